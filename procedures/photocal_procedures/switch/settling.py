"""How far a meter's reading still moves after the light has been changed."""

from collections.abc import Sequence

from photocal.analysis import Check
from photocal.run import BenchProcedure, Evidence, Number
from photocal_procedures.rows import checked_table
from photocal_procedures.switch.departure import Departure
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.rows import power

SETTLING = {"settling": {"light": "text", "waited": "s", "power": "W"}}
SETTLE = Number("Wait before a reading, after each change of the light", 0, 0, 3600, "s")
DWELL = Number("Further wait, once, to see whether the reading still moves", 20, 1, 3600, "s")
_MOST_CREEP = 0.003


def watch(procedure: BenchProcedure, meter: ZeroedMeter, light: str, settings_dB: Sequence[float]) -> None:
    """Reads as after any change of the light, and again after the step's `dwell_s`."""
    given = procedure.settings()
    for waited_s in (0.0, given["dwell_s"]):
        procedure.wait(waited_s)
        for power_W in meter.read(settings_dB, given["readings"]):
            procedure.record("settling", light=light, waited=waited_s, power=power_W)


def creeps(evidence: Evidence) -> dict[str, float]:
    """By what the column `light` calls it, the late reading over the early one, less 1."""
    rows, found = checked_table(evidence, "settling", needed=False), {}
    for name in rows.distinct("light") if len(rows) else ():
        own = rows.where(light=name)
        powers, late = power(own, "power"), own["waited"] > own["waited"].min()
        if not late.any():
            raise own.error(0, f'the light "{name}" needs a second reading, with a longer `waited`.')
        found[name] = float(powers[late].mean() / powers[~late].mean() - 1)
    return found


def settles(creep: Departure, what: str) -> Check:
    cure = (
        f"Either {what} or the meter is slow, or the laser is not steady. Raise `settle_s` in the steps that "
        "measure the nonlinearity, the switch and the attenuators."
    )
    name = f"The light has settled after {what} has moved"
    return creep.check(name, "On waiting, the reading changes by", _MOST_CREEP, cure)
