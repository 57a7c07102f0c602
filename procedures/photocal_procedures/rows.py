"""Takes checked rows from a step's tables. Each refusal points at its reading.

A procedure checks its readings as it takes them, but an imported table has been checked by nobody.
"""

import operator
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from photocal import InputError, PhotocalError, ReadingError
from photocal.run import Evidence, Readings

_OVERLOAD = 1e30  # instruments answer an overload with 9.9e37


def checked_table(
    evidence: Evidence, name: str, *, needed: bool = True, optional: Collection[str] = ()
) -> Readings:
    """In the order of their times, with a number in each cell but those of the `optional` columns."""
    rows = evidence.readings(name)
    if needed and not len(rows):
        raise InputError(f"the table `{name}` has no readings.")
    if evidence.imported:  # a run's own order holds even if the computer's clock was set back
        rows = rows.take(np.argsort(rows["time"], kind="stable"))
    for column in rows.units:
        if column not in optional and rows[column].dtype.kind == "f":
            require_numbers(rows, column)
    return rows


def require(rows: Readings, sound: NDArray[Any], cause: str) -> None:
    """Refuses the first row that is not sound."""
    if not sound.all():
        raise rows.error(int(np.argmin(sound)), cause)


def require_numbers(rows: Readings, column: str) -> None:
    require(rows, np.abs(rows[column]) < _OVERLOAD, f"`{column}` is empty, or is an overload and no reading.")


def require_among(rows: Readings, column: str, allowed: Collection[Any], called: str = "") -> None:
    """Refuses a row that the analysis would pass over. `called` says where the `allowed` come from."""
    values = rows[column].tolist()
    if strangers := set(values) - set(allowed):
        row = next(row for row, value in enumerate(values) if value in strangers)
        listed = ", ".join(map(_shown, allowed))
        wanted = f"{called} has only {listed}" if called else f"must be one of {listed}"
        raise rows.error(row, f"`{column}` is {_shown(values[row])}, but {wanted}.")


def require_same(rows: Readings, column: str, within: str) -> None:
    """Refuses the first row that differs from most of the others."""
    values, counts = np.unique(rows[column], return_counts=True)
    usual = values[counts.argmax()]
    require(rows, rows[column] == usual, f"`{column}` must be the same, {_shown(usual)}, {within}.")


def require_once(rows: Readings, *columns: str) -> None:
    """Refuses a row that repeats another's values in all these columns."""
    seen = set()
    for row, key in enumerate(zip(*(rows[name].tolist() for name in columns), strict=True)):
        if key in seen:
            raise rows.error(row, f"another row has the same {', '.join(f'`{name}`' for name in columns)}.")
        seen.add(key)


def require_darkness(rows: Readings, is_lit: NDArray[np.bool_], column: str = "monitor") -> None:
    """Of readings under one light: refuses a dark one with light on it, and a light one without."""
    values = rows[column]
    dark, light = np.median(values[~is_lit]), np.median(values[is_lit])
    # Of two dark readings that differ, the one further from the light is the true one.
    dark = max(values[~is_lit], key=lambda value: abs(value - light)) if (~is_lit).sum() < 3 else dark
    share = (values - dark) / ((light - dark) or np.inf)
    cure = "Check the shutter, and that the output has time to settle."
    lit = f"this should be a dark reading, but `{column}` shows light. {cure}"
    require(rows, is_lit | (share < 0.5), lit)
    require(rows, ~is_lit | (share > 0.25), f"this should be a light reading, but `{column}` shows none.")
    require(rows, share < 2.5, f"`{column}` shows far more light here than in the readings beside it.")


def _shown(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def blocks_of(rows: Readings, *settings: str) -> list[tuple[str, Readings]]:
    """Each block, split wherever it holds several values of these columns, with a name of its own."""
    found: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*(rows[name].tolist() for name in ("block", *settings)), strict=True)):
        found.setdefault(key, []).append(row)
    named: dict[str, Readings] = {}
    for (block, *_), own in found.items():
        named[f"{block}.{own[0]}" if str(block) in named else str(block)] = rows.take(np.array(own))
    return list(named.items())


@contextmanager
def blaming(rows: Readings, index: SupportsIndex = 0) -> Iterator[None]:
    """Lays a calibration that does not reach at the door of the reading that needed it."""
    try:
        yield
    except ReadingError:
        raise
    except PhotocalError as error:
        raise rows.error(operator.index(index), str(error)) from None
