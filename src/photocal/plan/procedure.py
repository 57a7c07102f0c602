"""The base of every procedure."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Any, ClassVar, ParamSpec, Protocol, TypeVar

from pymeasure.experiment import Parameter, Procedure

from photocal import plugins
from photocal.analysis.result import Result
from photocal.analysis.uncertain import Inputs
from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.errors import InputError, nearest
from photocal.plan.calibration import Kind, Measured, Use
from photocal.plan.evidence import Evidence
from photocal.plan.parameters import Flag, Text, former_values
from photocal.plan.revisions import StepRevisions

P = ParamSpec("P")
R = TypeVar("R")
_FOR_PYMEASURE_ONLY = ("bench_file", "simulate")
_SET_BY_THE_RUNNER = ("bench", "plan", "blocks", "roles")
_CALLED_BY_THE_RUNNER = (
    *("status", "emit", "should_stop", "is_last", "settings", "prepare", "duration_s"),
    *("startup", "execute", "shutdown"),
)


@dataclass(frozen=True)
class LivePlot:
    """What the console draws while a step runs, from the columns of one of its tables."""

    table: str
    """The name of the table."""
    x: str = "time"
    """The column along the horizontal axis."""
    y: str = ""
    """The column along the vertical axis."""
    colour: str = ""
    """The column that makes the plot a map over `x` and `y`."""
    series: str = ""
    """The column that has one trace for each of its values."""
    residuals: bool = False
    """Whether each trace is shown less its own straight line."""
    log_x: bool = False
    """Whether the horizontal axis is logarithmic."""
    title: str = ""
    """The plot's heading."""
    derive: Callable[[Mapping[str, Any]], Mapping[str, float]] | None = None
    """Further columns from a row, named with their units. They are rough, and serve the eye alone."""


class StepContext(Protocol):
    """The runner, as the procedure of one step sees it."""

    name: str

    def take(self, key: str, take: Callable[[], Any]) -> Any: ...

    def setup(self, arrange: Callable[[], object]) -> AbstractContextManager[None]: ...

    def distrust_setups(self) -> None: ...

    def without_hold(self, role: str) -> AbstractContextManager[None]: ...

    def earlier_values(self, name: str) -> Mapping[str, Any]: ...

    def record(self, table: str, values: Mapping[str, Any]) -> None: ...

    def log(self, level: str, message: str) -> None: ...


class EarlierSteps(Protocol):
    """What a procedure may ask about the steps before it, and about results from other sessions."""

    bench: Bench

    @property
    def steps(self) -> Mapping[str, "BenchProcedure"]:
        """The planned steps by name, in their order."""

    def earlier(self, name: str, *keys: str) -> Mapping[str, Any]:
        """The parameters of a result that the caller builds on, which must be of a procedure in `keys`."""

    def calibration(self, kind: type[Kind], use: Use) -> Kind:
        """What `BenchProcedure.calibration` gives."""

    def parameters(self, step: str) -> Mapping[str, Any]:
        """The parameters of a step that the caller does not build on."""

    def earlier_bench(self, name: str) -> BenchConfig:
        """The bench on which that result was measured."""

    def is_same_device(self, name: str, role_then: str, role_now: str) -> bool:
        """Whether that result measured what now plays `role_now`."""


class BenchProcedure(Procedure):
    """Acquires raw readings in blocks, and names the function that analyses them.

    `execute` sends nothing outside a block or a set-up, and learns about the bench only from what blocks
    return. It can then run again after any stop: finished blocks are skipped, and give their old values.
    """

    key: ClassVar[str]
    """Its name in a sequence file."""
    tables: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    """The unit of each column. "text" and "count" are not floats, and "ps[]" is an array of time tags."""
    optional_tables: ClassVar[Collection[str]] = ()
    """Those of `tables` that an import need not mention, since the analysis does without them."""
    analysis: ClassVar[Callable[[Evidence], Result] | None] = None
    """The function that turns the step's `Evidence` into its `Result`. Wrap it in `staticmethod`."""
    live_plot: ClassVar[LivePlot | None] = None
    """What the console draws while the step runs."""
    fresh_for_s: ClassVar[float] = math.inf
    """The longest gap in a session after which what it measured or adjusted still counts."""
    item_parameter: ClassVar[str] = ""
    """The parameter that names the measured device's role. It then takes no value from another's result."""

    _plugin_group: ClassVar[str] = "procedures"

    bench_file = Text("Bench file", "bench.toml")
    """The bench file that it uses under PyMeasure's own Worker."""
    simulate = Flag("Simulate the bench", False)
    """Whether that bench is simulated under PyMeasure's own Worker."""

    bench: Bench
    """The bench that it runs on. It is there from `prepare` on."""
    plan: EarlierSteps
    """The runner's plan, kept for older plug-ins. Use `calibration` and `steps_before`."""

    def __init_subclass__(cls) -> None:
        columns = (heading(name, unit) for table in cls.tables.values() for name, unit in table.items())
        cls.DATA_COLUMNS = ["time (s)", *dict.fromkeys(name for name in columns if name)]

    def __init__(self, **parameters: Any) -> None:
        _refuse_clashes(type(self))
        super().__init__()
        # With a prefix, so that no procedure has an attribute of the same name.
        self._photocal_step: StepContext | None = None
        self._photocal_revisions: StepRevisions | None = None
        self.roles: list[str] = []
        """The names of the roles that it has taken."""
        self._photocal_roles_as: list[tuple[str, Any]] = []
        self._end_standalone: Callable[[], None] | None = None
        known = self.parameter_objects()
        for name, value in parameters.items():
            if name not in known:
                raise InputError(f"unknown parameter `{name}`. {nearest(name, self.settings())}")
            try:
                self.set_parameters({name: value})
            except ValueError as error:
                raise InputError(f"`{name}`: {error}.") from None

    @property
    def blocks(self) -> StepContext:
        """The step under way, kept for older plug-ins. Use `block`, `setup` and `distrust_setups`."""
        if self._photocal_step is None:
            raise AttributeError("blocks are taken and recorded in `execute`, and not before")
        return self._photocal_step

    @blocks.setter
    def blocks(self, _: object) -> None:
        raise _clash(type(self), "blocks")

    def settings(self) -> dict[str, Any]:
        """The parameters of the measurement, defaults included."""
        return {
            name: value for name, value in self.parameter_values().items() if name not in _FOR_PYMEASURE_ONLY
        }

    def prepare(self) -> None:
        """Takes its roles and refuses what cannot work. Sends nothing, and runs before the night too."""

    def execute(self) -> None:
        """Takes the step's blocks, within the set-ups that they rely on."""

    def duration_s(self) -> float:
        """Roughly how long it takes, for the progress bar. Called after `prepare`."""
        return 0.0

    def role(self, name: str, kind: Callable[[], R]) -> R:
        """The instrument that plays `name`. After each block it must show that it has kept its settings."""
        instrument = self.bench.role(name, kind)
        self._photocal_roles_as.append((name, kind))
        if name not in self.roles:
            self.roles.append(name)
        return instrument

    def patched(self, name: str) -> bool:
        """Whether to take the course that the change `name` has brought, so that older sessions still hold.

        No in the replay of an older run, and in a resumed step that older code has taken past this place.
        """
        if self._photocal_revisions is None:
            raise InputError(f"{self.key}: `patched` can be asked from `prepare` on, and not before.")
        return self._photocal_revisions.patched(name)

    def calibration(self, kind: type[Kind], name: str, role: str = "") -> Kind:
        """The standard or earlier step `name` as a `kind` of calibration, for the device that plays `role`.

        Call it in `prepare`: one that does not fit is then refused before the night. Call it again in
        `execute` for the values of an earlier step, such as settings to use.
        """
        use = Use(name=name, role=role, parameters=self.settings(), bench=self.bench.config, inputs=Inputs())
        found = self.plan.calibration(kind, use)
        if self._photocal_step is not None and found.is_measured and found.result.values is None:
            found.result = replace(found.result, values=self._photocal_step.earlier_values(name))
        return found

    def block(self, key: str, take: Callable[P, R], *arguments: P.args, **named: P.kwargs) -> R:
        """Takes a block: the smallest piece that can be taken again from scratch. Its value suits JSON."""
        value: R = self.blocks.take(key, functools.partial(take, *arguments, **named))
        return value

    def setup(
        self, arrange: Callable[P, object], *arguments: P.args, **named: P.kwargs
    ) -> AbstractContextManager[None]:
        """Arranges what the blocks inside rely on, before the first that is taken and after any fault."""
        return self.blocks.setup(functools.partial(arrange, *arguments, **named))

    def without_hold(self, role: str) -> AbstractContextManager[None]:
        """Has the blocks inside taken with what the step holds on `role` set to zero.

        It is set again, and settles, before the next block outside. The light stays as it is, so end dark.
        """
        return self.blocks.without_hold(role)

    def distrust_setups(self) -> None:
        """Has every set-up done again before the next block, as when a cable has been found misplaced."""
        self.blocks.distrust_setups()

    def steps_before(self) -> dict[str, Measured]:
        """The steps that are planned before this one, by name and in order, with no `values`.

        Call it in `execute`. Unlike `calibration`, this does not make the step build on them. A step that
        `is_renewal` gets all that are planned.
        """
        own, config = self.blocks.name, self.bench.config
        return {
            name: Measured(
                procedure=step.key,
                parameters=self.plan.parameters(name),
                bench=config,
                is_of_this_session=True,
            )
            for name, step in itertools.takewhile(lambda each: each[0] != own, self.plan.steps.items())
        }

    def is_renewal(self) -> bool:
        """Whether this step stands in for a stale one, out of the planned order. Ask it in `execute`."""
        return self.blocks.name not in self.plan.steps

    def fact(self, name: str, find_out: Callable[[], str]) -> str:
        """Records something about this computer, such as its time zone, so that a replay finds the same.

        Call it inside a block.
        """
        return self.bench.transcript.fact(name, find_out)

    def record(self, table: str, **row: Any) -> None:
        """Stores one row of a table, within a block. Its time and block are added."""
        self.blocks.record(table, row)

    def wait(self, seconds: float) -> None:
        """Waits on the bench's clock, within a block or a set-up. A stop gets through."""
        self.bench.transcript.sleep(seconds)

    def now(self) -> float:
        """The bench's time in seconds since 1970, which a replay finds the same."""
        return self.bench.transcript.now()

    def inform(self, message: str) -> None:
        """Tells the operator and the log of something that needs no warning."""
        self.blocks.log("info", message)

    def warn(self, message: str) -> None:
        """Sends a warning to the operator, the log, and the warnings of this step's result."""
        self.blocks.log("warning", message)

    def startup(self) -> None:
        if self._photocal_step is None:  # under PyMeasure's own Worker, which knows nothing of a bench
            start = next(iter(entry_points(group="photocal.standalone"))).load()
            self._end_standalone = start(self)

    def shutdown(self) -> None:
        if self._end_standalone is not None:
            self._end_standalone()


def give_bench(procedure: BenchProcedure, bench: Bench, plan: EarlierSteps, revisions: StepRevisions) -> None:
    """Hands a procedure what its `prepare` needs."""
    procedure._photocal_revisions = revisions
    for name, ours in (("bench", bench), ("plan", plan)):
        if not isinstance(vars(procedure).get(name, ours), type(ours)):
            raise _clash(type(procedure), name)
        setattr(procedure, name, ours)


def give_step(procedure: BenchProcedure, step: StepContext) -> None:
    """Hands a procedure what its `execute` needs."""
    procedure._photocal_step = step


def roles_taken(procedure: BenchProcedure) -> list[tuple[str, Any]]:
    """Each role that it has taken, with the protocol that it asked for."""
    return procedure._photocal_roles_as


def _refuse_clashes(kind: type[BenchProcedure]) -> None:
    for name in _SET_BY_THE_RUNNER:
        if any(name in vars(each) for each in kind.__mro__ if each is not BenchProcedure):
            raise _clash(kind, name)
    for name in _CALLED_BY_THE_RUNNER:
        if isinstance(getattr(kind, name, None), Parameter):
            raise _clash(kind, name)


def _clash(kind: type[BenchProcedure], name: str) -> InputError:
    return InputError(
        f"the procedure {kind.__name__} has a `{name}` of its own, but the runner needs that name. Rename it."
    )


def heading(column: str, unit: str) -> str:
    """A column's name as PyMeasure writes it. Arrays have none."""
    if unit.endswith("[]"):
        return ""
    return column if unit in ("text", "count", "1") else f"{column} ({unit})"


def completed(kind: type[BenchProcedure], stored: Mapping[str, Any]) -> dict[str, Any]:
    """A step's stored parameters, and a value for each that the procedure has gained since."""
    today = kind()
    return {**today.settings(), **former_values(today.parameter_objects()), **stored}


def find_procedure(key: str) -> type[BenchProcedure]:
    return plugins.find("procedures", key, BenchProcedure, "procedure")
