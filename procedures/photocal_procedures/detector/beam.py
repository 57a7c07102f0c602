"""What all procedures of the photon-counting bench share: the light's way, and the log of conditions."""

import math
from collections.abc import Callable
from typing import ClassVar

from photocal import InputError, UnderRangeError
from photocal.bench import Prompt
from photocal.bench.roles import (
    Attenuator,
    OpticalSwitch,
    PhotonDetector,
    Polarimeter,
    Position,
    PowerMeter,
    Shutter,
    Stage,
    Thermometer,
    Wavemeter,
)
from photocal.run import BenchProcedure
from photocal_procedures.detector.linearity import Linearity
from photocal_procedures.detector.optics import Optics
from photocal_procedures.detector.reference import HEADROOM
from photocal_procedures.standards.optical import (
    MeterCertificate,
    SpectralCertificate,
    WavemeterCertificate,
)

LOG_EVERY_S = 60.0
PROMPT_S = 60.0
"""What the estimates of duration allow for the operator."""
FIBRE = "output fibre"
GLANCE_S = 0.2
"""The averaging time of a reading that only serves to choose a setting."""
_AT_ITS_END_DB = 2.0
"""A proof leaves less headroom than this, unless the dimmer can give no more light."""


class Beam:
    """The way from the laser past a monitor to one end (Gerrits et al., Figure 1).

    The last attenuator ahead of the splitter is the `dimmer`, and any other there stays at its lowest
    setting. Those behind the splitter share `attenuator_dB` equally. The `shutter` is closed between blocks,
    and the `output` blocks the light behind the splitter. Every other shutter stays open.
    """

    tables: ClassVar = {
        "wavelength": {"wavelength": "nm"},
        "temperature": {"temperature": "degC"},
        "polarization": {"azimuth": "rad", "ellipticity": "rad", "degree": "1"},
    }

    def __init__(self, procedure: BenchProcedure, end: str, attenuator_dB: float, gate_s: float) -> None:
        self._procedure, self._bench, self.gate_s = procedure, procedure.bench, gate_s
        self._take_way(end, attenuator_dB)
        role, config = procedure.role, procedure.bench.config
        self.wavemeter = role("wavemeter", Wavemeter)
        self.thermometer = role("thermometer", Thermometer) if "thermometer" in config.roles else None
        self.polarimeter = role("polarimeter", Polarimeter) if "polarimeter" in config.roles else None
        self.optics = config.standard("optics", Optics)
        self.monitor_certificate = config.standard(self.monitor_role, MeterCertificate)
        self._monitor_ranges = Linearity(procedure, self.monitor_role, self.monitor_certificate, True)
        self.wavemeter_certificate = config.standard("wavemeter", WavemeterCertificate)
        self.spectral: list[SpectralCertificate] = [self.monitor_certificate]
        """Each must hold at the light's wavelength."""
        self._passed = math.pow(10, -attenuator_dB / 10)
        self.expected_ratio = self._stated_ratio = self.optics.largest_ratio * self._passed
        """Output over monitor. It serves to choose ranges and levels."""
        self.stage: Stage | None = None
        self._switches: dict[str, OpticalSwitch] = {}
        self._logged_at, self._has_been_under_range = -math.inf, False

    def _take_way(self, end: str, attenuator_dB: float) -> None:
        role, light = self._procedure.role, self._bench.light
        self._bench.config.role(end)
        self.way = way = light.way_to(end)
        ahead, behind = way.ahead, way.behind
        if way.monitor is None:
            raise light.lacks(end, "a splitter with a monitor")
        for stretch, where in ((ahead, "ahead of"), (behind, "behind")):
            if not stretch.attenuators:
                raise light.lacks(end, f"an attenuator {where} the splitter")
        if ahead.gate is None or behind.gate is None:
            raise light.lacks(
                end, f"a shutter or beam block {'behind' if ahead.gate else 'ahead of'} the splitter"
            )
        if len({light.way_to(each).monitor for each in light.ends} - {None}) > 1:
            raise InputError("this procedure needs a light path with one monitor, and the bench has several.")
        arm = light.way_to(way.monitor)
        *others, self.dimmer_role = ahead.attenuators
        others += [name for name in arm.attenuators if name not in ahead.attenuators]
        held_dB = {name: self.lowest_dB(name) for name in others}
        held_dB |= dict.fromkeys(behind.attenuators, attenuator_dB / len(behind.attenuators))
        self.dimmer = role(self.dimmer_role, Attenuator)
        self._held, self._held_dB = {name: role(name, Attenuator) for name in held_dB}, held_dB
        self.output, self.shutter = role(behind.gate, Shutter), role(ahead.gate, Shutter)
        shutters = dict.fromkeys([*way.shutters, *arm.shutters])
        self._kept_open = [role(name, Shutter) for name in shutters if name not in (ahead.gate, behind.gate)]
        self.monitor_role, self.monitor = way.monitor, role(way.monitor, PowerMeter)
        for name, dB in held_dB.items():
            self._bench.check_limit(name, "set_attenuation", dB)

    def lowest_dB(self, role: str) -> float:
        return float(self._bench.config.role(role).limits.get("min_attenuation_dB", 0.0))

    def check_input(self, input_dB: float) -> None:
        """Refuses a setting of the dimmer that is beyond its limit."""
        self._bench.check_limit(self.dimmer_role, "set_attenuation", input_dB)

    @property
    def largest_ratio(self) -> float:
        """Output over monitor, as the flux limit takes it."""
        interlock = self._bench.interlock
        if interlock.is_enforced:
            return interlock.largest_ratio(self.monitor_role) * self._passed
        return max(self._stated_ratio, self.expected_ratio)

    def expect(self, ratio: float) -> None:
        """Takes a measured ratio of output to monitor in place of the bench file's bound."""
        self.expected_ratio = ratio
        self._bench.interlock.raise_ratio(self.monitor_role, ratio / self._passed)

    def reach(self, end: str, place: Position | None, reach_um: float = 0.0) -> None:
        """Takes what leads the light to `end`. Refuses a place, or a scan about it, beyond the limits."""
        light = self._bench.light
        ports = light.way_to(end).ports
        for port in ports:
            if port.worked_by == "switch":
                self._switches[port.role] = self._procedure.role(port.role, OpticalSwitch)
        stage = next((port.role for port in ports if port.worked_by == "stage"), None)
        if place is None and stage is not None:
            raise InputError(f"`roles.{end}.options.position_mm` is missing, and {stage} needs it.")
        if place is None:
            return
        if stage is None:
            raise light.lacks(end, "a selector that a stage works")
        self.stage = self._procedure.role(stage, Stage)
        for reach in (-reach_um / 1000, reach_um / 1000):
            self._bench.check_limit(stage, "move_to", place.x_mm + reach, place.y_mm + reach, place.z_mm)

    def diameter_um(self, role: str) -> float:
        diameter_um = self._bench.role(role, PhotonDetector).diameter_um()
        if diameter_um is None:
            raise InputError(f"`roles.{role}.options.diameter_um` is missing, and free space needs it.")
        return diameter_um

    def set_up(self) -> None:
        """Only this and `turn_to` set the attenuators behind the splitter, since a move changes the ratio."""
        self.shutter.close_shutter()
        self.output.close_shutter()
        self.log_conditions(now=True)
        nominal_nm = self.monitor_certificate.wavelength_nm
        for attenuator in (self.dimmer, *self._held.values()):
            attenuator.set_wavelength(nominal_nm)
        self.monitor.set_wavelength(nominal_nm)
        self.darkest_dB = self.input_dB = self.dimmer.set_attenuation(self.dimmer.max_attenuation_dB())
        for name, attenuator in self._held.items():
            attenuator.set_attenuation(self._held_dB[name])
        self.attenuator_set = self._procedure.now()
        self.gate = self.monitor.set_averaging(self.gate_s)
        for shutter in self._kept_open:
            shutter.open_shutter()
        if self.stage is not None:
            self.stage.home()

    def aim_at(self, attenuator_dB: float) -> None:
        """Chooses the setting that `set_up` gives the attenuators behind the splitter. Sends nothing."""
        scale = math.pow(10, -attenuator_dB / 10) / self._passed
        self._passed, self._stated_ratio = self._passed * scale, self._stated_ratio * scale
        self.expected_ratio *= scale
        behind = self.way.behind.attenuators
        self._held_dB |= dict.fromkeys(behind, attenuator_dB / len(behind))

    def turn_to(self, attenuator_dB: float) -> None:
        """A set-up that gives the attenuators behind the splitter another setting, which then stays."""
        self.shutter.close_shutter()
        self.aim_at(attenuator_dB)
        for name in self.way.behind.attenuators:
            self._held[name].set_attenuation(self._held_dB[name])
        self.attenuator_set = self._procedure.now()

    def or_zero(self, read: Callable[[], float]) -> float:
        """A meter's reading. One that gives no number in the dark is taken at its zero, with a warning."""
        try:
            return read()
        except UnderRangeError:
            if not self._procedure.patched("under-range"):
                raise
        if not self._has_been_under_range:
            self._has_been_under_range = True
            self._procedure.warn(
                "A meter gives no number in the dark, so its dark readings are taken as 0 W and its own zero "
                "is relied on. Have it read in watts if it can."
            )
        return 0.0

    def go_dark(self) -> None:
        """Before anything is swapped: closed, blocked behind the splitter, and fully dimmed."""
        self.shutter.close_shutter()
        self.output.close_shutter()
        self.dim(self.darkest_dB)

    def dim(self, input_dB: float) -> None:
        if input_dB != self.input_dB:
            self.dimmer.set_attenuation(input_dB)
            self.input_dB = input_dB

    def send_to(self, end: str, place: Position | None, joint: str = "connector") -> bool:
        """Goes dark, and works the selectors on the way to `end`. True if the operator was asked."""
        self.go_dark()
        ports = self._bench.light.way_to(end).ports
        for port in ports:
            if port.worked_by == "switch":
                self._switches[port.role].select_port(int(port.name))
        if self.stage is not None and place is not None:
            self.stage.move_to(*place)
        if not ports or ports[-1].worked_by != "operator":
            return False
        how = {
            "connector": f"Clean the output fibre, and connect it to {end}",
            "splice": f"Splice the output fibre to the fibre of {end}",
            "direct": f"Clean the output fibre, and plug it into the receptacle of {end}",
        }[joint]
        text = f"The beam is blocked. {how}, unless it is there already."
        return self._bench.operator.arrange(FIBRE, Prompt(text, "move_fibre", {"to": end, "joint": joint}))

    def prove(self, reference: str) -> bool:
        """Whether the reference may have full power. The beam is left as `go_dark` leaves it."""
        is_safe = self._bench.prove_light(reference)
        # A beam that is harmless at its brightest needs no proof.
        is_safe = is_safe or self._bench.interlock.headroom_dB(reference) > _AT_ITS_END_DB
        self.input_dB = math.nan
        self.go_dark()
        for shutter in self._kept_open:
            shutter.open_shutter()
        return is_safe

    def ask_again(self) -> None:
        """The light is not where the operator said it is."""
        self.shutter.close_shutter()
        self._bench.operator.forget(FIBRE)
        self._procedure.distrust_setups()

    def glance(self) -> float:
        """The monitor's power just now, on whatever range suits. `fix_monitor_range` must follow."""
        self.monitor.select_range(None)
        self.monitor.set_averaging(GLANCE_S)
        return max(self.or_zero(self.monitor.read_power), 0.0)

    def fix_monitor_range(self, power_W: float) -> float:
        self.monitor.select_range(HEADROOM * power_W)
        self.monitor.set_averaging(self.gate)
        range_dBm = self.monitor.range_dBm()
        try:
            self._monitor_ranges.require(range_dBm, power_W)
        except InputError:
            if self._procedure.patched("dark-monitor"):  # a power cut may have blocked the light
                self._bench.verify(self._procedure.roles)
            raise
        return range_dBm

    def log_conditions(self, now: bool = False) -> None:
        record = self._procedure.record
        if not now and self._procedure.now() - self._logged_at < LOG_EVERY_S:
            return
        reading_nm = self.wavemeter.read_wavelength()
        record("wavelength", wavelength=reading_nm)
        self.wavelength_nm = self.wavemeter_certificate.corrected(reading_nm)
        for certificate in self.spectral:
            certificate.require(self.wavelength_nm)
        if self.thermometer is not None:
            record("temperature", temperature=self.thermometer.read_temperature())
        if self.polarimeter is not None:
            self.polarimeter.set_wavelength(self.monitor_certificate.wavelength_nm)
            state = self.polarimeter.read_polarization()
            record(
                "polarization",
                azimuth=state.azimuth_rad,
                ellipticity=state.ellipticity_rad,
                degree=state.degree,
            )
        self._logged_at = self._procedure.now()

    def close_log(self) -> None:
        """The last block of every step, so that the log spans all readings."""
        self._procedure.block("conditions at the end", self.log_conditions, True)
