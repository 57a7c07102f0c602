"""Has the operator choose continuous or pulsed light, and proves the pulses from time tags."""

from typing import ClassVar

import numpy as np

from photocal.analysis import Check, Floats, Result
from photocal.bench import Prompt
from photocal.bench.roles import TimeTagger
from photocal.run import BenchProcedure, Evidence
from photocal_procedures.detector.beam import PROMPT_S, Beam
from photocal_procedures.detector.calibrated import Calibrated
from photocal_procedures.detector.centring import CENTRING_S
from photocal_procedures.detector.detector_arm import DetectorArm
from photocal_procedures.detector.parameters import (
    DETECTOR,
    JOINT,
    REPETITION,
    attenuator_setting,
    gate_length,
)
from photocal_procedures.rows import checked_table

_EVENTS = 5000
_WITHIN = 0.01
"""How far the repetition rate may lie from the stated one."""
_LONGEST_PERIODS = 1000
_BY_CHANCE = 4.0
"""Over the root of their number, the comb that random gaps reach less than once in ten million tries."""


def _comb(phases: Floats) -> float:
    """1 if all are whole numbers, and near 0 if they are random."""
    return float(np.cos(2 * np.pi * phases).mean())


def _period_scale(gaps: Floats) -> float | None:
    """The repetition rate over the stated one, from gaps in stated periods. None without such pulses."""
    longest = gaps.min(initial=1e6) + _LONGEST_PERIODS
    if len(gaps := gaps[gaps < longest]) < 100:
        return None
    scale = float(max(np.arange(1 - _WITHIN, 1 + _WITHIN, 0.1 / longest), key=lambda at: _comb(gaps * at)))
    comb = _comb(gaps * scale)
    # A laser that is several times slower has its gaps on the same comb, and on a coarser one too.
    slower = range(2, int((gaps.mean() - gaps.min()) / 2) + 2)
    is_slower = any(_comb(gaps * scale / each) > comb / 2 for each in slower)
    return scale if comb > _BY_CHANCE / np.sqrt(len(gaps)) and not is_slower else None


def analyse_pulses(evidence: Evidence) -> Result:
    result, stated_MHz = Result("The laser's light"), evidence.parameters["repetition_MHz"]
    if not stated_MHz:
        result.method = "The operator was asked for continuous light. `spd-afterpulsing` refuses any other."
        return result
    tags = np.concatenate([np.empty(0, np.int64), *checked_table(evidence, "tags").arrays("tags")])
    periods = np.diff(tags)[: 2 * _EVENTS] * (1e-6 * stated_MHz)
    scale = _period_scale(periods)
    detail = (
        f"the gaps between counts are multiples of the period of {scale * stated_MHz:.4g} MHz."
        if scale
        else f"the counts show no pulses within {100 * _WITHIN:g} % of {stated_MHz:g} MHz. Check that the "
        "laser was changed and is mode-locked, `repetition_MHz`, and that the tagger resolves the period."
    )
    result.checks = [Check("The light is pulsed as stated", scale is not None, detail)]
    result.values = {"repetition_MHz": scale and scale * stated_MHz}
    result.conditions = Calibrated(evidence).conditions() | {"Time tagger": evidence.describe("tagger")}
    result.method = "The detector's counts were time-tagged, and their gaps searched for the laser's period."
    return result


class LaserChoice(BenchProcedure):
    key = "spd-laser"
    analysis = analyse_pulses
    tables: ClassVar = {**Beam.tables, **DetectorArm.tables, "tags": {"tags": "ps[]"}}

    repetition_MHz = REPETITION
    detector = DETECTOR
    joint = JOINT
    attenuator_dB = attenuator_setting(23)
    gate_s = gate_length(1)

    def prepare(self) -> None:
        self.beam = Beam(self, self.detector, self.attenuator_dB, self.gate_s)
        if self.repetition_MHz:
            self.detector_arm = DetectorArm(self, self.beam, self.detector, self.joint)
            self.tagger = self.role("tagger", TimeTagger)

    def duration_s(self) -> float:
        if not self.repetition_MHz:
            return 10 + PROMPT_S
        return 30 + PROMPT_S + (PROMPT_S if self.detector_arm.centring is None else CENTRING_S)

    def execute(self) -> None:
        with self.setup(self.beam.set_up):
            self.block("laser", self.ask_for_light)
            if not self.repetition_MHz:
                return
            with self.setup(self.detector_arm.select):
                self.detector_arm.centre()
                # One count in some hundred pulses, or in fewer if they are slow.
                rate_cps = min(max(5e3 * self.repetition_MHz, 3e4), 3e5, 2e5 * self.repetition_MHz)
                for _, input_dB, reached_cps in self.detector_arm.each_rate([rate_cps]):
                    self.block("tags", self.take_tags, input_dB, reached_cps)
        self.beam.close_log()

    def ask_for_light(self) -> None:
        self.beam.go_dark()
        light = f"pulses at {self.repetition_MHz:g} MHz" if self.repetition_MHz else "continuous light"
        text = f"The beam is blocked. See that the laser gives {light}."
        self.bench.operator.ask(Prompt(text, "select_laser", {"pulsed": bool(self.repetition_MHz)}))

    def take_tags(self, input_dB: float, rate_cps: float) -> None:
        self.beam.log_conditions()
        self.detector_arm.stand_at(self.detector_arm.latest_centre)
        self.detector_arm.light.make_ready(input_dB)
        self.beam.shutter.open_shutter()
        for tags in self.tagger.stream_tags(min(max(round(_EVENTS / rate_cps, 3), 0.01), 10)):
            self.record("tags", tags=tags)
        self.beam.shutter.close_shutter()
