"""Readings that the switch method must refuse or notice. The first reading of each file is on line 3."""

import pytest

from photocal import InputError
from support.nanowire_lab import Lab
from support.nanowire_tables import Truth


def without(first, last=None):
    return lambda lines: lines[: first - 1] + lines[last or first :]


def cells(column, change, first=3, last=None):
    """Changes one column, counted from 0, on these lines."""

    def changed(number, line):
        row = line.split(",")
        if first <= number <= (last or number):
            row[column] = str(change(row[column]) if callable(change) else change)
        return ",".join(row)

    return lambda lines: [changed(number, line) for number, line in enumerate(lines, 1)]


def times(factor):
    return lambda cell: round(float(cell) * factor) if cell.isdigit() else float(cell) * factor


@pytest.mark.parametrize(
    ("table", "change", "place", "cause"),
    [
        ("nonlinearity", without(12, 14), "nonlinearity.csv, line 9", "unpaired"),
        ("nonlinearity", without(216, 221), "nonlinearity.csv, line 213", "unpaired"),
        ("nonlinearity", cells(4, 1e10, 20, 20), "nonlinearity.csv, line 20", "overloaded"),
        ("nonlinearity", cells(4, times(2), 12, 14), "nonlinearity.csv, line 9", "step not made"),
        ("nonlinearity", cells(2, 6, 12, 14), "nonlinearity.csv, line 12", "third value"),
        ("nonlinearity", without(57, 80), "nonlinearity.csv, line 57", "shares no attenuation"),
        ("nonlinearity", without(183, 218), "nonlinearity.csv, line 165", "order 3 needs 4"),
        ("switch", without(6, 50), "switch.csv, line 3", "unpaired"),
        ("switch", without(12, 14), "switch.csv, line 12", "unpaired"),
        ("switch", without(15, 17), "switch.csv, line 15", "unpaired"),
        ("switch", without(9, 50), "switch.csv, line 6", "only one cycle"),
        ("switch", cells(2, "", 10, 10), "switch.csv, line 10", "`monitor` must be a power"),
        ("switch", cells(4, 0), "switch.csv, line 3", "not measured the range of 0 dBm"),
        ("attenuators", without(3, 5), "attenuators.csv, line 3", "unpaired"),
        ("attenuators", without(21, 26), "attenuators.csv, line 18", "unpaired"),
        ("attenuators", cells(6, 1310), "attenuators.csv, line 3", "only from 1490 to 1610 nm"),
        ("attenuators", cells(5, -50, 12, 14), "attenuators.csv, line 12", "range of -50 dBm"),
        ("attenuators", cells(4, times(1.5), 9, 11), "attenuators.csv, line 9", "never extrapolated"),
        ("attenuators", lambda lines: lines[:2] + lines[:1:-1], "attenuators.csv, line 3", "oldest first"),
        ("nonlinearity", lambda lines: lines[:-3] + lines[2:], "nonlinearity.csv, line 219", "count twice"),
        ("switch", lambda lines: lines + lines[-12:], "switch.csv, line 51", "count twice"),
        ("counts", without(7, 10), "counts.csv, line 59", "no dark one"),
        ("counts", cells(1, "best", 70, 70), "counts.csv, line 70", '"max" or "min"'),
        ("counts", cells(6, 0, 70, 70), "counts.csv, line 70", "`gate`"),
        ("counts", cells(5, -0.2, 3, 58), "counts.csv, line 59", "another `trigger_level`"),
    ],
)
def test_a_bad_reading_is_refused_with_its_file_and_line(photocal, tmp_path, table, change, place, cause):
    lab = Lab(tmp_path)
    lab.edit(table, change)
    ended = photocal("import", lab.written(), "--out", lab.out)
    said = " ".join(ended.err.split())
    assert ended.status == 2 and f"{place}:" in said and cause in said, said
    assert not lab.out.exists()


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("nonlinearity", {"orders": [3, 3]}, "one whole number for each of the ranges"),
        ("nonlinearity", {"orders": [3, 3, 3, 2.5]}, "one whole number"),
        ("switch", {"monitor_port": "A"}, "Set `monitor_port`"),
        ("switch", {"nonlinearity": "linearity"}, "linearity] is missing"),
        ("attenuators", {"switch_ratio": "nonlinearity"}, "one of switch-ratio is needed"),
        ("switch", {"nonlinearity": "linearity"}, "Did you mean `nonlinearity`"),
        ("dut", {"attenuators": "dimmers"}, "must name a result of attenuator-transmission"),
        ("attenuators", {"switch_ratio": ""}, "has no photon rate"),
        ("dut", {"attenuations_dB": [31, 31]}, "has 2 settings, but 3"),
        ("dut", {"attenuations_dB": [31, 30, 31]}, "attenuator 2 was not measured at 30 dB"),
        ("dut", {"port": "3"}, "one of those that were measured: 2"),
        ("dut", {"plateau_V": [0.6, 0.7]}, "no bias within"),
        ("dut", {"dead_time_ns": 5000}, "too much to correct for"),
    ],
)
def test_a_parameter_that_does_not_suit_the_readings_is_refused(tmp_path, name, parameters, cause):
    lab = Lab(tmp_path)
    lab.steps[name]["parameters"] |= parameters
    with pytest.raises(InputError, match=cause):
        lab.imported()


def test_an_attenuator_that_was_never_read_is_not_taken_to_be_out(tmp_path):
    lab = Lab(tmp_path)
    lab.edit("attenuators", without(12, 14))
    with pytest.raises(InputError, match="no reading of attenuator 2 alone"):
        lab.imported()


def test_another_meters_nonlinearity_is_refused(tmp_path):
    lab = Lab(tmp_path)
    lab.recipe["roles"] |= {"monitor": {"serial": "M1"}, "spare": {"serial": "M2"}}
    lab.steps["nonlinearity"]["parameters"]["meter"] = "spare"
    with pytest.raises(InputError, match="had the serial number M2, and monitor has the serial number M1"):
        lab.imported()


@pytest.mark.parametrize(
    ("table", "change", "name", "check"),
    [
        ("counts", cells(7, times(2), 59), "dut", "Efficiency at most 1"),
        ("counts", cells(1, {"max": "min", "min": "max"}.get), "dut", "Best polarization not below"),
        ("counts", cells(7, 5000, 3, 6), "dut", "Light adds counts"),
        ("counts", cells(4, 0.3), "dut", "The detector counts"),
        ("attenuators", cells(4, times(0.3), 6, 8), "attenuators", "The attenuators follow"),
        ("switch", cells(3, times(0.8), 6, 8), "switch", "The switch repeats"),
        ("nonlinearity", cells(4, times(1.15), 24, 26), "nonlinearity", "The step repeats"),
    ],
)
def test_what_physics_forbids_fails_a_check(tmp_path, table, change, name, check):
    lab = Lab(tmp_path)
    lab.edit(table, change)
    assert any(each.name.startswith(check) for each in lab.imported().result(name).failed)


def test_a_latch_shows_in_the_counts_where_no_voltage_was_read(tmp_path):
    lab = Lab(tmp_path, Truth(switching_V=0.53))
    lab.edit("counts", cells(7, 0, 111, 114))  # it stays latched at the next bias
    lab.steps["dut"]["tables"]["counts"]["columns"]["device_voltage"] = {"value": float("nan")}
    points = lab.imported().result("dut").values["points"]
    assert [each["bias_V"] for each in points if each["efficiency"] is None] == [0.54, 0.56] * 2


def test_dark_readings_repeated_under_each_polarization_count_once(tmp_path):
    lab = Lab(tmp_path)
    once = lab.imported().result("dut").values
    lab.edit("counts", lambda lines: lines + [line.replace("max", "min") for line in lines[2:58]])
    twice = lab.imported().result("dut").values
    assert twice["dark"][10]["rate"].u == once["dark"][10]["rate"].u
    assert twice["polarization_ratio"][0]["ratio"].u == pytest.approx(
        once["polarization_ratio"][0]["ratio"].u
    )


def test_a_curve_that_is_still_steep_has_no_plateau(tmp_path):
    lab = Lab(tmp_path)
    lab.edit("counts", lambda lines: lines[:2] + [x for x in lines[2:] if float(x.split(",")[3]) < 0.41])
    result = lab.imported().result("dut")
    assert result.values["plateau"] == [] and any("no plateau" in each for each in result.warnings)
    stated = [each.quantity for each in result.summary.values]
    assert stated and stated == [each["efficiency"] for each in result.values["points"]]
    (chosen, _) = lab.imported(plateau_V=[0.4, 0.4]).result("dut").values["plateau"]
    assert chosen["efficiency"].value == pytest.approx(lab.truth.efficiency_at(0.4, "max"), rel=0.01)


def test_a_missing_drift_check_and_an_unwatched_laser_are_noted(tmp_path):
    lab = Lab(tmp_path)
    assert not any("drift" in each for each in lab.imported().warnings)
    lab.edit("nonlinearity", without(219, 221))
    lab.edit("counts", cells(0, lambda time: time.replace("03-05", "03-06")))
    outcome = lab.imported()
    assert any("no term for the laser's drift" in each for each in outcome.result("nonlinearity").warnings)
    assert any("outside the readings of the open power" in each for each in outcome.result("dut").warnings)


def test_attenuators_that_do_not_multiply_are_noticed(tmp_path):
    lab = Lab(tmp_path)
    lines = lab.lines("attenuators")
    both = [
        f"{line.split(',')[0]},31,31,0,{1.03 * 95e-6 * 7.9e-4 * 7.7e-4 * 0.994},-40,1550.5"
        for line in lines[2:5]
    ]
    earlier = [line.replace("T08:18", "T08:17") for line in lines[:5] + both]
    lab.write("attenuators", earlier + lines[2:])
    result = lab.imported().result("attenuators")
    assert result.values["together"][0]["over_product"].value == pytest.approx(1.03, abs=0.005)
    assert any("do not multiply" in each for each in result.warnings)
    assert any("way to zero" in each for each in result.warnings)


@pytest.mark.parametrize("overload", ["9.9e37", "-9.90000000E+37", "OVLD"])
def test_a_voltmeters_overload_is_a_latch(tmp_path, overload):
    lab = Lab(tmp_path)
    lab.edit("counts", cells(4, overload, 107, 107))  # at 0.54 V, where the counts show nothing
    points = lab.imported().result("dut").values["points"]
    assert [each["bias_V"] for each in points if each["latched"]] == [0.54, 0.56, 0.56]


def test_an_attenuator_that_the_recipe_forgets_gives_no_efficiency(tmp_path):
    lab = Lab(tmp_path)
    lab.steps["attenuators"]["tables"]["powers"]["columns"]["attenuations"]["columns"].pop()
    outcome = lab.imported()
    assert "lists every attenuator" in outcome.result("attenuators").failed[0].detail
    assert outcome.steps[-1].result is None


def test_gates_that_do_not_fit_between_their_times_are_noticed(tmp_path):
    lab = Lab(tmp_path)
    assert not any("wrong unit" in each for each in lab.imported().warnings)
    lab.edit("counts", cells(6, 1000))  # milliseconds under a heading of seconds
    assert any("wrong unit" in each for each in lab.imported().result("dut").warnings)


@pytest.mark.parametrize("heading", ["U", "U (k=2)", "expanded uncertainty"])
def test_an_expanded_uncertainty_is_not_taken_for_a_standard_one(tmp_path, heading):
    lab = Lab(tmp_path)
    lab.edit("reference-meter", cells(2, heading, 2, 2))
    columns = lab.recipe["standards"]["reference_meter"]["points"]["columns"]
    columns["u"] = 3
    with pytest.raises(InputError, match=r"reference-meter.csv, line 2, .* may be an expanded"):
        lab.imported()
    columns["u"] = {"column": 3, "factor": 0.5}
    factors = lab.imported("nonlinearity", "switch").result("switch").values["reference_factors"]
    assert factors[0].u == pytest.approx(0.0007)
