"""How results of every kind word their conditions and settings."""

from photocal.analysis import Condition, Floats


def temperature_text(celsius: Floats) -> Condition:
    return Condition.logged("temperature", "°C", celsius, ".2f")


def exponent_text(value: float) -> str:
    """Such as 1e5 or 2.5e4."""
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
