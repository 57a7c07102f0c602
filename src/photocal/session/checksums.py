"""The session's own SHA-256 sums: one for each dataset's content, and one over names and attributes."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

ATTRIBUTE = "sha256"
UNREADABLE = (OSError, KeyError, RuntimeError, TypeError, ValueError)
"""What h5py raises on a damaged file."""
_BLOCK = 1 << 20


def content(values: Any) -> bytes | memoryview:
    """What is summed: numbers as stored, and each text as UTF-8 with a NUL after it."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return np.ascontiguousarray(values).view(np.uint8).data
    return b"".join((text if isinstance(text, bytes) else text.encode()) + b"\0" for text in values)


def _nodes(file: Any) -> list[tuple[str, Any]]:
    nodes = [("", file)]
    file.visititems(lambda name, node: nodes.append((name, node)))
    return sorted(nodes, key=lambda pair: pair[0])


def outline_sum(file: Any) -> str:
    return _outline_sum(_nodes(file))


def _outline_sum(nodes: list[tuple[str, Any]]) -> str:
    outline = [
        (name, sorted((key, str(value)) for key, value in node.attrs.items() if name or key != ATTRIBUTE))
        for name, node in nodes
    ]
    return hashlib.sha256(json.dumps(outline).encode()).hexdigest()


def faults(file: Any) -> Iterator[str]:
    """Reads the whole file, and names each part that is not as it was written."""
    try:
        yield from _faults(file)
    except UNREADABLE as error:
        yield f"its structure cannot be read ({error})"


def _faults(file: Any) -> Iterator[str]:
    nodes = _nodes(file)
    if _outline_sum(nodes) != file.attrs.get(ATTRIBUTE):
        yield "its names or attributes have changed"
    for name, node in nodes:
        if isinstance(node, h5py.Dataset):
            digest = hashlib.sha256()
            try:
                if node.shape == ():
                    digest.update(content([node[()]]))
                for start in range(0, len(node) if node.shape else 0, _BLOCK):
                    digest.update(content(node[start : start + _BLOCK]))
            except OSError:
                yield f"/{name} cannot be read"
                continue
            if digest.hexdigest() != node.attrs.get(ATTRIBUTE):
                yield f"/{name} has changed"
