"""Regular transmittance of filters, from dark, open and sample readings in a time-symmetric order."""

import math
from itertools import combinations
from typing import ClassVar

from scipy.constants import golden

from photocal import InputError, RetakeError, nearest
from photocal.bench.roles import FilterSet, Monochromator, Thermometer
from photocal.run import Count, LivePlot, Number, Numbers, Text, Texts
from photocal_procedures.converter.settling import WaitsForConverter
from photocal_procedures.transmittance.certificates import Spectrophotometer
from photocal_procedures.transmittance.humidity import Hygrometer
from photocal_procedures.transmittance.photometer import PHOTODIODE, Photometer, Roles
from photocal_procedures.transmittance.points import REVISION
from photocal_procedures.transmittance.survey import OPEN
from photocal_procedures.transmittance.transmittance_analysis import analyse_transmittance
from photocal_procedures.transmittance.verification import TABLE, Verification

_STAGE_MM_PER_S = 5.0
_FAINTEST_OPEN = 1e-3  # of the span, on the highest range
_LAMP_TOLERANCE = 0.2
_LONGEST_PAUSE_S = 60.0


class Transmittance(WaitsForConverter):
    key = "transmittance"
    analysis = analyse_transmittance
    tables: ClassVar = {
        "readings": {
            "filter": "text",
            "wavelength": "nm",
            "reached": "nm",
            "repeat": "count",
            "phase": "text",
            "nominal_gain": "V/A",
            "signal": "V",
        },
        "survey": {
            "filter": "text",
            "wavelength": "nm",
            "side": "count",
            "reached": "nm",
            "nominal_gain": "V/A",
            "dark": "V",
            "light": "V",
        },
        "temperatures": {"filter": "text", "wavelength": "nm", "temperature": "degC"},
        "humidity": {"humidity": "percent"},
        "tests": TABLE,
    }
    optional_tables = ("tests",)
    live_plot = LivePlot("readings", y="signal", series="phase")

    filter_set = Text("Role of the set of filters", "dut")
    filters = Texts("Filters; with none, the whole set", [])
    wavelengths_nm = Numbers("Wavelengths", [380, 400, 500, 600, 700, 800, 900, 1000], 100, 25000, "nm")
    repeats = Count("Passes over all wavelengths and filters", 5, 3, 1000)
    thermometer = Text("Role of the thermometer", "thermometer")
    spectrophotometer = Text("The bench's entry under [standards]", "spectrophotometer")
    monochromator = Text("Role of the monochromator; by default the light path's", "").formerly(
        "monochromator"
    )
    stage = Text("Role of the stage; by default the light path's", "").formerly("stage")
    converter = Text("Role of the converter", "converter")
    voltmeter = Text("Role of the voltmeter", "voltmeter")
    nplc = Number("Integration time in mains periods", 50, 0.01, 1000)
    max_humidity_percent = Number("Limit of the relative humidity", 60, 1, 100, "%")
    hygrometer = Text("Role of a voltmeter on a humidity probe; with none, the operator is asked", "")
    hygrometer_percent_per_V = Number("Scale of the humidity probe", 100, 1, 1e5)

    def prepare(self) -> None:
        self.optics = self.bench.config.standard(self.spectrophotometer, Spectrophotometer)
        self._ask_the_path()
        roles = Roles(self.monochromator, self.stage, self.converter, self.voltmeter)
        self.photometer = Photometer(self, roles, self.optics, self.nplc)
        self.set = self.role(self.filter_set, FilterSet).filter_data()
        self.probe = self.role(self.thermometer, Thermometer)
        self.humidity = Hygrometer(
            self, self.hygrometer, self.hygrometer_percent_per_V, self.max_humidity_percent
        )
        self.filters = self.filters or list(self.set.filters)
        for name in self.filters:
            if name not in self.set.filters:
                raise InputError(
                    f"{self.filter_set} has no filter `{name}`. {nearest(name, self.set.filters)}"
                )
        for key, listed in (("filters", self.filters), ("wavelengths_nm", self.wavelengths_nm)):
            if not listed or len(set(listed)) < len(listed):
                raise InputError(f"`{key}` must list at least one, and none twice.")
        self._check_positions()
        for wavelength_nm in self.wavelengths_nm:
            self.optics.stray_fraction(wavelength_nm)
            for name in self.filters:
                self.set.percent_per_kelvin(name, wavelength_nm)
        # The stray light's wavelengths span the spectrum, and show what a filter does to white light.
        self.surveyed_nm = sorted({*self.wavelengths_nm, *self.optics.wavelengths_nm})
        for wavelength_nm in self.surveyed_nm:
            for side in self.sides(wavelength_nm):
                offset_nm = side * self.optics.bandwidth_nm - self.optics.wavelength_correction_nm
                self.photometer.light.check_wavelength(wavelength_nm + offset_nm)
        self.verification: Verification | None = None
        if self.patched(REVISION):
            positions = {name: self.positions[name] for name in (OPEN, *self.filters)}
            self.verification = Verification(self, self.photometer, roles, positions)

    def _ask_the_path(self) -> None:
        """For the roles that the step does not name."""
        light = self.bench.light
        if not light.is_declared:
            self.monochromator, self.stage = self.monochromator or "monochromator", self.stage or "stage"
        if not self.monochromator:
            able = [role for role in light.way_to(PHOTODIODE).roles if light.plays(role, Monochromator)]
            if not able:
                raise light.lacks(PHOTODIODE, "a monochromator")
            self.monochromator = able[0]
        if not self.stage:
            if not (holders := light.way_to(PHOTODIODE).holders):
                raise light.lacks(PHOTODIODE, "a filter holder that a stage works")
            self.stage = holders[0]

    def _check_positions(self) -> None:
        self.positions = {OPEN: self.optics.open_position_mm}
        self.positions |= {name: each.position_mm for name, each in self.set.filters.items()}
        for (one, here), (other, there) in combinations(self.positions.items(), 2):
            pair = f"{f'filter {one}' if one else 'the open beam'} and filter {other}"
            if len(here) != len(there):
                raise InputError(f"give the positions of {pair} for the same axes.")
            if math.dist(here, there) < self.optics.beam_diameter_mm:
                raise InputError(f"{pair} are closer together than the beam is wide. Check `position_mm`.")
        for name in (OPEN, *self.filters):
            self.bench.check_limit(self.stage, "move_to", *self.positions[name])

    def sides(self, wavelength_nm: float) -> tuple[int, ...]:
        return (-1, 0, 1) if wavelength_nm in self.wavelengths_nm else (0,)

    def duration_s(self) -> float:
        distances = (math.dist(self.positions[OPEN], self.positions[name]) for name in self.filters)
        there_and_back_s = sum(2 * (1 + distance / _STAGE_MM_PER_S) for distance in distances)
        cycles_s = there_and_back_s + len(self.filters) * 7.7 * self.photometer.reading_s
        looks = sum(len(self.sides(each)) for each in self.surveyed_nm) * (len(self.filters) + 1)
        survey_s = looks * 4.5 * self.photometer.reading_s + len(self.surveyed_nm) * there_and_back_s
        tests = self.verification.readings(self.surveyed_nm) if self.verification else 0
        tests_s = tests and tests * 1.2 * self.photometer.reading_s + there_and_back_s
        tests_s += bool(tests) * (self.repeats - 1) * _LONGEST_PAUSE_S / 2
        return survey_s + tests_s + self.repeats * len(self.wavelengths_nm) * cycles_s

    def execute(self) -> None:
        with self.setup(self.photometer.connect):
            if self.verification:
                self.photometer.extra_s = 0.0
                self.photometer.extra_s = self.block("settling", self.find_settling, self.verification)
            ranges = {
                each: self.block(f"survey at {each!r} nm", self.survey, each) for each in self.surveyed_nm
            }
            for repeat in range(self.repeats):
                if self.verification and repeat:
                    # Uneven, so that the passes cannot keep step with anything that swings.
                    self.block(f"pause {repeat}", self.wait, round(_LONGEST_PAUSE_S * (repeat * golden % 1)))
                for wavelength_nm in sorted(self.wavelengths_nm):
                    for name in self.filters:
                        key = f"repeat {repeat + 1}, {wavelength_nm!r} nm, filter {name}"
                        self.block(key, self.substitute, name, wavelength_nm, repeat, ranges[wavelength_nm])
            if self.verification:
                self.verification.take(ranges, sorted(self.wavelengths_nm))

    def find_settling(self, verification: Verification) -> float:
        self.humidity.measure()
        if extra_s := verification.extra_settling_s(self.surveyed_nm[len(self.surveyed_nm) // 2]):
            self.warn(f"The output settles slowly, so each reading waits {extra_s:g} s more than `settle_s`.")
        return extra_s

    def survey(self, wavelength_nm: float) -> dict[str, list[float]]:
        """A quick look, also to either side for the slope. Gives the gain and the signal of each position."""
        self.humidity.measure()
        found, open_gains = {}, dict[int, float]()
        for name in (OPEN, *self.filters):
            self.photometer.carriage.move_to(*self.positions[name])
            for side in self.sides(wavelength_nm):
                reached_nm = self.photometer.tune(wavelength_nm + side * self.optics.bandwidth_nm)
                best, gain, dark, light = self.photometer.find_range(
                    open_gains.get(side, self.photometer.gains[0])
                )
                where = {"filter": name, "wavelength": wavelength_nm, "side": side, "reached": reached_nm}
                self.record("survey", **where, nominal_gain=gain, dark=dark, light=light)
                if name == OPEN and abs(light - dark) < _FAINTEST_OPEN * self.photometer.span_V:
                    self.bench.operator.forget(f"{self.voltmeter} input")
                    self.start_again(
                        f"The open beam gives only {light - dark:.2g} V at {wavelength_nm:g} nm."
                    )
                open_gains.setdefault(side, best)
                if side == 0:
                    found[name] = [best, (light - dark) * best / gain]
        return found

    def substitute(
        self, name: str, wavelength_nm: float, repeat: int, ranges: dict[str, list[float]]
    ) -> None:
        """Dark, open; dark, sample, dark; open, dark. The gain changes only in the dark."""
        self.humidity.measure()
        temperature_C = self.probe.read_temperature()
        self.record("temperatures", filter=name, wavelength=wavelength_nm, temperature=temperature_C)
        self.set.check_temperature(temperature_C)
        where = {
            "filter": name,
            "wavelength": wavelength_nm,
            "reached": self.photometer.tune(wavelength_nm),
            "repeat": repeat,
        }
        signals = []
        for position, phases in (
            (OPEN, ("open dark", "open")),
            (name, ("sample dark", "sample", "sample dark")),
            (OPEN, ("open", "open dark")),
        ):
            gain = ranges[position][0]
            self.photometer.amplifier.set_gain(gain)
            self.photometer.carriage.move_to(*self.positions[position])
            for phase in phases:
                if is_lit := phase in ("open", "sample"):
                    self.photometer.light.open_shutter()
                signals.append(self.photometer.read_output(gain))
                if is_lit:
                    self.photometer.light.close_shutter()
                self.record("readings", **where, phase=phase, nominal_gain=gain, signal=signals[-1])
        if abs(largest := max(signals, key=abs)) > self.photometer.span_V:
            self.start_again(
                f"{self.converter} gave {largest:.3g} V, beyond its span of {self.photometer.span_V:g} V."
            )
        for signal in (signals[1] - signals[0], signals[-2] - signals[-1]):
            if abs(signal / ranges[OPEN][1] - 1) > _LAMP_TOLERANCE:
                self.start_again(
                    f"The open beam gives {signal:.3g} V at {wavelength_nm:g} nm, but gave "
                    f"{ranges[OPEN][1]:.3g} V when the ranges were chosen."
                )

    def start_again(self, reason: str) -> None:
        self.distrust_setups()
        raise RetakeError(f"{reason} Check the lamp, the cables and `open_position_mm`.")
