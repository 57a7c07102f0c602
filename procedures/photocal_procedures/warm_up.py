"""Warm-up, and the voltmeter's autocalibration."""

import math
from typing import ClassVar

from photocal.bench import Prompt
from photocal.bench.roles import SelfCalibrating, Voltmeter
from photocal.run import BenchProcedure, LivePlot, Number, Texts

_PIECE_S = 600.0
_ACAL_S = 170.0


class WarmUp(BenchProcedure):
    key = "warm-up"
    tables: ClassVar = {"temperatures": {"voltmeter": "text", "stage": "text", "internal": "degC"}}
    live_plot = LivePlot("temperatures", y="internal", series="voltmeter")
    fresh_for_s = 3600.0  # nobody knows whether the instruments stayed on

    voltmeters = Texts("Roles of the voltmeters", ["voltmeter"])
    warm_up_s = Number("Warm-up", 7200, 0, 86400, "s")
    after_acal_s = Number("Wait after autocalibration", 900, 0, 86400, "s")

    def prepare(self) -> None:
        self.plain = [role for role in self.voltmeters if not self.bench.plays(role, SelfCalibrating)]
        self.meters = {
            role: self.role(role, SelfCalibrating) for role in self.voltmeters if role not in self.plain
        }
        for role in self.plain:
            self.role(role, Voltmeter)  # so that a power cut is noticed
        self.calibrates = bool(self.meters or not self.plain)

    def duration_s(self) -> float:
        return self.warm_up_s + _ACAL_S * len(self.meters) + self.after_acal_s * self.calibrates

    def execute(self) -> None:
        for role in self.plain:
            self.inform(f"{role} has no autocalibration, so it only warms up.")
        # Asked first, so that nobody has to come back between the warm-up and the autocalibration.
        with self.setup(self.disconnect_inputs):
            pieces = math.ceil(self.warm_up_s / _PIECE_S)
            for piece in range(pieces):
                self.block(f"warm-up {piece + 1}", self.rest, self.warm_up_s / pieces, "warm-up")
            if self.calibrates:
                self.block("autocalibration", self.autocalibrate)

    def disconnect_inputs(self) -> None:
        for role in self.meters:
            text = f"Disconnect the input of {role} for its autocalibration."
            self.bench.operator.arrange(f"{role} input", Prompt(text, "disconnect", {"role": role}))

    def autocalibrate(self) -> None:
        for meter in self.meters.values():
            meter.autocalibrate()
        self.rest(self.after_acal_s, "autocalibrated")

    def rest(self, seconds: float, stage: str) -> None:
        self.wait(seconds)
        for role, meter in self.meters.items():
            self.record("temperatures", voltmeter=role, stage=stage, internal=meter.internal_temperature())
