"""The limits that a job sets for an item's results."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from photocal.analysis.si import power_of
from photocal.bench.budget import Selection, Words

DecisionRule = Literal["simple-acceptance", "guard-band", "non-binary"]
Finite = Annotated[float, Field(allow_inf_nan=False)]


class Tolerance(Selection):
    """One entry of `[[items.ROLE.specification]]`."""

    property: Words
    min: Finite | None = None
    max: Finite | None = None
    nominal: Finite | Words | None = None
    """A value, or the name of the condition that holds it, such as "nominal_gain"."""
    within_percent: Annotated[float, Field(gt=0, le=100)] | None = None
    unit: str = "1"
    """It has to be given, so that 50 ns can never be read as 50 s."""

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        has_ends, relative = (self.min, self.max) != (None, None), (self.nominal, self.within_percent)
        if relative != (None, None) if has_ends else (None in relative or not self.nominal):
            raise ValueError(
                "give `min`, `max` or both; or else `within_percent` of a `nominal` that is not 0."
            )
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`min` must lie below `max`.")
        if isinstance(self.nominal, str) and self.unit != "1":
            raise ValueError(
                "a `nominal` that names a condition is in the result's own unit. Leave `unit` out."
            )
        return self

    def limits(
        self, value: float, unit: str, conditions: Mapping[str, Any]
    ) -> tuple[Decimal | None, Decimal | None] | None:
        """The lower and the upper one in `unit`, or None if this entry sets none for such a value."""
        nominal, power = self.nominal, power_of(self.unit, unit)
        if isinstance(nominal, str):
            size = conditions.get(nominal)
            if not (size and isinstance(size, int | float)):
                return None
            # A nominal gain does not say whether the converter inverts.
            is_magnitude = nominal.startswith("nominal_")
            nominal, power = -size if is_magnitude and value < 0 < size else size, 0
        if power is None:
            return None
        low, high, centre, percent = (
            None if each is None else Decimal(f"{each:.12g}")
            for each in (self.min, self.max, nominal, self.within_percent)
        )
        if centre is not None and percent is not None:
            low, high = (centre + sign * abs(centre) * percent / 100 for sign in (-1, 1))
        return None if low is None else low.scaleb(power), None if high is None else high.scaleb(power)
