"""A power meter's nonlinearity and range steps, from one step of attenuation repeated at many powers."""

import math
from typing import ClassVar

from photocal import InputError
from photocal.run import BenchProcedure, Choice, Count, Flag, LivePlot, Number, Numbers, Text
from photocal_procedures.switch.light import SwitchedLight
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.nonlinearity_fit import HIGHEST_ORDER, fewest_attenuations
from photocal_procedures.switch.nonlinearity_result import analyse_nonlinearity
from photocal_procedures.switch.settling import SETTLE

_TOP_ROOM, _ROOM = 1.42, 1.1
"""The open power gets more room than a later step will give it, and the top of every other range less."""
_RANGE_DB, _DEEPEST_DB = 10.0, 50.0
_PAIR_S = 2.0

Range = tuple[int, float]
"""The level in dB from which a range holds the light, and the power that selects it."""


class MeterNonlinearity(BenchProcedure):
    key = "meter-nonlinearity"
    analysis = analyse_nonlinearity
    tables: ClassVar = {
        "powers": {"wavelength": "nm", "attenuation": "dB", "step": "dB", "range": "dBm", "power": "W"}
    }
    live_plot = LivePlot(
        "powers",
        x="level (dB)",
        y="reading plus level (dBm)",
        series="range",
        title="Each range's readings, less the nominal attenuation",
        derive=lambda row: {
            "level (dB)": (level := row["attenuation"] + row["step"]),
            "reading plus level (dBm)": 10 * math.log10(max(row["power"], 1e-18) / 1e-3) + level,
        },
    )

    meter = Text("Role of the power meter", "monitor")
    order = Count("Order of the polynomial on every range; 1 for a straight line", 3, 1, HIGHEST_ORDER)
    orders = Numbers(
        "Orders range by range, the least sensitive first, in place of `order`", [], 1, HIGHEST_ORDER
    )
    weights = Choice(
        'Weights of the pairs; "auto" is by scatter where readings are repeated',
        "auto",
        ["auto", "scatter", "relative"],
    )
    root_rival = Flag("Whether the choice of model includes a rival that is no polynomial", True)
    interaction_u_percent = Number("How far two attenuators may differ from their product", 0, 0, 5, "%")
    wavelengths_nm = Numbers("Settings of the laser", [1550], 100, 30000, "nm")
    span_dB = Number("The most by which later steps will dim the light on this meter", 33, 0, 100, "dB")
    step_dB = Number("The step", 6, 0.5, 10, "dB")
    spacing_dB = Number("From one power to the next", 0.5, 0.05, 5, "dB")
    overlap_dB = Number("How far each range is read into the next", 5, 0.1, 10, "dB")
    readings = Count("Readings at each setting", 1, 1, 1000)
    averaging_s = Number("Averaging time of a reading", 0.5, 0.001, 10, "s")
    settle_s = SETTLE
    warm_up_s = Number("Wait after the laser has come on", 120, 0, 86400, "s")

    def prepare(self) -> None:
        self.light = light = SwitchedLight(self, self.meter)
        light.settle_s = self.settle_s
        light.check(self.wavelengths_nm)
        if len(light.attenuators) < 2:
            raise self.bench.light.lacks(self.meter, "a second attenuator, to make the step")
        if self.weights == "scatter" and self.readings < 2:
            raise InputError(
                'weights by scatter need `readings` of 2 or more. Or set `weights = "relative"`.'
            )
        if self.spacing_dB * fewest_attenuations(int(max(self.orders or [self.order]))) > _RANGE_DB:
            raise InputError("`spacing_dB` leaves a range too few powers for the order of its polynomial.")
        self.sensor = ZeroedMeter(self, self.meter, light, self.averaging_s)

    def duration_s(self) -> float:
        pairs = (self.span_dB // _RANGE_DB + 1) * (_RANGE_DB + self.overlap_dB) / self.spacing_dB
        each_s = pairs * (_PAIR_S + 2 * (self.settle_s + self.readings * self.averaging_s))
        return self.warm_up_s + len(self.wavelengths_nm) * each_s

    def execute(self) -> None:
        with self.setup(self.light.start, self.wavelengths_nm[0], self.warm_up_s, [self.meter]):
            for nm in self.wavelengths_nm:
                with self.setup(self.light.tune, nm), self.setup(self.sensor.tune, nm):
                    ranges = self.block(f"{nm:g} nm/ranges", self.find_ranges)
                    for index in range(len(ranges)):
                        self.block(f"{nm:g} nm/range {index + 1}", self.measure_range, nm, ranges, index)
                    self.block(f"{nm:g} nm/drift", self.read, nm, ranges[0][1], 0.0, 0.0)

    def find_ranges(self) -> list[Range]:
        """Meters differ in their ranges, so this one is asked which it would use at each level."""
        open_W = self.sensor.look(self.light.out_dB)
        found = {self.sensor.range_for(_TOP_ROOM * open_W): (0, _TOP_ROOM * open_W)}
        for level_dB in range(math.ceil(self.span_dB) + 1):
            largest_W = _ROOM * open_W * 10 ** (-level_dB / 10)
            found.setdefault(self.sensor.range_for(largest_W), (level_dB, largest_W))
        return list(found.values())

    def measure_range(self, nm: float, ranges: list[Range], index: int) -> None:
        """From the range's top to the next one's. Near its top, the range above reads each power too.

        The two follow each other at once, in alternating order, so that the laser's drift cancels.
        """
        top_dB, own_W = ranges[index]
        end_dB = ranges[index + 1][0] if index + 1 < len(ranges) else top_dB + _RANGE_DB + self.overlap_dB
        fewest = fewest_attenuations(int(max(self.orders or [self.order])))
        for number in range(max(math.ceil(round((end_dB - top_dB) / self.spacing_dB, 6)), fewest)):
            level_dB, both_W = round(top_dB + number * self.spacing_dB, 2), [own_W]
            if index and (level_dB < top_dB + self.overlap_dB or number < 2):
                both_W.insert(number % 2, ranges[index - 1][1])
            for largest_W in both_W:
                for step_dB in (0.0, self.step_dB):
                    self.read(nm, largest_W, level_dB, step_dB)
        self.sensor.confirm_zero(own_W)

    def read(self, nm: float, largest_W: float, level_dB: float, step_dB: float) -> None:
        """The last attenuator makes the step. The level moves as few as it can, since they interact."""
        *others_dB, last_dB = self.light.out_dB
        most_dB = max(_DEEPEST_DB, (self.span_dB + _RANGE_DB + self.overlap_dB + 1) / len(others_dB))
        settings_dB = [
            round(each + min(max(level_dB - index * most_dB, 0.0), most_dB), 2)
            for index, each in enumerate(others_dB)
        ] + [last_dB + step_dB]
        range_dBm = self.sensor.use_range(largest_W)
        for power_W in self.sensor.read(settings_dB, self.readings):
            self.record(
                "powers", wavelength=nm, attenuation=level_dB, step=step_dB, range=range_dBm, power=power_W
            )
