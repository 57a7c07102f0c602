"""A nanowire's efficiency against wavelength, at a held bias."""

from photocal import InputError
from photocal.run import BenchProcedure, LivePlot, Numbers, Text, Texts
from photocal_procedures.nanowire import parameters as shared
from photocal_procedures.nanowire.calibrations import DeadTime
from photocal_procedures.nanowire.known_light import POWER_S, TABLES, KnownLight
from photocal_procedures.nanowire.wavelength_analysis import analyse_wavelength
from photocal_procedures.switch.bias_sweep_points import POLARIZATIONS
from photocal_procedures.switch.calibrations import counting_settings
from photocal_procedures.switch.controls import CONTROL, CONTROL_TABLES


class Wavelength(BenchProcedure):
    key = "spd-wavelength"
    analysis = analyse_wavelength
    item_parameter = "detector"
    fresh_for_s = 3600.0  # the readings of the laser's power must enclose the counts closely
    tables = TABLES
    optional_tables = tuple(CONTROL_TABLES)
    live_plot = LivePlot(
        "counts",
        "wavelength",
        "count rate (1/s)",
        series="lit",
        title="Under light (1) and in the dark (0)",
        derive=lambda row: {"count rate (1/s)": row["counts"] / row["gate"]},
    )

    detector = shared.DETECTOR
    wavelengths_nm = shared.WAVELENGTHS
    polarizations = Texts("The best, the worst, or both", list(POLARIZATIONS))
    attenuations_dB = Numbers(
        "Setting of each attenuator; if empty, the one that was measured", [], 0, 200, "dB"
    )
    dead_time = Text("Step or standard that measured the dead time, in place of `dead_time_ns`", "")
    dead_time_ns = shared.DEAD_TIME_NS
    dead_time_u_ns = shared.uncertainty(1e6, "ns")
    afterpulse_percent = shared.AFTERPULSES
    afterpulse_u_percent = shared.uncertainty(50, "%")
    fibre_loss_percent = shared.FIBRE_LOSS
    fibre_loss_u_percent = shared.uncertainty(50, "%")
    attenuators = shared.ATTENUATORS
    monitor = shared.MONITOR
    nonlinearity = shared.NONLINEARITY
    port = shared.PORT
    polarization = shared.POLARIZATION
    polarization_wander_deg = shared.WANDER
    thermometer = shared.THERMOMETER
    latch_V = shared.LATCH
    gate_s = shared.GATE
    gates = shared.GATES
    dark_gates = shared.DARK_GATES
    control_s = CONTROL
    warm_up_s = shared.WARM_UP

    def prepare(self) -> None:
        self.known = KnownLight(self, self.wavelengths_nm)
        self.settings_dB = counting_settings(
            self, self.known.attenuators, self.detector, self.wavelengths_nm, self.attenuations_dB
        )
        self.known.light.check(self.wavelengths_nm, self.settings_dB)
        if sorted(self.polarizations) not in (["max"], ["min"], ["max", "min"]):
            raise InputError('`polarizations` must hold "max", "min", or both.')
        if self.dead_time:
            self.calibration(DeadTime, self.dead_time, self.detector)
            if self.dead_time_ns:
                raise InputError("give either `dead_time` or `dead_time_ns`.")

    def duration_s(self) -> float:
        each_s = 2 * POWER_S + len(self.polarizations) * self.known.point_s
        each_s += self.known.controls.duration_s(len(self.polarizations))
        return self.warm_up_s + len(self.wavelengths_nm) * each_s

    def execute(self) -> None:
        known = self.known
        with self.setup(known.start):
            for nm in self.wavelengths_nm:
                with self.setup(known.tune, nm):
                    known.take_power(f"{nm:g} nm/power before", nm)
                    for state in self.polarizations:
                        with known.controlled(f"{nm:g} nm/{state}", nm, state, self.settings_dB):
                            self.block(f"{nm:g} nm/{state}", known.count, nm, state, self.settings_dB, {})
                    known.take_power(f"{nm:g} nm/power after", nm)
                    known.take_other_controls(nm, self.polarizations, self.settings_dB)
