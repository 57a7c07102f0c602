"""Finds the roles, a plug-in's too, and reads from each Protocol what its methods take and give."""

import inspect
import sys
import typing
from collections.abc import Callable
from typing import Any

from photocal import plugins
from photocal.bench.roles.offers import declared_roles


def known_roles() -> list[type[Any]]:
    """photocal's own first, then those that installed packages and the script's classes have in sight."""
    modules = [sys.modules["photocal.bench.roles"]]
    for group in ("drivers", "procedures"):
        modules += plugins.installed(group).modules
        modules += filter(
            None, (sys.modules.get(each.__module__) for each in plugins.offered(group).values())
        )
    in_sight = (value for module in dict.fromkeys(modules) for value in list(vars(module).values()))
    return list(dict.fromkeys(filter(_is_role, [*in_sight, *declared_roles()])))


def _is_role(value: Any) -> bool:
    return (
        isinstance(value, type)
        and all(vars(value).get(mark) for mark in ("_is_protocol", "_is_runtime_protocol"))
        and value.__module__.partition(".")[0] not in {*sys.stdlib_module_names, "photocal_procedures"}
        and bool(methods_of(value))
    )


def roles_of(driver: type[Any]) -> list[type[Any]]:
    """The roles whose methods it has."""
    return [
        role
        for role in known_roles()
        if all(callable(getattr(driver, name, None)) for name in methods_of(role))
    ]


def methods_of(role: type[Any]) -> dict[str, Callable[..., Any]]:
    return {
        name: method
        for name in dir(role)
        if not name.startswith("_") and inspect.isfunction(method := getattr(role, name))
    }


def sends_nothing(method: Callable[..., Any]) -> bool:
    """Whether the role's docstring promises that."""
    return "sends nothing" in " ".join((method.__doc__ or "").lower().split())


def types_of(method: Callable[..., Any]) -> tuple[dict[str, Any], Any]:
    """The types of its arguments by name, and of its result. What is not stated follows from its name."""
    try:
        hints = typing.get_type_hints(method)
    except NameError:
        hints = {}
    names = list(inspect.signature(method).parameters)[1:]
    usual = float if method.__name__.startswith(("read_", "fetch_", "get_", "set_")) else type(None)
    return {name: hints.get(name, float) for name in names}, hints.get("return", usual)


def implemented(method: Callable[..., Any], body: Callable[[Any, dict[str, Any]], Any]) -> Callable[..., Any]:
    """A driver's method with the signature of the role's `method`. `body` gets the arguments by name."""
    signature = inspect.signature(method)

    def call(*arguments: Any, **named: Any) -> Any:
        bound = signature.bind(*arguments, **named)
        bound.apply_defaults()
        (_, driver), *given = bound.arguments.items()
        return body(driver, dict(given))

    call.__name__, call.__signature__ = method.__name__, signature  # type: ignore[attr-defined]
    return call
