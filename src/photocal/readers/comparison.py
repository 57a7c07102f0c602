"""A table of laboratories' results, as the entries of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from photocal.analysis.comparison.entries import Amount, Entry, Settings
from photocal.errors import InputError
from photocal.readers.cells import parse_number
from photocal.readers.column import Column
from photocal.readers.comparison_columns import VALUE, ResultsTable
from photocal.readers.comparison_uncertainty import standard_uncertainties
from photocal.readers.table import read_table

DOE = ("doe", "D", "degree of equivalence")
ORDER = ("order", "position", "round")
TEMPERATURE = ("temperature", "temp", "temperature_C")


@dataclass(frozen=True)
class Choices:
    """What the user says of a table. Columns that are not chosen are found by their headings."""

    sheet: str | None = None
    lab: str | None = None
    value: str | None = None
    u: str | None = None
    k: float | None = None
    measurand: Sequence[str] = ()
    sensor_v_per_k: float | None = None
    """With it, temperatures are read from a column of sensor voltages."""


@dataclass(frozen=True)
class ComparisonTable:
    entries: list[Entry]
    holds_equivalences: bool
    warnings: list[str]


def read_comparison(path: Path, choices: Choices, settings: Settings) -> ComparisonTable:
    """Dates and temperatures are read only if the settings use them."""
    sheet = ResultsTable(table := read_table(path, choices.sheet))
    labs = sheet.labs(choices.lab)
    value_column = sheet.take(VALUE, choices.value)
    doe_column = None if value_column else sheet.take(DOE)
    column = value_column or doe_column
    values, names = sheet.numbers(column), sheet.measurands(choices.measurand)
    rows = sheet.skip_gaps(values) if any(value is not None for value in values) else list(range(len(table)))
    units = sheet.units(column)
    whose = [lab if name == "value" else f"{lab} for {name}" for lab, name in zip(labs, names, strict=True)]
    uncertainties = standard_uncertainties(sheet, rows, whose, units, choices.u, choices.k)
    dof, included = sheet.dof(), _included(sheet)
    random = sheet.amounts(sheet.take_standard(("u_random", "repeatability")), units)
    order, days = _times(sheet) if settings.pilot else ([None] * len(table),) * 2
    temperature, u_temperature, coefficients = _temperatures(sheet, choices, settings)
    entries = [
        Entry(
            lab=labs[row],
            value=values[row],
            u=uncertainties[row],
            measurand=names[row],
            unit=units[row],
            dof=dof[row],
            u_random=random[row],
            order=order[row],
            day=days[row],
            temperature=temperature[row],
            u_temperature=u_temperature[row] or 0.0,
            temperature_coefficient=coefficients[row],
            include=included[row],
            place=table.where(row),
        )
        for row in rows
    ]
    if column is None:
        sheet.warn("there is no column `value`. If another holds the results, choose it with --value.")
    if when := table.find_all("date", *ORDER):
        sheet.used += when
    elif len({(entry.lab, entry.measurand) for entry in entries}) < len(entries):
        sheet.warn(
            "rows of one laboratory are averaged as its repeats. If they are different measurands, choose "
            "the column that says so with --measurand."
        )
    return ComparisonTable(entries, doe_column is not None, sheet.warnings())


def read_amount(text: str | None, option: str) -> Amount | None:
    """An option's number, in the unit of the values or in % or ppm of them."""
    if text is None:
        return None
    number = parse_number(text.strip())
    if number is None or number.decimal_mark == "," or (number.unit and number.unit.si != "1"):
        raise InputError(
            f"{option} is `{text}`. Give a number in the unit of the values, or one such as 0.1%."
        )
    return Amount(number.value * number.unit.factor, relative=True) if number.unit else Amount(number.value)


def _included(sheet: ResultsTable) -> list[bool]:
    column = sheet.take(("include", "included", "exclude", "excluded"))
    if column is None:
        return [True] * len(sheet.table)
    return column.flags(default=True) if column.key.startswith("in") else [not f for f in column.flags(False)]


def _times(sheet: ResultsTable) -> tuple[list[float | None], list[float | None]]:
    order = sheet.numbers(sheet.take(ORDER))
    column = None if any(position is not None for position in order) else sheet.take(("date",))
    dates = column.dates(optional=True) if column else [None] * len(order)
    return order, [date.timestamp() / 86400 if date else None for date in dates]


def _temperatures(
    sheet: ResultsTable, choices: Choices, settings: Settings
) -> tuple[list[float | None], list[float | None], list[Amount | None]]:
    rows, source = len(sheet.table), sheet.table.source
    if settings.reference_temperature is None:
        if sheet.table.find_all(*TEMPERATURE):
            sheet.warn("no result is adjusted for temperature. For that, give --reference-temperature.")
        return [None] * rows, [None] * rows, [None] * rows
    slope = choices.sensor_v_per_k
    column = sheet.take(("sensor",) if slope else TEMPERATURE)
    if column is None:
        wanted = "`sensor_V`" if slope else "`temperature` (for sensor voltages, give --sensor-v-per-k)"
        raise InputError(f"{source} has no column {wanted}. {sheet.table.describe()}")
    if slope:
        temperatures = [None if volts is None else volts / slope for volts in sheet.numbers(column, "V")]
    else:
        temperatures = _degrees(sheet, column)
    return temperatures, _degrees(sheet, sheet.take_standard(("u_temperature",))), _coefficients(sheet)


def _degrees(sheet: ResultsTable, column: Column | None) -> list[float | None]:
    """The coefficient is per kelvin, so a degree must be as large as one."""
    if column and (unit := column.unit) and (unit.si not in ("K", "°C", "C") or unit.factor != 1):
        raise InputError(f"{sheet.table.source}, column `{column}`: give it in K or °C, not {unit.written}.")
    return sheet.numbers(column)


def _coefficients(sheet: ResultsTable) -> list[Amount | None]:
    column = sheet.take(("temperature_coefficient",))
    unit = column.unit if column else None
    if unit and (unit.si not in ("1", "1/K", "1/°C") or unit.factor == 1):
        raise InputError(
            f"{sheet.table.source}, column `{column}`: give the coefficient in %/K or ppm/K, or name no unit "
            "if it is in the unit of the values per kelvin."
        )
    sizes = sheet.numbers(column)
    return [
        None if size is None else Amount(size * unit.factor, True) if unit else Amount(size) for size in sizes
    ]
