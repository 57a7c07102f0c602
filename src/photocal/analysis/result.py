"""The one shape of every result. Terminal, JSON, console and certificates render it and know no procedure."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from photocal.analysis.condition import Condition
from photocal.analysis.figure import Figure, Map
from photocal.analysis.uncertain import (
    BudgetRow,
    Uncertain,
    budget,
    coverage_factor,
    degrees_of_freedom,
)

ON_NEW_QUANTITY: ContextVar[Callable[["Quantity"], None] | None] = ContextVar("on_new_quantity", default=None)
"""Set while a step is analysed for which the bench file has terms or a CMC."""


@dataclass(frozen=True)
class Quantity:
    """An uncertain number in an SI unit; a fraction has the unit "1"."""

    number: Uncertain
    """The uncertain number itself, with its correlations."""
    unit: str
    """The unit's symbol."""
    beside: Mapping[str, float] = field(default_factory=dict)
    """Further keys of its JSON object, such as the count rate at which it holds."""
    cmc: float = 0.0
    """The least expanded uncertainty to state, in its unit. photocal fills this in from `[[cmc]]`."""

    def __post_init__(self) -> None:
        if (take := ON_NEW_QUANTITY.get()) is not None:
            take(self)

    @property
    def value(self) -> float:
        """The best estimate."""
        return float(self.number.x)

    @property
    def u(self) -> float:
        """The standard uncertainty."""
        return float(self.number.u)

    @functools.cached_property
    def dof(self) -> float:
        """The effective degrees of freedom."""
        return degrees_of_freedom(self.number)

    @property
    def k(self) -> float:
        """The coverage factor for 95.45 %."""
        return coverage_factor(self.dof)

    @property
    def expanded(self) -> float:
        """The expanded uncertainty: k times u, or `cmc` if that is more."""
        return max(self.k * self.u, self.cmc)

    @property
    def is_at_cmc(self) -> bool:
        """Whether `expanded` is the laboratory's CMC, because k u is less."""
        return self.cmc > 0 and self.cmc > self.k * self.u

    @property
    def budget(self) -> list[BudgetRow]:
        """The contribution of each effect, largest first."""
        return budget(self.number)


@dataclass(frozen=True)
class Measurand:
    """A quantity that the result certifies, and whose budget it shows.

    `role`, `property` and `at` say what it is a property of, and under which conditions:
    "dut", "gain", {"nominal_gain": 1e4}.
    """

    name: str
    """Its words on a certificate."""
    quantity: Quantity
    """Its value and uncertainty."""
    role: str = ""
    """The role of the instrument that it is a property of."""
    property: str = ""
    """The property's name, by which control charts and the simulated world's truths know it."""
    at: Mapping[str, float | str] = field(default_factory=dict)
    """The conditions under which it holds."""
    limits: tuple[float, float] | None = None
    """The values between which it had to lie, in its own unit, for a control chart."""
    deviation: bool = False
    """Whether it is an offset, an error or a difference, for which relative figures mean nothing."""
    coefficients: Sequence[Condition] = ()
    """The figures that its user needs beside it, such as those of an equation for the uncertainty in use."""


@dataclass(frozen=True)
class Column:
    """A column of a `Table`."""

    heading: str
    """The words above it."""
    unit: str = ""
    """The unit of its numbers."""
    format: str = ".6g"
    """~For plain numbers.~The format of plain numbers."""
    of_previous: bool = False
    """Whether its numbers are uncertainties of the column before, so that both are rounded to two digits."""


Cell = str | float | Quantity | None
"""What a cell of a `Table` can hold. None leaves it empty."""


@dataclass(frozen=True)
class Table:
    """A table of a result."""

    name: str
    """Its part of a file's name, in lower case and hyphens."""
    title: str
    """The words above it."""
    columns: Sequence[Column]
    """The headings, units and formats."""
    rows: Sequence[Sequence[Cell]]
    """The cells, row by row."""
    note: str = ""
    """The words below it."""
    detail: bool = False
    """Whether it is long or secondary, and so kept for `--details` and exports."""


@dataclass(frozen=True)
class Check:
    """A test that a result must pass. One that fails makes its step fail."""

    name: str
    """What was tested."""
    passed: bool
    """Whether the result passed it."""
    detail: str
    """The figures behind the verdict, as a sentence."""
    of_sense: bool = False
    """Whether it asks only if the result is plausible, and not if the readings fit the model.

    If such a check fails the night goes on, and a user can overrule it with a reason.
    """


@dataclass(frozen=True)
class Summary:
    """What an issued certificate states of a result. All else goes into its technical record.

    Every text is printed as it stands, so pass your own through `si_text`, and never a user's.
    """

    values: Sequence[Measurand]
    """The results, each under its name for a customer. A job's specification can set limits for these."""
    measurand: str = ""
    """What was measured, in one sentence."""
    method: str = ""
    """How, in a few."""
    tables: Sequence[Table] = ()
    """Tables of the values' quantities, in the unit of their column. Other values are listed after them."""
    conditions: Mapping[str, str] = field(default_factory=dict)
    """Those that affect the values. photocal adds what the step held."""
    usage: Sequence[str] = ()
    """Paragraphs that say how to apply the values."""
    remarks: Sequence[str] = ()
    """Departures from the method, in whole sentences."""
    secondary: Sequence[str] = ()
    """The properties to leave out where another step on the certificate states them."""
    replaces: Sequence[str] = ()
    """The steps that it combines. They give their conditions and remarks, and are not stated themselves."""


@dataclass
class Result:
    """What an analysis returns.

    The terminal, the console and certificates render it, and know no procedure.
    """

    title: str
    """What was measured, as a heading."""
    values: dict[str, Any] = field(default_factory=dict)
    """Nested dicts and lists of numbers, text and `Quantity`: the JSON, and what later steps build on."""
    measurands: list[Measurand] = field(default_factory=list)
    """The quantities that it certifies."""
    tables: list[Table] = field(default_factory=list)
    """The tables that it shows."""
    figures: list[Figure | Map] = field(default_factory=list)
    """The plots and maps that it shows."""
    checks: list[Check] = field(default_factory=list)
    """The tests that it had to pass."""
    warnings: list[str] = field(default_factory=list)
    """What its reader must know, in whole sentences."""
    method: str = ""
    """How it was measured, as a paragraph of a certificate."""
    conditions: dict[str, str] = field(default_factory=dict)
    """The conditions of the measurement, as text by their names. Give a number as a `Condition`."""
    usage: list[str] = field(default_factory=list)
    """Paragraphs that tell the customer how to apply the result."""
    item: str = ""
    """The role of the instrument that it is about, where no measurand names one."""
    control: bool = False
    """Whether it watches the bench, as a check standard does.

    It is then charted, and certified only on request.
    """
    hold: dict[str, dict[str, float]] = field(default_factory=dict)
    """What was held while it was measured, by role and key. photocal fills this in, and its `conditions`."""
    points: list[Measurand] = field(default_factory=list)
    """Further values of what it certifies, such as those of a curve.

    They take the laboratory's terms and CMC as the measurands do, but show no budget of their own.
    """
    laboratory: dict[str, Any] = field(default_factory=dict)
    """The JSON's `own_terms` and `cmc`, where the bench file has any for it. photocal fills this in."""
    summary: Summary | None = None
    """What an issued certificate states. By default: measurands, method, conditions, usage and warnings."""

    @property
    def role(self) -> str:
        """The role whose certificate it goes into.

        A result of none describes the bench, and goes into each.
        """
        return self.item or next((each.role for each in self.measurands if each.role), "")

    @property
    def failed(self) -> list[Check]:
        """The checks that it did not pass."""
        return [check for check in self.checks if not check.passed]

    @property
    def unsound(self) -> list[Check]:
        """The failed checks that nobody can overrule."""
        return [check for check in self.failed if not check.of_sense]

    def as_json(self) -> dict[str, Any]:
        """The values, with the checks and each measurand's budget."""
        extras = dict(self.laboratory)
        if self.hold:
            extras["hold"] = self.hold
        if self.checks:
            extras["checks"] = [vars(check) for check in self.checks]
        if self.measurands:
            extras["budgets"] = [_budget_json(measurand) for measurand in self.measurands]
        return dict(plain({**self.values, **extras}))


def _budget_json(measurand: Measurand) -> dict[str, Any]:
    rows = [
        {"effect": row.effect.name, "type": row.effect.type, "u": row.u, "dof": row.dof}
        for row in measurand.quantity.budget
    ]
    return {"name": measurand.name, "quantity": measurand.quantity, "rows": rows}


def plain(value: Any) -> Any:
    """What strict JSON can hold. Infinity, as in degrees of freedom, and NaN become null."""
    if isinstance(value, Quantity):
        stated = {"value": value.value, "u": value.u, "dof": value.dof, "unit": value.unit}
        floor = {"U": value.expanded, "cmc_applied": value.is_at_cmc} if value.cmc else {}
        return plain({**value.beside, **stated, **floor})
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
