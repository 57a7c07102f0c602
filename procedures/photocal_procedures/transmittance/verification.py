"""Readings that test the bench itself: its settling, its ranges, its stray light and the filters' places."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from photocal import LimitError
from photocal.bench.roles import OrderSorter
from photocal.run import BenchProcedure
from photocal_procedures.transmittance.photometer import Photometer, Roles
from photocal_procedures.transmittance.survey import OPEN

TABLE = {
    "test": "text",
    "filter": "text",
    "wavelength": "nm",
    "setting": "1",
    "nominal_gain": "V/A",
    "dark": "V",
    "light": "V",
}
"""`setting` is the cut-on in nm for "blocked", and the number of the place, with 0 the usual, for "place"."""
Ranges = Mapping[float, Mapping[str, Sequence[float]]]
"""By wavelength and position: the gain in use, and the signal there."""

_DECAY_READINGS = 16
_SETTLED = 5e-6  # of the span
_SHIFT = 1 / 8  # of the beam's diameter


class Verification:
    def __init__(
        self,
        procedure: BenchProcedure,
        photometer: Photometer,
        roles: Roles,
        positions: Mapping[str, Sequence[float]],
    ) -> None:
        self._procedure, self._photometer, self._positions = procedure, photometer, positions
        self._stage, can_block = roles.stage, procedure.bench.light.plays(roles.monochromator, OrderSorter)
        self._sorter = procedure.role(roles.monochromator, OrderSorter) if can_block else None

    def readings(self, wavelengths_nm: Sequence[float]) -> int:
        """Roughly how many it takes."""
        blocked = sum(self._cut_on_nm(each) is not None for each in wavelengths_nm)
        return _DECAY_READINGS + 6 + 10 * 4 + 8 * blocked + 10 * len(self._positions)

    def extra_settling_s(self, wavelength_nm: float) -> float:
        """Follows the dark output after a change of range and a flash. Gives how much longer it needs."""
        photometer, now = self._photometer, self._procedure.now
        photometer.carriage.move_to(*self._positions[OPEN])
        photometer.tune(wavelength_nm)
        photometer.look(gain := photometer.find_range(photometer.gains[0])[0])
        for each in (photometer.gains[0], gain):
            photometer.amplifier.set_gain(each)
        times, darks = np.array([(now(), photometer.read_output(gain)) for _ in range(_DECAY_READINGS)]).T
        times, late = times - times[0], slice(_DECAY_READINGS // 2, None)
        left = darks - np.polyval(np.polyfit(times[late], darks[late], 1), times)
        allowed = max(_SETTLED * photometer.span_V, 12 * left[late].std(ddof=2))
        return round(float(times[np.argmax(np.abs(left) <= allowed)]), 1)

    def take(self, surveyed: Ranges, wavelengths_nm: Sequence[float]) -> None:
        """After the passes, so that whatever has slipped during them shows."""
        block, gains = self._procedure.block, self._photometer.gains
        ranges = {each: surveyed[each] for each in wavelengths_nm}
        used = [gain for each in ranges.values() for gain, _ in each.values()]
        for lower, gain in itertools.pairwise(gains):
            if min(used) <= gain <= max(used):
                _, wavelength_nm, name = max(
                    (abs(signal / best), nm, name)
                    for nm, each in surveyed.items()
                    for name, (best, signal) in each.items()
                    if best >= gain
                )
                block(f"range {gain:g} V/A", self._compare_ranges, name, wavelength_nm, gain, lower)
        for wavelength_nm, each in surveyed.items():
            if self._cut_on_nm(wavelength_nm) is not None:
                block(f"stray light at {wavelength_nm!r} nm", self._block_band, wavelength_nm, each[OPEN][0])
        for name in self._positions:
            # Light that passes a filter's edge shows most where the filter is darkest.
            wavelength_nm = min(ranges, key=lambda nm: _share(ranges[nm], name))
            key = f"place of filter {name}" if name else "place of the open beam"
            block(key, self._shift, name, wavelength_nm, ranges[wavelength_nm][name][0])

    def _cut_on_nm(self, wavelength_nm: float) -> float | None:
        setting_nm = wavelength_nm - self._photometer.optics.wavelength_correction_nm
        return self._sorter.blocking_cut_on_nm(setting_nm) if self._sorter else None

    def _compare_ranges(self, name: str, wavelength_nm: float, gain: float, lower: float) -> None:
        self._go(name, wavelength_nm)
        for each in (gain, lower, gain, lower, gain):
            self._read("range", name, wavelength_nm, gain, each)

    def _block_band(self, wavelength_nm: float, gain: float) -> None:
        """What still comes through a filter that cuts on above the band is stray light."""
        assert self._sorter is not None
        photometer = self._photometer
        self._go(OPEN, wavelength_nm)
        cut_on_nm = self._sorter.block_band(wavelength_nm - photometer.optics.wavelength_correction_nm)
        gain = photometer.find_range(gain)[0]
        for _ in range(2):
            self._read("blocked", OPEN, wavelength_nm, cut_on_nm, gain)

    def _shift(self, name: str, wavelength_nm: float, gain: float) -> None:
        self._go(name, wavelength_nm)
        self._read("place", name, wavelength_nm, 0, gain)
        for number, position in self._around(self._positions[name]):
            for setting, place in ((number, position), (0, self._positions[name])):
                self._photometer.carriage.move_to(*place)
                self._read("place", name, wavelength_nm, setting, gain)

    def _around(self, centre: Sequence[float]) -> Iterator[tuple[int, list[float]]]:
        """±1 along x, and ±2 along y, where the stage's limits allow."""
        for axis, side in itertools.product(range(len(centre)), (-1, 1)):
            place = list(centre)
            place[axis] += side * _SHIFT * self._photometer.optics.beam_diameter_mm
            with contextlib.suppress(LimitError):
                self._procedure.bench.check_limit(self._stage, "move_to", *place)
                yield side * (axis + 1), place

    def _go(self, name: str, wavelength_nm: float) -> None:
        self._photometer.carriage.move_to(*self._positions[name])
        self._photometer.tune(wavelength_nm)

    def _read(self, test: str, name: str, wavelength_nm: float, setting: float, gain: float) -> None:
        dark, light = self._photometer.look(gain)
        where = {"filter": name, "wavelength": wavelength_nm, "setting": setting}
        self._procedure.record("tests", test=test, **where, nominal_gain=gain, dark=dark, light=light)


def _share(ranges: Mapping[str, Sequence[float]], name: str) -> float:
    """Of the open beam's current. For the open beam itself, the brightest comes first."""
    currents = {each: abs(ranges[each][1] / ranges[each][0]) for each in (name, OPEN)}
    return currents[name] / currents[OPEN] if name else -currents[OPEN]
