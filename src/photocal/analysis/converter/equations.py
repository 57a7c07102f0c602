"""The paper's equations, and the effects of its budgets."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from photocal.analysis.uncertain import ONE_SIGMA, Effect, Inputs, Uncertain, coverage_factor
from photocal.errors import InputError

RESISTANCE = Effect("Feedback resistance", "B")
RESISTANCE_DRIFT = Effect("Long-term drift of feedback resistance", "B")
RESISTANCE_TEMPERATURE = Effect("Temperature of feedback resistance", "B")
NOISE = Effect("Measurement noise", "A")
VOLTAGE = Effect("Voltage measurement", "B")
REPEATABILITY = Effect("Repeatability of the source", "A")
SOURCE_DRIFT = Effect("Drift of the source since its calibration", "B")
LOOP_GAIN = Effect("Loop gain", "B")
CALIBRATION = Effect("Converter calibration", "B")


def source_current(voltage: Uncertain, transimpedance: Uncertain) -> Uncertain:
    """Equation 1. `voltage` is zero-subtracted; `transimpedance` is -R for a converter that inverts."""
    return voltage / transimpedance


def fit_coefficients(u_gain: float, u_offset: float, residual_sd: float, dof: float) -> tuple[float, float]:
    """Alpha and beta of equation 9, from the prediction band of equation 8 at 68.27 %."""
    t_squared = coverage_factor(dof, ONE_SIGMA) ** 2
    return t_squared * u_gain**2, t_squared * (residual_sd**2 + u_offset**2)


def voltage_uncertainty(
    voltage: float, gain: float, offset: float, alpha: float, beta: float, gamma: float
) -> float:
    """Equation 9, whose printed form has a misplaced bracket and exponent."""
    return math.sqrt(alpha * ((voltage - offset) / gain) ** 2 + beta + (gamma * voltage) ** 2)


def current_from_voltage(
    voltage: Uncertain | float,
    *,
    gain: float,
    offset: float,
    alpha: float,
    beta: float,
    gamma: float,
    span: float = 10.0,
) -> Uncertain:
    """The input current in amperes, with its uncertainty, from one line of a converter's certificate.

    `voltage` is the output less the output at zero current. Pass it as a GTC uncertain number to include your
    own voltmeter and noise. `span` is the largest output that was calibrated.

    Each call makes a calibration error of its own, which a mean of several currents would wrongly reduce.
    Average the voltages, and convert once.
    """
    reading = voltage.x if isinstance(voltage, Uncertain) else float(voltage)
    if not (gain and math.isfinite(gain + offset + alpha + beta + gamma) and min(alpha, beta, gamma) >= 0):
        raise InputError("the gain must not be zero, and alpha, beta and gamma must not be negative.")
    # The calibration's own end points lie beyond the nominal span by the converter's gain error.
    if not abs(reading) <= 1.02 * span:
        raise InputError(f"{reading:g} V is outside the calibrated span of ±{span:g} V.")
    u = voltage_uncertainty(reading, gain, offset, alpha, beta, gamma)
    return (voltage + Inputs().error("equation 9", u, CALIBRATION) - offset) / gain


@dataclass(frozen=True)
class Term:
    """A row of the budget of one point, split as in Tables 2 to 7."""

    effect: Effect
    absolute_V: float = 0.0
    """At the converter's output."""
    relative: float = 0.0


def combined(terms: Iterable[Term], effect: Effect) -> Term:
    rows = list(terms)
    return Term(
        effect, math.hypot(*(row.absolute_V for row in rows)), math.hypot(*(row.relative for row in rows))
    )
