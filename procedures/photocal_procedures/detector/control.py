"""The control reading: one count rate, to which `spd-efficiency` returns between its points."""

import math

from photocal import RetakeError
from photocal.run import BenchProcedure, Readings
from photocal_procedures.detector.detector_arm import DetectorArm
from photocal_procedures.rows import require

CONTROLS = "controls"
"""The revision that reads controls, sets the polarization several times, and returns to an earlier ratio."""
_RATE_CPS, _COUNTS = 3e5, 3e6
"""So many counts give 0.06 %."""
_MOST_DEAD = 0.2
"""The share of the time for which the detector may be dead. With more it would hardly follow the light."""
_MOST_GATES = 10


class Control:
    """Takes the readings of the table `controls`. A `part` says what each block was taken for."""

    def __init__(self, procedure: BenchProcedure, arm: DetectorArm, highest_cps: float) -> None:
        self._procedure, self._arm, self._rate_cps = procedure, arm, min(_RATE_CPS, highest_cps)
        self._taken = 0

    def gates(self, gate_s: float) -> int:
        """Under light, after one in the dark."""
        return min(math.ceil(_COUNTS / self._rate_cps / gate_s), _MOST_GATES)

    def find_level(self, dead_time_s: float) -> None:
        """`dead_time_s` is 0 if it is not known."""
        if self._rate_cps * dead_time_s > _MOST_DEAD:
            self._rate_cps = float(f"{_MOST_DEAD / dead_time_s:.2g}")
        self.input_dB, self._monitor_W = self._procedure.block("control level", self._approach)

    def _approach(self) -> list[float]:
        arm = self._arm
        arm.stand_at(arm.latest_centre)
        input_dB = float(arm.light.approach(self._rate_cps, arm.beam.darkest_dB, 0.0)["input_dB"])
        return [input_dB, arm.light.make_ready(input_dB)]

    def take(self) -> None:
        self._taken += 1
        self._procedure.block(f"control {self._taken}", self.read, "control")

    def read(self, part: str) -> list[float]:
        """Within a block. Gives the `response`."""
        arm, beam = self._arm, self._arm.beam
        beam.log_conditions()
        arm.stand_at(arm.latest_centre)
        # The range stays as it was at first, unless the light has outgrown it.
        monitor_W = arm.light.make_ready(self.input_dB)
        settings = arm.settings(
            self.input_dB, monitor_W if monitor_W > 1.1 * self._monitor_W else self._monitor_W
        )
        gates = self.gates(beam.gate_s)
        found: list[tuple[int, float]] = []
        for lit in (False, *[True] * gates):
            if lit and len(found) == 1:
                beam.shutter.open_shutter()
            counts, monitor = arm.count_and_monitor()
            self._procedure.record(
                "controls",
                part=part,
                lit=lit,
                counts=counts,
                gate=arm.counter_gate,
                monitor=monitor,
                **settings,
            )
            found.append((counts, monitor))
        beam.shutter.close_shutter()
        (dark, dark_W), *bright = found
        light, light_W = (sum(column) / gates for column in zip(*bright, strict=True))
        if not (light > dark and light_W > dark_W):
            raise RetakeError(
                f"the light has gone from the monitor or {arm.detector}. Check the laser and the detector."
            )
        return list(response(light, dark, (light_W - dark_W) * arm.counter_gate, gates))


def response(counts: float, dark: float, energy_J: float, gates: int) -> tuple[float, float]:
    """Counts per joule at the monitor, from the means of a gate, and its relative uncertainty."""
    return (counts - dark) / energy_J, math.sqrt(counts / gates + dark) / (counts - dark)


def lit_and_dark(block: Readings) -> tuple[Readings, Readings]:
    lit, dark = block.where(lit=1), block.where(lit=0)
    if not (len(lit) and len(dark)) or any(
        lit[name].mean() <= dark[name].mean() for name in ("counts", "monitor")
    ):
        raise block.error(
            0, "a control needs dark readings, and light ones with more `counts` and `monitor`."
        )
    require(block, block["gate"] > 0, "`gate` must be longer than 0 s.")
    return lit, dark
