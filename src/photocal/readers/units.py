"""Units as people write them in the heading of a column."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """One `written` is `factor` times `si`. A unit that is not known here is its own `si`."""

    written: str
    si: str
    factor: float = 1.0


LOGARITHMIC = ("dB", "dBm")
"""A percentage of a number in these means nothing."""

_SMALL = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
_LARGE = {"k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIX_NAMES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k", "": ""}
_NAMES = {
    "A": "amp amps ampere amperes",
    "V": "volt volts",
    "W": "watt watts",
    "s": "sec secs second seconds",
    "m": "metre metres meter meters",
}
# No bench here has megavolts or megawatts, so MV and MW can only be capitals for mV and mW.
_SYMBOLS = {prefix + si: (si, factor) for si in "AVWJsm" for prefix, factor in _SMALL.items()}
_SYMBOLS |= {"k" + si: (si, 1e3) for si in "VW"}
_SYMBOLS |= {
    prefix + symbol: (si, factor)
    for symbol, si in (("Hz", "Hz"), ("Ω", "Ω"), ("ohm", "Ω"), ("Ohm", "Ω"), ("V/A", "V/A"), ("cps", "1/s"))
    for prefix, factor in {"m": 1e-3, "": 1.0, **_LARGE}.items()
}
_SYMBOLS |= {
    prefix_name + name: (si, (_SMALL | _LARGE)[prefix])
    for si, names in _NAMES.items()
    for name in names.split()
    for prefix_name, prefix in _PREFIX_NAMES.items()
}
_SYMBOLS |= {prefix + si + "dc": (si, factor) for si in "AV" for prefix, factor in _SMALL.items()}
_SYMBOLS |= {
    symbol: meaning
    for symbols, meaning in {
        "% %T percent pct": ("1", 1e-2),
        "ppm": ("1", 1e-6),
        "ppb": ("1", 1e-9),
        "min minutes": ("s", 60.0),
        "h hr hours": ("s", 3600.0),
        "days": ("s", 86400.0),
        "cm": ("m", 1e-2),
        "Å angstrom": ("m", 1e-10),
        "K kelvin": ("K", 1.0),
        "°C degC celsius": ("°C", 1.0),
        "1/s counts/s": ("1/s", 1.0),
        "dBm": ("dBm", 1.0),
        "dB": ("dB", 1.0),
    }.items()
    for symbol in symbols.split()
}
_ANY_CASE: dict[str, set[tuple[str, float]]] = {}
for _symbol, _meaning in _SYMBOLS.items():
    _ANY_CASE.setdefault(_symbol.casefold(), set()).add(_meaning)
_SYMBOLS["Pa"] = ("Pa", 1.0)  # in this spelling alone: PA and pa are picoamperes

_POWER = re.compile(r"[x×]?\s*(?:1[eE]|10\^|10(?=-))([+-]?\d{1,2})\s*(.*)")
_BRACKETS = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_FUNCTION = re.compile(r"(?:u|uc|u_c|ur|u_r|u_?rel|s|sd|std|sigma|σ|unc|err)\s*", re.IGNORECASE)
_BEFORE_UNIT = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_]+|(?=%)", re.IGNORECASE)


def plain(text: str) -> str:
    """Full-width forms, no-break spaces and the many dashes, as ASCII has them."""
    if text.isascii():
        return text
    text = re.sub(r"10([⁻⁺]?[⁰¹²³⁴-⁹]+)", r"10^\1", text).replace("º", "°")
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))


def known_unit(written: str) -> Unit | None:
    """Letter case counts only where it tells two units apart, as in mΩ and MΩ."""
    symbol = re.sub("[μΜ]", "u", plain(written)).strip()
    if power := _POWER.fullmatch(symbol):
        rest = known_unit(power[2]) if power[2] else Unit("", "1")
        return rest and Unit(written, rest.si, rest.factor * float(f"1e{power[1]}"))
    symbol = symbol.replace(" ", "")
    meanings = {_SYMBOLS[symbol]} if symbol in _SYMBOLS else _ANY_CASE.get(symbol.casefold(), set())
    if len(meanings) == 1:
        return Unit(written, *next(iter(meanings)))
    if not meanings and symbol.count("/") == 1:
        above, below = map(known_unit, symbol.split("/"))
        if above and below:
            si = "1" if above.si == below.si else f"{above.si}/{below.si}"
            return Unit(written, si, above.factor / below.factor)
    return None


def split_heading(heading: str) -> tuple[str, Unit | None]:
    """The name and the unit of `I (mA)`, `I [mA]`, `I/mA`, `I in mA` or `I_mA`."""
    heading = " ".join(plain(heading).replace("μ", "µ").split())
    if re.fullmatch("[fpnuµm][AVWs]|nm", heading):
        return heading, known_unit(heading)
    unknown = None
    for bracket in reversed(list(_BRACKETS.finditer(heading))):
        before, after = heading[: bracket.start()], heading[bracket.end() :]
        parts = [part.strip() for part in re.split("[,;]", bracket[1])]
        is_argument = _FUNCTION.fullmatch(before)  # as in u(V)
        for part in parts:
            if (unit := known_unit(part.removeprefix("in "))) and not (is_argument and after):
                others = "".join(f" ({other})" for other in parts if other != part)
                return (before + others + after).strip(), unit
        if not (is_argument or after or "=" in bracket[1]) and parts[0] not in ("", "-"):
            unknown = (before, Unit(bracket[1], "1" if bracket[1] == "1" else bracket[1]))
    for gap in _BEFORE_UNIT.finditer(heading, 1):
        if unit := known_unit(heading[gap.end() :].replace("_per_", "/")):
            return heading[: gap.start()], unit
    if unknown:
        return unknown
    if " / " in heading:
        name, written = heading.split(" / ", 1)
        return name, Unit(written, written)
    words = re.split(r"[\s_]+", heading)
    for word in words[1:]:
        if word[:1].islower() and word[-1:].isupper() and (unit := known_unit(word)):  # as in I_nA_set
            return " ".join(other for other in words if other != word), unit
    return heading, None


def name_key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", plain(name).casefold().replace("%", "percent").replace("μ", "u"))
