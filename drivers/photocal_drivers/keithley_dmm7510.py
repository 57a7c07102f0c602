"""Keithley DMM7510 multimeter, for DC volts."""

from collections.abc import Sequence
from typing import Any

from photocal import LinkTimeoutError
from photocal_drivers._keithley_dmm import NPLC, KeithleyDmm
from photocal_drivers._multimeter import MultimeterOptions, options_with

_ACAL_LEAST_S, _ACAL_MOST_S = 30.0, 300.0
_TEMPERATURES = (":ACAL:LAST:TEMP:INT?", ":ACAL:LAST:TEMP:DIFF?")


class KeithleyDMM7510(KeithleyDmm):
    """Its schedule of autocalibrations is stored for good, so it is read and left as it is."""

    key = "keithley-dmm7510"
    model = "Keithley DMM7510"
    model_pattern = r"\bDMM7510\b"
    Options = options_with(
        MultimeterOptions,
        nplc=NPLC,
        pace=3.0,
        accuracy_24_h_ppm=[2.0, 0.7],
        accuracy_1_year_ppm=[14.0, 1.2],
        linearity_ppm=[1.0, 1.0],
    )

    _schedule = ""

    @property
    def _patience_s(self) -> float:
        """A scheduled autocalibration holds up whichever command comes next."""
        return _ACAL_MOST_S if self._schedule.upper().startswith("RUN") else 0.0

    def read(self) -> str:
        return self.link.read(self.link.wire.timeout_s + self._patience_s)

    def collect(self, timeout_s: float) -> list[str]:
        """A late reading is not of the moment at which other meters, or the shutter, were timed."""
        began = self.clock.now()
        numbers = super().collect(timeout_s + self._patience_s)
        if (waited_s := self.clock.now() - began) > timeout_s:
            raise LinkTimeoutError(f"a reading took {waited_s:.0f} s, as when it autocalibrates unasked")
        return numbers

    def prepare(self) -> None:
        super().prepare()
        self._schedule = self.ask(":ACAL:SCH?")

    def settings(self) -> dict[str, Any]:
        return super().settings() | {":ACAL:SCH": self._schedule}

    def cautions(self) -> list[str]:
        warning = (
            f"it autocalibrates unasked ({self._schedule[:40]}), which holds up a reading for minutes and "
            "shifts its gain. Switch the schedule off on its panel."
        )
        return [warning] if self._patience_s else []

    def own_queries(self) -> Sequence[str]:
        return ("*LANG?", ":ACAL:SCH?", *_TEMPERATURES)

    def autocalibrate(self) -> None:
        self.verify()
        self.write(":ACAL:RUN;*OPC?")
        self.begin(_ACAL_MOST_S)
        self.await_end(_ACAL_LEAST_S)
        self.flag(self.link.read(_ACAL_MOST_S + self._patience_s))
        self.raise_errors("after its autocalibration")
        self.verify()

    def internal_temperature(self) -> float:
        return self.checked_temperature(sum(map(self.ask_number, _TEMPERATURES)))
