"""A nanowire detector's efficiency against bias and polarization, at a photon rate that is known."""

import math
from typing import ClassVar

from photocal import InputError, RetakeError
from photocal.bench.roles import CryostatThermometer
from photocal.run import BenchProcedure, Count, LivePlot, Number, Numbers, Text, Texts
from photocal_procedures.nanowire.calibrations import DeadTime
from photocal_procedures.standards.meter import nonlinearity_of
from photocal_procedures.switch.bias_sweep_points import POLARIZATIONS
from photocal_procedures.switch.bias_sweep_result import analyse_sweep
from photocal_procedures.switch.calibrations import AttenuatorTransmissions, counting_settings
from photocal_procedures.switch.controls import CONTROL, CONTROL_TABLES, Controls
from photocal_procedures.switch.detector import BiasedDetector, Gates
from photocal_procedures.switch.latch import LATCH
from photocal_procedures.switch.light import SwitchedLight
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.polarizer import Polarizer

_OVERHEAD_S, _POWER_S = 4.0, 15.0
_BY_HAND_AT = 0.8
"""The share of the highest bias at which the operator sets the polarization."""
_LOWER_BY, _LOWER_BIASES = 0.85, 12


class BiasSweep(BenchProcedure):
    key = "spd-bias-sweep"
    analysis = analyse_sweep
    item_parameter = "detector"
    tables: ClassVar = {
        "counts": {
            "wavelength": "nm",
            "polarization": "text",
            "lit": "count",
            "bias": "V",
            "device_voltage": "V",
            "trigger_level": "V",
            "gate": "s",
            "counts": "count",
        },
        # The monitor with all attenuators out, before and after the counts.
        "powers": {"wavelength": "nm", "range": "dBm", "power": "W"},
        "temperature": {"temperature": "K"},
        **CONTROL_TABLES,
    }
    optional_tables = tuple(CONTROL_TABLES)
    live_plot = LivePlot(
        "counts",
        x="bias",
        y="count rate (1/s)",
        series="lit",
        title="Under light (1) and in the dark (0), against the bias",
        derive=lambda row: {"count rate (1/s)": row["counts"] / row["gate"]},
    )
    fresh_for_s = 3600.0  # the readings of the laser's power must enclose the counts closely

    detector = Text("Role of the detector", "dut")
    attenuators = Text("Step or standard that measured the attenuators", "attenuators")
    attenuations_dB = Numbers(
        "Setting of each attenuator; if empty, the one that was measured", [], 0, 200, "dB"
    )
    port = Text("The detector's port of the switch; if empty, the one that was measured", "")
    monitor = Text("Role of the monitor, for the table `powers`", "monitor")
    nonlinearity = Text(
        "Step or standard that gives its nonlinearity, for the table `powers`", "nonlinearity"
    )
    bias_resistor_ohm = Number(
        "Resistor through which the bias flows; if 0, the bias source's", 0, 0, 1e12, "ohm"
    )
    latch_V = LATCH
    plateau_V = Numbers("Lowest and highest bias of the plateau; found if empty", [], -1000, 1000, "V")
    dead_time_ns = Number("Dead time of detector and counter; 0 for no correction", 0, 0, 1e6, "ns")
    dead_time_u_ns = Number("Its standard uncertainty", 0, 0, 1e6, "ns")
    afterpulse_percent = Number("Share of the counts that are afterpulses", 0, 0, 50, "%")
    afterpulse_u_percent = Number("Its standard uncertainty", 0, 0, 50, "%")
    fibre_loss_percent = Number("Share of the fibre's light that the reference meter missed", 0, 0, 50, "%")
    fibre_loss_u_percent = Number("Its standard uncertainty", 0, 0, 50, "%")
    dead_time = Text("Step or standard that measured the dead time, in place of `dead_time_ns`", "")
    polarization = Text("Step that found the paddles' angles; if empty, the operator is asked", "")
    polarization_wander_deg = Number("Turn of the polarization since then, on the sphere, rms", 2, 0, 30, "°")
    polarizations = Texts("The best, the worst, or both", list(POLARIZATIONS))
    wavelengths_nm = Numbers("Settings of the laser", [1550], 100, 30000, "nm")
    biases_V = Numbers("The biases, in place of the next two", [], -1000, 1000, "V")
    switching_current_A = Number("The detector's switching current", 0, -1, 1, "A")
    span_percent = Numbers(
        "First bias, last bias and step, against that current", [45, 105, 3], 0.01, 200, "%"
    )
    latches = Count("So many latches end a curve; with 0 it goes through every bias", 2, 0, 10000)
    trigger_level_V = Number("The counter's trigger level; if 0, that of the bench file", 0, -100, 100, "V")
    gate_s = Number("Length of a gate", 0.5, 0.001, 1000, "s")
    gates = Count("Gates under light, at each bias", 4, 1, 10000)
    dark_gates = Count("Gates in the dark before those, and as many after", 1, 1, 10000)
    settle_s = Number("Wait after each change of the bias", 0.1, 0, 3600, "s")
    control_s = CONTROL
    thermometer = Text("Role of the detector's thermometer; none if empty", "")
    warm_up_s = Number("Wait after the laser has come on", 120, 0, 86400, "s")

    def prepare(self) -> None:
        self.light = light = SwitchedLight(self, self.detector, self.monitor)
        self.meter = ZeroedMeter(self, self.monitor, light)
        self.wire = BiasedDetector(self, self.detector, light)
        self.biases = self._biases()
        self.wire.check_bias(*self.biases)
        if self.trigger_level_V:
            self.wire.check_trigger()
        if sorted(self.polarizations) not in (["max"], ["min"], ["max", "min"]):
            raise InputError('`polarizations` must hold "max", "min", or both.')
        nonlinearity_of(self, self.nonlinearity, self.monitor)
        measured = self.calibration(AttenuatorTransmissions, self.attenuators, self.monitor)
        light.settle_s = measured.result.parameters["settle_s"]
        self.settings_dB = counting_settings(
            self, measured, self.detector, self.wavelengths_nm, self.attenuations_dB
        )
        light.check(self.wavelengths_nm, self.settings_dB)
        if self.dead_time:
            self.calibration(DeadTime, self.dead_time, self.detector)
            if self.dead_time_ns:
                raise InputError("give either `dead_time` or `dead_time_ns`.")
        self.polarizer = Polarizer(self, self.detector, self.polarization, self.wavelengths_nm)
        self.cryostat = self.role(self.thermometer, CryostatThermometer) if self.thermometer else None
        self.controls = Controls(self, self.wire, self.meter, self.count_unlatched)

    def _biases(self) -> list[float]:
        """From zero outwards, since a latched detector stays so at the lower biases."""
        if bool(self.biases_V) == bool(self.switching_current_A):
            raise InputError("give either `biases_V` or `switching_current_A`.")
        if self.biases_V:
            if min(self.biases_V) < 0 < max(self.biases_V):
                raise InputError("`biases_V` has both signs. Give each sign a step, with its trigger level.")
            return sorted(set(self.biases_V), key=abs)
        if len(self.span_percent) != 3 or self.span_percent[0] > self.span_percent[1]:
            raise InputError(
                "`span_percent` needs the first bias, the last and the step, as in [45, 105, 3]."
            )
        first, last, step = self.span_percent
        percent_V = self.switching_current_A * self.wire.series_resistance_ohm / 100
        count = math.floor(round((last - first) / step, 6)) + 1
        return list(dict.fromkeys(round((first + step * each) * percent_V, 3) for each in range(count)))

    def duration_s(self) -> float:
        bias_s = _OVERHEAD_S + self.settle_s + (self.gates + 2 * self.dark_gates) * self.gate_s
        curves = len(self.wavelengths_nm) * len(self.polarizations)
        controls_s = len(self.wavelengths_nm) * self.controls.duration_s(len(self.polarizations))
        return self.warm_up_s + controls_s + curves * (len(self.biases) * bias_s + 1.5 * _POWER_S)

    def execute(self) -> None:
        search = self.polarizer.search
        # The control counts are taken as the search's were, so that they can be compared with those too.
        self.control_V = (search and search.bias_V) or round(_BY_HAND_AT * self.biases[-1], 3)
        self.control_dB = search.attenuations_dB if search else self.settings_dB
        with self.setup(self.start):
            for nm in self.wavelengths_nm:
                with self.setup(self.light.tune, nm), self.setup(self.meter.tune, nm):
                    self.take_curves(nm)

    def take_curves(self, nm: float) -> None:
        self.block(f"{nm:g} nm/power", self.read_power, nm)
        for polarization in POLARIZATIONS if self.polarization else ():
            if polarization not in self.polarizations:
                with self.setup(self.polarize, nm, polarization):
                    self.take_control(nm, polarization, "alone")
        for polarization in self.polarizations:
            with self.setup(self.polarize, nm, polarization):
                self.take_control(nm, polarization, "before")
                self.sweep(nm, polarization)
                self.take_control(nm, polarization, "after")
                if (nm, polarization) == (self.wavelengths_nm[0], self.polarizations[0]):
                    self.take_control(nm, "leak", "once")
            self.block(f"{nm:g} nm/{polarization}/power", self.read_power, nm)
        self.block(f"{nm:g} nm/attenuators", self.read_attenuators, nm)

    def take_control(self, nm: float, purpose: str, when: str) -> None:
        key = f"{nm:g} nm/{purpose}/control {when}"
        self.control_V = self.block(key, self.count_control, nm, purpose, when != "after")

    def count_control(self, nm: float, purpose: str, may_lower: bool) -> float:
        """Gives the bias. Until a curve has begun, one that latches the detector gives way to a lower."""
        for tried in range(_LOWER_BIASES + 1):
            self.light.close()
            bias_V = self.wire.set_bias(round(self.control_V * _LOWER_BY**tried, 3), self.settle_s)
            try:
                if purpose == "leak":
                    self.controls.count_leak(nm, bias_V)
                else:
                    self.controls.count(nm, purpose, self.control_dB, bias_V)
            except RetakeError:
                if not may_lower or tried == _LOWER_BIASES:
                    raise
            else:
                break
        return bias_V

    def count_unlatched(self, gate_s: float, gates: int) -> Gates:
        found, bias_V = self.wire.count(gate_s, gates), self.wire.bias_V
        if found.latched:
            self.wire.clear_latch()
            raise RetakeError(
                f"{self.detector} has latched in a control count at {bias_V:g} V. Check that it is cold."
            )
        return found

    def read_attenuators(self, nm: float) -> None:
        self.wire.remove_bias()
        self.controls.read_attenuators(nm, self.settings_dB)

    def start(self) -> None:
        self.wire.start(self.trigger_level_V)
        self.light.start(self.wavelengths_nm[0], self.warm_up_s, [self.monitor])

    def read_power(self, nm: float) -> None:
        self.wire.remove_bias()  # what the switch leaks of the open power would latch it
        range_dBm, powers_W = self.meter.open_power()
        for each in powers_W:
            self.record("powers", wavelength=nm, range=range_dBm, power=each)

    def polarize(self, nm: float, polarization: str) -> None:
        self.light.send(self.detector, self.settings_dB)
        if not self.polarization:
            self.wire.set_bias(round(_BY_HAND_AT * self.biases[-1], 3), self.settle_s)
        self.polarizer.set(nm, polarization, self.light, self.wire)
        if not self.polarization:
            self.wire.clear_latch()

    def sweep(self, nm: float, polarization: str) -> None:
        latches, rate_cps = 0, 0.0
        for bias_V in self.biases:
            key = f"{nm:g} nm/{polarization}/{bias_V:g} V"
            found = self.block(key, self.measure, nm, polarization, bias_V, rate_cps)
            latches, rate_cps = latches + (found is None), rate_cps if found is None else found
            if self.latches and latches == self.latches:
                return

    def measure(self, nm: float, polarization: str, bias_V: float, below_cps: float) -> float | None:
        """Dark, light, dark. Gives the rate under light, or None after a latch, which it clears."""
        wire, rate_cps = self.wire, 0.0
        self.light.close()
        self.light.send(self.detector, self.settings_dB)
        setting = {
            "wavelength": nm,
            "polarization": polarization,
            "bias": wire.set_bias(bias_V, self.settle_s),
        }
        if self.cryostat is not None:
            self.record("temperature", temperature=self.cryostat.read_kelvin())
        latched = False
        for lit in (0, 1, 0):
            (self.light.open if lit else self.light.close)()
            # After a latch in the dark, one gate under light puts the point on record.
            count = 1 if latched else self.gates if lit else self.dark_gates
            gates = wire.count(self.gate_s, count, lit * below_cps / 2)
            row = {
                **setting,
                "lit": lit,
                "device_voltage": gates.device_V,
                "trigger_level": wire.trigger_level_V,
            }
            for counts in gates.counts:
                self.record("counts", **row, gate=gates.gate_s, counts=counts)
            if gates.silent_s:
                self.record("counts", **row, gate=gates.silent_s, counts=0)
            latched, rate_cps = latched or gates.latched, gates.rate_cps if lit else rate_cps
            if latched and lit:
                break
        if not latched:
            return rate_cps
        self.inform(f"{self.detector} has latched at {bias_V:g} V, and the bias is taken away.")
        wire.clear_latch()
        return None
