"""Readings of the reference and the monitor together, from which the output-to-monitor ratio follows."""

import math
from statistics import fmean
from typing import Any, ClassVar, NoReturn

from photocal import InputError, RetakeError
from photocal.bench import LightPath
from photocal.bench.roles import PhotonDetector, Position, PowerMeter, TrapDetector
from photocal.run import BenchProcedure
from photocal_procedures.detector.beam import GLANCE_S, Beam
from photocal_procedures.detector.exposure import Exposure, detector_roles
from photocal_procedures.detector.reference import HEADROOM, Meter, Reference, Trap

BRIGHT_GATES = 4
CYCLE_GATES = BRIGHT_GATES + 2
_PROOF_GATE_S, _PROOF_READINGS = 2.0, 11
_CLEARANCE_MM = 2.0
PLATEAU_UM = 200.0
"""How far the beam must be able to move on the trap, with no change beyond `_PLATEAU_CHANGE`."""
_PLATEAU_CHANGE = 0.01
_FAINTEST = 0.003
"""Of the expected ratio. With less the light is not getting to the reference."""


def _columns(reading: str, setting: str) -> dict[str, str]:
    return {
        "part": "text",
        "input_attenuation": "dB",
        "attenuator_set": "s",
        "lit": "count",
        "monitor": "W",
        "monitor_range": "dBm",
        "reference": reading,
        "reference_setting": setting,
    }


REFERENCE_TABLES = {
    "meter": _columns("W", "dBm"),
    "trap": _columns("V", "V/A"),
    # For the live plot. The analysis does not use them.
    "rough_ratios": {"part": "text", "input_attenuation": "dB", "ratio": "1"},
}


def chosen_reference(light: LightPath, given: str) -> str:
    """The role that a step names, or else the first trap or power meter that is no monitor."""
    monitors = {light.way_to(end).monitor for end in light.ends}
    able = (end for end in light.ends if light.plays(end, TrapDetector) or light.plays(end, PowerMeter))
    if found := given or next((end for end in able if end not in monitors), ""):
        return found
    raise light.lacks("a reference", "a power meter or a trap detector at its end")


class ReferenceArm:
    """Brings the beam to the reference, proves that it is there, and reads it together with the monitor."""

    tables: ClassVar = REFERENCE_TABLES

    def __init__(self, procedure: BenchProcedure, beam: Beam, reference: str) -> None:
        self._procedure, self.bench, self.beam, self.reference = procedure, procedure.bench, beam, reference
        self.standard: Reference
        if self.bench.light.plays(reference, TrapDetector):
            self.standard = trap = Trap(procedure, reference)
            self.trap_at = trap.mount.mounted_at()
        else:
            self.standard, self.trap_at = Meter(procedure, reference), None
        beam.reach(reference, self.trap_at)
        if self.trap_at is not None:
            self.keep_clear(self.trap_at, "position_mm")
        at_risk = detector_roles(self.bench) if "counter" in self.bench.config.roles else []
        self.exposure = Exposure(procedure, beam, at_risk) if at_risk else None
        self.beam.spectral.append(self.standard.certificate)
        if abs(self.standard.certificate.wavelength_nm - self.beam.monitor_certificate.wavelength_nm) > (
            self.standard.certificate.valid_within_nm + self.beam.monitor_certificate.valid_within_nm
        ):
            raise InputError(
                f"no wavelength lies within the certificates of both monitor and {self.reference}."
            )

    def keep_clear(self, place: Position, option: str, reach_um: float = 0.0) -> None:
        """Refuses a place for bright light, or a square scan about it, too near a photon detector's edge."""
        for role in detector_roles(self.bench):
            if (there := self.bench.role(role, PhotonDetector).mounted_at()) is None:
                continue
            apart_mm = (abs(there.x_mm - place.x_mm), abs(there.y_mm - place.y_mm))
            to_centre_mm = math.hypot(*(max(each - reach_um / 1000, 0.0) for each in apart_mm))
            if to_centre_mm - self.beam.diameter_um(role) / 2000 < _CLEARANCE_MM:
                raise InputError(
                    f"`roles.{self.reference}.options.{option}` is so near the position of {role} that the "
                    "bright beam could reach it. Correct the bench file."
                )

    @property
    def pace(self) -> float:
        """Gates for each reading. A voltmeter measures its own zero for as long as its input."""
        return 1.0 if self.trap_at is None else 2.0

    @property
    def proof_s(self) -> float:
        """Roughly how long it takes to prove that the light is on the reference."""
        return 20 + (_PROOF_READINGS * self.pace + 4) * _PROOF_GATE_S if self.exposure else 0.0

    def select(self) -> None:
        """The set-up of the blocks that have light on the reference."""
        self.beam.send_to(self.reference, self.trap_at)
        self.standard.set_up(self.beam.gate)
        if self.exposure is not None and self.exposure.sees_light():
            self.beam.ask_again()
            raise RetakeError(
                f"the light still reaches the photon detector, which the power for {self.reference} could "
                f"destroy. Check that the output goes to {self.reference}."
            )
        self._prove()
        self.beam.output.open_shutter()

    def _prove(self) -> None:
        """A detector that stays silent may be dead, so the reference must see the light."""
        limit = self.bench.interlock.flux_limit(self.reference)
        if not self.bench.interlock.is_enforced or limit == math.inf:
            return
        self.beam.monitor.set_averaging(GLANCE_S)
        self.standard.set_up(_PROOF_GATE_S)
        if not self.beam.prove(self.reference):
            self._complain(
                f"{self.reference} gets far too little light to prove that the beam is on it. It must be "
                f"able to see less than `max_photons_per_s` = {limit:g}."
            )
        self.standard.set_up(self.beam.gate)

    def _complain(self, finding: str) -> NoReturn:
        self.beam.ask_again()
        self.bench.operator.forget(f"{self.reference} output")
        raise RetakeError(
            f"{finding} Check that the laser is on, and that the output reaches {self.reference}."
        )

    def survey(self, input_dB: float) -> dict[str, list[float]]:
        """What monitor and reference get at this setting, roughly, and the ranges that suit."""
        self.beam.dim(input_dB)
        self.beam.shutter.open_shutter()
        monitor_W = self.beam.glance()
        self.beam.shutter.close_shutter()
        self.beam.fix_monitor_range(monitor_W)
        setting = self.standard.select_range(HEADROOM * self.beam.expected_ratio * monitor_W)
        dark = self.read_both()[1]
        self.beam.shutter.open_shutter()
        bright = self.read_both()[1]
        self.beam.shutter.close_shutter()
        reference_W = self.standard.rough_W(bright - dark, setting)
        if not reference_W > _FAINTEST * self.beam.expected_ratio * monitor_W:
            self._complain(
                f"{self.reference} gets {reference_W:.2g} W while the monitor gets {monitor_W:.2g} W, "
                "which is far too little."
            )
        settings = self.select_ranges([monitor_W, reference_W])
        ranges = [settings["monitor_range"], settings["reference_setting"]]
        return {"powers_W": [monitor_W, reference_W], "ranges": ranges}

    def select_ranges(self, powers_W: list[float]) -> dict[str, Any]:
        """Gives the columns that describe the settings."""
        setting = self.standard.select_range(HEADROOM * powers_W[1])
        self.standard.require(setting)
        return {
            "input_attenuation": self.beam.input_dB,
            "attenuator_set": self.beam.attenuator_set,
            "monitor_range": self.beam.fix_monitor_range(powers_W[0]),
            "reference_setting": setting,
        }

    def read_both(self) -> tuple[float, float]:
        self.beam.monitor.start_reading()
        self.standard.start_reading()
        return self.beam.or_zero(self.beam.monitor.fetch_power), self.beam.or_zero(self.standard.fetch)

    def prove_plateau(self, input_dB: float, powers_W: list[float]) -> None:
        """A trap whose aperture clips the beam reads less on one side of its place than on the other."""
        stage, place, step = self.beam.stage, self.trap_at, PLATEAU_UM / 1000
        assert stage is not None and place is not None
        self.beam.dim(input_dB)
        self.select_ranges(powers_W)
        dark, found = self.read_both(), []
        self.beam.shutter.open_shutter()
        for across, up in ((step, 0.0), (0.0, step), (-step, 0.0), (0.0, -step)):
            stage.move_to(x := round(place.x_mm + across, 4), y := round(place.y_mm + up, 4))
            monitor, trap = (lit - unlit for lit, unlit in zip(self.read_both(), dark, strict=True))
            self._procedure.record("trap_plateau", x=x, y=y, monitor=monitor, trap=trap)
            found.append(abs(trap / monitor) if monitor > 0 else 0.0)
        self.beam.shutter.close_shutter()
        stage.move_to(place.x_mm, place.y_mm)
        if (change := 1 - min(found) / (max(found) or 1)) > _PLATEAU_CHANGE:
            raise RetakeError(
                f"the signal of {self.reference} changes by {100 * change:.1f} % within {PLATEAU_UM:g} µm "
                "of its place, so its aperture may clip the beam. Correct "
                f"`roles.{self.reference}.options.position_mm`."
            )

    def read_series(self, part: str, lit: bool, gates: int, settings: dict[str, Any]) -> list[float]:
        """Gives the means of monitor and reference."""
        (self.beam.shutter.open_shutter if lit else self.beam.shutter.close_shutter)()
        readings = []
        for _ in range(gates):
            readings.append(both := self.read_both())
            self._procedure.record(
                self.standard.table, part=part, lit=lit, monitor=both[0], reference=both[1], **settings
            )
        return [fmean(column) for column in zip(*readings, strict=True)]

    def measure_ratio(self, part: str, input_dB: float, powers_W: list[float]) -> float:
        """Dark, bright, dark, on the ranges that suit `powers_W`. Gives the ratio, roughly."""
        self.beam.log_conditions()
        self.beam.dim(input_dB)
        settings = self.select_ranges(powers_W)
        dark = self.read_series(part, False, 1, settings)
        bright = self.read_series(part, True, BRIGHT_GATES, settings)
        self.read_series(part, False, 1, settings)
        reference_W = self.standard.rough_W(bright[1] - dark[1], settings["reference_setting"])
        if not (bright[0] > dark[0] and reference_W > 0):
            raise RetakeError(f"the light has gone from the monitor or {self.reference}. Check the laser.")
        ratio = reference_W / (bright[0] - dark[0])
        self._procedure.record("rough_ratios", part=part, input_attenuation=input_dB, ratio=ratio)
        return ratio
