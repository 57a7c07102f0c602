"""All that a step's analysis may see: its raw readings, the certificates, and earlier results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from photocal.analysis.uncertain import Inputs, session_key
from photocal.bench.config import BenchConfig
from photocal.plan.calibration import Calibration, Kind, Measured, Use, find_calibration
from photocal.session.reader import Readings

AS_MEASURED = "as-measured"
"""Among the revisions of an exported step: they are complete, so an import of it gains no term."""


@dataclass(frozen=True)
class Evidence:
    """All that a step's analysis may see: its raw readings, the certificates, and earlier results."""

    name: str
    """The step's name."""
    parameters: Mapping[str, Any]
    """The step's parameters, defaults included."""
    readings: Callable[[str], Readings]
    """Gives a table by its name, without the superseded blocks."""
    bench: BenchConfig
    """The bench file that the step ran with, and its standards."""
    inputs: Inputs
    """The source of the uncertain inputs, which all steps of one analysis share."""
    earlier: Callable[[str], Mapping[str, Any]]
    """The values of an earlier step's result, or of a standard that is another session's result."""
    session_id: str
    """The session's own identifier."""
    origin: Callable[[str], Mapping[str, Any]]
    """Gives the `session`, `step` and `ended` of a standard that is another session's result."""
    revisions: tuple[str, ...] = ()
    """The changes to its procedure with which the step was measured."""
    hold: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """What the step held, by role and key, as the instrument has set it."""
    imported: bool = False
    """Whether the readings come from other software's tables, which no `prepare` or `execute` has checked."""
    _measured: Callable[[str], Measured | None] = lambda name: None
    _names: Callable[[], list[str]] = list
    _calibrations: list[Calibration] = field(default_factory=list)
    _added_terms: set[str] = field(default_factory=set)

    def calibration(self, kind: type[Kind], name: str, role: str = "") -> Kind:
        """The standard or earlier step `name` as a `kind` of calibration, for the device in `role`."""
        use = Use(name=name, role=role, parameters=self.parameters, bench=self.bench, inputs=self.inputs)
        found = find_calibration(kind, use, self._measured, self._names)
        if found.is_measured:
            self._calibrations.append(found)
        return found

    def patched(self, name: str) -> bool:
        """Whether the step was measured with the change `name` to its procedure."""
        return name in self.revisions

    def has_term(self, name: str) -> bool:
        """Whether a budget term that came with the change `name`, and needs no new readings, applies.

        An older session keeps its results, and gains the term when it is analysed with a new bench file.
        """
        if self.patched(name) or (self.imported and not self.patched(AS_MEASURED)):
            return True
        if self.bench.is_corrected or not self.bench.from_session:
            self._added_terms.add(name)
        return name in self._added_terms

    def key(self, reading: str) -> str:
        """The key of an input that belongs to this step alone."""
        return session_key(self.session_id, self.name, reading)

    def describe(self, role: str) -> str:
        """The instrument that played a role, as a certificate names it."""
        serial = self.bench.role(role).serial
        return self.bench.instrument_name(role) + (f", serial number {serial}" if serial else "")
