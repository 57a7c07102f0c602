"""How results of every kind word their conditions and settings."""

from photocal.analysis import Condition, Floats

_POWER_UNITS = ((1.0, "W"), (1e-3, "mW"), (1e-6, "µW"), (1e-9, "nW"), (1e-12, "pW"))


def power_text(power_W: float, digits: int = 4, least_unit_W: float = 1e-3) -> str:
    units = [each for each in _POWER_UNITS if each[0] >= least_unit_W]
    scale, unit = next((each for each in units if power_W >= each[0]), units[-1])
    return f"{power_W * round(1 / scale):.{digits}g} {unit}"


def temperature_text(celsius: Floats) -> Condition:
    return Condition.logged("temperature", "°C", celsius, ".2f")


def exponent_text(value: float) -> str:
    """Such as 1e5 or 2.5e4."""
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
