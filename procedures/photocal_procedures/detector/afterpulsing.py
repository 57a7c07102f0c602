"""Afterpulsing against count rate, and dead time, from time tags (Gerrits et al., section 2.4)."""

from typing import ClassVar

from photocal import RetakeError
from photocal.analysis.afterpulsing import Baseline
from photocal.bench.roles import TimeTagger
from photocal.run import BenchProcedure, Count, LivePlot, Number, Numbers
from photocal_procedures.detector.afterpulsing_analysis import analyse_afterpulsing
from photocal_procedures.detector.afterpulsing_checks import CROSS_CHECKS
from photocal_procedures.detector.beam import PROMPT_S, Beam
from photocal_procedures.detector.centring import CENTRING_S
from photocal_procedures.detector.detector_arm import DetectorArm
from photocal_procedures.detector.parameters import (
    DETECTOR,
    JOINT,
    attenuator_setting,
    gate_length,
    rising,
)

_SLOW_CPS = 1e3
"""Few photons then forestall a late afterpulse."""
_LONGEST_GATE_S = 1000.0


class Afterpulsing(BenchProcedure):
    key = "spd-afterpulsing"
    analysis = analyse_afterpulsing
    tables: ClassVar = {
        **Beam.tables,
        **DetectorArm.tables,
        "tags": {"point": "count", "tags": "ps[]"},
        "records": {"point": "count", "input_attenuation": "dB", "duration": "s", "events": "count"},
        "beside_tags": {"point": "count", "counts": "count", "gate": "s", "tag_rate": "1/s"},
        "slow_tags": {"tags": "ps[]"},
    }
    optional_tables = ("beside_tags", "slow_tags")
    live_plot = LivePlot(
        "records",
        y="count rate (1/s)",
        title="Rate of each record",
        derive=lambda row: {"count rate (1/s)": row["events"] / row["duration"]},
    )

    detector = DETECTOR
    joint = JOINT
    attenuator_dB = attenuator_setting(23)
    gate_s = gate_length(5)
    rates_cps = Numbers("Count rates above the dark rate", [3e3, 3e4, 1e5, 3e5, 1e6], 100, 1e9, "1/s")
    events = Count("Events at each rate", 1_000_000, 10_000, 1_000_000_000)
    longest_s = Number("Longest record", 30, 0.1, 3600, "s")
    baseline_from_ns = Count("Start of the baseline", 500, 1, 1_000_000)
    baseline_to_ns = Count("End of the baseline", 5000, 2, 1_000_000)
    tail_s = Number("Record at a low rate, for late afterpulses; 0 for none", 60, 0, 3600, "s").formerly(0)

    def prepare(self) -> None:
        self.cross_checks = self.patched(CROSS_CHECKS)
        self.beam = Beam(self, self.detector, self.attenuator_dB, self.gate_s)
        self.detector_arm = DetectorArm(self, self.beam, self.detector, self.joint)
        self.tagger = self.role("tagger", TimeTagger)
        rising(self.rates_cps, "rates_cps", 2)
        Baseline(self.baseline_from_ns, self.baseline_to_ns)

    def record_s(self, rate_cps: float) -> float:
        return max(round(min(self.events / rate_cps, self.longest_s), 3), 0.01)

    def duration_s(self) -> float:
        arriving = PROMPT_S if self.detector_arm.centring is None else CENTRING_S
        return 30 + arriving + self.tail_s + sum(self.record_s(rate) + 10 for rate in self.rates_cps)

    def execute(self) -> None:
        with self.setup(self.beam.set_up), self.setup(self.detector_arm.select):
            self.detector_arm.centre()
            if self.cross_checks and self.tail_s:
                self.block("tags at a low rate", self.take_slow_tags)
            for point, input_dB, rate_cps in self.detector_arm.each_rate(self.rates_cps):
                self.block(f"tags {point + 1}", self.take_tags, point, input_dB, rate_cps)
        self.beam.close_log()

    def take_slow_tags(self) -> None:
        self.beam.log_conditions()
        self.detector_arm.stand_at(self.detector_arm.latest_centre)
        found = self.detector_arm.light.approach(_SLOW_CPS, self.beam.darkest_dB, 0.0)
        self.beam.shutter.open_shutter()
        # An input that cannot be dimmed so far must not fill the disk.
        duration_s = max(round(self.tail_s * min(5 * _SLOW_CPS / float(found["rate_cps"]), 1), 3), 0.01)
        for tags in self.tagger.stream_tags(duration_s):
            self.record("slow_tags", tags=tags)
        self.beam.shutter.close_shutter()

    def take_tags(self, point: int, input_dB: float, rate_cps: float) -> None:
        self.beam.log_conditions()
        self.detector_arm.stand_at(self.detector_arm.latest_centre)
        self.detector_arm.light.make_ready(input_dB)
        self.beam.shutter.open_shutter()
        events, duration_s = 0, self.record_s(rate_cps)
        counter = self.detector_arm.light.counter if self.cross_checks else None
        gate_s = counter.start_counting(min(duration_s, _LONGEST_GATE_S)) if counter else 0.0
        for tags in self.tagger.stream_tags(duration_s):
            self.record("tags", point=point, tags=tags)
            events += len(tags)
        if counter:
            counts = counter.fetch_counts()[0]
            self.record("beside_tags", point=point, counts=counts, gate=gate_s, tag_rate=events / duration_s)
        self.beam.shutter.close_shutter()
        self.record("records", point=point, input_attenuation=input_dB, duration=duration_s, events=events)
        if events < rate_cps * duration_s / 2:
            raise RetakeError(
                f"the tagger has {events / duration_s:.3g} events/s where the counter had {rate_cps:.3g}. "
                "Check its cable, `channel` and `threshold_V`."
                + " Or the counter takes some twice."
                * self.cross_checks
            )
