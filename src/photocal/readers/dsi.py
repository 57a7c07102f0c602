"""Units as the D-SI writes them, such as \\volt\\ampere\\tothe{-1}, and the factors between them."""

import re
from collections import Counter
from decimal import Decimal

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
_FACTOR = re.compile(r"([^\d^-]+)(?:\^?(-?\d+))?")
_OF_WHAT = re.compile(r" of (?:the )?[a-z]+$")  # as in "% of value"
_OF_KEYS = {"percent": "%", "C": "°C"}
_POWERS = {
    "yocto": -24, "zepto": -21, "atto": -18, "femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3,
    "centi": -2, "deci": -1, "deca": 1, "hecto": 2, "kilo": 3, "mega": 6, "giga": 9, "tera": 12, "peta": 15,
}  # fmt: skip
_DERIVED = {
    "one": ("1", ""), "percent": ("0.01", ""), "ppm": ("1e-6", ""), "gram": ("0.001", "kg"),
    "minute": ("60", "s"), "hour": ("3600", "s"), "day": ("86400", "s"), "hertz": ("1", "1/s"),
    "newton": ("1", "kg m/s²"), "pascal": ("1", "N/m²"), "joule": ("1", "N m"), "watt": ("1", "J/s"),
    "coulomb": ("1", "A s"), "volt": ("1", "W/A"), "ohm": ("1", "V/A"), "siemens": ("1", "A/V"),
    "farad": ("1", "C/V"), "henry": ("1", "V s/A"), "degreecelsius": ("1", "K"), "litre": ("0.001", "m³"),
}  # fmt: skip
"""Each as a multiple of others. A unit that is not here converts only to itself, with any prefix."""
_WRITTEN = re.compile(rf"(\\per(?=\\))?(?:\\({'|'.join(_POWERS)}))?\\([a-z]+)(?:\\tothe\{{([-+]?[0-9])\}})?")


def dsi_unit(unit: str) -> str:
    """A unit that the SI does not know is passed on behind a bar, and never guessed at."""
    symbols = _OF_WHAT.sub("", unit)
    factors = _quotient({"cps": "1/s", "": "1"}.get(symbols, symbols).translate(_PLAIN_DIGITS))
    if factors is None:
        return f"|{unit}"
    written = (name + f"\\tothe{{{power}}}" * (power != 1) for name, power in factors if name != "\\one")
    return "".join(written) or "\\one"


def _quotient(text: str) -> list[tuple[str, int]] | None:
    """Each factor's name and power."""
    factors = []
    for place, part in enumerate(_between_solidi(text)):
        is_group = part.startswith("(") and part.endswith(")")
        found = _quotient(part[1:-1]) if is_group else _product(part)
        if found is None or (place and not is_group and len(found) > 1):  # "V/A s" has two readings
            return None
        factors += [(name, -power if place else power) for name, power in found]
    return factors


def _between_solidi(text: str) -> list[str]:
    """Only those outside brackets divide it."""
    parts: list[str] = []
    for piece in text.split("/"):
        if parts and parts[-1].count("(") != parts[-1].count(")"):
            parts[-1] += f"/{piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts]


def _product(text: str) -> list[tuple[str, int]] | None:
    factors = []
    for symbol in re.split(r"[ ·*]+", text):
        match = _FACTOR.fullmatch(symbol)
        if (name := _name(match[1] if match else symbol)) is None:
            return None
        factors.append((name, int(match[2] or 1) if match else 1))
    return factors


def _name(symbol: str) -> str | None:
    if name := _WITHOUT_PREFIX.get(symbol) or _UNITS.get(symbol):
        return f"\\{name}"
    if symbol[:1] in _PREFIXES and symbol[1:] in _UNITS:
        return f"\\{_PREFIXES[symbol[0]]}\\{_UNITS[symbol[1:]]}"
    return None


def split_key(key: str) -> tuple[str, str]:
    """A key's name and the symbol of the unit that ends it: `gain_V_per_A` gives "gain" and "V/A"."""
    rest, per, below = key.rpartition("_per_")
    rest = rest if per else key
    name, _, last = rest.rpartition("_")
    above = _OF_KEYS.get(last, last)
    if not name or (dsi_unit(above).startswith("|") and above != "dBm"):
        name, above = rest, ""
    return name, f"{above or 1}/{below}" if per else above


def factor_between(written: str, wanted: str) -> Decimal | None:
    """What a difference in one D-SI unit is multiplied by to be in another. None if they are not alike."""
    if written == wanted:
        return Decimal(1)
    one, other = _in_base_units(written), _in_base_units(wanted)
    return one[0] / other[0] if one and other and one[1] == other[1] else None


def _in_base_units(written: str) -> tuple[Decimal, Counter[str]] | None:
    parts = list(_WRITTEN.finditer(written))
    if (
        not 0 < len(parts) <= 12
        or "".join(part[0] for part in parts) != written
        or written.count("\\per\\") > 1
    ):
        return None
    scale, powers, sign = Decimal(1), Counter[str](), 1
    for per, prefix, name, exponent in (part.groups() for part in parts):
        sign = -1 if per else sign
        size, base = Decimal(1), Counter({name: 1})
        if name in _DERIVED:
            multiple, symbols = _DERIVED[name]
            inner = _in_base_units(dsi_unit(symbols)) if symbols else (size, Counter[str]())
            assert inner is not None
            size, base = Decimal(multiple) * inner[0], inner[1]
        power = sign * int(exponent or 1)
        scale *= size.scaleb(_POWERS.get(prefix, 0)) ** power
        powers.update({each: power * count for each, count in base.items()})
    return scale, powers
