"""Numbers, units and symbols as the SI Brochure prints them, in plain Unicode."""

import re
import string
import unicodedata
from decimal import Decimal

SPACE = "\u00a0"
"""Between a number and its unit. No line ends there."""
_THIN = "\u202f"
PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_TAKE_A_PREFIX = ("A", "V", "W", "J", "s", "m", "Hz", "Ω")
_FRACTIONS = {"": 0, "1": 0, "%": -2, "ppm": -6}
_UNITS = {"1": "", "1/s": "s⁻¹", "counts/s": "s⁻¹", "cps": "s⁻¹", "1/nm": "nm⁻¹", "ppm": "10⁻⁶"}
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_SLANTED = {unicodedata.normalize("NFKC", chr(code)): chr(code) for code in range(0x1D71B, 0x1D6E1, -1)}
_SLANTED |= {
    letter: chr(0x1D434 + n) for n, letter in enumerate(string.ascii_uppercase + string.ascii_lowercase)
}
_SLANTED["h"] = "ℎ"  # Unicode had it before the others
UPRIGHT = {slanted: letter for letter, slanted in _SLANTED.items() if letter.isalpha()}
"""The letter that each of Unicode's mathematical italics stands for."""

_NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_ALONE = r"(?<![\w.])(?<!\w-)"
_UNIT = r"(?:°C|%|s⁻¹|dBm?|K|[fpnµmkMG]?(?:Hz|[AVWJsmΩ]))(?:/[AVWK])?(?![\w/])"


def si_text(text: str) -> str:
    """Puts a sentence that your code wrote into SI style. Never give it a user's text.

    `*G*` becomes an italic symbol, 1e5 a power of ten, -12345.6 a grouped number with a true minus, and
    "2 to 3 V" gets its unit at both ends.
    """
    text = re.sub(r"(?<=\d) (?:counts/s|per second|1/s)", " s⁻¹", text)
    text = re.sub(
        rf"{_ALONE}((?:{_NUMBER}(?: to |, | \+ ))+{_NUMBER}) ({_UNIT}|ppm\b)",
        lambda found: re.sub(_NUMBER, lambda each: f"{each[0]} {found[2]}", found[1]),
        text,
    )
    text = re.sub(rf"{_ALONE}({_NUMBER}) ppm\b", lambda found: f"{Decimal(found[1]).scaleb(-6):e}", text)
    text = re.sub(rf"(?<=\d) (?={_UNIT})", SPACE, text)
    text = re.sub(rf"{_ALONE}{_NUMBER}(?![\w-]|\.\d)", lambda found: _digits(found[0]), text)
    return re.sub(r"\*(\w+)\*", lambda found: "".join(_SLANTED.get(each, each) for each in found[1]), text)


def _digits(number: str) -> str:
    """Four digits stay together, as the Brochure allows."""
    mantissa, _, power = number.replace("−", "-").partition("e")
    digits = mantissa.lstrip("+-")
    sign = mantissa.removesuffix(digits).replace("-", "−")
    whole, point, part = digits.partition(".")
    if len(whole) > 4 and whole[0] != "0":  # as in the number of a journal's article
        whole = _THIN.join(re.findall(r"\d{1,3}", whole[::-1]))[::-1]
    if len(part) > 4:
        part = _THIN.join(re.findall(r"\d{1,3}", part))
    if not int(power or 0):
        return f"{sign}{whole}{point}{part}"
    factor = "" if digits == "1" else f"{whole}{point}{part}{SPACE}×{SPACE}"
    return f"{sign}{factor}10{str(int(power)).translate(_RAISED)}"


def number_text(number: Decimal, least_plain: int = -4) -> str:
    """With every digit that it has, and a power of ten where zeros would pad or bury them."""
    place = int(number.as_tuple().exponent)
    if place <= 0 and number.adjusted() >= least_plain:
        return _digits(f"{number:f}")
    if not number:
        return "0"
    return _digits(f"{number:e}")


def unit_text(unit: str) -> str:
    """Empty for the unit one."""
    return _UNITS.get(unit, unit)


def with_unit(number: str, unit: str) -> str:
    joint = f"{SPACE}×{SPACE}" if unit == "ppm" else SPACE
    return f"{number}{joint}{unit_text(unit)}" if unit_text(unit) else number


def power_of(unit: str, base: str) -> int | None:
    """The power of ten that `unit` is of `base`, as -9 for ns and s. None if it is no multiple of it."""
    if unit in _FRACTIONS and base in _FRACTIONS:
        return _FRACTIONS[unit] - _FRACTIONS[base]
    unit = re.sub("^[uμ](?=.)", "µ", unit) if unit != base else unit
    if unit_text(unit) == unit_text(base):
        return 0
    return next((power for power, prefix in PREFIXES.items() if unit == prefix + base), None)


def prefixed(unit: str, size: Decimal) -> str:
    """The multiple of `unit` in which `size` has one to three digits before the point, if it has any."""
    power = 3 * (size.adjusted() // 3)
    return PREFIXES.get(power, "") + unit if unit in _TAKE_A_PREFIX and size else unit
