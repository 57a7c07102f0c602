"""Counts at a held bias under a photon rate that is known, into the tables of the switch method."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from photocal.run import BenchProcedure, Evidence
from photocal_procedures.nanowire.conditions import CONDITIONS
from photocal_procedures.nanowire.held_detector import LOOK_S, HeldDetector
from photocal_procedures.standards.meter import nonlinearity_of
from photocal_procedures.switch.bias_sweep import BiasSweep
from photocal_procedures.switch.bias_sweep_points import POLARIZATIONS
from photocal_procedures.switch.calibrations import AttenuatorTransmissions
from photocal_procedures.switch.controls import CONTROL_TABLES, Controls
from photocal_procedures.switch.light import SwitchedLight
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.polarizer import Polarizer

TABLES = {**{name: BiasSweep.tables[name] for name in ("counts", "powers")}, **CONDITIONS, **CONTROL_TABLES}
POWER_S = 20.0
"""About as long as a reading of the open power takes."""


def as_sweep(evidence: Evidence, **parameters: Any) -> Evidence:
    """With the further parameters that the analysis of a bias sweep reads. This one has a single bias."""
    return replace(evidence, parameters={**BiasSweep().settings(), **evidence.parameters, **parameters})


class KnownLight:
    """Make it in `prepare`. It reads the procedure's parameters, which have the names of the bias sweep's."""

    def __init__(self, procedure: BenchProcedure, wavelengths_nm: Sequence[float]) -> None:
        self._procedure, self._first_nm = procedure, next(iter(wavelengths_nm), 0.0)
        self._given = given = procedure.settings()
        self.light = SwitchedLight(procedure, given["detector"], given["monitor"])
        self.light.check(wavelengths_nm)
        self._meter = ZeroedMeter(procedure, given["monitor"], self.light)
        self.held = HeldDetector(procedure, given["detector"], self.light, given["thermometer"])
        self._polarizer = Polarizer(procedure, given["detector"], given["polarization"], wavelengths_nm)
        nonlinearity_of(procedure, given["nonlinearity"], given["monitor"])
        self.attenuators = procedure.calibration(
            AttenuatorTransmissions, given["attenuators"], given["monitor"]
        )
        self.light.settle_s = self.attenuators.result.parameters["settle_s"]
        self.controls = Controls(procedure, self.held.wire, self._meter, self.held.count)
        self.point_s: float = 2 + 3 * LOOK_S + (given["gates"] + 2 * given["dark_gates"]) * given["gate_s"]

    def start(self) -> None:
        """The outermost set-up."""
        self.held.wire.start()
        self.light.start(self._first_nm, self._given["warm_up_s"], [self._meter.role])

    def tune(self, nm: float) -> None:
        """A set-up within `start`."""
        self.light.tune(nm)
        self._meter.tune(nm)

    def polarize(self, nm: float, polarization: str, settings_dB: Sequence[float]) -> None:
        """A set-up within `tune`."""
        self.light.send(self._given["detector"], settings_dB)
        self._polarizer.set(nm, polarization, self.light, self.held.wire)

    @contextmanager
    def controlled(
        self, key: str, nm: float, polarization: str, settings_dB: Sequence[float]
    ) -> Iterator[None]:
        """Sets the polarization, and puts the blocks inside between two control counts."""
        block = self._procedure.block
        with self._procedure.setup(self.polarize, nm, polarization, settings_dB):
            block(f"{key}/control before", self._count_control, nm, polarization, settings_dB)
            yield
            block(f"{key}/control after", self._count_control, nm, polarization, settings_dB)

    def take_other_controls(self, nm: float, counted: Sequence[str], settings_dB: Sequence[float]) -> None:
        """After the counts at a wavelength: the polarization that they lack, the leak, the attenuators."""
        procedure, key = self._procedure, f"{nm:g} nm/control"
        for polarization in POLARIZATIONS if self._given["polarization"] else ():
            if polarization not in counted:
                with procedure.setup(self.polarize, nm, polarization, settings_dB):
                    procedure.block(
                        f"{key} {polarization}", self._count_control, nm, polarization, settings_dB
                    )
        if nm == self._first_nm:
            procedure.block(f"{key} leak", self._count_control, nm, "leak", settings_dB)
        with procedure.without_hold(self.held.wire.bias_role):
            procedure.block(f"{key} attenuators", self.controls.read_attenuators, nm, settings_dB)

    def _count_control(self, nm: float, purpose: str, settings_dB: Sequence[float]) -> None:
        """With the light of the search, so that it can be compared with that too."""
        self.held.log_conditions(nm)
        if purpose == "leak":
            self.controls.count_leak(nm, self.held.bias_V)
        else:
            search = self._polarizer.search
            self.controls.count(
                nm, purpose, search.attenuations_dB if search else settings_dB, self.held.bias_V
            )

    def take_power(self, key: str, nm: float) -> None:
        """A block with no bias, since what the switch leaks of the open power would latch the detector."""
        with self._procedure.without_hold(self.held.wire.bias_role):
            self._procedure.block(key, self._read_power, nm)

    def _read_power(self, nm: float) -> None:
        range_dBm, powers_W = self._meter.open_power()
        for each in powers_W:
            self._procedure.record("powers", wavelength=nm, range=range_dBm, power=each)

    def count(
        self, nm: float, polarization: str, settings_dB: Sequence[float], more: Mapping[str, float]
    ) -> None:
        """Dark, light, dark, within a block. `more` are further columns."""
        held, given, dark_cps = self.held, self._given, 0.0
        held.log_conditions(nm)
        self.light.send(given["detector"], settings_dB)
        row = {"wavelength": nm, "polarization": polarization, "bias": held.bias_V, **more}
        for lit in (0, 1, 0):
            (self.light.open if lit else self.light.close)()
            gates = held.count(given["gate_s"], given["gates" if lit else "dark_gates"], dark_cps / 10)
            dark_cps = dark_cps or gates.rate_cps
            for counts in gates.counts:
                self._procedure.record(
                    "counts",
                    **row,
                    lit=lit,
                    device_voltage=gates.device_V,
                    trigger_level=held.wire.trigger_level_V,
                    gate=gates.gate_s,
                    counts=counts,
                )
