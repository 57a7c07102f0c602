"""Turns a procedure's row into the journal record that suits its table."""

import operator
import struct
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from photocal.session.records import Packed, Record, Row, Rows, Units, packed_layout

_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"text": str, "count": operator.index}


class ReadingsTable:
    def __init__(self, path: str, units: Mapping[str, str]) -> None:
        self.columns = units.keys()
        self._path, self._units = path, units
        self._arrays = [name for name, unit in units.items() if unit.endswith("[]")]
        self._is_numbers = not self._arrays and "text" not in units.values()
        codes = {name: "q" if unit == "count" else "d" for name, unit in units.items()}
        self._layout = packed_layout(path, codes | {"time": "d", "block": "q"})
        self._pack = struct.Struct(f"<{''.join(codes.values())}dq").pack

    def units(self) -> Units:
        plain = {name: unit.removesuffix("[]") for name, unit in self._units.items() if unit != "text"}
        return Units(self._path, plain)

    def record(self, values: Mapping[str, Any], time: float, block: int) -> Record:
        if self._is_numbers:
            return Packed(self._layout, self._pack(*map(values.__getitem__, self.columns), time, block))
        row = {
            name: _CONVERSIONS.get(unit, float)(values[name])
            for name, unit in self._units.items()
            if name not in self._arrays
        } | {"time": time, "block": block}
        if not self._arrays:
            return Row(self._path, row)
        tags = {
            name: np.asarray(values[name]).astype("<i8", casting="safe", copy=False) for name in self._arrays
        }
        columns = {name: [value] for name, value in row.items()}
        return Rows(self._path, columns, {name: (array, [len(array)]) for name, array in tags.items()})
