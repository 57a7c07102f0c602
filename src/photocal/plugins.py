"""Finds drivers, procedures, simulators and templates through entry points.

An entry point names a module or a package. Every class in it that sets `key` is offered under that key, so a
new instrument or procedure is one new file.
"""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

from photocal.errors import InputError, nearest


@dataclass
class Installed:
    modules: list[ModuleType] = field(default_factory=list)
    broken: list[str] = field(default_factory=list)

    def load(self, name: str) -> None:
        # One broken plug-in must not keep `photocal safe` from the other instruments.
        try:
            module = importlib.import_module(name)
        except Exception as error:
            self.broken.append(f"{name} ({type(error).__name__}: {error})")
            return
        self.modules.append(module)
        for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
            self.load(f"{name}.{child.name}")

    def classes(self) -> Iterator[type[Any]]:
        for module in self.modules:
            for value in vars(module).values():
                own = isinstance(value, type) and value.__module__ == module.__name__
                if own and isinstance(vars(value).get("key"), str):
                    yield value


@functools.cache
def installed(group: str) -> Installed:
    found = Installed()
    for name in sorted({entry.module for entry in entry_points(group=f"photocal.{group}")}):
        found.load(name)
    return found


def offered(group: str, base: type[Any] = object) -> dict[str, type[Any]]:
    """The subclasses of `base` that the group's entry points offer, by key."""
    classes: dict[str, type[Any]] = {}
    for found in installed(group).classes():
        if issubclass(found, base) and classes.setdefault(found.key, found) is not found:
            raise InputError(
                f"Both {classes[found.key].__module__} and {found.__module__} offer `{found.key}`. "
                "Rename or uninstall one of them."
            )
    return classes


def find(group: str, key: str, base: type[Any], what: str) -> type[Any]:
    classes = offered(group, base)
    if key not in classes:
        broken = "".join(f" Could not load {name}." for name in installed(group).broken)
        raise InputError(f"no {what} `{key}` is installed. {nearest(key, classes)}{broken}")
    return classes[key]
