"""bench.toml: the laboratory, each role's instrument, and each standard's certificate."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import Field

from photocal import plugins
from photocal.bench.budget import Entry, Expected, read_entries
from photocal.bench.certificate import Certificate, Standard, find_kind, known_kinds
from photocal.bench.defaults import Defaults, defaults_of
from photocal.bench.described.files import has_descriptions, with_defaults, with_descriptions
from photocal.bench.equipment.copies import take_copies, with_standards
from photocal.bench.files import Name, Section, checked
from photocal.bench.job import Job
from photocal.bench.light.table import KINDS
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError

if TYPE_CHECKING:
    from photocal.bench.light.path import LightPath

Kind = TypeVar("Kind", bound=Standard)


class Laboratory(Section):
    name: str
    address: str = ""
    country: Annotated[str, Field(pattern="^[A-Z]{2}$")] | None = None
    """ISO 3166-1, as a Digital Calibration Certificate needs it."""
    logo: str | None = None
    statements: list[str] = Field(default_factory=list)
    self_approval: bool = False
    """Whether whoever did the work may also approve its certificate."""
    place: str = ""
    """Where this bench stands, if the address does not say so."""
    conditions: dict[str, str] = Field(default_factory=dict)
    """Those of the room that the bench does not measure."""


class Visa(Section):
    library: str = "@py"


class Simulator(Section):
    control: str
    stand_ins: list[str] = Field(default_factory=list)
    """The roles that a generic simulator serves."""


class Night(Section):
    min_free_MB: Annotated[float, Field(ge=1)] = 200.0
    messages: str | None = None
    """A file of apprise URLs. They hold passwords, and the text of the bench file goes into every session."""
    message_after_s: Annotated[float, Field(ge=0)] = 60.0
    """How long a prompt waits before a message is sent."""


class Role(Section):
    """A table under `[roles]`, with what the job says of its item."""

    driver: str = ""
    """The key of its driver. Only an import, which drives nothing, can do without."""
    address: Annotated[str, Field(pattern="^[ -~]{1,128}$")] | None = None
    """The instrument's address, if it has a wire."""
    serial: str | None = None
    """The serial number that the instrument must have."""
    description: str = ""
    """What the instrument is, in words for a certificate."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Its options as written, which the driver's `Options` checks."""
    limits: dict[str, Any] = Field(default_factory=dict)
    """Its limits as written, which the driver's `Limits` checks."""
    expected: list[Expected] = Field(default_factory=list)
    """What a calibration of it should give."""


class _BenchFile(Section):
    laboratory: Laboratory
    visa: Visa = Visa()
    simulator: Simulator | None = None
    night: Night = Night()
    roles: Annotated[dict[Name, Role], Field(max_length=200)] = Field(default_factory=dict)
    standards: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    light: Any = None
    budget: Any = None
    cmc: Any = None
    drivers: Any = None
    """Descriptions by name. Each is read only for a role that has it as its driver."""
    driver_files: Any = None


BENCH_KEYS = tuple(_BenchFile.model_fields)


@dataclass
class BenchConfig:
    """A bench file, read and checked: `bench.config` in a procedure, and `evidence.bench` in an analysis."""

    __all__ = ("light", "option", "path", "role", "roles", "standard", "standards")

    path: Path
    """The file's path, for messages."""
    text: str
    warnings: list[str] = field(default_factory=list)
    defaults: Defaults | None = None
    """Those of the session that it belongs to; None for today's."""
    job: Job | None = None
    """Its items stand in `data` and `roles`, in the place of the file's."""
    is_corrected: bool = False
    """Whether a file of today has taken the place of a session's own, for its analysis."""
    stand_ins: tuple[str, ...] = ()
    """In a simulation, the roles that a generic simulator plays."""

    def __post_init__(self) -> None:
        self.data = parse_toml(self.text, str(self.path))
        self.data.setdefault("roles", {})
        self.copies = take_copies(self.data, str(self.path))
        if self.job is not None:
            checked(_BenchFile, self.data, str(self.path))
            self.data["roles"] = self.job.roles(self.data)
        if self.defaults is not None:
            self.data = self.defaults.filled("bench", _BenchFile, self.data)
            if has_descriptions(self.data):
                self.data = with_defaults(self.data, self.defaults)
            for owner, model, parent, key in self._open_tables():
                if table := self.defaults.filled(owner, model, parent.get(key, {})):
                    parent[key] = table
        self._file = checked(_BenchFile, self.data, str(self.path))
        self.laboratory = self._file.laboratory
        self.roles = self._file.roles
        """The tables under `[roles]`, by name."""
        self.visa, self.simulator, self.night = self._file.visa, self._file.simulator, self._file.night
        if self.simulator is not None and not self.from_session:
            self.stand_ins = tuple(self.simulator.stand_ins)

    def with_text(self, text: str) -> "BenchConfig":
        """The same session's bench, as a later sitting had it."""
        return replace(self, text=text, warnings=[])

    def with_file(self, other: "BenchConfig") -> "BenchConfig":
        """The same session's bench, from a corrected file or one with other addresses."""
        return replace(self, path=other.path, text=other.text, warnings=other.warnings)

    def holds_an_item(self, role: str) -> bool:
        """Whether the job has put a customer's item there, so that the role's name identifies no device."""
        return self.job is not None and role in self.job.items

    def item_names(self) -> dict[str, str]:
        """How the operator is told about each of the job's items, by role."""
        roles = {name: self.roles[name] for name in (self.job.items if self.job else ())}
        parts = {
            name: (role.description, role.serial and f"serial number {role.serial}")
            for name, role in roles.items()
        }
        return {name: ", ".join(filter(None, each)) for name, each in parts.items() if any(each)}

    def todays_defaults(self) -> dict[str, dict[str, Any]]:
        """Of every key that this file may leave out, for a new session to store."""
        models = {"bench": _BenchFile} | {owner: model for owner, model, _, _ in self._open_tables()}
        if has_descriptions(self.data):
            from photocal.bench.described.description import OWNERS  # a stop should not wait for the roles

            models |= {owner: model for model, owner in OWNERS.items()}
        return {owner: defaults_of(model) for owner, model in models.items()}

    def _open_tables(self) -> Iterator[tuple[str, type[Section], dict[str, Any], str]]:
        """Each table whose keys go by its driver or kind: its owner, model, parent, and key there."""
        file = checked(_BenchFile, self.data, str(self.path))
        drivers, kinds = self.known_drivers, known_kinds()
        for name, role in file.roles.items():
            for key in ("options", "limits"):
                if model := getattr(drivers.get(role.driver), key.title(), None):
                    yield f"{key} {role.driver}", model, self.data["roles"][name], key
        for name, table in file.standards.items():
            if (kind := str(table.get("kind"))) in kinds:
                yield f"standard {kind}", kinds[kind], self.data["standards"], name
        for name, table in file.light.items() if isinstance(file.light, dict) else ():
            if isinstance(table, dict) and (kind := str(table.get("kind"))) in KINDS:
                yield f"light {kind}", KINDS[kind], self.data["light"], name

    @property
    def known_drivers(self) -> dict[str, type[Any]]:
        """By key, the installed drivers and those that this file describes."""
        from photocal.bench.driver_classes import known_drivers  # a stop should not wait for PyMeasure

        return known_drivers(self.data)

    def instrument_name(self, role: str) -> str:
        """A role's description, or else the make and model that its driver names."""
        entry = self.role(role)
        if entry.description:
            return entry.description
        if self.job and role in self.job.items and role not in self.data.get("standards", {}):
            return "not described"  # a customer's item need not be the model that its driver was written for
        model = str(getattr(self.known_drivers.get(entry.driver), "model", ""))
        return model[:1].upper() + model[1:] or entry.driver or role

    @functools.cached_property
    def standards(self) -> dict[str, Standard]:
        """The tables under `[standards]`, by name.

        They are read late, so that a slip in a certificate cannot keep the bench from being made safe.
        """
        return {name: self._standard(name, table) for name, table in self._file.standards.items()}

    @functools.cached_property
    def budget_entries(self) -> dict[str, Entry]:
        """`[[budget]]` and `[[cmc]]`, by their place in the file. Read late, as the standards are."""
        return read_entries(self.data, str(self.path))

    @property
    def from_session(self) -> bool:
        """Whether it is a session's copy, which cannot be mended."""
        return self.defaults is not None

    @functools.cached_property
    def light(self) -> "LightPath":
        """The light path. Read late, so that a slip in it cannot keep the bench from being made safe."""
        from photocal.bench.light.path import LightPath  # with numpy, which a stop should not wait for

        return LightPath(self.data, str(self.path))

    def _standard(self, name: str, table: dict[str, Any]) -> Standard:
        if name in self.copies and self.copies[name].problem:
            raise InputError(self.copies[name].problem)
        place = ("standards", name)
        standard = checked(find_kind(table, str(self.path), place), table, str(self.path), place)
        serial = self.roles[name].serial if name in self.roles else None
        if isinstance(standard, Certificate) and serial not in (None, standard.serial):
            raise InputError(
                f"{self.path}: the role {name} has the serial number {serial}, "
                f"but its certificate is for {standard.serial}."
            )
        return standard

    def standard(self, name: str, kind: type[Kind]) -> Kind:
        """The standard `name`, which must be of this `kind`.

        An analysis that asks for it is traceable to it.
        """
        standard = self.standards.get(name)
        typed = None if standard is None else standard.as_kind(kind)
        if typed is None:
            found = "is missing" if standard is None else f"is of the kind `{standard.kind}`"
            raise InputError(f'{self.path}: [standards.{name}] {found}; it needs `kind = "{kind.key}"`.')
        return typed

    def role(self, name: str) -> Role:
        """The entry of a role. Raises `InputError` if the file has none."""
        if name not in self.roles:
            present = ", ".join(self.roles) or "none"
            raise InputError(f"{self.path} has no role `{name}`. Add [roles.{name}]; it has {present}.")
        return self.roles[name]

    def option(self, role: str, key: str) -> Any:
        """An option of a role as its driver has it, default included. None if its driver has no such."""
        entry = self.role(role)
        kind = self.known_drivers.get(entry.driver)
        if kind is None:
            stored = self.defaults.stored.get(f"options {entry.driver}", {}) if self.defaults else {}
            if not any(each.partition(".")[0] == key for each in (*entry.options, *stored)):
                return None
            raise InputError(
                f"{self.path}: `roles.{role}.options.{key}` needs the driver `{entry.driver}`, which is "
                f"unknown. {plugins.HOW_TO_ADD}"
            )
        options = checked(kind.Options, entry.options, str(self.path), ("roles", role, "options"))
        return getattr(options, key, None)


def load_bench(path: Path, read_standards: bool = True) -> BenchConfig:
    """Making a bench safe needs no DCC and no equipment file, and must not wait for a network drive."""
    warnings: list[str] = []
    text = with_descriptions(read_toml_text(path, warnings), path, warnings)
    return BenchConfig(path, with_standards(text, path, warnings) if read_standards else text, warnings)
