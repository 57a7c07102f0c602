"""What the procedures that put light on the photon detector share."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from photocal.bench import Prompt
from photocal.bench.roles import PhotonDetector
from photocal.run import BenchProcedure
from photocal_procedures.detector.beam import Beam
from photocal_procedures.detector.centring import CENTRING_TABLES, REACH, Centre, Centring
from photocal_procedures.detector.exposure import Exposure

_POLARIZATION = "polarization"
_LEAST_GAIN = 1.1
"""A rate that falls short is still measured if it is this much above the one before."""


class DetectorArm:
    """Brings the beam to a photon detector, on a fibre or on the stage, and to each count rate."""

    tables: ClassVar = CENTRING_TABLES

    def __init__(self, procedure: BenchProcedure, beam: Beam, detector: str, joint: str) -> None:
        self._procedure, self.beam, self.detector, self._joint = procedure, beam, detector, joint
        self.mounted_at = procedure.role(detector, PhotonDetector).mounted_at()
        self.light = Exposure(procedure, beam, [detector])
        self.centring: Centring | None = None
        if self.mounted_at is None:
            beam.reach(detector, None)
        else:
            diameter_um = beam.diameter_um(detector)
            beam.reach(detector, self.mounted_at, REACH * diameter_um)
            self.centring = Centring(procedure, beam, self.light, self.mounted_at, diameter_um)

    def select(self, at_best_polarization: bool = False) -> None:
        """The set-up of the blocks that have light on the detector."""
        if self.beam.send_to(self.detector, self.mounted_at, self._joint):
            self._procedure.bench.operator.forget(_POLARIZATION)
        self.working_dB = self.light.working_level()
        if self.centring is not None:
            self.centring.input_dB = self.working_dB
        if at_best_polarization:
            self.have_turned(True, self.working_dB)

    def have_turned(self, to_most: bool, input_dB: float) -> None:
        """Has the operator set the polarization for the most counts or the least, unless it is so already."""
        self.light.make_ready(input_dB)
        self.beam.shutter.open_shutter()
        self.light.counter.start_counting(0.25, 100_000)  # keeps the counter's display alive
        aim, action = ("most", "maximize_counts") if to_most else ("least", "minimize_counts")
        text = f"Light is on {self.detector}. Turn the polarization controller until the counter shows"
        self._procedure.bench.operator.arrange(_POLARIZATION, Prompt(f"{text} the {aim}.", action))
        self.beam.shutter.close_shutter()
        self.light.counter.abort_counting()

    def shine(self, is_on: bool) -> None:
        """Lets the working level of light onto the detector, or blocks it."""
        self.beam.shutter.close_shutter()
        if is_on:
            self.stand_at(self.latest_centre)
            self.beam.fix_monitor_range(self.light.make_ready(self.working_dB))
            self.beam.shutter.open_shutter()

    def count_and_monitor(self) -> tuple[int, float]:
        """Over the same gate, so that the laser's noise cancels."""
        self.counter_gate = self.light.counter.start_counting(self.beam.gate)
        monitor_W = self.beam.or_zero(self.beam.monitor.read_power)
        self.light.replay_admission(monitor_W)
        return self.light.counter.fetch_counts()[0], monitor_W

    def settings(self, input_dB: float, monitor_W: float) -> dict[str, Any]:
        """Fixes the monitor's range for this power, and gives the columns that describe a block of counts."""
        centre = self.latest_centre
        return {
            "monitor_range": self.beam.fix_monitor_range(monitor_W),
            "input_attenuation": input_dB,
            "attenuator_set": self.beam.attenuator_set,
            "x": centre.x_mm if centre else 0.0,
            "y": centre.y_mm if centre else 0.0,
        }

    def centre(self) -> Centre | None:
        """None for a detector on a fibre."""
        return None if self.centring is None else self.centring.centre()

    @property
    def latest_centre(self) -> Centre | None:
        return None if self.centring is None else self.centring.latest

    def stand_at(self, centre: Centre | None) -> None:
        if self.beam.stage is not None and centre is not None:
            self.beam.stage.move_to(centre.x_mm, centre.y_mm)

    def each_rate(self, rates_cps: Sequence[float]) -> Iterator[tuple[int, float, float]]:
        """The number, the input attenuation and the rate of each point, as far as the detector can go."""
        input_dB, reached, response = None, 0.0, 0.0
        for point, rate in enumerate(rates_cps):
            found = self._procedure.block(
                f"approach {rate:g} counts/s", self._approach, rate, input_dB, response
            )
            input_dB, response = float(found["input_dB"]), max(response, float(found["response"]))
            if float(found["rate_cps"]) > _LEAST_GAIN * reached:
                reached = float(found["rate_cps"])
                yield point, input_dB, reached
            if found["short"]:
                return

    def _approach(self, rate_cps: float, from_dB: float | None, response: float) -> dict[str, float | str]:
        self.stand_at(self.latest_centre)
        found = self.light.approach(rate_cps, self.beam.darkest_dB if from_dB is None else from_dB, response)
        if found["short"]:
            self._procedure.warn(
                f"The rates end at {found['rate_cps']:.3g} counts/s, not {rate_cps:g}: {found['short']}."
            )
        elif float(found["rate_cps"]) > 1.5 * rate_cps:
            self._procedure.warn(
                f"The input attenuator cannot dim the light to {rate_cps:g} counts/s, only to "
                f"{found['rate_cps']:.3g}. Raise `attenuator_dB`."
            )
        return found
