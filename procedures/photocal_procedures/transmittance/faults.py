"""What the readings show of the bench's faults, as the error that each would cause in a transmittance."""

import math
import operator
from collections.abc import Iterator

import numpy as np

from photocal.analysis import Floats, Uncertain, exact, u_of_mean
from photocal.run import Readings
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.symptoms import Fault, Symptom
from photocal_procedures.transmittance.certificates import Spectrophotometer
from photocal_procedures.transmittance.cycles import Cycles, Noise
from photocal_procedures.transmittance.survey import OPEN, Survey

SETTLING = Fault(
    "Settling",
    "The darks before and after a reading differ, so the output had not settled. Raise `settle_s` and "
    "`high_gain_settle_s`.",
)
RANGES = Fault(
    "Agreement of the ranges",
    "The same light gives different currents on neighbouring ranges. Check the converter's gains in the "
    "bench file, and that it neither clips nor bends; else calibrate it again.",
)
STRAY_LIGHT = Fault(
    "Stray light against its characterisation",
    "With the band blocked, the light that is left is not that of `stray_light`. Check that table and the "
    "order-sorting filters, or characterise the monochromator again.",
)
PLACE = Fault(
    "Place of the beam",
    "The signal changes when the stage moves a little to either side, so the beam meets an edge. Check "
    "`position_mm`, `open_position_mm` and the beam's size.",
)
CHANGE = Fault(
    "Change since the survey",
    "The passes disagree with the survey before them. Check that the wavelength drive, the stage and the "
    "filters have not slipped, and that the lamp is steady.",
)

_TERM = operator.attrgetter("term")
_SPECTRUM_U = 0.15  # of the share of stray light that passes the blocking filter
_SURVEY_LAMP = 2.0  # the survey has one open reading, long before the filter's
_SURVEY_DARK = 1.2  # the passes have noise too
_FAINTEST_LINK = 0.02  # the relative noise beyond which two ranges cannot be compared


class Faults:
    def __init__(
        self,
        tests: Readings,
        survey: Survey,
        converter: CalibratedConverter,
        optics: Spectrophotometer,
        noise: Noise,
    ) -> None:
        """`tests` is empty for an import and for an older session."""
        self._survey, self._converter, self._optics, self._noise = survey, converter, optics, noise
        ranges, blocked, places = (
            tests.take(tests["test"] == test) if len(tests) else tests
            for test in ("range", "blocked", "place")
        )
        self._links = {gain: self._link(ranges.where(setting=gain)) for gain in ranges.distinct("setting")}
        self._stray = {
            nm: self._blocked(blocked.where(wavelength=nm)) for nm in blocked.distinct("wavelength")
        }
        self._places = {name: self._place(places.where(filter=name)) for name in places.distinct("filter")}

    def of(self, name: str, wavelength_nm: float, cycles: Cycles, warming: float) -> Iterator[Symptom]:
        """`warming` is the most by which the filter's temperature may have changed it, relatively."""
        value = float(cycles.ratios.mean()) * cycles.open_gain / cycles.sample_gain
        per_V = cycles.open_gain / cycles.sample_gain / abs(cycles.open_V)
        yield self._settling(cycles, per_V, value / cycles.open_V)
        yield self._change(name, wavelength_nm, cycles, warming)
        if found := [
            ranges.times(value)
            for gain, ranges in self._links.items()
            if cycles.open_gain <= gain <= cycles.sample_gain
        ]:
            yield max(found, key=_TERM)
        if self._stray:
            yield self._stray_light(wavelength_nm, self._survey.white_transmittance(name) - value)
        if self._places:
            size, noise = self._places[OPEN]
            beside = Symptom(PLACE, value * size, abs(value) * noise, self._noise.dof)
            yield max(beside, Symptom(PLACE, *self._places[name], self._noise.dof), key=_TERM)

    def _settling(self, cycles: Cycles, per_sample_V: float, per_open_V: float) -> Symptom:
        """A dark that decays lies off the line between its two readings by half their difference at most."""
        errors = (cycles.unsettled_V(2, 4) * per_sample_V / 2, cycles.unsettled_V(0, 6) * per_open_V / 2)
        found = (Symptom(SETTLING, each.mean(), u_of_mean(each.tolist()), len(each) - 1) for each in errors)
        return max(found, key=_TERM)

    def _change(self, name: str, wavelength_nm: float, cycles: Cycles, warming: float) -> Symptom:
        time = float(cycles.times.mean())
        gains = [self._converter.gain(each, time).x for each in (cycles.open_gain, cycles.sample_gain)]
        scale, survey = gains[0] / gains[1], self._survey
        value = float(cycles.ratios.mean()) * scale
        lamp_per_s = np.mean(cycles.lamp_changes / np.maximum(cycles.times[:, 5] - cycles.times[:, 1], 1.0))
        # The drive sets the wavelength anew for the open beam and for the filter.
        retuned = survey.open_slope_per_nm(wavelength_nm) * self._optics.wavelength_u_nm
        open_A, gains = (
            survey.current(OPEN, wavelength_nm),
            [survey.gain(each, wavelength_nm) for each in (OPEN, name)],
        )
        in_open, in_sample = (self._noise.look_V(gain) / gain / open_A for gain in gains)
        noise = math.hypot(
            value * math.hypot(lamp_per_s * survey.delay_s(name, wavelength_nm), warming, retuned),
            _SURVEY_LAMP * value * self._noise.lamp,
            _SURVEY_DARK * math.hypot(value * in_open, in_sample),
            survey.slope_per_nm(name, wavelength_nm) * self._optics.wavelength_u_nm,
        )
        return Symptom(CHANGE, survey.transmittance(name, wavelength_nm) - value, noise, self._noise.dof)

    def _stray_light(self, wavelength_nm: float, contrast: float) -> Symptom:
        """Where no filter blocks the band, the stray light is taken to be off as it is at the nearest."""
        nearest_nm = min(self._stray, key=lambda nm: abs(nm - wavelength_nm))
        found, noise = self._stray[nearest_nm]
        there, here = (self._optics.stray_fraction(nm) for nm in (nearest_nm, wavelength_nm))
        scale = contrast * (min(here / there, 1.0) if there else 1.0)
        noise = math.hypot(noise, there * self._optics.stray_light_u_percent / 100, there * _SPECTRUM_U)
        return Symptom(STRAY_LIGHT, scale * (found - there), abs(scale) * noise)

    def _currents(self, rows: Readings) -> list[Uncertain]:
        nets = np.clip(rows["light"] - rows["dark"], -self._converter.span_V, self._converter.span_V)
        return [
            self._converter.current(exact(net), gain, float(time))
            for net, gain, time in zip(nets, rows["nominal_gain"].tolist(), rows["time"], strict=True)
        ]

    def _dark_noise(self, rows: Readings) -> float:
        """Of a reading less its dark, relative to the faintest."""
        volts = self._noise.look_V(float(rows["nominal_gain"].min()))
        return volts / max(float(np.abs(rows["light"] - rows["dark"]).min()), volts, 1e-300)

    def _link(self, rows: Readings) -> Symptom:
        """By how much a range differs from the one below, and what their certificate and the noise allow."""
        if (dark_noise := self._dark_noise(rows)) > _FAINTEST_LINK:
            return Symptom(RANGES, 0.0)
        currents, scatter = self._currents(rows), math.hypot(self._noise.lamp, dark_noise)
        found = float(_against_neighbours(np.array([each.x for each in currents])).mean())
        noise = math.hypot((currents[0] / currents[1]).u, scatter)
        return Symptom(
            RANGES, found, noise, self._noise.dof * (noise / scatter) ** 4 if scatter else math.inf
        )

    def _blocked(self, rows: Readings) -> tuple[float, float]:
        """The stray light as a fraction of the open beam's signal, and its noise."""
        wavelength_nm, current = (
            float(rows["wavelength"][0]),
            np.mean([each.x for each in self._currents(rows)]),
        )
        whole = self._survey.current(OPEN, wavelength_nm) * self._survey.share_beyond(
            float(rows["setting"][0])
        )
        gain = float(rows["nominal_gain"][0])
        return float(current / whole), abs(self._noise.look_V(gain) / gain / whole)

    def _place(self, rows: Readings) -> tuple[float, float]:
        """The change of the transmittance beside a place, and what noise and `geometry_u_percent` allow.

        If one side agrees with the middle, the beam is clear of the edge that it meets on the other.
        """
        changes = np.abs(_against_neighbours(rows["light"] - rows["dark"]))
        axes = np.abs(rows["setting"][1::2])
        change = max((changes[axes == axis].min() for axis in np.unique(axes)), default=0.0)
        value = abs(self._survey.transmittance(str(rows["filter"][0]), float(rows["wavelength"][0])))
        noise = math.hypot(
            2 * self._noise.lamp, self._dark_noise(rows), self._optics.geometry_u_percent / 100
        )
        return value * float(change), value * noise


def _against_neighbours(values: Floats) -> Floats:
    """Every second value over the mean of its two neighbours, less 1."""
    middle = (values[:-1:2] + values[2::2]) / 2
    return np.asarray(np.divide(values[1::2], middle, where=middle != 0, out=np.zeros_like(middle)) - 1)
