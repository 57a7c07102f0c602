"""The records that make a session's HDF5 file, for when that file has travelled without its journal."""

import itertools
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from photocal.session import checksums
from photocal.session.reader import Readings
from photocal.session.records import Attributes, Document, Record, Rows, Units

_BATCH = 2000


def records_of(group: Any) -> Iterator[Record]:
    path = group.name.strip("/")
    values = {key: value for key, value in group.attrs.items() if key != checksums.ATTRIBUTE}
    if values:
        yield Attributes(path, {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()})
    if isinstance(group.get("time"), h5py.Dataset) and group["time"].shape:
        yield from _table(path, group)
        return
    for node in group.values():
        if isinstance(node, h5py.Group):
            yield from records_of(node)
        else:
            yield Document(node.name.strip("/"), node.asstr("utf-8")[()])


def _table(path: str, group: Any) -> Iterator[Record]:
    table = Readings(group)
    yield Units(path, {name: node.attrs["unit"] for name, node in group.items() if "unit" in node.attrs})
    columns = {name: table[name] for name in table.units if name != "superseded"}
    arrays = {name: table.arrays(name) for name in table.ragged}
    batch = _BATCH if path == "transcript" or not arrays else 1
    for start in range(0, len(table), batch):
        parts = {name: list(itertools.islice(rows, batch)) for name, rows in arrays.items()}
        yield Rows(
            path,
            {name: column[start : start + batch].tolist() for name, column in columns.items()},
            {name: (np.concatenate(each), [len(part) for part in each]) for name, each in parts.items()},
        )
