"""A photodiode's current through a calibrated converter, and the converter's certificate."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal import InputError, PhotocalError
from photocal.analysis import Effect, Inputs, Uncertain
from photocal.bench import Certificate, Role, Section
from photocal.run import Calibration, Measured
from photocal_procedures.standards import dcc
from photocal_procedures.standards.plausible import ROOM_C, mixed_signs, outside

GAIN = Effect("Converter's gain", "B")
OFFSET = Effect("Converter's offset", "B")
STRUCTURE = Effect("Converter's departure from a straight line", "B")
DRIFT = Effect("Converter's drift since its calibration", "B")
TEMPERATURE = Effect("Converter's temperature", "B")

_YEAR_S = 365.25 * 86400
_STEPS = 20  # calibrated points on each side of zero


class CertifiedRange(Section):
    nominal_gain_V_per_A: PositiveFloat
    gain_V_per_A: float
    gain_u_ppm: PositiveFloat | None = None
    offset_V: float = 0.0
    offset_u_V: NonNegativeFloat = 0.0
    residual_sd_V: NonNegativeFloat = 0.0
    alpha: NonNegativeFloat | None = None
    """With `beta` and `gamma`, the coefficients of Larason and Miller's equation 9."""
    beta: NonNegativeFloat | None = None
    gamma: NonNegativeFloat | None = None
    temperature_C: float | None = None
    """Where it is not that of the whole certificate."""
    drift_u_ppm_per_year: NonNegativeFloat = 0.0
    """It holds where it is more than what the bench allows for any converter."""

    @property
    def u_ppm(self) -> float:
        """Of the gain. Beside the equation, `gain_u_ppm` may be that of the fit alone: the larger holds."""
        by_equation = math.hypot(math.sqrt(self.alpha or 0) / self.gain_V_per_A, self.gamma or 0)
        return max(self.gain_u_ppm or 0.0, 1e6 * by_equation)

    @property
    def structure_V(self) -> float:
        """Beta holds both the departure from the line and the offset's uncertainty."""
        return self.residual_sd_V if self.beta is None else math.sqrt(max(self.beta - self.offset_u_V**2, 0))

    @model_validator(mode="after")
    def _has_uncertainty(self) -> Self:
        given = [each is not None for each in (self.alpha, self.beta, self.gamma)]
        if any(given) and not all(given):
            raise ValueError("`alpha`, `beta` and `gamma` belong to one equation. Give all three.")
        if not (self.gain_u_ppm or self.alpha or self.gamma):
            raise ValueError("give `gain_u_ppm`, or the certificate's `alpha`, `beta` and `gamma`.")
        if all(given) and self.residual_sd_V:
            raise ValueError("`beta` holds the residuals already. Leave `residual_sd_V` out.")
        return self

    @model_validator(mode="after")
    def _near_nominal(self) -> Self:
        if not 0.8 < abs(self.gain_V_per_A) / self.nominal_gain_V_per_A < 1.25:
            raise ValueError(
                f"{self.gain_V_per_A:g} V/A cannot be the gain of the range {self.nominal_gain_V_per_A:g}."
            )
        return self


class ConverterGains(Certificate):
    """A converter's certificate, typed in."""

    key = "converter-gains"
    drift_key = "ranges.drift_u_ppm_per_year"
    dcc_keys: ClassVar[dict[str, Any]] = {
        "span_V": dcc.beside(dcc.GAIN, "photocal_span"),
        "ranges": [
            {
                **dcc.GAIN_RANGE,
                "alpha": dcc.beside(dcc.GAIN, "photocal_alpha", unit="V²/A²"),
                "beta": dcc.beside(dcc.GAIN, "photocal_beta", unit="V²"),
                "gamma": dcc.beside(dcc.GAIN, "photocal_gamma"),
                "temperature_C": dcc.beside(dcc.GAIN, "basic_temperature"),
            }
        ],
    }
    span_V: PositiveFloat = 10.0
    temperature_C: float = 23.0
    shared_u_ppm: NonNegativeFloat = 0.0
    """The part of each `gain_u_ppm` that all ranges have in common."""
    ranges: Annotated[list[CertifiedRange], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        gains = [each.nominal_gain_V_per_A for each in self.ranges]
        if repeated := [gain for gain in gains if gains.count(gain) > 1]:
            raise ValueError(f"two entries are for `nominal_gain_V_per_A` = {repeated[0]:g}.")
        if self.shared_u_ppm > min(each.u_ppm for each in self.ranges):
            raise ValueError("`shared_u_ppm` is a part of every `gain_u_ppm`, and cannot exceed one.")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts() + mixed_signs([each.gain_V_per_A for each in self.ranges])
        found += outside(self, "", temperature_C=ROOM_C, span_V=(0.01, 100))
        for number, each in enumerate(self.ranges, 1):
            most_V = 0.01 * self.span_V
            found += outside(
                each,
                f"ranges.{number}.",
                gain_u_ppm=(0.01, 1e5),
                offset_V=(-most_V, most_V),
                offset_u_V=(0, most_V),
                residual_sd_V=(0, most_V),
                alpha=(0, (0.1 * each.gain_V_per_A) ** 2),
                beta=(0, most_V**2),
                gamma=(0, 0.1),
                temperature_C=ROOM_C,
                drift_u_ppm_per_year=(0, 1e4),
            )
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        return {
            f"the gain at {each.nominal_gain_V_per_A:g} V/A": (
                abs(each.gain_V_per_A),
                abs(each.gain_V_per_A) * 1e-6 * each.u_ppm,
            )
            for each in self.ranges
        }


@dataclass(frozen=True)
class _Range:
    key: str
    gain: Uncertain
    offset_V: float
    residual_sd_V: float
    temperature_C: float
    time: float
    offset_u_V: float = 0.0
    drift_u_per_year: float = 0.0


class CalibratedConverter(Calibration):
    """The gains of a converter. Its standard, or the step that measured it, has the name of its role."""

    __all__ = ("allow_for", "current", "gain", "gains", "span_V")

    certificate_kind = ConverterGains
    procedure = "cvc-gain"
    device_parameter = "converter"

    gains: list[float]
    """The nominal gains that are calibrated, lowest first."""
    span_V: float
    """The largest output for which they hold."""
    _drift = _per_kelvin = 0.0

    def read_certificate(self, certificate: ConverterGains) -> None:
        self._ranges = _from_certificate(certificate, self.use.inputs)
        self.gains, self.span_V = sorted(self._ranges), certificate.span_V

    def is_same_device(self, then: Role, now: Role) -> bool:
        """It is calibrated in one role and used in another."""
        return then.driver == now.driver if then.driver and now.driver else super().is_same_device(then, now)

    def read_result(self, result: Measured) -> None:
        then = result.bench.roles.get(result.parameters["converter"], Role()).driver
        now = self.use.bench.roles.get(self.use.role, Role()).driver
        if then and now and then != now:
            raise InputError(f"`{self.name}` calibrated a {then}, but {self.use.role} is a {now}.")
        self._ranges = {} if result.values is None else _from_result(result, result.values)
        self.gains = sorted(self._ranges or result.parameters["gains_V_per_A"])
        self.span_V = result.parameters["span_V"]
        if not self.gains:
            raise InputError(f"the gains of `{self.name}` must be known before the run. List them there.")

    def allow_for(self, drift_u_ppm_per_year: float, temperature_u_ppm_per_K: float) -> None:
        """Adds the uncertainties of each range's own, unknown, drift rate and temperature coefficient."""
        self._drift, self._per_kelvin = 1e-6 * drift_u_ppm_per_year, 1e-6 * temperature_u_ppm_per_K

    def gain(self, nominal_gain: float, time: float, temperature_C: float | None = None) -> Uncertain:
        """The signed gain at that time. Without a temperature, it is for that of its calibration."""
        known = self._range(nominal_gain)
        warming = 0.0 if temperature_C is None else temperature_C - known.temperature_C
        per_year = max(self._drift, known.drift_u_per_year)
        drift = self.use.inputs.error(f"{known.key}/drift", per_year * (time - known.time) / _YEAR_S, DRIFT)
        warmed = self.use.inputs.error(f"{known.key}/temperature", self._per_kelvin * warming, TEMPERATURE)
        return known.gain * (1 + drift + warmed)

    def current(
        self, voltage: Uncertain, nominal_gain: float, time: float, temperature_C: float | None = None
    ) -> Uncertain:
        """The input current, I = (V - b) / G, where V is the output less the output in the dark."""
        known = self._range(nominal_gain)
        if not abs(voltage.x) <= 1.02 * self.span_V:
            raise PhotocalError(
                f"{self.use.role} gave {voltage.x:.3g} V, but is calibrated only to ±{self.span_V:g} V."
            )
        # No current gives no V, so below the first calibrated point the line is drawn to the origin.
        steps = voltage.x / self.span_V * _STEPS
        share = min(abs(steps), 1.0)
        point = math.copysign(max(round(abs(steps)), 1), steps)
        structure = self.use.inputs.error(f"{known.key}/structure/{point:g}", known.residual_sd_V, STRUCTURE)
        offset = known.offset_V + self.use.inputs.error(f"{known.key}/offset", known.offset_u_V, OFFSET)
        return (voltage + share * (structure - offset)) / self.gain(nominal_gain, time, temperature_C)

    def _range(self, nominal_gain: float) -> _Range:
        if nominal_gain not in self._ranges:
            raise PhotocalError(f"the calibration of {self.use.role} has no range of {nominal_gain:g} V/A.")
        return self._ranges[nominal_gain]


def _from_certificate(certificate: ConverterGains, inputs: Inputs) -> dict[float, _Range]:
    shared = inputs.error(certificate.input_key("shared"), 1e-6 * certificate.shared_u_ppm, GAIN)
    time = datetime.datetime.combine(certificate.date, datetime.time(12), datetime.UTC).timestamp()
    ranges = {}
    for each in certificate.ranges:
        key = certificate.input_key(f"{each.nominal_gain_V_per_A:g}")
        own = inputs.error(key, 1e-6 * math.sqrt(each.u_ppm**2 - certificate.shared_u_ppm**2), GAIN)
        gain = each.gain_V_per_A * (1 + shared + own)
        celsius = certificate.temperature_C if each.temperature_C is None else each.temperature_C
        ranges[each.nominal_gain_V_per_A] = _Range(
            key,
            gain,
            each.offset_V,
            each.structure_V,
            celsius,
            time,
            each.offset_u_V,
            1e-6 * each.drift_u_ppm_per_year,
        )
    return ranges


def _from_result(result: Measured, values: Mapping[str, Any]) -> dict[float, _Range]:
    return {
        each["nominal_gain"]: _Range(
            result.key(f"{each['nominal_gain']:g}", "in use"),
            each["gain"].number,
            each["offset"].value,
            each["residual_sd_V"],
            each["temperature_C"],
            result.ended,
        )
        for each in values["ranges"]
    }
