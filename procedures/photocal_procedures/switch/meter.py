"""Reads a power meter of a switch bench on fixed ranges, each with a zero that has been checked."""

from collections.abc import Sequence
from statistics import fmean, stdev

from photocal import RetakeError, UnderRangeError
from photocal.bench.roles import PowerMeter
from photocal.run import BenchProcedure
from photocal_procedures.switch.light import SwitchedLight

ROOM = 1.35
"""A range holds so many times a reading, which then lies within what `meter-nonlinearity` has measured."""
_ZERO_WITHIN, _DARK_WITHIN = 1e-5, 1e-3
"""Of a range's nominal power. Beyond the first the meter is zeroed, and beyond the second that has failed."""
_ZERO_MOVES, _LEAST_MOVE_W = 5e-5, 2e-12
"""A zero that has left both, the first as a share of the nominal power, has spoilt the readings."""
_ZERO_LASTS_S, _DARK_READINGS, _CONFIRMING_READINGS = 600.0, 3, 6


class ZeroedMeter:
    """One of the ends of a `SwitchedLight`. Make it in `prepare`, and call `tune` in a set-up."""

    def __init__(
        self, procedure: BenchProcedure, role: str, light: SwitchedLight, averaging_s: float = 0.2
    ) -> None:
        self._procedure, self.role, self.light, self._averaging_s = procedure, role, light, averaging_s
        self._meter = procedure.role(role, PowerMeter)
        self._largest_W: float | None = None
        self._range_dBm = self._open_W = 0.0
        self._checked: dict[float, float] = {}
        self._zeros_W: dict[float, float] = {}

    def tune(self, wavelength_nm: float) -> None:
        self._largest_W, self._open_W, self._checked = None, 0.0, {}
        self._meter.set_wavelength(wavelength_nm)
        self._meter.set_averaging(self._averaging_s)

    def look(self, settings_dB: Sequence[float]) -> float:
        """A rough reading, on whichever range the meter chooses."""
        self._largest_W = None
        self._meter.select_range(None)
        if not (power_W := self.read(settings_dB)[0]) > 0:
            raise self.light.failure(f"{self.role} sees no light. Check the laser and the fibres.")
        return power_W

    def range_for(self, largest_W: float) -> float:
        """Fixes the lowest range that holds this power, and gives it in dBm."""
        if largest_W != self._largest_W:
            self._largest_W = None
            self._meter.select_range(largest_W)
            self._largest_W, self._range_dBm = largest_W, self._meter.range_dBm()
        return self._range_dBm

    def use_range(self, largest_W: float) -> float:
        """As `range_for`, and zeroes the meter unless this range reads zero in the dark."""
        range_dBm, now = self.range_for(largest_W), self._procedure.now()
        if range_dBm in self._checked and now - self._checked[range_dBm] < _ZERO_LASTS_S:
            return range_dBm
        self.light.close()
        self._procedure.wait(self.light.settle_s)
        nominal_W = 1e-3 * 10 ** (range_dBm / 10)
        if (dark_W := self._dark()) is None or abs(dark_W) > _ZERO_WITHIN * nominal_W:
            self._checked.clear()  # some meters have one zero for all their ranges
            self._meter.zero()
            if abs(dark_W := self._dark() or 0.0) > max(_DARK_WITHIN * nominal_W, 1e-12):
                raise self.light.failure(
                    f"{self.role} reads {dark_W:.3g} W in the dark on its {range_dBm:g} dBm range, although "
                    "it has just been zeroed. Look for stray light, or use more light."
                )
        self._checked[range_dBm], self._zeros_W[range_dBm] = now, dark_W
        return range_dBm

    def confirm_zero(self, largest_W: float) -> None:
        """Ends a block in the dark, and has it taken again if this range no longer reads zero."""
        self.light.close()
        range_dBm = self.range_for(largest_W)
        allowed_W = max(_ZERO_MOVES * 1e-3 * 10 ** (range_dBm / 10), _LEAST_MOVE_W)
        self._procedure.wait(self.light.settle_s)
        darks_W = self._darks(_CONFIRMING_READINGS) or [0.0, 0.0]
        if abs((dark_W := fmean(darks_W)) - self._zeros_W.get(range_dBm, 0.0)) > allowed_W + 5 * stdev(
            darks_W
        ):
            self._checked.clear()
            raise RetakeError(
                f"the zero of {self.role} has moved to {dark_W:.3g} W on its {range_dBm:g} dBm range. Look "
                "for stray light, and let the meter warm up. If it is slow, raise `settle_s`."
            )

    def read(self, settings_dB: Sequence[float], readings: int = 1) -> list[float]:
        """Sends the light here, with the attenuators at these settings, and leaves it on."""
        self.light.send(self.role, settings_dB)
        self.light.open(onto_meter=True)
        return [self._meter.read_power() for _ in range(readings)]

    def fit_range(self, settings_dB: Sequence[float]) -> float:
        """Uses the range that suits the light at these settings. Gives what `use_range` takes to find it."""
        power_W = self.look(settings_dB)
        self.use_range(ROOM * power_W)
        return ROOM * power_W

    def open_power(self, readings: int = 3) -> tuple[float, list[float]]:
        """The range in dBm, and readings with all attenuators out. It ends dark."""
        out_dB = self.light.out_dB
        self._open_W = self._open_W or self.fit_range(out_dB)
        found = self.use_range(self._open_W), self.read(out_dB, readings)
        self.light.close()
        return found

    def _dark(self) -> float | None:
        return fmean(darks_W) if (darks_W := self._darks(_DARK_READINGS)) else None

    def _darks(self, readings: int) -> list[float]:
        """Empty if the meter gives no number in the dark, so that its zero cannot be checked."""
        try:
            return [self._meter.read_power() for _ in range(readings)]
        except UnderRangeError:
            return []
