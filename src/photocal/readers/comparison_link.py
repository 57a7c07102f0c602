"""A table of a regional comparison, with its link laboratories' figures from the key comparison."""

from pathlib import Path

from photocal.analysis.comparison.link_plan import Reading
from photocal.errors import InputError
from photocal.readers.comparison import Choices
from photocal.readers.comparison_columns import VALUE, ResultsTable
from photocal.readers.table import read_table

_AMOUNTS = {
    "u_systematic": ("u_systematic", "u_sys"),
    "u_random": ("u_random", "u_random_rmo"),
    "u_stability": ("u_stability", "u_st"),
    "doe_kc": ("doe_kc", "D_kc"),
    "u_random_kc": ("u_random_kc",),
    "u_kcrv": ("u_kcrv",),
    "s_kc": ("s_kc",),
    "s_rmo": ("s_rmo",),
}
_ROUNDS = {"before": 1.0, "after": 3.0}


def read_link(path: Path, choices: Choices) -> tuple[list[Reading], list[str]]:
    """The readings, and warnings."""
    sheet = ResultsTable(table := read_table(path, choices.sheet))
    labs, column = sheet.labs(choices.lab), sheet.need(VALUE, choices.value, "--value")
    values, names = sheet.numbers(column), sheet.measurands(choices.measurand)
    units = sheet.units(column)
    columns = {name: sheet.take_standard(headings) for name, headings in _AMOUNTS.items()}
    if columns["u_systematic"] is None or columns["u_random"] is None:
        raise InputError(
            f"{table.source} needs the columns `u_systematic` and `u_random`, since a link laboratory's "
            f"systematic error cancels and its random one does not. {table.describe()}"
        )
    if columns["s_kc"] is None:
        sheet.warn(
            "there is no column `s_kc`, so the key comparison's transfer uncertainty is taken as zero."
        )
    amounts = {name: sheet.amounts(found, units) for name, found in columns.items()}
    sets = sheet.take(("set", "filter set"))
    artefacts = sets.texts(optional=True) if sets else [""] * len(table)
    rounds, dof, weights = _rounds(sheet, labs), sheet.dof(), sheet.numbers(sheet.take(("weight_kc",)), "1")
    # A percentage of a figure that may stand on several rows must be of one and the same value.
    level: dict[str, float] = {}
    readings = []
    for row in sheet.skip_gaps(values):
        value = values[row] or 0.0
        shared = level.setdefault(names[row], value)
        sizes = {
            name: amount.of(value if name in ("u_systematic", "u_random") else shared)
            for name, given in amounts.items()
            if (amount := given[row]) is not None
        }
        # A relative difference is (x - x_ref) / x_ref, so it changes sign with the value.
        if (doe := amounts["doe_kc"][row]) and doe.relative:
            sizes["doe_kc"] = doe.size * shared
        readings.append(
            Reading(
                lab=labs[row],
                value=value,
                dof=dof[row],
                measurand=names[row],
                unit=units[row],
                artefact=artefacts[row],
                round=rounds[row],
                weight_kc=weights[row],
                place=table.where(row),
                **sizes,
            )
        )
    return readings, sheet.warnings()


def _rounds(sheet: ResultsTable, labs: list[str]) -> list[float | None]:
    """Numbers, or the words before and after for the pilot, with everyone else in between."""
    column = sheet.take(("round", "order"))
    words = [word.casefold() for word in column.texts(optional=True)] if column else []
    if not (column and _ROUNDS.keys() & words):
        return sheet.numbers(column)
    pilots = {lab for lab, word in zip(labs, words, strict=True) if word in _ROUNDS}
    for row, (lab, word) in enumerate(zip(labs, words, strict=True)):
        if lab in pilots and word not in _ROUNDS:
            raise column.error(
                row, f"is neither `before` nor `after`, as other rounds of {lab} are. Use these, or numbers"
            )
    return [_ROUNDS.get(word, 2.0) for word in words]
