"""job.toml: one order, with its customer and the items that take their roles on the bench."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import tomlkit
from pydantic import AfterValidator, Field, model_validator

from photocal import plugins
from photocal.bench.budget import Expected
from photocal.bench.files import Name, Section, checked
from photocal.bench.specification import DecisionRule, Tolerance
from photocal.bench.toml_text import parse_toml, read_toml_text


def _serial(text: str) -> str:
    if not (text and text == text.strip() and text.isprintable() and len(text) <= 80):
        raise ValueError("give it on one line of up to 80 characters, with no space at its ends.")
    return text


def _specification(value: Any) -> Any:
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        return value  # the job checks these, since it knows their place in the file
    entries = value.values() if isinstance(value, dict) else [value if isinstance(value, str) else None]
    parts = (part for entry in entries for part in (entry if isinstance(entry, list) else [entry]))
    if not all(isinstance(part, str | int | float) for part in parts):
        raise ValueError("give a text, or a table of numbers and texts such as { dead_time_ns = 50 }.")
    return value


class JobItem(Section):
    """A customer's item. What it leaves out is not known, and is never taken from the item before it."""

    serial: Annotated[str, AfterValidator(_serial)] | None = None
    description: str = ""
    maker: str = ""
    model: str = ""
    received: datetime.date | None = None
    specification: Annotated[Any, AfterValidator(_specification)] = ""
    decision_rule: DecisionRule | None = None
    guard_band_in_U: Annotated[float, Field(gt=0, le=10)] = 1.0
    state: str = ""
    conditions: dict[str, str] = Field(default_factory=dict)
    """Those that the bench does not measure, such as a bias that is set on the item itself."""
    adjustment: str = ""
    before_adjustment: dict[str, str] = Field(default_factory=dict)
    departures: list[str] = Field(default_factory=list)
    opinions: list[str] = Field(default_factory=list)
    expected: list[Expected] = Field(default_factory=list)
    limits: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.decision_rule and not isinstance(self.specification, list):
            raise ValueError("a `decision_rule` needs limits, each under [[items.ROLE.specification]].")
        if self.guard_band_in_U != 1 and self.decision_rule in (None, "simple-acceptance"):
            raise ValueError('`guard_band_in_U` needs the `decision_rule` "guard-band" or "non-binary".')
        if self.before_adjustment and not self.adjustment.strip():
            raise ValueError("`before_adjustment` needs `adjustment`, which says what was done.")
        return self

    @property
    def tolerances(self) -> list[Tolerance]:
        entries = self.specification if isinstance(self.specification, list) else []
        return [Tolerance.model_validate(each) for each in entries]

    @property
    def specification_text(self) -> str:
        """Of a specification that is only quoted."""
        if isinstance(self.specification, list):
            return ""
        if isinstance(self.specification, str):
            return self.specification
        return "\n".join(f"{key}: {value}" for key, value in self.specification.items())


class _JobFile(Section):
    customer: str = ""
    customer_address: str = ""
    number: str = ""
    place: str = ""
    items: Annotated[dict[Name, JobItem], Field(max_length=200)] = Field(default_factory=dict)


@dataclass
class Job:
    """A job file, read and checked by itself."""

    path: Path
    text: str
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.data = parse_toml(self.text, str(self.path))
        file = checked(_JobFile, self.data, str(self.path))
        self.order = file.model_dump(exclude={"items", "place"})
        self.items, self.place = file.items, file.place
        for role, item in self.items.items():
            for index, entry in enumerate(item.specification if isinstance(item.specification, list) else []):
                checked(Tolerance, entry, str(self.path), ("items", role, "specification", index))

    @property
    def items_text(self) -> str:
        """The job without its customer, for another customer's session that builds on this one."""
        return tomlkit.dumps({"items": self.data.get("items", {})})

    def covers(self, role: str) -> bool:
        """Whether the certificate of that role is this customer's."""
        return not (role and self.items) or role in self.items

    def roles(self, bench: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """The bench file's roles, with each item in its place."""
        return {**bench["roles"], **{name: self._role(name, bench) for name in self.items}}

    def _role(self, name: str, bench: Mapping[str, Any]) -> dict[str, Any]:
        item, role = self.items[name], dict(bench["roles"].get(name, {}))
        if not self.is_the_benchs_own(name, bench):
            role.pop("serial", None)
            role.pop("description", None)
            role.pop("expected", None)
        if item.expected:
            role["expected"] = self.data["items"][name]["expected"]
        description = item.description or role.get("description") or f"{item.maker} {item.model}".strip()
        role |= {key: text for key, text in (("serial", item.serial), ("description", description)) if text}
        for table, given in self.settings(name, role.get("driver", "")).items():
            role[table] = {**role.get(table, {}), **given}
        return role

    def is_the_benchs_own(self, name: str, bench: Mapping[str, Any]) -> bool:
        """Whether the item is the very instrument that the bench file describes."""
        serial = self.items[name].serial
        if name in bench.get("standards", {}) and serial is None:
            return True
        return serial is not None and serial == bench["roles"].get(name, {}).get("serial")

    def settings(self, name: str, driver: str) -> dict[str, dict[str, Any]]:
        """An item's limits and options, as its driver takes them. Some have a limit among their options."""
        item, options = self.items[name], getattr(plugins.offered("drivers").get(driver), "Options", Section)
        moved = {
            key: each for key, each in item.limits.items() if is_bound(key) and key in options.model_fields
        }
        limits = {key: each for key, each in item.limits.items() if key not in moved}
        tables = {"limits": limits, "options": item.options | moved}
        return {table: given for table, given in tables.items() if given}


def is_bound(key: str) -> bool:
    return key.startswith(("max_", "min_"))


def load_job(path: Path) -> Job:
    warnings: list[str] = []
    return Job(path, read_toml_text(path, warnings), warnings)
