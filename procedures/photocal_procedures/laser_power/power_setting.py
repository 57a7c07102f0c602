"""The laser-power bench's roles, and how a power is set and proved on the standard."""

import math
from typing import NoReturn

from photocal import InputError, LimitError, PhotocalError, RetakeError
from photocal.bench import Prompt, sockets
from photocal.bench.roles import Attenuator, Mounted, PowerDetector, Shutter, Stage, Voltmeter
from photocal.run import BenchProcedure, Number, Text
from photocal_procedures.laser_power.certificates import PowerStandard
from photocal_procedures.laser_power.outputs import CurrentOutput, OwnReadout
from photocal_procedures.rest_of_way import RestOfWay
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeters import Integration

_LARGEST_STEP_DB = 10.0


class PowerSetting(BenchProcedure):
    detector = Text("Role of the detector", "dut")
    standard = Text("The standard's entry under [standards]", "standard")
    dut_voltmeter = Text("Role of the detector's voltmeter", "dut_voltmeter")
    standard_voltmeter = Text("Role of the standard's voltmeter", "standard_voltmeter")
    monitor_voltmeter = Text("Role of the monitor's voltmeter", "monitor_voltmeter")
    sensor_voltmeter = Text("Role of the onboard sensor's voltmeter", "sensor_voltmeter")
    converter = Text("Role of the converter, for a detector with a current output", "converter")
    shutter = Text("Role of the shutter; by default that of the light path", "").formerly("shutter")
    stage = Text("Role of the stage; by default that of the light path", "").formerly("stage")
    attenuator = Text("Role of the attenuator; with none, the operator sets the power", "")
    wavelength_nm = Number("The laser's wavelength", None, 100, 20000, "nm")
    beam_diameter_mm = Number("The beam's diameter at 1/e²", None, 0.001, 1000, "mm")
    power_tolerance_percent = Number("How closely the power must be set", 5, 0.5, 20, "%")
    monitor_range_V = Number("Largest signal of the monitor", 10, 0.001, 1000, "V")
    nplc = Number("Integration time in mains periods", 10, 0.01, 1000)

    def powers(self) -> list[float]:
        raise NotImplementedError

    def prepare(self) -> None:
        config = self.bench.config
        self.device = self.role(self.detector, PowerDetector).detector_data()
        self.reference = config.standard(self.standard, PowerStandard)
        self.mounted: dict[str, Mounted] = {self.detector: self.device, self.standard: self.reference}
        self.cables = {
            self.detector: self.dut_voltmeter,
            self.standard: self.standard_voltmeter,
            "monitor": self.monitor_voltmeter,
        }
        if self.device.readout:
            del self.cables[self.detector]
        if self.device.sensor_V is not None:
            self.cables[f"{self.detector} sensor"] = self.sensor_voltmeter
        if len(set(self.cables.values())) < len(self.cables):
            raise InputError(f"each of {', '.join(self.cables)} needs a voltmeter of its own.")
        self.meters = {output: self.role(role, Voltmeter) for output, role in self.cables.items()}
        self.integrations = {
            output: Integration(self, role, self.nplc, output) for output, role in self.cables.items()
        }
        self.ranges_V = {
            output: self.monitor_range_V
            if output == "monitor"
            else config.standard(role, VoltmeterCertificate).range_V
            for output, role in self.cables.items()
        }
        self._take_output()
        self._ask_the_path()
        self.blade, self.carriage = self.role(self.shutter, Shutter), self.role(self.stage, Stage)
        self.dimmer = self.role(self.attenuator, Attenuator) if self.attenuator else None
        self.beam_block = self.role(self.attenuator, Shutter) if self.attenuator else None
        worked = [role for role in (self.shutter, self.stage, self.attenuator) if role]
        self._rest = [RestOfWay(self, end, worked) for end in self.mounted]
        self.reference.check_wavelength(self.wavelength_nm)
        for each in self.mounted.values():
            self.bench.check_limit(self.stage, "move_to", *each.position_mm)
        if len({len(each.position_mm) for each in self.mounted.values()}) > 1:
            raise InputError(f"give `position_mm` of {self.detector} and {self.standard} for the same axes.")
        if math.dist(self.device.position_mm, self.reference.position_mm) < self.beam_diameter_mm:
            raise InputError(f"{self.detector} and {self.standard} have the same `position_mm`.")
        for power_W in self.powers():
            self._check_power(power_W)

    def _take_output(self) -> None:
        """The roles between the detector and the computer, beyond a voltmeter."""
        self.output: CurrentOutput | OwnReadout | None = None
        self.chains = [list(cable) for cable in self.cables.items()]
        if role := self.device.readout:
            self.integrations[self.detector] = monitor = self.integrations["monitor"]
            self.output = OwnReadout(self, role, self.wavelength_nm, 2 * monitor.middle_s)
        elif (A_per_W := self.device.nominal_responsivity_A_per_W) is not None:
            self.output = CurrentOutput(self, self.converter, A_per_W, self.ranges_V[self.detector])
            self.chains[0].insert(1, self.converter)

    def _ask_the_path(self) -> None:
        """For the roles that the step does not name."""
        light = self.bench.light
        if not light.is_declared:
            self.shutter, self.stage = self.shutter or "shutter", self.stage or "stage"
        if not self.shutter:
            if (gate := light.way_to(self.detector).gate) is None:
                raise light.lacks(self.detector, "a shutter")
            self.shutter = gate
        if not self.stage:
            stages = [port.role for port in light.way_to(self.detector).ports if port.worked_by == "stage"]
            if not stages:
                raise light.lacks(self.detector, "a selector that a stage works")
            self.stage = stages[-1]

    def _check_power(self, power_W: float) -> None:
        low, high = (power_W * (1 + sign * self.allowed_change) for sign in (-1, 1))
        about = (
            f"{power_W:g} W may be anything from {low:.3g} to {high:.3g} W (twice `power_tolerance_percent`)"
        )
        if low < self.reference.min_power_W:
            raise InputError(
                f"{about}, but {self.standard} has `min_power_W` = {self.reference.min_power_W:g}."
            )
        nominal = {
            self.detector: self.device.nominal_responsivity_V_per_W,
            self.standard: self.reference.responsivity_V_per_W,
        }
        for name, each in self.mounted.items():
            if high > each.max_power_W:
                raise LimitError(f"{about}, but {name} has `max_power_W` = {each.max_power_W:g}.")
            if (V_per_W := nominal[name]) is not None and high * abs(V_per_W) > self.ranges_V[name]:
                raise InputError(
                    f"{about}, and {name} would give {high * abs(V_per_W):.3g} V. The certificate of "
                    f"{self.cables[name]} ends at {self.ranges_V[name]:g} V."
                )
        if isinstance(self.output, CurrentOutput):
            self.output.gain_for(high)

    @property
    def allowed_change(self) -> float:
        """The laser may drift as far again as it may be set wrong."""
        return 2 * self.power_tolerance_percent / 100

    def set_power(self, power_W: float) -> None:
        """The standard sees each new power first."""
        self.blade.close_shutter()
        for output, meter in self.meters.items():
            meter.select_range(self.ranges_V[output])
            meter.set_integration(self.integrations[output].recorded())
        wanted = ", ".join(" to ".join(chain) for chain in self.chains)
        prompt = Prompt(f"Connect {wanted}.", "connect_all", {"chains": self.chains})
        self.bench.operator.arrange(["cables", *sockets(*self.chains)], prompt)
        self.output_range = (
            self.output.select(power_W * (1 + self.allowed_change)) if self.output else math.nan
        )
        self.carriage.home()
        self.carriage.move_to(*self.reference.position_mm)
        for rest in self._rest:
            rest.clear()
        tolerance = self.power_tolerance_percent / 100
        if self.dimmer is None:
            text = f"The shutter is closed. Set the laser to {power_W:g} W at {self.wavelength_nm:g} nm."
            if not self.bench.operator.arrange(
                "laser power", Prompt(text, "set_power", {"power_W": power_W})
            ):
                tolerance = self.allowed_change  # a retry at night needs nobody while the power will do
            found_W, monitor_V = self._look()
        else:
            found_W, monitor_V = self._attenuate_to(power_W, self.dimmer)
        if not abs(found_W / power_W - 1) <= tolerance:
            self.start_again(
                f"The standard sees {found_W:.3g} W, where {power_W:g} W is wanted. Its "
                "`responsivity_V_per_W` may be mistyped, or its `settle_s` too short.",
                "cables",
                "laser power",
            )
        if not abs(monitor_V) > 1e-3 * self.monitor_range_V:
            self.start_again(
                f"The monitor gives {monitor_V:.2g} V, under 0.1 % of `monitor_range_V`.", "cables"
            )
        self.nominal_W, self.watts_per_monitor_V = power_W, found_W / monitor_V

    def _attenuate_to(self, power_W: float, attenuator: Attenuator) -> tuple[float, float]:
        """From the dark end, in steps, so that no misreading can throw the laser's full power."""
        assert self.beam_block is not None
        attenuator.set_wavelength(self.wavelength_nm)
        wanted_dB = most_dB = attenuator.max_attenuation_dB()
        for _ in range(math.ceil(most_dB / _LARGEST_STEP_DB) + 5):
            setting_dB = attenuator.set_attenuation(wanted_dB)
            self.beam_block.open_shutter()
            found_W, monitor_V = self._look()
            if abs(found_W / power_W - 1) <= self.power_tolerance_percent / 200:
                break
            step_dB = 10 * math.log10(max(found_W / power_W, 10 ** (-_LARGEST_STEP_DB / 10)))
            wanted_dB = min(max(setting_dB + step_dB, 0.0), most_dB)
            # By here a connected standard shows light. One that shows none is no guide.
            blind = found_W < 1e-4 * power_W and setting_dB <= 2 * _LARGEST_STEP_DB
            if blind or wanted_dB == setting_dB:
                raise PhotocalError(
                    f"{self.standard} sees {found_W:.3g} W with {self.attenuator} at {setting_dB:g} dB, and "
                    f"{power_W:g} W is wanted. Check the laser, the alignment and the cables."
                )
        return found_W, monitor_V

    def _look(self) -> tuple[float, float]:
        """Roughly, the power on the standard and the monitor's signal."""
        dark = self.voltages(self.standard)
        self.blade.open_shutter()
        self.wait(self.reference.settle_s)
        light = self.voltages(self.standard)
        self.blade.close_shutter()
        self.wait(self.reference.settle_s)
        return (light[0] - dark[0]) / self.reference.responsivity_V_per_W, light[1] - dark[1]

    def start_again(self, reason: str, *topics: str) -> NoReturn:
        """The operator is asked about `topics` again."""
        self.blade.close_shutter()
        self.distrust_setups()
        self.bench.operator.forget(*topics)
        raise RetakeError(f"{reason} Check the laser, the alignment and the cables.")

    def voltages(self, name: str) -> tuple[float, float]:
        """Together, so that the laser's fluctuations are the same in both."""
        own = self.output if name == self.detector and isinstance(self.output, OwnReadout) else None
        meter, monitor = own or self.meters[name], self.meters["monitor"]
        meter.start_reading()
        monitor.start_reading()
        return meter.fetch_voltage(), monitor.fetch_voltage()
