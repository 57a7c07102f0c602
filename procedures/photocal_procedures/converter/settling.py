"""How long a converter's output is left to settle, and how that is measured."""

from collections.abc import Callable

import numpy as np

from photocal.run import BenchProcedure, Number
from photocal_procedures.converter.maths.step_response import FINAL_READINGS, StepResponse

_HIGH_GAIN = 1e9
_WATCHED_S = 20.0
_WATCHED_WAITS = 6
_READINGS_IN_A_BLOCK = 4  # few, so that it gets through on a link with many faults


class WaitsForConverter(BenchProcedure):
    settle_s = Number("Settling time", 1.5, 0, 600, "s")
    high_gain_settle_s = Number("Settling time from 1e9 V/A up", 5, 0, 600, "s")

    def settling_s(self, gain: float) -> float:
        return self.high_gain_settle_s if gain >= _HIGH_GAIN else self.settle_s


class StepWatch:
    """Switches any input on and off, and reads the output after delays that double from `first_s`."""

    def __init__(self, first_s: float, reading_s: float) -> None:
        """`reading_s` is the most that a reading takes."""
        last_s = max(_WATCHED_S, _WATCHED_WAITS * first_s)
        self.delays_s, self._reading_s = [float(first_s)], reading_s
        while (delay_s := self.delays_s[-1]) < last_s:
            self.delays_s.append(max(min(max(2 * delay_s, 0.25), last_s), delay_s + reading_s))
        self.delays_s += [delay_s + more * reading_s for more in range(1, FINAL_READINGS)]
        self.duration_s = 2 * (self.delays_s[-1] + reading_s)

    def measure(
        self,
        procedure: BenchProcedure,
        name: str,
        switch: Callable[[bool], object],
        read: Callable[[], float],
    ) -> StepResponse:
        """Takes blocks whose keys begin with `name`, and stores nothing. The input begins and ends off."""
        count, standing = len(self.delays_s), list[bool]()
        pauses_s = [0.0, *(np.diff(self.delays_s) - self._reading_s).round(3).tolist()]

        def take(on: bool, first: int) -> list[float]:
            if standing != [on if first else not on]:  # the first block, or one after a fault
                switch(not on)
                procedure.wait(0 if on else self.delays_s[-1])
            if standing != [on] or not first:
                switch(on)
                procedure.wait(self.delays_s[first] - pauses_s[first])
            standing[:], readings = [], []
            for pause_s in pauses_s[first : first + _READINGS_IN_A_BLOCK]:
                if pause_s > 0:
                    procedure.wait(pause_s)
                readings.append(read())
            standing[:] = [on]
            return readings

        curves: dict[str, list[float]] = {"rise": [], "fall": []}
        with procedure.setup(standing.clear):
            for edge, curve in curves.items():
                for first in range(0, count, _READINGS_IN_A_BLOCK):
                    curve += procedure.block(f"{name}, {edge} {first + 1}", take, edge == "rise", first)
        return StepResponse(self.delays_s, np.array(curves["rise"]), np.array(curves["fall"]))
