"""From the entries for one measurand to one corrected result per laboratory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from photocal.analysis.comparison.drift import Drift, remove_drift
from photocal.analysis.comparison.entries import Entry, Settings, grouped
from photocal.analysis.comparison.temperature import at_reference_temperature
from photocal.analysis.uncertain import Effect, Inputs, Uncertain, exact, total

TRANSFER = Effect("Transfer uncertainty", "B")


@dataclass(frozen=True)
class LabResult:
    lab: str
    number: Uncertain
    """Corrected, with the uncertainty of the laboratory, the corrections and the transfer."""
    stated: Uncertain
    """The laboratory's own error, as it stated it."""
    transfer: Uncertain
    included: bool
    repeats: int = 1
    temperature_correction: float = 0.0
    drift_correction: float = 0.0

    def rescaled(self, level: float) -> "LabResult":
        """With the same relative uncertainties, but as fractions of `level`."""
        value = self.number.x
        factor = abs(level / value)
        number = value + (self.number - value) * factor
        return replace(self, number=number, stated=self.stated * factor, transfer=self.transfer * factor)


@dataclass(frozen=True)
class Point:
    """One measurand, ready for a reference value."""

    name: str
    unit: str
    labs: list[LabResult]
    in_percent: bool
    """Every uncertainty was stated as a fraction of its value."""
    entries: Sequence[Entry] = ()
    drift: Drift | None = None


def prepare(
    entries: Sequence[Entry], settings: Settings, inputs: Inputs, notes: list[str], scope: str | None = None
) -> Point:
    """A laboratory has one error in all the measurands that are prepared with the same `scope`."""
    name = entries[0].measurand
    common = f"comparison/{name}" if scope is None else f"comparison across {scope}"
    rows_of = grouped(range(len(entries)), lambda row: entries[row].lab)
    submitted, adjusted = [], []
    for row, entry in enumerate(entries):
        key, dof = f"comparison/{name}/row {row}", min(entries[i].dof for i in rows_of[entry.lab])
        submitted.append(_submitted(entry, dof, inputs, f"{common}/lab/{entry.lab}", key))
        adjusted.append(at_reference_temperature(submitted[-1], entry, settings, inputs, key))
    drift = None if settings.pilot is None else remove_drift(entries, adjusted, settings, inputs, notes)
    corrected = drift.corrected if drift else adjusted
    labs = []
    for lab, all_rows in rows_of.items():
        rows = [row for row in all_rows if entries[row].include] or all_rows
        if len(rows) < len(all_rows):
            notes.append(f"The repeats of {lab} that are marked as not included are left out of its mean.")
        own, warm, number = (
            total(step[row] for row in rows) / len(rows) for step in (submitted, adjusted, corrected)
        )
        repeats = [corrected[row].x for row in rows]
        if max(repeats) - min(repeats) > 5 * fmean(corrected[row].u for row in rows):
            notes.append(
                f"The repeats of {lab} differ by more than their uncertainty allows. Check that they are of "
                "one measurand; if the artefact drifted, give --pilot."
            )
        size = settings.transfer.of(number.x) if settings.transfer else 0.0
        transfer = inputs.error(f"{common}/transfer/{lab}", size, TRANSFER) if size else exact(0.0)
        included = entries[rows[0]].include and lab not in settings.exclude
        corrections = (warm.x - own.x, number.x - warm.x)
        labs.append(
            LabResult(lab, number + transfer, own - own.x, transfer, included, len(rows), *corrections)
        )
    transfer_in_percent = settings.transfer is None or settings.transfer.relative
    in_percent = transfer_in_percent and all(entry.u.relative for entry in entries)
    in_percent = in_percent and all(lab.number.x * labs[0].number.x > 0 for lab in labs)
    return Point(name, entries[0].unit, labs, in_percent, entries, drift)


def _submitted(entry: Entry, dof: float, inputs: Inputs, lab_key: str, row_key: str) -> Uncertain:
    if entry.number is not None:
        return entry.number
    value = 1.0 if entry.value is None else entry.value
    u, random = entry.u.of(value), entry.u_random.of(value) if entry.u_random else 0.0
    effect = Effect(f"Result of {entry.lab}", "B")
    number = value + inputs.error(lab_key, math.sqrt(max(u**2 - random**2, 0.0)), effect, dof)
    return number + inputs.error(row_key, random, effect, dof, pool=lab_key) if random else number
