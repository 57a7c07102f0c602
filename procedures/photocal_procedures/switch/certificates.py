"""The certificate of a power meter that was calibrated at several wavelengths."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from photocal.analysis import Inputs, Uncertain
from photocal.bench import Certificate, Section
from photocal_procedures.standards import dcc
from photocal_procedures.switch import effects
from photocal_procedures.switch.spectral_factor import require_within

_USUAL_FACTORS = (0.8, 1.25)
_LEAST_U, _MOST_KINK, _NEAR_NM = 1e-4, 0.01, 100.0


class SpectralPoint(Section):
    wavelength_nm: Annotated[float, Field(ge=100, le=30000)]
    factor: Annotated[float, Field(gt=0.01, lt=50)]
    """Reading over power."""
    u: Annotated[float, Field(gt=0)]
    """The standard uncertainty of `factor`, absolute."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.u > 0.1 * self.factor:
            raise ValueError(
                f"`u` is {self.u:g}, over a tenth of `factor`. It is absolute, and not in per cent."
            )
        return self


class MeterTable(Certificate):
    key = "power-meter-table"
    drift_key = "drift_u_percent_per_year"
    dcc_keys: ClassVar[dict[str, Any]] = {
        "points": [
            {
                "wavelength_nm": dcc.beside(dcc.FACTOR, "photocal_wavelength"),
                "factor": dcc.FACTOR,
                "u": dcc.FACTOR,
            }
        ]
    }
    points: Annotated[list[SpectralPoint], Field(min_length=1, max_length=2000)]
    drift_u_percent_per_year: Annotated[float, Field(ge=0, le=10)] = 0.0
    nonlinearity_u_percent: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Between the power at which it was calibrated and that at which it is used."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for one, other in itertools.pairwise(sorted(each.wavelength_nm for each in self.points)):
            if one == other:
                raise ValueError(f"two points are for {one:g} nm.")
        return self

    def require(self, wavelengths_nm: Sequence[float]) -> None:
        """Refuses a wavelength beyond the table."""
        known_nm = [each.wavelength_nm for each in self.points]
        for nm in wavelengths_nm:
            require_within(min(known_nm), max(known_nm), nm)

    def doubts(self) -> list[str]:
        found, (least, most) = [], _USUAL_FACTORS
        for each in (points := sorted(self.points, key=lambda each: each.wavelength_nm)):
            at = f"at {each.wavelength_nm:g} nm"
            if not least <= each.factor <= most:
                found.append(f"`factor` {at} is {each.factor:g}, but a sound meter reads {least} to {most}.")
            elif each.u < _LEAST_U * each.factor:
                found.append(f"`u` {at} is {each.u:g}, less than any fibre power meter is calibrated to.")
        kinks = [
            (abs(each.factor / line - 1), each)
            for before, each, after in zip(points, points[1:], points[2:], strict=False)
            if (span_nm := after.wavelength_nm - before.wavelength_nm) <= _NEAR_NM
            for share in [(each.wavelength_nm - before.wavelength_nm) / span_nm]
            for line in [before.factor + share * (after.factor - before.factor)]
        ]
        kink, point = max(kinks, key=lambda each: each[0], default=(0.0, points[0]))
        if not found and kink > max(_MOST_KINK, 4 * point.u):
            found.append(
                f"`factor` at {point.wavelength_nm:g} nm lies {100 * kink:.1f} % off the line between its "
                "neighbours, and a meter's response is smooth."
            )
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        return {f"the factor at {each.wavelength_nm:g} nm": (each.factor, each.u) for each in self.points}

    def factors(self, time: float, inputs: Inputs) -> dict[float, Uncertain]:
        """By rising wavelength, at this time. One scale was handed down at all, so they share its errors."""
        drift = self.drift_u_percent_per_year / 100 * self.age_years(time)
        in_use = 1 + inputs.error(self.input_key("drift"), drift, effects.AGEING)
        in_use += inputs.error(
            self.input_key("nonlinearity"), self.nonlinearity_u_percent / 100, effects.REFERENCE_NONLINEARITY
        )
        return {
            each.wavelength_nm: in_use
            * (each.factor + inputs.error(self.input_key("calibration"), each.u, effects.CALIBRATION))
            for each in sorted(self.points, key=lambda each: each.wavelength_nm)
        }
