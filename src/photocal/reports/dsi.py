"""Units as the D-SI writes them: V/A is \\volt\\ampere\\tothe{-1}."""

import re

_UNITS = {
    "m": "metre", "g": "gram", "s": "second", "A": "ampere", "K": "kelvin", "mol": "mole", "cd": "candela",
    "rad": "radian", "sr": "steradian", "Hz": "hertz", "N": "newton", "Pa": "pascal", "J": "joule",
    "W": "watt", "C": "coulomb", "V": "volt", "F": "farad", "Ω": "ohm", "ohm": "ohm", "S": "siemens",
    "T": "tesla", "H": "henry", "lm": "lumen", "lx": "lux", "Bq": "becquerel", "Gy": "gray", "Sv": "sievert",
    "eV": "electronvolt", "L": "litre",
}  # fmt: skip
_WITHOUT_PREFIX = {
    "1": "one", "%": "percent", "ppm": "ppm", "°C": "degreecelsius", "degC": "degreecelsius", "°": "degree",
    "deg": "degree", "dB": "decibel", "min": "minute", "h": "hour", "d": "day", "kg": "kilogram",
    "count": "one", "counts": "one", "photons": "one",
}  # fmt: skip
_PREFIXES = {
    "a": "atto", "f": "femto", "p": "pico", "n": "nano", "µ": "micro", "μ": "micro", "u": "micro",
    "m": "milli", "c": "centi", "h": "hecto", "k": "kilo", "M": "mega", "G": "giga", "T": "tera",
}  # fmt: skip
_PLAIN_DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_FACTOR = re.compile(r"(1|[^\d^-]+)\^?(-?\d+)?")


def dsi_unit(unit: str) -> str:
    """A unit that the SI does not know is passed on behind a bar, and never guessed at."""
    symbols = unit.partition(" of ")[0]  # as in "% of value"
    above, *below = {"cps": "1/s", "": "1"}.get(symbols, symbols).translate(_PLAIN_DIGITS).split("/")
    factors = []
    for sign, product in [(1, above), *((-1, each) for each in below)]:
        for symbol in re.split(r"[ ·*]+", product.strip("() ")):
            match = _FACTOR.fullmatch(symbol)
            if match is None or (name := _name(match[1])) is None:
                return f"|{unit}"
            power = sign * int(match[2] or 1)
            if name != "\\one":
                factors.append(name + ("" if power == 1 else f"\\tothe{{{power}}}"))
    return "".join(factors) or "\\one"


def _name(symbol: str) -> str | None:
    if name := _WITHOUT_PREFIX.get(symbol) or _UNITS.get(symbol):
        return f"\\{name}"
    if symbol[0] in _PREFIXES and symbol[1:] in _UNITS:
        return f"\\{_PREFIXES[symbol[0]]}\\{_UNITS[symbol[1:]]}"
    return None
