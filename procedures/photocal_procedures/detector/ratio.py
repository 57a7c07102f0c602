"""The output-to-monitor ratio, against input attenuation and across range changes (section 2.1)."""

from typing import ClassVar

from photocal.run import BenchProcedure, LivePlot, Numbers
from photocal_procedures.detector.beam import PROMPT_S, Beam
from photocal_procedures.detector.corrections import DIM_SETTINGS
from photocal_procedures.detector.parameters import (
    REFERENCE,
    attenuator_setting,
    gate_length,
    rising,
)
from photocal_procedures.detector.ratio_analysis import analyse_ratio
from photocal_procedures.detector.ratio_steadiness import AGAIN
from photocal_procedures.detector.reference_arm import CYCLE_GATES, ReferenceArm, chosen_reference


class OutputRatio(BenchProcedure):
    key = "spd-ratio"
    analysis = analyse_ratio
    fresh_for_s = 24 * 3600.0
    tables: ClassVar = {**Beam.tables, **ReferenceArm.tables}
    live_plot = LivePlot(
        "rough_ratios", "input_attenuation", "ratio", series="part", title="Ratio, uncorrected"
    )

    reference = REFERENCE
    attenuator_dB = attenuator_setting(0)
    gate_s = gate_length(5)
    input_attenuations_dB = Numbers("Input attenuations", [0, 5, 10, 15, 20, 25, 30], 0, 120, "dB")

    def prepare(self) -> None:
        self.returns = self.patched(AGAIN)
        self.reference = chosen_reference(self.bench.light, self.reference)
        self.beam = Beam(self, self.reference, self.attenuator_dB, self.gate_s)
        self.reference_arm = ReferenceArm(self, self.beam, self.reference)
        rising(self.input_attenuations_dB, "input_attenuations_dB", DIM_SETTINGS + 1)
        self.beam.check_input(self.input_attenuations_dB[0])

    def duration_s(self) -> float:
        settings = self.input_attenuations_dB
        cycles = self.returns + len(settings) + min((settings[-1] - settings[0]) / 7, len(settings) - 1)
        return (
            PROMPT_S
            + 40
            + self.reference_arm.proof_s
            + (self.gate_s + 0.2) * (CYCLE_GATES * cycles + 2 * len(settings)) * self.reference_arm.pace
        )

    def execute(self) -> None:
        with self.setup(self.beam.set_up), self.setup(self.reference_arm.select):
            before = first = None
            for input_dB in self.input_attenuations_dB:
                now = self.block(f"{input_dB:g} dB, survey", self.reference_arm.survey, input_dB)
                if before is not None and before["ranges"] != now["ranges"]:
                    # The same light on the old ranges and on the new tells a meter's step from the ratio's.
                    self.block(
                        f"{input_dB:g} dB, held",
                        self.reference_arm.measure_ratio,
                        "held",
                        input_dB,
                        before["powers_W"],
                    )
                self.block(
                    f"{input_dB:g} dB", self.reference_arm.measure_ratio, "own", input_dB, now["powers_W"]
                )
                before, first = now, first or now
            if self.returns and first:
                at_first = (self.input_attenuations_dB[0], first["powers_W"])
                self.block("the first setting again", self.reference_arm.measure_ratio, AGAIN, *at_first)
        self.beam.close_log()
