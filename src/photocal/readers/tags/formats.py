"""Tells a file's format from its first bytes, and reads it."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from photocal.errors import InputError, nearest
from photocal.readers.tags import arrays, s15, tdc1, text
from photocal.readers.tags.blocks import Block
from photocal.readers.tags.lines import line_batches
from photocal.readers.workbook import is_workbook

_SELF_CONTAINED: dict[str, Callable[[Path], Iterator[Block]]] = {
    "npy": arrays.read_npy,
    "qutag": arrays.read_qutag,
    "s15-a0": lambda path: s15.read_hexadecimal(path, digits=8),
    "s15-a1": lambda path: s15.read_binary(path, legacy=False),
    "s15-a1-legacy": lambda path: s15.read_binary(path, legacy=True),
    "s15-a2": lambda path: s15.read_hexadecimal(path, digits=16),
    "tdc1": tdc1.read_tdc1,
}
FORMATS = sorted([*_SELF_CONTAINED, "ptu", "text"])
_SIGNATURES = {b"PQTTTR": "ptu", b"\x93NUMPY": "npy", b"\x87\xb3\x91\xfa": "qutag"}
_SUFFIXES = {".ptu": "ptu", ".npy": "npy", ".qutag": "qutag"}
_LEGACY_SUFFIXES = {".ht2", ".ht3", ".pt2", ".pt3", ".t3r"}


def read_blocks(
    path: Path, file_format: str | None, unit: str | None, warnings: list[str]
) -> Iterator[Block]:
    if not path.is_file():
        raise InputError(f"{path} is not a file." if path.exists() else f"{path}: there is no such file.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path} is empty.")
    file_format = file_format.lower() if file_format else _recognise(path, head)
    if file_format not in FORMATS:
        raise InputError(f"There is no tag format `{file_format}`. {nearest(file_format, FORMATS)}")
    if file_format == "text":
        return text.read_workbook(path, unit, warnings) if is_workbook(head) else text.read_lines(path, unit)
    if unit is not None:
        raise InputError(f"{path} is read as {file_format}, which fixes the unit. Leave out --unit.")
    if file_format == "ptu":
        from photocal.readers.tags.ptu import read_ptu

        return read_ptu(path, warnings)
    return _SELF_CONTAINED[file_format](path)


def _recognise(path: Path, head: bytes) -> str:
    suffix = path.suffix.lower()
    if signed := next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), None):
        return signed
    if suffix in _LEGACY_SUFFIXES or head.startswith((b"HydraHarp\0", b"PicoHarp 300\0")):
        raise InputError(
            f"{path} is in a legacy format of PicoQuant's ({suffix or 'no suffix'}), which photocal does not "
            "read. Convert it to .ptu with PicoQuant's software."
        )
    if suffix in (".ttbin", ".npz"):
        raise InputError(f"{path}: photocal does not read {suffix}. Save one channel as .npy, in int64 ps.")
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if is_workbook(head):
        return "text"
    if re.search(rb"[\x01-\x08\x0e-\x11\x14-\x19]", head) or not head.strip(b"\0"):
        if found := s15.binary_format(head):
            return found
        raise InputError(
            f"{path} is binary, and nothing in it names its format. "
            "Choose one with --format: s15-a1, s15-a1-legacy, tdc1 or qutag."
        )
    _, lines = next(line_batches(path), (1, []))
    words = [line.strip() for line in lines[:200] if line.strip()]
    for name, digits in (("s15-a0", 8), ("s15-a2", 16)):
        hexadecimal = [word for word in words if re.fullmatch(f"[0-9a-fA-F]{{{digits}}}", word)]
        if len(hexadecimal) > len(words) / 2 and re.search("[a-dfA-DF]", "".join(hexadecimal[1:])):
            return name
    return "text"
