"""Holds a description against the Protocols of its roles, and refuses what would be unsafe or unfounded."""

import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from photocal.bench import roles
from photocal.bench.defaults import Defaults
from photocal.bench.described import units
from photocal.bench.described.description import Description, Step, Steps, as_then
from photocal.bench.described.values import agrees
from photocal.bench.driver import Driver
from photocal.bench.files import Place, Section, checked, dotted
from photocal.bench.roles.known import known_roles, methods_of, sends_nothing, types_of
from photocal.bench.roles.offers import Holdable, Settable, Switchable, declarations
from photocal.errors import InputError, nearest

_NEED_CODE: dict[type[Any], str] = {
    roles.BiasSource: "its bias has to be ramped from any state",
    roles.Discriminator: "its level has to be put back after a step",
    roles.Stage: "it has to home and to take up its backlash",
}
_PASS_LIGHT = (roles.Attenuator, roles.Shutter)
_MOVES = ("set_attenuation", "select_port", "select_wavelength")
_MAY_BE_FIXED = ("max_attenuation_dB", "range_dBm")
_NOTHING = type(None)
_RESULTS = (_NOTHING, float, int, bool, list[int])


class _Steps(Section):
    steps: Steps


@dataclass(frozen=True)
class Method:
    """One method of a role. It has steps, or a fixed value, or follows from another method."""

    declared: Callable[..., Any]
    gives: Any
    steps: tuple[Step, ...] = ()
    fixed: Any = None
    follows: str = ""


class Checked:
    """A description whose every role has all its methods."""

    def __init__(self, table: Any, file: str, place: Place, defaults: Defaults | None = None) -> None:
        self._file, self._place, self._defaults = file, place, defaults
        if not isinstance(table, dict):
            raise self.slip((), "a description is a table.")
        self.description = description = as_then(checked(Description, table, file, place), defaults)
        self.roles = [self._role(name) for name in description.plays]
        offered = [each for role in self.roles for each in declarations(role)]
        self.switches = [each for each in offered if isinstance(each, Switchable)]
        self.settables = {each.key: each for each in offered if isinstance(each, Settable)}
        self.emits = description.emits or any(isinstance(each, Holdable | Switchable) for each in offered)
        self.emits |= any(self.plays(kind) for kind in _PASS_LIGHT)
        self._declared = {name: each for role in self.roles for name, each in methods_of(role).items()}
        for name in sorted(description.methods.keys() - self._declared.keys()):
            hint = nearest(name, self._declared)
            if name in Description.model_fields:
                hint = "Move this line above `[methods]`."
            raise self.slip(("methods", name), f"its roles have no such method. {hint}")
        self.methods = {name: self._method(name) for name in description.methods}
        described = {name: method.steps for name, method in self.methods.items()}
        self.ranging = described.get("select_range", ())
        for where, problem in units.slips(described, description.specification):
            raise self.slip(where, problem)
        follows = {name: self._follows(name) for name in self._declared if name not in self.methods}
        if missing := [f"`{name}`" for name, other in follows.items() if not other]:
            raise self.slip(
                ("methods",), f"as a {' and '.join(description.plays)} it needs {', '.join(missing)}."
            )
        for name, other in follows.items():
            self.methods[name] = Method(
                self._declared[name], types_of(self._declared[name])[1], follows=other
            )
        self.state_queries = {query for each in self.switches for query in self._telling_apart(each)}
        """Those that show whether an output is on."""
        self._check_fixed_steps()

    def slip(self, where: Place, problem: str) -> InputError:
        key = dotted((*self._place, *where))
        return InputError(f"{self._file}: {f'`{key}`: ' if key else ''}{problem}")

    def plays(self, kind: type[Any]) -> bool:
        return any(kind in role.__mro__ for role in self.roles)

    def steps(self) -> Iterator[tuple[Place, Step]]:
        """Every step, with its place."""
        lists: dict[Place, Any] = {("setup",): self.description.setup, ("safe",): self.description.safe}
        lists |= {("methods", name): method.steps for name, method in self.methods.items()}
        return (((*where, n), step) for where, steps in lists.items() for n, step in enumerate(steps))

    def _role(self, name: str) -> type[Any]:
        known = known_roles()
        found = [role for role in known if role.__name__ == name]
        if not found:
            raise self.slip(
                ("plays",), f"no role `{name}` is known. {nearest(name, [r.__name__ for r in known])}"
            )
        if len(found) > 1 and name not in roles.__all__:
            raise self.slip(
                ("plays",), f"{' and '.join(each.__module__ for each in found)} both have a {name}."
            )
        why = next((why for kind, why in _NEED_CODE.items() if kind in found[0].__mro__), "")
        for method_name, method in methods_of(found[0]).items():
            takes, gives = types_of(method)
            is_plain = gives in _RESULTS or (sends_nothing(method) and _is_numbers(gives))
            if not is_plain or any(each not in (float, int, float | None) for each in takes.values()):
                why = why or f"`{method_name}` deals in more than numbers"
            if hasattr(Driver, method_name):
                why = why or f"`{method_name}` is a method of every driver"
        if why:
            raise self.slip(("plays",), f"a {name} needs a driver in Python, because {why}.")
        return found[0]

    def _method(self, name: str) -> Method:
        given, declared, where = self.description.methods[name], self._declared[name], ("methods", name)
        takes, gives = types_of(declared)
        is_value = _is_number(given) or isinstance(given, bool)
        is_value |= isinstance(given, list) and bool(given) and all(map(_is_number, given))
        if is_value or sends_nothing(declared):
            return Method(declared, gives, fixed=self._fixed(name, given))
        if isinstance(given, str) and not takes and gives is not _NOTHING:
            given = {"ask": given}
        try:
            steps = checked(_Steps, {"steps": given}, self._file, self._place).steps
        except InputError as error:
            raise InputError(str(error).replace("steps[", f"methods.{name}[", 1)) from None
        steps = [as_then(step, self._defaults) for step in steps]
        if problem := self._problem(name, steps, takes, gives):
            raise self.slip(where, problem)
        return Method(declared, gives, tuple(steps))

    def _fixed(self, name: str, given: Any) -> Any:
        declared, where = self._declared[name], ("methods", name)
        takes, gives = types_of(declared)
        if takes:
            hint = "Leave it out: it follows from `ranges` or `within` of the method that sets the value."
            raise self.slip(
                where, hint if sends_nothing(declared) else "it takes a value, so it needs a step."
            )
        if not (sends_nothing(declared) or name in _MAY_BE_FIXED):
            raise self.slip(where, "it must ask the instrument, and cannot be a fixed value.")
        if _is_numbers(gives) and isinstance(given, list) and given and all(map(_is_number, given)):
            return tuple(map(float, given))
        if type(given) is gives or (gives is float and _is_number(given)):
            return gives(given)
        wanted = (
            "true or false" if gives is bool else "a list of numbers" if _is_numbers(gives) else "a number"
        )
        raise self.slip(where, f"give {wanted}.")

    def _problem(self, name: str, steps: list[Step], takes: dict[str, Any], gives: Any) -> str:
        slots = {slot for step in steps for slot in step.slots}
        usual = [step for step in steps if not step.auto]
        results = [step for step in usual if step.query and step.expect is None]
        confirms = any(step.expect is not None for step in usual)
        if strange := slots - {*list(takes)[1:], *[""] * bool(takes)}:
            others = "".join(f", and {{{each}}} for another" for each in list(takes)[1:])
            return f"it has no value for {{{min(strange)}}}." + f" Write {{}} for its first{others}." * bool(
                takes
            )
        if (float | None in takes.values()) != any(step.auto for step in steps):
            if len(usual) < len(steps):
                return "it has no automatic setting, so no step can have `auto`."
            return "it needs a step with `auto = true`, which lets the instrument choose."
        if takes and "" not in slots:
            if not any(step.within for step in steps) or (self.emits and name != "set_wavelength"):
                return "no step passes the value on. Mark its place with {}, or give `set` without `to`."
        elif takes and not results:
            return "nothing reads the setting back. Add `ask` or `get`, without `expect`."
        if not takes and len(results) != (gives is not _NOTHING):
            if gives is _NOTHING:
                return "it gives no value, so each query needs `expect`."
            return "exactly one query, without `expect`, must give its value."
        if any(name in (each.on, each.off) for each in self.switches) and not confirms:
            return "it switches an output, which has to be read back. Add `ask` and `expect`."
        if name in _MOVES and not (confirms or any(step.wait_s for step in steps)):
            return "it must wait until the instrument is there. Add `wait_s`, or a step that expects `*OPC?`."
        is_limited = any(step.within or step.ranges or step.codes for step in steps)
        is_own = self._declared[name].__module__.startswith(roles.__name__)
        if self.emits and takes and not (is_limited or is_own):
            return "it sets something of an instrument that emits, so it needs `within` as its limit."
        return ""

    def _follows(self, name: str) -> str:
        """The described method from which an undescribed one follows, if there is one."""
        verb, _, what = name.partition("_")
        fetches = [each for each in self._declared if each.startswith("fetch_")]
        other = ""
        if name == "start_reading" and len(fetches) == 1 and fetches[0] not in self.methods:
            other = fetches[0].replace("fetch", "read", 1)
        elif verb == "fetch" and "start_reading" in self._declared.keys() - self.methods.keys():
            other = f"read_{what}"
        elif verb == "read" and "start_reading" in self.methods:
            other = f"fetch_{what}"
        elif verb == "check" and sends_nothing(self._declared[name]):
            other = f"set_{what}" if f"set_{what}" in self.methods else f"select_{what}"
        elif name == "full_scale_for" and "select_range" in self.methods:
            if not any(step.ranges for step in self.methods["select_range"].steps):
                raise self.slip(("methods", "select_range"), "a source needs `ranges`, its full scales.")
            other = "select_range"
        # While that one is missing too, it alone is asked for.
        return other if other in self._declared else ""

    def _confirmations(self, name: str) -> dict[str, Any]:
        """By query, the replies that a method expects once it has sent its last command."""
        expected: dict[str, Any] = {}
        for step in self.methods[name].steps:
            expected = {} if step.send or step.set else expected
            expected |= {} if step.expect is None else {step.query: step.expect}
        return expected

    def _telling_apart(self, switch: Switchable) -> list[str]:
        on, off = self._confirmations(switch.on), self._confirmations(switch.off)
        queries = [each for each in on if each in off and not _are_alike(on[each], off[each])]
        if not queries:
            raise self.slip(
                ("methods", switch.off),
                f"after their last commands, it and `{switch.on}` must ask the same query and expect "
                "different replies. Otherwise nothing shows whether the output is on.",
            )
        for n, step in enumerate(self.description.safe):
            if step.query in queries and _are_alike(step.expect, on[step.query]):
                raise self.slip(("safe", n), f"it expects the same as `{switch.on}`, which switches it on.")
        return queries

    def _check_fixed_steps(self) -> None:
        description = self.description
        for where, step in self.steps():
            if (step.set or step.get) and not description.pymeasure_class:
                raise self.slip(where, "`set` and `get` need a PyMeasure `class`. Use `send` and `ask`.")
            if where[0] != "methods" and (step.slots or step.auto):
                raise self.slip(where, "it has no value to pass on. Write the value, or give `to`.")
            if where[0] != "methods" and step.query and step.expect is None:
                raise self.slip(where, "it needs `expect`, the reply that is right.")
        if not description.pymeasure_class and (description.identity.get or description.arguments):
            raise self.slip((), "`identity.get` and `arguments` need a PyMeasure `class`.")
        if description.specification and not self.plays(roles.Voltmeter):
            raise self.slip(("specification",), "only a Voltmeter has one.")
        if self.emits and not (description.safe and description.safe[-1].query):
            raise self.slip(
                ("safe",),
                "it lets out light or current, so it needs a safe state whose last step is read back, "
                'such as safe = [{ send = "OUTP OFF", ask = "OUTP?", expect = 0 }].',
            )
        if self.emits and description.safe[-1].query.upper() == "*OPC?":
            raise self.slip(("safe",), "`*OPC?` says nothing of its state. End with a query that shows it.")


def _are_alike(one: Any, other: Any) -> bool:
    return agrees(one, other) or agrees(other, one)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < float("inf")


def _is_numbers(kind: Any) -> bool:
    return typing.get_origin(kind) is tuple and set(typing.get_args(kind)) <= {float, ...}
