"""Spectra as PerkinElmer Lambda and Cary spectrophotometers export them, and as plain tables."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from photocal.analysis.spectrum import FULL_SCALE_ABSORBANCE, Spectrum
from photocal.errors import InputError
from photocal.readers.cells import parse_number
from photocal.readers.column import Column
from photocal.readers.grid import SAMPLE_ROWS, Grid, split_text
from photocal.readers.table import Table, find_grid
from photocal.readers.text import decode, read_bytes
from photocal.readers.units import name_key, plain, split_heading
from photocal.readers.workbook import is_workbook

_WAVELENGTHS = {"wavelength", "wavelengths", "wl", "lambda", "λ", "nm", "wellenlänge"}
_TRANSMITTANCE = re.compile(r"\b(?:transmittance|transmission|trans|t|tau|τ)\b", re.IGNORECASE)
_SPELT_OUT = re.compile(r"\btransmittance\b", re.IGNORECASE)  # the shorter words may name a sample
_ABSORBANCE = re.compile(r"\b(?:absorbance|abs|od|optical density)\b|^a$", re.IGNORECASE)
_ORDINATE_WORDS = re.compile(f"{_TRANSMITTANCE.pattern}|{_ABSORBANCE.pattern}|%", re.IGNORECASE)
_OTHER = re.compile(r"\b(?:reflectance|reflection|r|u|unc|uncertainty|sd|std)\b", re.IGNORECASE)
_OTHER_SCALE = re.compile(r"\b(?:dBm?|mAU|mOD|mAbs|1/cm|cm\^?-1)\b|‰|°C", re.IGNORECASE)
_OF_SAMPLE = re.compile(r"\d ?(?:%|‰|ppm|ppb|dB|°C)")
"""As in `Abs 5 ppm` or `T 10 dB`, where the unit belongs to the sample's name."""
_CURE = "If it is transmittance or absorbance, say which with --ordinate fraction, percent or absorbance."


def read_spectra(
    path: Path, ordinate: str | None = None, sheet: str | None = None
) -> tuple[list[Spectrum], list[str]]:
    """With the warnings. `ordinate` is fraction, percent or absorbance, for a file that does not say."""
    data = read_bytes(path)
    warnings: list[str] = []
    text = "" if is_workbook(data) or sheet else decode(data, str(path))
    if "\n#DATA" in text and (text.startswith("PE ") or "\n#GR" in text):
        table, names = _lambda_table(text, str(path))
    else:
        grid, names = _without_cary_notes(find_grid(data, path, sheet, warnings))
        table = Table(grid, warnings)
    spectra, others = [], []
    columns = [column for column in table.columns if any(column.cells)]
    axes = list(filter(_is_wavelength, columns)) or columns[: len(columns) == 2 and not table.has_header]
    if not axes:
        raise InputError(f"{table.source} has no column `wavelength`. {table.describe()}")
    if len(axes) > 1 and axes[-1] is columns[-1]:
        raise InputError(f"{table.source}: each column of wavelengths must stand to the left of its values.")
    wavelengths = axes[0] if len(axes) == 1 else None
    for column in columns:
        if column in axes:
            wavelengths = column
        elif wavelengths and (kind := _ordinate(column, ordinate)):
            _check_scale(column, kind)
            is_unnamed = len(columns) == 2 and not name_key(_ORDINATE_WORDS.sub("", column.name))
            name = names.get(wavelengths.number) or (path.stem if is_unnamed else str(column))
            spectra.append(_spectrum(name, wavelengths, column, kind))
        else:
            others.append(column)
            # It may be wavelengths under another name, to which the next values would belong.
            wavelengths = wavelengths if len(axes) == 1 else None
    if not spectra:
        cause = (
            f"column `{others[-1]}` is not marked as %T or absorbance. {_CURE}"
            if others
            else "there are only wavelengths."
        )
        raise InputError(f"{table.source}: {cause}")
    table.warnings += [f"column `{column}` is not recognised as a spectrum; skipped." for column in others]
    return spectra, table.warnings


def _lambda_table(text: str, source: str) -> tuple[Table, dict[int, str]]:
    """The lines after #GR are the two units, two scale factors, the start, the step and the count."""
    lines = text.split("\n")
    marks = {line.strip(" \t,;"): index for index, line in enumerate(lines) if line.startswith("#")}
    start = marks.get("#DATA", 0)
    about = [line.strip() for line in lines[marks.get("#GR", start) + 1 : start] if line.strip()]
    if len(about) < 7 or not about[6].isascii() or not about[6].isdigit():
        raise InputError(f"{source}: the #GR block with the units is missing or damaged. Export it again.")
    points = [re.sub(r"[ \t;]+|(?<=\d),(?=.*\.)", "\t", line.strip(), count=1) for line in lines[start + 1 :]]
    heading = f"Wavelength ({about[0]})\t{about[1]}"
    table = Table(split_text("\n" * start + "\n".join([heading, *points]), source))
    if len(table) != int(about[6]):
        raise InputError(f"{source} promises {about[6]} points and holds {len(table)}. Export it again.")
    return table, {1: re.sub(r"(\.(Sample|Probe))?(\.Raw)?\.(asc|sp)$", "", lines[2].strip(), flags=re.I)}


def _without_cary_notes(grid: Grid) -> tuple[Grid, dict[int, str]]:
    """A Cary export has samples' names over pairs of columns, and ends with a block of notes for each."""
    rows = grid.rows
    for index in range(1, min(len(rows), SAMPLE_ROWS)):
        above, headings = rows[index - 1].cells, rows[index].cells
        in_pairs = headings[0] and all(name_key(each) == "wavelengthnm" for each in headings[::2] if each)
        if in_pairs and len(above) > 1 and above[0] and not any(above[1::2]):
            # The notes start with the first sample's name, which may itself be a number.
            end = next(
                (
                    end
                    for end in range(index + 2, len(rows))
                    if rows[end].cells[0].lower() == above[0].lower()
                    and not any(map(parse_number, rows[end].cells[1:]))
                ),
                len(rows),
            )
            return dataclasses.replace(grid, rows=rows[index:end]), dict(enumerate(above, 1))
    return grid, {}


def _is_wavelength(column: Column) -> bool:
    return column.key in _WAVELENGTHS or bool(column.heading_unit and column.heading_unit.si == "m")


def _ordinate(column: Column, stated: str | None) -> str | None:
    words = column.heading.replace("_", " ")
    if _OTHER.search(words) or not any(map(parse_number, column.cells)):
        return None
    if _ABSORBANCE.search(words):
        marked = "absorbance"
    elif "%" in words or (column.unit and (column.unit.si, column.unit.factor) == ("1", 0.01)):
        marked = "percent"
    elif stated == "absorbance" and _SPELT_OUT.search(words):
        marked = "transmittance"
    else:
        return stated or ("fraction" if _TRANSMITTANCE.search(words) else None)
    if stated not in (None, marked):
        raise InputError(
            f"{column.table.source}: column `{column}` is marked as {marked}. Leave out --ordinate."
        )
    return marked


def _check_scale(column: Column, ordinate: str) -> None:
    words = _OF_SAMPLE.sub("", plain(column.heading).replace("_", " "))
    unit = split_heading(words)[1] if column.heading_unit else column.unit
    is_scaled = unit and unit.si == "1" and unit.factor != (0.01 if ordinate == "percent" else 1)
    if is_scaled or _OTHER_SCALE.search(words):
        raise InputError(
            f"{column.table.source}: the unit of column `{column}` is not that of a fraction, %T or "
            "absorbance. Convert it to one of them, or remove the column."
        )


def _spectrum(name: str, wavelengths: Column, values: Column, ordinate: str) -> Spectrum:
    """Spectra that stand side by side may differ in length."""
    table = values.table
    nm = wavelengths.numbers("nm", optional=True)
    overloads = np.isinf(values.readings())
    if ordinate == "absorbance" and overloads.any():
        y = np.where(overloads, FULL_SCALE_ABSORBANCE, values.readings())
    else:
        y = values.as_written(optional=True)
    rows = np.flatnonzero(~np.isnan(y))
    steps = np.sign(np.diff(nm[rows]))
    for column, bad, cause in (
        (wavelengths, ~(nm[rows] > 0), "is not a wavelength"),
        (
            wavelengths,
            np.append(False, (steps == 0) | (steps != steps[:1])),
            "repeats a wavelength or turns back. Keep one scan in each pair of columns",
        ),
        (values, (y[rows] < -10) & (ordinate == "absorbance"), "is too low for an absorbance"),
        (values, (y[rows] < -1.5) & (ordinate == "fraction"), "is too low for a fraction. Check its unit"),
        (
            values,
            (y[rows] > 1.5) & (ordinate == "fraction"),
            "is too large for a fraction. If it is per cent, give --ordinate percent",
        ),
    ):
        if bad.any():
            raise column.error(int(rows[np.argmax(bad)]), cause)
    if (gaps := np.flatnonzero(np.isnan(y) & ~np.isnan(nm))).size:
        table.warnings.append(
            f"{name}: no value at {gaps.size} of its wavelengths, first at {table.where(gaps[0])}."
        )
    if not wavelengths.unit and nm[rows].max() < 100:
        raise InputError(
            f"{table.source}: column `{wavelengths}` cannot be in nm. Put its unit in its heading."
        )
    if ordinate == "absorbance":
        return Spectrum.from_absorbance(name, nm[rows], y[rows])
    return Spectrum(
        name, nm[rows], y[rows] / (100 if ordinate == "percent" else 1), np.zeros(len(rows), bool)
    )
