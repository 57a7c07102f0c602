"""Readings in other good orders than the example's, and a nonlinearity that was imported on its own."""

import hashlib
import math
import shutil
import statistics

import pytest

from photocal import InputError
from support.nanowire_lab import Lab
from support.nanowire_tables import Truth

LINEAR = Truth(ranges=tuple((dBm, gain, 0.0) for dBm, gain, _ in Truth.ranges))


def switch_ratio(lab, powers):
    """The powers are in turn those at the monitor and at port 2, in µW."""
    rows = [
        f"2024-03-05T08:16:{second:02}Z,{f'2,,{power}' if second % 2 else f'1,{power},'},-10"
        for second, power in enumerate(powers)
    ]
    lab.write("switch", ["time,port,monitor (uW),reference (uW),monitor range (dBm)", *rows])
    lab.steps["switch"]["tables"]["powers"]["columns"]["reference"] = {"optional": True}
    return lab.imported("nonlinearity", "switch").result("switch").values["ratios"][0]


def test_a_switch_table_that_ends_on_the_monitor_cancels_a_steady_drift(tmp_path):
    lab, powers = Lab(tmp_path, LINEAR), [(90 + 0.1 * visit) / (1 + visit % 2) for visit in range(9)]
    lab.steps["nonlinearity"]["parameters"]["order"] = 1  # so that the monitor reads true
    assert switch_ratio(lab, powers[:-1])["ratio"].value == pytest.approx(2 * (1 - 0.1 / 90.4), rel=1e-6)
    found = switch_ratio(lab, powers)
    assert (found["ratio"].value, found["cycles"]) == (pytest.approx(2, rel=1e-12), 4)


def test_the_monitors_visits_that_two_cycles_share_hide_no_scatter(tmp_path):
    lab = Lab(tmp_path, LINEAR)
    lab.steps["nonlinearity"]["parameters"]["order"] = 1
    found = switch_ratio(lab, [90, 45, 90.9, 45] * 2 + [90])
    (row,) = (each for each in found["ratio"].budget if each.effect.name == "Switch's ratio")
    assert row.u == pytest.approx(statistics.stdev([2, 2.02] * 2) / math.sqrt(4))


def test_a_whole_pair_may_be_the_drift_check(tmp_path):
    lab = Lab(tmp_path)
    lines = lab.lines("nonlinearity")
    again = [f"{head},{1.002 * float(power)}" for head, power in (line.rsplit(",", 1) for line in lines[2:8])]
    lab.write("nonlinearity", lines[:-3] + again)
    result = lab.imported("nonlinearity").result("nonlinearity")
    assert result.values["fits"][0]["drift"] == pytest.approx(0.002)


def test_an_imported_nonlinearity_serves_a_monitor_with_a_serial_number_once_it_has_it_too(tmp_path):
    lab = Lab(tmp_path)
    monitor = lab.recipe["roles"]["monitor"]
    expected = lab.imported("nonlinearity", "switch").result("switch").values["ratios"][0]["ratio"]

    def use(then, now, **keys):
        lab.recipe["standards"].pop("nonlinearity", None)
        lab.recipe["roles"]["monitor"] = monitor | ({"serial": then} if then else {})
        lab.imported("nonlinearity")
        kept = shutil.move(lab.out, tmp_path / "kept.h5")
        sha256 = hashlib.sha256(kept.read_bytes()).hexdigest()
        standard = {"kind": "session", "path": kept.name, "sha256": sha256, "step": "nonlinearity", **keys}
        lab.recipe["standards"]["nonlinearity"] = standard
        lab.recipe["roles"]["monitor"] = monitor | ({"serial": now} if now else {})
        ratio = lab.imported("switch").result("switch").values["ratios"][0]["ratio"]
        assert (ratio.value, ratio.u) == pytest.approx((expected.value, expected.u), rel=1e-9)

    use("M1", "M1")
    with pytest.raises(InputError, match=r'Add `serial = "M1"` to \[roles.monitor\]\.'):
        use("M1", None)
    with pytest.raises(
        InputError, match=r'`serial = "M1"` to .* import it again.*`standards.nonlinearity.bench`'
    ):
        use(None, "M1")
    (tmp_path / "b.toml").write_text('laboratory.name = "A"\nroles.monitor.serial = "M1"\n', encoding="utf-8")
    use(None, "M1", bench="b.toml")
