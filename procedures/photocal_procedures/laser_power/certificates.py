"""The standard of a laser-power bench, and the device under test as the bench file describes it."""

import math
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat, model_validator

from photocal import InputError
from photocal.analysis import Effect, Inputs, Uncertain
from photocal.bench import BenchConfig, Certificate, checked
from photocal.bench.roles import DetectorData, Mounted
from photocal_procedures.laser_power import maths
from photocal_procedures.standards import dcc
from photocal_procedures.standards.plausible import ROOM_C, outside


def detector_of(config: BenchConfig, role: str) -> DetectorData:
    return checked(DetectorData, config.role(role).options, str(config.path), ("roles", role, "options"))


def coefficient_of(detector: Mounted, key: str, inputs: Inputs, effect: Effect) -> Uncertain:
    """Per kelvin."""
    error = inputs.error(key, detector.temperature_coefficient_u_percent_per_K, effect)
    return (detector.temperature_coefficient_percent_per_K + error) / 100


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("it cannot be zero.")
    return value


class PowerStandard(Certificate, Mounted):
    key = "power-standard"
    drift_key = "drift_u_percent_per_year"
    dcc_keys: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("responsivity_V_per_W", "expanded_percent", "k"), dcc.RESPONSIVITY),
        "wavelength_nm": dcc.beside(dcc.RESPONSIVITY, "photocal_wavelength"),
        "power_W": dcc.beside(dcc.RESPONSIVITY, "photocal_power"),
        "injection_s": dcc.beside(dcc.RESPONSIVITY, "photocal_injection"),
        "window_s": dcc.beside(dcc.RESPONSIVITY, "photocal_window"),
        "temperature_C": dcc.beside(dcc.RESPONSIVITY, "basic_temperature"),
    }
    responsivity_V_per_W: Annotated[float, AfterValidator(_not_zero)]
    expanded_percent: PositiveFloat
    k: PositiveFloat = 2.0
    wavelength_nm: PositiveFloat
    valid_within_nm: NonNegativeFloat = 1.0
    power_W: PositiveFloat
    min_power_W: PositiveFloat
    nonlinearity_u_percent_per_decade: NonNegativeFloat
    injection_s: PositiveFloat
    window_s: PositiveFloat
    drift_u_percent_per_year: NonNegativeFloat
    beam_u_percent: NonNegativeFloat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.min_power_W <= self.power_W <= self.max_power_W:
            raise ValueError("`power_W` must lie between `min_power_W` and `max_power_W`.")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts() + outside(
            self,
            "",
            expanded_percent=(0.005, 20),
            k=(1, 5),
            temperature_C=ROOM_C,
            temperature_coefficient_percent_per_K=(-1.5, 1.5),
            nonlinearity_u_percent_per_decade=(0, 5),
            drift_u_percent_per_year=(0, 5),
            beam_u_percent=(0, 5),
        )
        if self.window_s > self.injection_s:
            found.append(f"`window_s` = {self.window_s:g} is longer than the injection that it ends.")
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        value, name = abs(self.responsivity_V_per_W), f"the responsivity at {self.wavelength_nm:.0f} nm"
        return {name: (value, value * self.expanded_percent / self.k / 100)}

    def check_wavelength(self, wavelength_nm: float) -> None:
        if abs(wavelength_nm - self.wavelength_nm) > self.valid_within_nm:
            raise InputError(
                f"`wavelength_nm` is {wavelength_nm:g}, but certificate {self.certificate} holds only within "
                f"{self.valid_within_nm:g} nm of {self.wavelength_nm:g} nm."
            )

    def check_power(self, power_W: float) -> None:
        """The margin is for a run's own estimate of the power, which rests on the monitor."""
        if not self.min_power_W / 1.05 <= power_W <= 1.05 * self.max_power_W:
            raise InputError(
                f"the power is {power_W:.3g} W, but certificate {self.certificate} holds only from "
                f"{self.min_power_W:g} to {self.max_power_W:g} W."
            )

    def responsivity(
        self, power_W: float, time: float, room_C: float, session: str, inputs: Inputs
    ) -> Uncertain:
        """As it is at this power, time and temperature."""
        self.check_warming("the standard", room_C - self.temperature_C)
        decades = math.log10(power_W / self.power_W)
        terms = {
            "value": (self.expanded_percent / self.k, maths.STANDARD),
            "drift": (self.drift_u_percent_per_year * self.age_years(time), maths.STANDARD_DRIFT),
            "nonlinearity": (
                self.nonlinearity_u_percent_per_decade * decades,
                maths.STANDARD_NONLINEARITY,
            ),
            f"beam/{session}": (self.beam_u_percent, maths.STANDARD_BEAM),
        }
        value = math.prod(
            1 + inputs.error(self.input_key(name), u / 100, effect) for name, (u, effect) in terms.items()
        )
        effect = maths.STANDARD_TEMPERATURE
        apart = inputs.error(self.input_key(f"temperature/{session}"), self.temperature_u_K, effect)
        coefficient = coefficient_of(self, self.input_key("temperature coefficient"), inputs, effect)
        return (1 + coefficient * (apart + room_C - self.temperature_C)) * value * self.responsivity_V_per_W
