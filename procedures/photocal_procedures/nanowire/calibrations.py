"""What later steps take from the nanowire procedures."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from photocal import InputError
from photocal.analysis import Uncertain
from photocal.run import Calibration, Measured

_SAME_NM = 0.005


class PolarizationSettings(Calibration):
    """The paddles' angles that give a detector the most counts ("max") and the fewest ("min").

    Ask for it in `prepare` with the detector's role, and call `require`. Ask in `execute` for `angles`.
    """

    procedure = "spd-polarization"
    device_parameter = "detector"
    needs_its_hold = False

    def read_result(self, result: Measured) -> None:
        if not result.is_of_this_session:
            raise InputError(
                f"`{self.name}` is from another session, and a fibre does not keep its polarization that "
                f"long. Put a step of {self.procedure} into this sequence."
            )

    def require(self, lasers_nm: Iterable[float]) -> None:
        """Refuses a setting of the laser at which there is no search."""
        values = self.result.values
        known = (
            self.result.parameters["wavelengths_nm"]
            if values is None
            else [each["laser_nm"] for each in values["states"]]
        )
        for nm in lasers_nm:
            if not any(math.isclose(nm, each, abs_tol=_SAME_NM) for each in known):
                raise InputError(
                    f"the laser is to be set to {nm:g} nm, but `{self.name}` searches the polarization only "
                    f"at {', '.join(f'{each:g}' for each in known)} nm."
                )

    def angles(self, laser_nm: float, polarization: str) -> list[float]:
        """In degrees, for `set_paddles` of the last controller on the way to the detector."""
        return list(self._state(laser_nm, polarization)["angles_deg"])

    def shortfall(self, laser_nm: float, polarization: str) -> tuple[float, float]:
        """By how much the response at these angles missed the extreme, relative to it, and its u."""
        state = self._state(laser_nm, polarization)
        return float(state["shortfall"]), float(state["shortfall_u"])

    @property
    def bias_V(self) -> float:
        """At which it searched, or 0 if that was not recorded."""
        return float(self.values["bias_V"] or 0.0)

    @property
    def attenuations_dB(self) -> list[float]:
        return list(self.result.parameters["attenuations_dB"])

    def worst_over_best(self, laser_nm: float) -> tuple[float, float]:
        """Of the count rates at the two settings, less the dark rate, and its u."""
        best, worst = (self._state(laser_nm, each) for each in ("max", "min"))
        share = worst["net_cps"] / best["net_cps"]
        return share, math.hypot(worst["u_cps"], share * best["u_cps"]) / best["net_cps"]

    def _state(self, laser_nm: float, polarization: str) -> Mapping[str, Any]:
        self.require([laser_nm])
        state: Mapping[str, Any] = min(
            self.values["states"], key=lambda each: abs(each["laser_nm"] - laser_nm)
        )[polarization]
        return state


class DeadTime(Calibration):
    """That of a detector with its counter. It is taken to be the same at every bias of the plateau."""

    procedure = "spd-count-rate"
    device_parameter = "detector"
    needs_its_hold = False

    @property
    def seconds(self) -> Uncertain:
        number: Uncertain = self.values["dead_time"].number
        return number
