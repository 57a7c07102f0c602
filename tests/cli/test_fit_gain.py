import pytest
from pytest import approx

# ISO/TS 28037:2010, clause 7, with x in microamperes.
X, U_X = [1.2, 1.9, 2.9, 4.0, 4.7, 5.9], [0.2] * 6
Y, U_Y = [3.4, 4.4, 7.2, 8.5, 10.8, 13.5], [0.2, 0.2, 0.2, 0.4, 0.4, 0.4]


@pytest.fixture
def fit_gain(photocal, tmp_path):
    def run(text, *options):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        return photocal("fit-gain", tmp_path / "points.csv", *options)

    return run


def csv(heading, *columns):
    return "\n".join([heading, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def summary(fitted):
    return [fitted[name][key] for name in ("offset", "gain") for key in ("value", "u")]


def test_norris_as_it_is(photocal, reference_data):
    answer = photocal("fit-gain", reference_data / "fits" / "Norris.dat", "--json").json
    (fitted,) = answer["ranges"]
    certified = [-0.262323073774029, 0.232818234301152, 1.00211681802045, 0.429796848199937e-3]
    assert summary(fitted) == approx(certified, rel=1e-12, abs=0)
    assert (fitted["gain"]["dof"], fitted["chi_squared"], answer["warnings"]) == (approx(34), None, [])


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("equal_weights", [1.867, 0.465, 1.757, 0.120, -0.050, 1.665]),
        ("unequal_weights", [0.885, 0.530, 2.057, 0.178, -0.082, 4.131]),
        ("both_axes", [0.5788, 0.4764, 2.1597, 0.1355, -0.0577, 2.743]),
    ],
)
def test_iso_28037_as_it_is(photocal, reference_data, name, published):
    (fitted,) = photocal("fit-gain", reference_data / "fits" / f"iso28037_{name}.csv", "--json").json[
        "ranges"
    ]
    assert [*summary(fitted), fitted["covariance"], fitted["chi_squared"]] == approx(published, abs=5e-4)


@pytest.mark.parametrize(
    ("heading", "u_y", "options"),
    [
        ("Current (µA),u(Current) (µA),Voltage (V),u(Voltage) (V)", U_Y, []),
        ("I_uA,u_I_uA,V,u(V)", U_Y, []),
        ("I_in / uA,u / uA,Vout,Voltage uncertainty (mV)", [1e3 * u for u in U_Y], []),
        ("Strom [µA],u(Strom) [µA],U [V],u(U) [V]", U_Y, []),
        ("current_uA,current_std_uA,voltage,U(voltage) (k=2)", [2 * u for u in U_Y], []),
        (
            "current_uA,u_current_uA,voltage,u_voltage (%)",
            [100 * u / y for u, y in zip(U_Y, Y, strict=True)],
            [],
        ),
        ("a (uA),b (uA),c (V),d", U_Y, ["--x", "a", "--u-x", "2", "--y", "3", "--u-y", "D"]),
    ],
)
def test_columns_and_units_are_found(fit_gain, heading, u_y, options):
    answer = fit_gain(csv(heading, X, U_X, Y, u_y), "--json", *options).json
    assert summary(answer["ranges"][0]) == approx([0.578822, 0.476421, 2.159657e6, 0.135548e6], rel=1e-5)
    assert (answer["ranges"][0]["gain"]["unit"], answer["warnings"]) == ("V/A", [])


def test_each_range_is_fitted_and_drawn(fit_gain, tmp_path):
    text = "range,I,V\n1e4,-1e-3,10\n1e5,-1e-4,10\n10000,0,0.3\n1e5,0,0.1\n1E4,1e-3,-10\n1e5,1e-4,-10\n"
    ranges = fit_gain(text, "--json", "--plots", tmp_path / "plots").json["ranges"]
    assert [(one["range"], one["gain"]["value"]) for one in ranges] == [
        (1e4, approx(-1e4)),
        (1e5, approx(-1e5)),
    ]
    assert ranges[0]["offset"]["value"] == approx(0.1)
    assert len(list((tmp_path / "plots").glob("*.png"))) == 2
    assert "Gain (V/A)" in fit_gain(text, "--details").out


@pytest.mark.parametrize(
    ("heading", "warning"),
    [
        ("U95 (V)", "`U95 (V)` was not used"),
        ("dV (V)", "`dV (V)` was not used"),
        ("spread (%)", "`spread (%)` was not used"),
        ("U (V)", "taken as a standard uncertainty"),
    ],
)
def test_a_doubtful_column_of_uncertainties_is_named(fit_gain, heading, warning):
    warnings = fit_gain(csv(f"Current (A),Voltage (V),{heading}", X, Y, U_Y), "--json").json["warnings"]
    assert any(warning in each for each in warnings)


def test_uncertainties_that_are_too_small_are_kept_and_doubted(fit_gain):
    answer = fit_gain(csv("x,y,u_y", range(6), Y, [0.01] * 6), "--json").json
    assert answer["ranges"][0]["gain"]["u"] == approx(0.01 / 17.5**0.5)
    assert "do not explain the scatter" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I,V\n1,2\n", "at least two points"),
        ("range,I,V\nlow,1,2\nlow,2,3\nLOW,3,5\nhigh,1,2\n", "line 5, column `range`: `high` is a range"),
        ("range,I,V\na,1,2\na,1,3\na,1,5\n", "range a: every x is 1"),
        ("I,V,u(V)\n1,2,1\n2,3,0\n3,5,1\n", "line 3, column `u(V)`: `0` gives no positive"),
        ("I,V,u\n1,2,1\n2,3,1\n3,5,1\n", "uncertainty of `I` or of `V`"),
        ("I,V (mV),u(V)\n1,2,1\n2,3,1\n3,5,1\n", "State its unit"),
        ("I,voltage 1,voltage 2\n1,2,1\n2,3,1\n3,5,1\n", "could each be the voltage"),
        ("current (mV),V\n1,2\n2,3\n3,5\n", "cannot be converted to A"),
        ("1.0,2\n2,3\n3,5\n", "with --x"),
    ],
)
def test_bad_tables_are_refused(fit_gain, text, message):
    outcome = fit_gain(text)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and "points.csv" in outcome.err
