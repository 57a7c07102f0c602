"""Fills a standard's table from a Digital Calibration Certificate, in the unit that each key names."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt

from photocal.bench.certificate import Certificate
from photocal.bench.files import Place, Section, checked, dotted
from photocal.errors import InputError, nearest
from photocal.readers.dcc import MOST_NUMBERS, Dcc, DccQuantity, Number
from photocal.readers.dsi import dsi_unit, factor_between, split_key

MOST_ROWS = 2000
_ZERO_CELSIUS = Decimal("273.15")
_CELSIUS, _KELVIN, _ONE = map(dsi_unit, ("°C", "K", "1"))


class _Source(Section):
    dcc: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    row: PositiveInt | None = None


class _Pick(Section):
    """What stands in the place of a number."""

    quantity: str
    within: str | None = None
    row: PositiveInt | None = None
    take: Literal["value"] | None = None
    relative: bool | None = None
    nominal: (
        Annotated[str, Field(pattern=r"^-?[0-9]{1,20}(\.[0-9]{1,20})?(e-?[0-9]{1,2})?( \S+)?$")] | None
    ) = None
    """Such as "10 kΩ". The key is then the relative departure from it."""
    negate: bool = False
    unit: str | None = None


@dataclass(frozen=True)
class FromDcc:
    table: dict[str, Any]
    """As if it had been typed."""
    sha256: str
    mark: str
    """Why no real measurement may rest on it."""


def from_dcc(entry: Mapping[str, Any], kind: type[Certificate], file: Path, place: Place) -> FromDcc:
    """`entry` stands at `place` in `file`, and names the DCC."""
    source = checked(
        _Source, {key: entry[key] for key in _Source.model_fields if key in entry}, str(file), place
    )
    typed = {key: value for key, value in entry.items() if key not in _Source.model_fields}
    try:
        dcc = Dcc(file.parent / source.dcc)
        if source.sha256 not in (None, dcc.sha256):
            raise InputError(
                f'{dcc.path} is another file than before. If you mean it, put `sha256 = "{dcc.sha256}"`.'
            )
        identity, mark = _identity(dcc, typed), dcc.mark
    except InputError as error:
        raise InputError(f"{file}: `{dotted(place)}`: {error}") from None
    is_ours = any(label.startswith("photocal_") for each in dcc.quantities for label in each.labels)
    own = {key: each for key, each in kind.dcc_keys.items() if is_ours and not _has_pick(typed.get(key))}
    keys = {**typed, **own}
    if not _has_pick(keys):
        raise InputError(
            f"{file}: `{dotted(place)}` takes no figure from {dcc.path}. Write each like `key = "
            f'{{ quantity = "..." }}`. {_choices("", dcc.quantities)}'
        )
    filler = _Filler(dcc, file, source.row, getattr(kind.model_fields.get("k"), "default", 2))
    table = filler.table(keys, place)
    # A figure that an equipment file has for all its certificates must not hide this one's.
    if clashing := [key for key in own if typed.get(key, table[key]) != table[key]]:
        raise InputError(
            f"{file}: `{dotted((*place, clashing[0]))}` is not what {dcc.path} states. Leave it out."
        )
    return FromDcc({**table, **identity, **({"example": True} if mark else {})}, dcc.sha256, mark)


def _identity(dcc: Dcc, typed: Mapping[str, Any]) -> dict[str, Any]:
    """What says which certificate it is comes from the DCC, and what is typed beside that must agree."""
    found: dict[str, Any] = {"certificate": dcc.number, "date": dcc.date}
    for key, value in found.items():
        if typed.get(key, value) != value:
            raise InputError(f"`{key}` is {typed[key]}, but {dcc.path} has {value}. Leave it out.")
    serials, known = dcc.identifiers(serial_only=True), dcc.identifiers()
    if "serial" in typed and known and typed["serial"] not in known:
        raise InputError(f"`serial` is {typed['serial']}, but {dcc.path} is for {', '.join(known[:10])}.")
    if "serial" not in typed and len(serials) != 1:
        among = f", which is one of {', '.join(known[:10])}" * bool(known)
        raise InputError(f"{dcc.path} names no single serial number. Give `serial`{among}.")
    given = {"serial": serials and serials[0], "issuer": dcc.issuer, "description": dcc.item, "due": dcc.due}
    return found | {key: value for key, value in given.items() if value and key not in typed}


def _is_pick(value: Any) -> bool:
    return isinstance(value, Mapping) and "quantity" in value


def _has_pick(value: Any) -> bool:
    inner = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    return _is_pick(value) or any(map(_has_pick, inner))


def _choices(asked: str, quantities: list[DccQuantity]) -> str:
    labels = dict.fromkeys(label for each in quantities for label in sorted(each.labels))
    return nearest(asked, list(labels)[:500]) if labels else "It has no quantities."


class _Filler:
    def __init__(self, dcc: Dcc, file: Path, row: int | None, k: Any) -> None:
        self._dcc, self._file, self._row, self._k = dcc, file, row, k

    def table(self, table: Mapping[str, Any], place: Place) -> dict[str, Any]:
        inside = self._inside(table)
        return {key: inside._filled(value, (*place, key)) for key, value in table.items()}

    def _inside(self, table: Mapping[str, Any]) -> "_Filler":
        """An expanded uncertainty goes with the nearest `k`."""
        return _Filler(self._dcc, self._file, self._row, table.get("k", self._k))

    def _filled(self, value: Any, place: Place) -> Any:
        if _is_pick(value):
            return self._single(value, place)
        if isinstance(value, Mapping):
            return self.table(value, place)
        if isinstance(value, list):
            return [row for at, each in enumerate(value) for row in self._rows(each, (*place, at))]
        return value

    def _single(self, pick: Mapping[str, Any], place: Place) -> float:
        numbers = self._numbers(pick, place)
        if len(set(numbers)) == 1:
            return numbers[0]
        if self._row is None or self._row > len(numbers):
            listed = ", ".join(f"{each:.10g}" for each in numbers[:10])
            raise self._error(
                place, f"it has {len(numbers)} values ({listed}). Choose with `row` or `within`."
            )
        return numbers[self._row - 1]

    def _rows(self, entry: Any, place: Place) -> list[Any]:
        """An entry of a list becomes as many as the certificate has values for it."""
        if _is_pick(entry) or not isinstance(entry, Mapping):
            return [self._filled(entry, place)]
        inside = self._inside(entry)
        columns = {
            key: inside._numbers(each, (*place, key))
            if _is_pick(each)
            else [inside._filled(each, (*place, key))]
            for key, each in entry.items()
        }
        count = max(map(len, columns.values()), default=1)
        if count > MOST_ROWS or any(len(each) not in (1, count) for each in columns.values()):
            counts = ", ".join(f"{len(each)} of `{key}`" for key, each in columns.items())
            raise self._error(place, f"it has {counts}. They must be as many, and at most {MOST_ROWS}.")
        return [{key: each[row % len(each)] for key, each in columns.items()} for row in range(count)]

    def _numbers(self, table: Mapping[str, Any], place: Place) -> list[float]:
        pick = checked(_Pick, table, str(self._file), place)
        key = next(part for part in reversed(place) if isinstance(part, str))
        k = self._k
        if "expanded" in key.split("_") and _is_pick(k):
            k = self._single(k, (*place[:-1], "k"))
        try:
            numbers = (one for each in self._quantities(pick) for one in _in_unit_of(key, pick, each, k))
            found = list(itertools.islice(numbers, MOST_NUMBERS + 1))
        except InputError as error:
            raise self._error(place, str(error)) from None
        if len(found) > MOST_NUMBERS:
            raise self._error(place, f"it has more than {MOST_NUMBERS} values.")
        if pick.row is not None and pick.row > len(found):
            raise self._error(place, f"it has {len(found)} values, so no `row` = {pick.row}.")
        return found if pick.row is None else [found[pick.row - 1]]

    def _quantities(self, pick: _Pick) -> list[DccQuantity]:
        among = [
            each
            for each in self._dcc.quantities
            if pick.within is None or pick.within in each.around | each.labels
        ]
        if not (found := [each for each in among if pick.quantity in each.labels]):
            where = f" within `{pick.within}`" * bool(pick.within)
            hint = _choices(pick.quantity, among or self._dcc.quantities)
            raise InputError(f"it has no quantity `{pick.quantity}`{where}. {hint}")
        return found

    def _error(self, place: Place, problem: str) -> InputError:
        return InputError(f"{self._file}: `{dotted(place)}` cannot be read from {self._dcc.path}: {problem}")


def _in_unit_of(key: str, pick: _Pick, quantity: DccQuantity, k: Any) -> list[float]:
    """From the first of its forms that gives what the key asks for."""
    name, unit = split_key(key)
    if unit and pick.unit is not None:
        raise InputError("the key names its unit. Leave `unit` out.")
    words = set() if pick.take else set(name.split("_"))
    problems = []
    for form in quantity.forms():
        try:
            return [float(_figure(each, words, pick.unit or unit, pick, k)) for each in form]
        except InputError as error:
            problems.append(str(error))
    raise InputError(
        f"`{pick.quantity}` in line {quantity.line} {problems[0] if problems else 'is no real number.'}"
    )


def _figure(number: Number, words: set[str], unit: str, pick: _Pick, k: Any) -> Decimal:
    """The key's `words` say whether it is the value, the coverage factor or an uncertainty."""
    if words == {"k"}:
        if number.k is None:
            raise InputError("has no coverage factor.")
        return number.k
    if not words & {"u", "expanded"}:
        return _value(number, unit, pick) * (-1 if pick.negate else 1)
    if number.u is None:
        raise InputError('has no uncertainty. If it is itself the uncertainty, add `take = "value"`.')
    # The kind divides by the table's own k, which need not be the certificate's.
    spread = number.u * (Decimal(repr(k)) if "expanded" in words and type(k) in (int, float) else 1)
    is_fraction, is_pure = unit in ("%", "ppm"), factor_between(number.unit, _ONE) is not None
    if is_fraction and is_pure and pick.relative is None:
        raise InputError(
            "is a pure number. Say with `relative` whether its uncertainty is to be divided by it."
        )
    if not (is_fraction if pick.relative is None else pick.relative):
        return spread * _factor(number.unit, unit)
    if not number.value or number.unit == _CELSIUS:
        raise InputError("is zero or in °C, and so has no relative uncertainty.")
    return spread / abs(number.value) * _factor(_ONE, unit)


def _value(number: Number, unit: str, pick: _Pick) -> Decimal:
    if pick.nominal is not None:
        size, _, symbol = pick.nominal.partition(" ")
        if not Decimal(size) or number.unit == _CELSIUS:
            raise InputError("has no relative departure from a `nominal` of zero, or in °C.")
        return (number.value * _factor(number.unit, symbol) / Decimal(size) - 1) * _factor(_ONE, unit)
    wanted = dsi_unit(unit)
    if (number.unit, wanted) == (_CELSIUS, _KELVIN):
        raise InputError("is in °C, and a key in K may mean a temperature or a difference. Type it.")
    value = number.value * _factor(number.unit, unit)
    return value - _ZERO_CELSIUS if wanted == _CELSIUS and number.unit != _CELSIUS else value


def _factor(written: str, unit: str) -> Decimal:
    if (factor := factor_between(written, dsi_unit(unit))) is None:
        raise InputError(f"is in {written}, which photocal cannot convert to {unit or 'a pure number'}.")
    return factor
