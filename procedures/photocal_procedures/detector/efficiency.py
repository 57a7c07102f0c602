"""Detection efficiency against count rate, between two measurements of the ratio."""

import itertools
import math
from statistics import fmean
from typing import ClassVar

from photocal import InputError, RetakeError
from photocal.run import BenchProcedure, Count, Flag, LivePlot, Measured, Number, Numbers, Text
from photocal_procedures.detector.beam import PROMPT_S, Beam
from photocal_procedures.detector.centring import CENTRING_S
from photocal_procedures.detector.control import CONTROLS, Control
from photocal_procedures.detector.corrections import Corrections, DetectorAfterpulsing
from photocal_procedures.detector.detector_arm import DetectorArm
from photocal_procedures.detector.efficiency_analysis import COMPLETE_BUDGET
from photocal_procedures.detector.efficiency_result import analyse_efficiency
from photocal_procedures.detector.hand_polarization import HandPolarization
from photocal_procedures.detector.parameters import (
    DETECTOR,
    JOINT,
    REFERENCE,
    REPETITION,
    attenuator_setting,
    gate_length,
    rising,
)
from photocal_procedures.detector.reference_arm import CYCLE_GATES, PLATEAU_UM, ReferenceArm, chosen_reference
from photocal_procedures.nanowire.polarization_search import SEARCH_TABLES, PolarizationSearch, controller_of

_GATE = {
    "counts": "count",
    "gate": "s",
    "monitor": "W",
    "monitor_range": "dBm",
    "input_attenuation": "dB",
    "attenuator_set": "s",
    "x": "mm",
    "y": "mm",
}
_RATIO_MARGIN = 1.15
"""Over the rough ratio, which lacks the fibre end's 4 % and the spectral corrections."""
_SEARCHES = 3
_JUMP = 5.0
"""In standard deviations of the difference between two dark readings."""
_HARMLESS_JUMP = 5e-4
"""Of the counts under light."""


class DetectionEfficiency(BenchProcedure):
    key = "spd-efficiency"
    analysis = analyse_efficiency
    fresh_for_s = 4 * 3600.0
    tables: ClassVar = {
        **Beam.tables,
        **DetectorArm.tables,
        **ReferenceArm.tables,
        "counts": {"point": "count", **_GATE},
        "darks": {"point": "count", **_GATE},
        "controls": {"part": "text", "lit": "count", **_GATE},
        "attestations": {"turned": "count"},
        "trap_plateau": {"x": "mm", "y": "mm", "monitor": "W", "trap": "V"},
        **SEARCH_TABLES,
    }
    optional_tables = ("controls", "attestations", "trap_plateau")
    live_plot = LivePlot(
        "counts",
        "count rate (1/s)",
        "counts per monitor energy (1/nJ)",
        log_x=True,
        title="Response, with the dark counts still in",
        derive=lambda row: {
            "count rate (1/s)": row["counts"] / row["gate"],
            "counts per monitor energy (1/nJ)": row["counts"] / row["gate"] / max(1e9 * row["monitor"], 1e-9),
        },
    )

    detector = DETECTOR
    joint = JOINT
    reference = REFERENCE
    repetition_MHz = REPETITION
    attenuator_dB = attenuator_setting(23)
    gate_s = gate_length(5)
    rates_cps = Numbers(
        "Count rates above the dark rate", [3e3, 1e4, 3e4, 1e5, 2e5, 4e5, 7e5, 1e6], 10, 1e9, "1/s"
    )
    report_at_cps = Numbers("Rates to report at, besides 1 and 1e5", [], 0, 1e9, "1/s")
    target_u_percent = Number("Counting uncertainty at which a point ends; 0 for none", 0.1, 0, 100, "%")
    point_s = Number("Longest time under light at one rate", 600, 0.1, 86400, "s")
    gates = Count("Readings between two dark readings", 5, 1, 1000)
    interleave_darks = Flag("Read the dark before and after each block, not once for each rate", True)
    recentre_s = Number("Time between centrings; 0 for one only", 600, 0, 86400, "s")
    maximize_polarization = Flag("Set the polarization for the most counts, by a search or by hand", True)
    polarization_tolerance_percent = Number("Share of the counts that a search may miss", 0.3, 0.01, 10, "%")
    polarization_rounds = Count("Times that the operator undoes and sets the polarization", 3, 2, 100)
    ratio_input_dB = Number("Input attenuation for the ratio", 0, 0, 120, "dB")
    ratio_repeats = Count("Measurements of the ratio, before and again after", 2, 1, 100)
    afterpulsing = Text("Step or standard that measured afterpulsing; none if empty", "afterpulsing")
    ratio_stability = Text("Step or standard that measured the ratio's stability", "")
    beam_profile = Text("Step or standard that measured the beam", "")
    response_map = Text("Step or standard that mapped the detector", "")

    def prepare(self) -> None:
        self.patched(COMPLETE_BUDGET)
        self.reference = chosen_reference(self.bench.light, self.reference)
        self.beam = Beam(self, self.reference, self.attenuator_dB, self.gate_s)
        self.reference_arm = ReferenceArm(self, self.beam, self.reference)
        self.detector_arm = DetectorArm(self, self.beam, self.detector, self.joint)
        self.search = None
        if self.maximize_polarization and controller_of(self, self.detector):
            self.search = PolarizationSearch(self, self.detector, self.detector_arm.shine, self.count_gates)
        rising(self.rates_cps, "rates_cps", 3)
        self.control = (
            Control(self, self.detector_arm, self.rates_cps[-1]) if self.patched(CONTROLS) else None
        )
        self.is_by_hand = self.maximize_polarization and not self.search
        if self.control and (place := self.reference_arm.trap_at) is not None:
            self.beam.reach(self.reference, place, PLATEAU_UM)
        self.beam.check_input(self.ratio_input_dB)
        if beyond := [rate for rate in self.report_at_cps if rate > self.rates_cps[-1]]:
            raise InputError(f"`report_at_cps` has {beyond[0]:g}, beyond the highest of `rates_cps`.")
        if 0 < 1e6 * self.repetition_MHz < 2 * self.rates_cps[-1]:
            raise InputError(
                "`rates_cps` may reach only half of `repetition_MHz`, since a pulse counts once."
            )
        if (self.detector_arm.mounted_at is None) != (self.reference_arm.trap_at is None):
            raise InputError(
                f"{self.detector} and {self.reference} must both be on the stage (`position_mm`, and a trap "
                "detector) or both on the fibre."
            )
        self._check_ways()
        in_fibre, in_space = ["fibre_index", "fibre_end_u"], ["reflection_u_percent", "collection_u_percent"]
        for key in in_fibre if self.reference_arm.trap_at is None else [*in_space, "alignment_u_percent"]:
            self.beam.optics.stated(key)
        self._check_earlier()

    def _check_ways(self) -> None:
        """The ratio at the reference holds at the detector only if one takes the other's place."""
        light = self.bench.light
        one, other = light.way_to(self.reference), light.way_to(self.detector)
        same_way = (one.roles, one.monitor, one.holders, one.ports[:-1]) == (
            other.roles,
            other.monitor,
            other.holders,
            other.ports[:-1],
        )
        selectors = {(port.selector, port.worked_by) for port in (*one.ports[-1:], *other.ports[-1:])}
        if any(worked_by == "switch" for _, worked_by in selectors):
            raise InputError(
                f"a switch parts {self.detector} from {self.reference}, and its ports differ in their loss. "
                "Use the switch method, which measures that, or move one fibre between the two."
            )
        if not same_way or len(selectors) != 1:
            raise light.lacks(
                self.detector,
                f"a last selector, worked by the operator or a stage, that swaps it for "
                f"{self.reference} and changes nothing else",
            )

    def _check_earlier(self) -> None:
        known = Corrections(self, self.settings(), in_free_space=self.reference_arm.trap_at is not None)
        if known.afterpulsing:
            known.afterpulsing.require_planned(self.rates_cps[-1])
        if known.stability:
            known.stability.require_measured_at(self.ratio_input_dB, "ratio_input_dB")
        self.return_dB = (
            self._earlier_dB(known.stability.result) if self.control and known.stability else None
        )

    def _earlier_dB(self, ratio: Measured) -> float | None:
        """The setting behind the splitter at which this reference has measured the ratio in this session."""
        if not ratio.is_of_this_session:
            return None
        is_same = chosen_reference(self.bench.light, ratio.parameters["reference"]) == self.reference
        return float(ratio.parameters["attenuator_dB"]) if is_same else None

    def duration_s(self) -> float:
        lit_s = self.gates * self.gate_s
        needed = 1.3 / (self.target_u_percent / 100) ** 2 if self.target_u_percent else math.inf
        blocks = sum(math.ceil(min(needed / rate, self.point_s) / lit_s) for rate in self.rates_cps)
        counting_s = blocks * (lit_s + 2 * self.gate_s + 3) + 7 * len(self.rates_cps)
        ratio_s = 2 * (
            20
            + self.reference_arm.proof_s
            + (self.ratio_repeats * CYCLE_GATES + 2) * self.gate_s * self.reference_arm.pace
        )
        by_hand = self.is_by_hand * (2 * self.polarization_rounds if self.control else 1)
        prompts = by_hand + (3 if self.detector_arm.centring is None else 0)
        if self.control:
            control_s = (self.control.gates(self.gate_s) + 1) * self.gate_s
            counting_s += (len(self.rates_cps) + 2 + by_hand) * (control_s + 2)
            gates = (CYCLE_GATES + 2) * (self.return_dB is not None) + 5 * (self.beam.stage is not None)
            ratio_s += gates * self.gate_s * self.reference_arm.pace
        centrings = (
            0
            if self.detector_arm.centring is None
            else 2 + (1 + counting_s / self.recentre_s if self.recentre_s else 0)
        )
        counting_s += self.search.duration_s(self.gate_s) if self.search else 0
        return 20 + counting_s + ratio_s + prompts * PROMPT_S + centrings * CENTRING_S

    def execute(self) -> None:
        self.beam.aim_at(self.attenuator_dB)  # a step that starts again has left it at `return_dB`
        with self.setup(self.beam.set_up):
            self.beam.expect(_RATIO_MARGIN * self.take_ratio("before"))
            with self.setup(self.detector_arm.select, self.is_by_hand and not self.control):
                self.detector_arm.centre()
                if self.search and not self.find_polarization(self.search):
                    return
                if self.control:
                    self.control.find_level(self.tagged_dead_time_s())
                if not (self.control and self.is_by_hand):
                    self.take_points()
                elif not self.take_points_by_hand(self.control):
                    return
            self.take_ratio("after")
        self.beam.close_log()

    def tagged_dead_time_s(self) -> float:
        if not self.afterpulsing:
            return 0.0
        return float(self.calibration(DetectorAfterpulsing, self.afterpulsing, self.detector).dead_time.x)

    def take_points_by_hand(self, control: Control) -> bool:
        """False if the best polarization was not found. The analysis says why."""
        tolerance = self.polarization_tolerance_percent / 100
        if not HandPolarization(self, self.detector_arm, control, self.polarization_rounds, tolerance).run():
            return False
        with self.setup(self.detector_arm.have_turned, True, control.input_dB):  # it asks after a resume
            self.take_points()
        return True

    def take_points(self) -> None:
        take_control = self.control.take if self.control else lambda: None
        take_control()
        for point, input_dB, _ in self.detector_arm.each_rate(self.rates_cps):
            self.take_point(point, input_dB)
            take_control()
        if self.recentre_s:
            self.detector_arm.centre()

    def find_polarization(self, search: PolarizationSearch) -> bool:
        """Leaves the paddles at the best state. If that is not proved, the analysis says why."""
        best = search.run(self.beam.wavelength_nm, self.polarization_tolerance_percent / 100, _SEARCHES)
        if best:
            self.block("best polarization", search.controller.set_paddles, best)
        return best is not None

    def count_gates(self, gates: int) -> list[tuple[int, float, float]]:
        found = [self.detector_arm.count_and_monitor() for _ in range(gates)]
        return [(counts, self.detector_arm.counter_gate, monitor_W) for counts, monitor_W in found]

    def take_ratio(self, part: str) -> float:
        with self.setup(self.reference_arm.select):
            ratio = self.read_ratio(part, self.ratio_repeats)
            # This comes last, since its brighter light and the attenuator's move would linger.
            if part == "after" and self.return_dB is not None:
                with self.setup(self.beam.turn_to, self.return_dB):
                    self.read_ratio("return", 1)
            return ratio

    def read_ratio(self, part: str, repeats: int) -> float:
        arm, input_dB = self.reference_arm, self.ratio_input_dB
        powers_W = self.block(f"ratio {part}, survey", arm.survey, input_dB)["powers_W"]
        if self.control and part == "before" and arm.trap_at is not None:
            self.block("plateau of the trap", arm.prove_plateau, input_dB, powers_W)
        return fmean(
            self.block(f"ratio {part} {repeat + 1}", arm.measure_ratio, part, input_dB, powers_W)
            for repeat in range(repeats)
        )

    def take_point(self, point: int, input_dB: float) -> None:
        name = f"{self.rates_cps[point]:g} counts/s"
        counts = lit_s = dark_counts = dark_s = 0.0
        may_wait = True
        for number in itertools.count(1):
            with_darks = self.interleave_darks or not dark_s
            found = self.block(f"{name}, {number}", self.measure_block, point, input_dB, with_darks, may_wait)
            if not (may_wait := found is not None):
                self.detector_arm.centre()
                continue
            assert found is not None
            counts, lit_s, dark_counts, dark_s = (
                sum(pair) for pair in zip((counts, lit_s, dark_counts, dark_s), found, strict=True)
            )
            u = math.sqrt(counts / lit_s**2 + dark_counts / dark_s**2)
            if lit_s >= self.point_s or 100 * u < self.target_u_percent * (
                counts / lit_s - dark_counts / dark_s
            ):
                return

    def measure_block(
        self, point: int, input_dB: float, with_darks: bool, may_wait: bool
    ) -> list[float] | None:
        """Dark, bright, dark. Gives counts and time of both, or None if it is time to centre again."""
        centre = self.detector_arm.latest_centre
        if centre is not None and may_wait and 0 < self.recentre_s < self.now() - centre.time:
            return None
        self.beam.log_conditions()
        self.detector_arm.stand_at(centre)
        monitor_W = self.detector_arm.light.make_ready(input_dB)
        settings = {"point": point, **self.detector_arm.settings(input_dB, monitor_W)}

        def read(table: str) -> int:
            counts, monitor = self.detector_arm.count_and_monitor()
            self.record(
                table, counts=counts, gate=self.detector_arm.counter_gate, monitor=monitor, **settings
            )
            return counts

        darks = [read("darks")] if with_darks else []
        self.beam.shutter.open_shutter()
        counts = sum(read("counts") for _ in range(self.gates))
        self.beam.shutter.close_shutter()
        if self.interleave_darks:
            darks.append(read("darks"))
            by_chance = _JUMP * math.sqrt(1.5 * sum(darks) + 1)  # afterpulses widen it
            harmless = _HARMLESS_JUMP * counts / self.gates if self.control else 0.0
            if abs(darks[1] - darks[0]) > max(by_chance, harmless):
                rates = " to ".join(f"{dark / self.detector_arm.counter_gate:.0f}" for dark in darks)
                raise RetakeError(
                    f"The dark rate of {self.detector} jumped from {rates} counts/s. If it often does, "
                    "lower `gates`."
                    + " If it always rises, the detector glows after light, or the shutter closes late."
                    * bool(self.control and darks[1] > darks[0])
                )
        return [
            counts,
            self.gates * self.detector_arm.counter_gate,
            sum(darks),
            len(darks) * self.detector_arm.counter_gate,
        ]
