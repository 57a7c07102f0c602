"""Code names for a first draft."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from photocal.analysis.comparison.entries import Entry, Settings


def code_names(entries: Sequence[Entry]) -> dict[str, str]:
    """The same for the same table, and in an order that only the holder of the whole table can work out."""
    secret = repr([(entry.lab, entry.value, entry.u.size) for entry in entries])
    salt = hashlib.sha256(secret.encode()).digest()
    labs = sorted(
        {entry.lab for entry in entries}, key=lambda lab: hashlib.sha256(salt + lab.encode()).digest()
    )
    return {lab: f"Lab {number:0{len(str(len(labs)))}}" for number, lab in enumerate(labs, 1)}


def anonymised(entries: Sequence[Entry], settings: Settings) -> tuple[list[Entry], Settings]:
    codes = code_names(entries)
    return [replace(entry, lab=codes[entry.lab]) for entry in entries], replace(
        settings,
        exclude=[codes[lab] for lab in settings.exclude],
        reference_lab=codes.get(settings.reference_lab or ""),
        pilot=codes.get(settings.pilot or ""),
    )
