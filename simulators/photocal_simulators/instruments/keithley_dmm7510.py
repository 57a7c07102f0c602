"""Keithley DMM7510 multimeter."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instruments._keithley_dmm import KeithleyDmm
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.physics.multimeter import Grade
from photocal_simulators.world import World

_ACAL_S, _EVERY_S = 90.0, 8 * 3600.0


class KeithleyDMM7510(KeithleyDmm):
    key = "keithley-dmm7510"
    model = "DMM7510"
    grade = Grade((2, 0.7), (14, 1.2), (1, 1), 1.5)

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._schedule, self._due_at = "RUN", world.start + _EVERY_S
        self._calibrated_C = self.meter.core.internal_temperature()

    def execute(self, message: str) -> None:
        """Its scheduled autocalibration is queued among the commands."""
        if self._schedule == "RUN" and self.world.clock.now() >= self._due_at:
            self._due_at += _EVERY_S * (1 + (self.world.clock.now() - self._due_at) // _EVERY_S)
            self.take(_ACAL_S)
        super().execute(message)

    @command("ACAL:RUN")
    def autocalibrate(self, call: Call) -> None:
        self.take(_ACAL_S)
        if self.unit.fails_autocalibration:
            raise ScpiError(-340, "Calibration failed")
        self.meter.core.autocalibrate()
        self._calibrated_C = self.meter.core.internal_temperature()

    @command("ACAL:SCHedule")
    def set_schedule(self, call: Call) -> None:
        self._schedule = call.choice("NONE", "NOTify", "RUN")
        self.harm.append(f"ACAL:SCH {self._schedule}")

    @command("ACAL:SCHedule?")
    def schedule(self, call: Call) -> str:
        return self._schedule if self._schedule == "NONE" else f"{self._schedule},HOUR8"

    @command("ACAL:LASTrun:TEMPerature:INTernal?")
    def calibrated_temperature(self, call: Call) -> str:
        return f"{self._calibrated_C:.4f}"

    @command("ACAL:LASTrun:TEMPerature:DIFFerence?")
    def warming(self, call: Call) -> str:
        return f"{self.meter.core.internal_temperature() - self._calibrated_C:.4f}"
