"""A nanowire's efficiency against count rate at a held bias, and from that its dead time."""

import math
from typing import ClassVar

from photocal import InputError
from photocal.run import BenchProcedure, Count, LivePlot, Numbers, Text
from photocal_procedures.nanowire import parameters as shared
from photocal_procedures.nanowire.count_rate_analysis import FEWEST_RATES, analyse_count_rate
from photocal_procedures.nanowire.known_light import POWER_S, TABLES, KnownLight
from photocal_procedures.nanowire.miscounts import DURATION_S, MISCOUNT_TABLES, Miscounts
from photocal_procedures.switch.calibrations import at_wavelength, counting_settings
from photocal_procedures.switch.controls import CONTROL, CONTROL_TABLES
from photocal_procedures.switch.photons import measured_settings


class CountRate(BenchProcedure):
    key = "spd-count-rate"
    analysis = analyse_count_rate
    item_parameter = "detector"
    tables: ClassVar = {**TABLES, "counts": {**TABLES["counts"], "attenuation": "dB"}, **MISCOUNT_TABLES}
    optional_tables = (*CONTROL_TABLES, *MISCOUNT_TABLES)
    live_plot = LivePlot(
        "counts",
        "attenuation",
        "log₁₀ of the counts per second",
        series="lit",
        title="Under light (1) and in the dark (0), against the last attenuator",
        derive=lambda row: {"log₁₀ of the counts per second": math.log10(1 + row["counts"] / row["gate"])},
    )

    detector = shared.DETECTOR
    wavelength_nm = shared.WAVELENGTH
    last_dB = Numbers("Settings of the last attenuator; if empty, all that were measured", [], 0, 200, "dB")
    rounds = Count("How often it goes up through the rates and down again", 1, 1, 100)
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
    tagger = Text("Role of a time tagger on the same pulses, to look for afterpulses; none if empty", "")
    warm_up_s = shared.WARM_UP

    def prepare(self) -> None:
        lasers_nm = [self.wavelength_nm]
        self.known = KnownLight(self, lasers_nm)
        found = self.known.attenuators
        *ahead_dB, usual_dB = counting_settings(self, found, self.detector, lasers_nm)
        if (values := found.result.values) is None:
            measured_dB = [usual_dB, *found.result.parameters["further_dB"]]
        else:
            (source,) = at_wavelength(found.name, values["sources"], self.wavelength_nm)
            measured_dB = list(measured_settings(values, source)[-1])
        self.settings_dB = [
            [*ahead_dB, each] for each in sorted(set(self.last_dB or measured_dB), reverse=True)
        ]
        if len(self.settings_dB) < FEWEST_RATES:
            raise InputError(
                f"a dead time needs {FEWEST_RATES} settings of the last attenuator. Give `{found.name}` "
                "more in `further_dB`."
            )
        for each in self.settings_dB:
            counting_settings(self, found, self.detector, lasers_nm, each)
        self.known.light.check(lasers_nm, *self.settings_dB)
        self.miscounts = Miscounts(self, self.known.held, self.known.light) if self.tagger else None

    def duration_s(self) -> float:
        return (
            self.warm_up_s
            + POWER_S
            + self.known.controls.duration_s(1)
            + DURATION_S * bool(self.tagger)
            + self.rounds * (POWER_S + 2 * len(self.settings_dB) * self.known.point_s)
        )

    def execute(self) -> None:
        known, nm = self.known, self.wavelength_nm
        with self.setup(known.start), self.setup(known.tune, nm):
            known.take_power("power 0", nm)
            for number in range(1, self.rounds + 1):
                with known.controlled(f"{number}", nm, "max", self.settings_dB[0]):
                    # Up and down again, so that a steady drift of laser or polarization cancels.
                    for way, order in (("up", 1), ("down", -1)):
                        for each in self.settings_dB[::order]:
                            key = f"{number}/{way}/{each[-1]:g} dB"
                            self.block(key, known.count, nm, "max", each, {"attenuation": each[-1]})
                known.take_power(f"power {number}", nm)
            if self.miscounts:
                self.block("miscounts", self.miscounts.take, nm, self.settings_dB[0])
            known.take_other_controls(nm, ["max"], self.settings_dB[0])
