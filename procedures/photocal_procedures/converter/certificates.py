"""The standards of a converter bench."""

import math
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal import InputError, PhotocalError
from photocal.analysis import Inputs, Uncertain
from photocal.bench import Certificate, Section
from photocal_procedures.converter.maths import equations
from photocal_procedures.standards import dcc
from photocal_procedures.standards.plausible import ROOM_C, mixed_signs, outside


def _refuse_repeats(values: list[float], key: str) -> None:
    if repeated := [value for value in values if values.count(value) > 1]:
        raise ValueError(f"two entries are for `{key}` = {repeated[0]:g}.")


class Resistor(Section):
    nominal_ohm: PositiveFloat
    correction_ppm: float
    expanded_ppm: PositiveFloat
    change_per_year_ppm: float
    temperature_C: float = 23.0


class FeedbackResistors(Certificate):
    """A converter whose resistors were calibrated in place."""

    key = "feedback-resistors"
    drift_key = "resistors.change_per_year_ppm"
    k: PositiveFloat = 2.0
    temperature_coefficient_u_ppm_per_K: NonNegativeFloat
    valid_within_K: PositiveFloat = 1.0
    least_open_loop_gain: Annotated[float, Field(ge=1)] | None = None
    """Of its amplifier. With the source's `output_resistance_ohm` it gives the error from the loop gain."""
    resistors: Annotated[list[Resistor], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        _refuse_repeats(self.gains, "nominal_ohm")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts() + outside(
            self,
            "",
            k=(1, 5),
            temperature_coefficient_u_ppm_per_K=(0, 5000),
            valid_within_K=(0, 20),
            least_open_loop_gain=(1e3, 1e12),  # less is likely a figure in decibels
        )
        for number, resistor in enumerate(self.resistors, 1):
            found += outside(
                resistor,
                f"resistors.{number}.",
                correction_ppm=(-5e4, 5e4),
                expanded_ppm=(1e-3, 5e4),
                change_per_year_ppm=(-1e4, 1e4),
                temperature_C=ROOM_C,
            )
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        return {
            f"the resistor of {each.nominal_ohm:g} Ω": (1e6 + each.correction_ppm, each.expanded_ppm / self.k)
            for each in self.resistors
        }

    @property
    def gains(self) -> list[float]:
        return [resistor.nominal_ohm for resistor in self.resistors]

    def resistor(self, nominal: float) -> Resistor:
        if nominal not in self.gains:
            raise InputError(f"certificate {self.certificate} has no resistor of {nominal:g} ohm.")
        return self.resistors[self.gains.index(nominal)]

    def resistance(self, nominal: float, time: float, temperature_C: float, inputs: Inputs) -> Uncertain:
        resistor = self.resistor(nominal)
        warming = temperature_C - resistor.temperature_C
        if not abs(warming) <= self.valid_within_K:
            raise PhotocalError(
                f"the bench was at {temperature_C:.2f} °C, but certificate {self.certificate} holds only "
                f"within {self.valid_within_K:g} K of {resistor.temperature_C:g} °C."
            )
        terms = {
            "value": (resistor.expanded_ppm / self.k, equations.RESISTANCE),
            "drift": (abs(resistor.change_per_year_ppm) * self.age_years(time), equations.RESISTANCE_DRIFT),
            "temperature": (
                self.temperature_coefficient_u_ppm_per_K * warming,
                equations.RESISTANCE_TEMPERATURE,
            ),
        }
        value, drift, temperature = (
            inputs.error(self.input_key(f"{nominal:g} ohm/{name}"), u, effect)
            for name, (u, effect) in terms.items()
        )
        return nominal * (1 + 1e-6 * (resistor.correction_ppm + value + drift + temperature))


class SourceRange(Section):
    current_A: PositiveFloat
    drift_per_half_year_ppm: NonNegativeFloat
    recabling_ppm: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """The standard deviation of the current from one cabling to the next, or one for each driver."""
    output_resistance_ohm: PositiveFloat | None = None


class SourceDrift(Certificate):
    """What the history of a source's calibrations says about it, for each decade of current."""

    key = "source-drift"
    temperature_coefficient_u_ppm_per_K: NonNegativeFloat = 0.0
    ranges: Annotated[list[SourceRange], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        _refuse_repeats([10.0 ** _decade(each.current_A) for each in self.ranges], "current_A")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts() + outside(self, "", temperature_coefficient_u_ppm_per_K=(0, 1e4))
        for number, each in enumerate(self.ranges, 1):
            found += outside(
                each,
                f"ranges.{number}.",
                current_A=(1e-18, 0.99),
                drift_per_half_year_ppm=(0, 5e4),
                recabling_ppm=(0, 5e4),
                output_resistance_ohm=(10, math.inf),
            )
        return found

    def range_for(self, full_scale_A: float) -> SourceRange | None:
        return next((each for each in self.ranges if _decade(each.current_A) == _decade(full_scale_A)), None)

    def per_half_year(self, full_scale_A: float) -> float:
        if (known := self.range_for(full_scale_A)) is None:
            raise InputError(f"{self.certificate} gives no drift for the source's {full_scale_A:g} A range.")
        return 1e-6 * known.drift_per_half_year_ppm


class CheckRange(Section):
    nominal_gain_V_per_A: PositiveFloat
    gain_V_per_A: float
    gain_u_ppm: PositiveFloat
    offset_V: float
    offset_u_V: PositiveFloat


class CheckStandardReference(Certificate):
    key = "check-standard"
    dcc_keys: ClassVar[dict[str, Any]] = {"ranges": [dcc.GAIN_RANGE]}
    ranges: list[CheckRange]

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        _refuse_repeats([each.nominal_gain_V_per_A for each in self.ranges], "nominal_gain_V_per_A")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts() + mixed_signs([each.gain_V_per_A for each in self.ranges])
        for number, each in enumerate(self.ranges, 1):
            nominal = math.copysign(each.nominal_gain_V_per_A, each.gain_V_per_A)
            low, high = sorted((0.8 * nominal, 1.25 * nominal))
            found += outside(
                each,
                f"ranges.{number}.",
                gain_V_per_A=(low, high),
                gain_u_ppm=(0.01, 1e4),
                offset_V=(-0.1, 0.1),
                offset_u_V=(0, 0.1),
            )
        return found


def _decade(current_A: float) -> int:
    return math.floor(math.log10(current_A) + 1e-9)
