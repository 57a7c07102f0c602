"""The driver that carries out a description."""

import contextlib
import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

from photocal.bench import roles
from photocal.bench.described import pymeasure_class, units, values
from photocal.bench.described.asking import asked
from photocal.bench.described.description import Step
from photocal.bench.described.methods import Checked
from photocal.bench.described.sections import sections_of
from photocal.bench.driver import Driver, Identity
from photocal.bench.roles.known import implemented
from photocal.errors import (
    BadReplyError,
    InputError,
    InstrumentError,
    LimitError,
    OverloadError,
    UnderRangeError,
    WrongInstrumentError,
)
from photocal.links.transport import Wire

_SECONDS: dict[str, Callable[..., float]] = {
    "set_integration": lambda nplc: nplc / 50,
    "set_averaging": lambda time_s: time_s,
    "start_counting": lambda gate_s, gates: gate_s * gates,
}
"""How long a reading takes after each of these."""
_TUNING = ("set_wavelength", "select_wavelength")
_LONGEST_QUEUE = 64


def described_driver(key: str, checked: Checked) -> type[Driver]:
    """Makes the class. Its PyMeasure class is not imported before an instance is made."""
    members: dict[str, Any] = {
        name: implemented(method.declared, functools.partial(Described.call, name=name))
        for name, method in checked.methods.items()
    }
    members |= {"key": key, "model": checked.description.model, "emits": checked.emits, "checked": checked}
    return type("Described", (Described,), members | sections_of(checked))


def _is_held(step: Step) -> bool:
    return bool(step.query) and step.verify


class Described(Driver):
    checked: ClassVar[Checked]

    def __init__(self, *arguments: Any, **named: Any) -> None:
        self._description = self.checked.description
        self._class = pymeasure_class.checked_class(self.checked)
        self._mapped: pymeasure_class.Mapped | None = None
        self._held: dict[str, tuple[str, Step, Any]] = {}
        """By query: the method that made the setting, the step that asks, and its reply."""
        self.called: set[str] = set()
        """The methods that have been called since it was set up."""
        self._reading_s, self._is_detuned = 0.0, False
        self._started: tuple[float, dict[str, Any], Any] | None = None
        """Of a reading that nobody has fetched: its start, the arguments, and its value if it has one."""
        super().__init__(*arguments, **named)

    def wire(self) -> Wire:
        keys = self._description.wire.model_dump(exclude_none=True)
        if self._class is not None and self.address is not None:
            keys = pymeasure_class.framing_of(self._class, self._description.arguments, self.address) | keys
        return Wire(**keys)

    def identify(self) -> Identity:
        who, self._mapped = self._description.identity, None
        if who.send:
            self.link.write(who.send)
        found = self._instrument().get(None, who.get) if who.get else asked(self.link, who.ask)
        reply = ",".join(map(str, found)) if isinstance(found, list | tuple) else str(found)
        if "".join(who.expect.split()).casefold() not in "".join(reply.split()).casefold():
            raise WrongInstrumentError(f"{self.wrong_instrument(reply)} Its `identity` is {who.expect!r}.")
        place = who.serial_field or (3 if who.ask == "*IDN?" else 0)
        fields = reply.split(",")
        serial = fields[place - 1].strip() if 0 < place <= len(fields) else ""
        return Identity(reply, serial if serial.strip("0") else None)

    def make_safe(self) -> None:
        """Its `safe` steps, and then what its roles promise of the safe state, which the interlock trusts."""
        self._started = None
        actions: list[Callable[[], object]] = [
            functools.partial(self._take, step) for step in self._description.safe
        ]
        offs = dict.fromkeys(each.off for each in self.checked.switches)
        actions += [functools.partial(self._carry_out, off, {}) for off in offs]
        if isinstance(self, roles.Attenuator):
            actions.append(self._darken)
        failures, settings = [], {query: each for query, each in self._held.items() if each[0]}
        for action in actions:
            try:
                action()
            except (InstrumentError, InputError) as error:  # a later step may still switch it off
                failures.append(error)
        if actions:
            self._held = {query: each for query, each in self._held.items() if not each[0]}
            self._hold_again({} if failures else settings)
        if failures:
            raise failures[0]

    def _hold_again(self, settings: Mapping[str, tuple[str, Step, Any]]) -> None:
        """Those that the safe state has left as they were. Any other counts as never made."""
        with contextlib.suppress(InstrumentError):  # it is safe all the same
            for query, (name, step, before) in settings.items():
                if query not in self.checked.state_queries and values.stays(step, self._reply(step), before):
                    self._held[query] = (name, step, before)
        verified = {name for name, each in self.checked.methods.items() if any(map(_is_held, each.steps))}
        undone = (self.called & verified) - {name for name, _, _ in self._held.values()}
        self.called -= undone
        self._is_detuned |= not undone.isdisjoint(_TUNING)

    def _darken(self) -> None:
        self._carry_out("set_attenuation", {"attenuation_dB": self._carry_out("max_attenuation_dB", {})})

    def configure(self) -> None:
        self._held, self.called, self._reading_s, self._is_detuned = {}, set(), 0.0, False
        self._take_errors()
        try:
            for step in self._description.setup:
                self._take(step, held_by="")
            self._raise_errors("after its set-up")
        finally:
            if self.emits:  # a reset may have opened it
                with self.clock.unstoppable():
                    self.make_safe()
        if isinstance(self, roles.TunableLaser):
            if self.options.wavelength_nm:
                self.set_wavelength(self.options.wavelength_nm)
            if self.options.power_W:
                self.set_power(self.options.power_W)
        self.verify()

    def verify(self) -> None:
        self._check_settings()
        self._raise_errors("since the last check")

    def _check_settings(self, only: Collection[str] | None = None) -> None:
        for query, (_, step, before) in self._held.items():
            if only is not None and query not in only:
                continue
            if not values.stays(step, reply := self._reply(step), before):
                raise self.lost_settings(f"`{query}` gives {reply}, not {before}")

    def settings(self) -> dict[str, Any]:
        named = {"class": self._description.pymeasure_class} if self._class else {}
        return named | {query: str(reply) for query, (_, _, reply) in self._held.items()}

    def probe(self) -> dict[str, str]:
        replies = {}
        for where, step in self.checked.steps():
            # The queries of the other methods make sense only after their commands.
            is_setting = where[0] != "methods" or any(each.slots for each in self._steps_of(str(where[1])))
            may_act = step.expect is not None and not step.verify
            if step.query and is_setting and not may_act and step.query not in replies:
                replies[step.query] = str(self._ask(step))
        for name, method in self.checked.methods.items():
            is_reading = name.startswith("read_") or name in ("shutter_is_open", "selected_port")
            if is_reading and len(inspect.signature(method.declared).parameters) == 1:
                try:
                    replies[name] = units.shown(name, getattr(self, name)())
                except OverloadError as error:
                    replies[name] = str(error)
        return replies

    def admit(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """The arguments as they would be set, the first without its name. Sends nothing, and may refuse."""
        steps = self._steps_of(name)
        for switch in self.checked.switches:
            needed = self.checked.settables.get(switch.needs)
            if name == switch.on and needed and needed.method not in self.called:
                raise LimitError(f"it is not switched on before `{switch.needs}` has been set")
        if not arguments:
            return {}
        (first, value), *others = arguments.items()
        admitted = {"": None if value is None else values.chosen(steps, first, value), **dict(others)}
        declared = inspect.signature(self.checked.methods[name].declared).parameters
        for other, given in others:
            if given != declared[other].default and not any(other in step.slots for step in steps):
                raise LimitError(f"its description of `{name}` has no place for {{{other}}} = {given}")
        for step in steps:
            if step.auto == (value is None) and step.slots:
                values.command(step, admitted)
                # An instance checks for itself, since its constructor may have set other limits.
                if step.set and self._class and not (step.channel or self._mapped):
                    own = values.to_instrument(step, admitted[""])
                    pymeasure_class.refuse_altered(self._class, step.set, own, *self._leeway(name, step))
        return admitted

    def call(self, arguments: dict[str, Any], name: str) -> Any:
        """Every method of its roles."""
        method = self.checked.methods[name]
        if method.fixed is not None:
            return method.fixed
        if method.follows and arguments:  # `full_scale_for` and `check_wavelength`
            chosen = values.chosen(self._steps_of(method.follows), *next(iter(arguments.items())))
            return chosen if method.gives is float else None
        if method.follows and name.startswith("read_"):
            self.call({}, "start_reading")
            return self.call({}, method.follows)
        if name.startswith("fetch_"):
            return self._fetch(name)
        if method.follows:  # it cannot trigger without reading
            self._started = (self.clock.now(), {}, self.call({}, method.follows))
            return None
        self.admit(name, arguments)
        if name == "select_range" and isinstance(self, roles.CurrentSource):
            self.standby()
            self.set_current(0.0)
        if any(name == each.on for each in self.checked.switches):
            self._check_settings()  # it must not come on at a level that somebody else has set
            if self._is_detuned:
                raise self.lost_settings("its wavelength is no longer the one that was set")
        try:
            if any(name == each.off for each in self.checked.switches):
                self._check_settings(self.checked.state_queries)  # afterwards, a trip would not show
        finally:
            result = self._carry_out(name, arguments)
        self.called.add(name)
        self._is_detuned &= name not in _TUNING
        if name in _SECONDS and len(arguments) == _SECONDS[name].__code__.co_argcount:
            self._reading_s = _SECONDS[name](*arguments.values())
        if name.startswith("start_"):
            self._started = (self.clock.now(), arguments, None)
        elif arguments or method.gives is type(None):
            self._raise_errors(f"after `{name}`")
        return result

    def _fetch(self, name: str) -> Any:
        if self._started is None:
            raise InstrumentError(f"nothing has been started that `{name}` could fetch")
        (began, arguments, value), self._started = self._started, None
        if value is not None:
            return value
        self.clock.sleep(round(max(0.0, self._reading_s - (self.clock.now() - began)), 3))
        result = self._carry_out(name, {})
        if isinstance(result, list) and len(result) != arguments.get("gates", len(result)):
            raise self.bad_reply(str(result), f"a count for each of {arguments['gates']} gates")
        return result

    def _steps_of(self, name: str) -> Sequence[Step]:
        return self.checked.methods[name].steps

    def _leeway(self, name: str, step: Step) -> tuple[float, bool]:
        """The tolerance in the instrument's unit, and whether it may choose a range above the value."""
        may_rise = name == "select_range" and not any(each.ranges for each in self._steps_of(name))
        return values.own_tolerance(step), may_rise

    def _carry_out(self, name: str, arguments: dict[str, Any]) -> Any:
        method, admitted = self.checked.methods[name], self.admit(name, arguments)
        if method.fixed is not None:
            return method.fixed
        self._held = {query: each for query, each in self._held.items() if each[0] != name}
        switches = any(name in (each.on, each.off) for each in self.checked.switches)
        result: Any = admitted.get("")
        with self.link.lock:
            for step in method.steps:
                if step.auto == (bool(admitted) and admitted[""] is None):
                    # What else a switch asks may be a command that is acknowledged, and is never repeated.
                    is_held = step.query in self.checked.state_queries if switches else bool(admitted)
                    found = self._take(step, name, admitted, name if is_held else None)
                    result = result if found is None else found
        if name == "range_dBm" and any(step.convert for step in method.steps):
            return 10.0 * round(result / 10)  # a certificate names a range by its decade
        if not values.is_possible(name, result):
            raise InstrumentError(
                f"`{name}` gives {result}, which cannot be a measurement. Check its input or its sensor. "
                "If that is how it shows an overload, add the reply to `overload` in its description."
            )
        return None if method.gives is type(None) else result

    def _take(
        self, step: Step, name: str = "", admitted: Mapping[str, Any] = {}, held_by: str | None = None
    ) -> Any:
        """Gives the value that it has read, unless it `expect`s one. `verify` asks again for what is held."""
        wanted = admitted.get("")
        tolerance, may_rise = self._leeway(name, step)
        if step.send:
            (self._instrument() if self._class else self.link).write(values.command(step, admitted))
        elif step.set:
            own = values.to_instrument(step, admitted[""]) if step.to is None else step.to
            self._instrument().set(step.channel, step.set, own, tolerance, may_rise)
        if step.wait_s:
            self.clock.sleep(step.wait_s)
        if not step.query:
            return None
        if step.expect is None and wanted is None:
            reading = self._reading(step, self.checked.methods[name].gives)
            units.refuse_beyond_range(name, reading, self.checked.ranging, self._held.values())
            return reading
        self._held.pop(step.query, None)
        for waits in range(math.ceil(step.poll_s / 0.1), -1, -1):
            reply, found = self._reply(step), None
            if step.expect is not None:
                is_right = values.agrees(reply, step.expect, step.tolerance)
            else:
                found = self._understood(reply, lambda each: values.from_instrument(step, each))
                is_right = values.is_reached(step, found, admitted[""]) or (may_rise and found > wanted)
            if is_right:
                if held_by is not None and step.verify:
                    self._held[step.query] = (held_by, step, reply)
                return found
            if waits:
                self.clock.sleep(0.1)
        errors = "".join(f", and it reports {each}" for each in self._take_errors()[:1])
        right = f"{wanted:g}" if step.expect is None else step.expect
        after = f"after `{values.command(step, admitted) or step.set}`, " if step.send or step.set else ""
        kind = InstrumentError if errors else BadReplyError  # a spoilt reply is worth another try
        raise kind(f"{after}`{step.query}` gives {reply}, where {right} is expected{errors}")

    def _reading(self, step: Step, gives: Any) -> Any:
        whole = self._ask(step, self.link.wire.timeout_s + 2.5 * self._reading_s)
        self._refuse_overload(whole)
        reply = self._understood(whole, lambda each: values.picked(step, each))
        parts = [reply] if gives != list[int] else reply.split(",") if isinstance(reply, str) else reply
        parts = parts if isinstance(parts, list) else [parts]
        for part in parts:
            self._refuse_overload(part)
        if gives is bool:
            return self._understood(reply, lambda each: values.flag(step, each))
        numbers = [self._understood(part, lambda each: values.from_instrument(step, each)) for part in parts]
        if gives is not float:
            numbers = [self._understood(each, values.whole) for each in numbers]
        return numbers if gives == list[int] else numbers[0]

    def _refuse_overload(self, reply: Any) -> None:
        is_under = any(values.agrees(reply, each) for each in self._description.under_range)
        if is_under or values.is_overload(reply, self._description.overload):
            self._take_errors()
            self._check_settings()
            if is_under:
                raise UnderRangeError(f"its reading is below its range ({reply})")
            raise OverloadError(f"overload ({reply}). Lower the signal, or use a higher range.")

    def _understood(self, reply: Any, read: Callable[[Any], Any]) -> Any:
        try:
            return read(reply)
        except values.UnreadableError as expected:
            raise self.bad_reply(str(reply), str(expected)) from None

    def _reply(self, step: Step) -> Any:
        return self._understood(self._ask(step), lambda each: values.picked(step, each))

    def _ask(self, step: Step, timeout_s: float | None = None) -> Any:
        timeout_s = step.timeout_s or timeout_s
        if step.get:
            return self._instrument().get(step.channel, step.get, timeout_s)
        return asked(self._instrument() if self._class else self.link, step.query, timeout_s)

    def _instrument(self) -> pymeasure_class.Mapped:
        if self._mapped is None:
            assert self._class is not None
            self._mapped = pymeasure_class.Mapped(self._class, self._description.arguments, self.link)
        return self._mapped

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        while self._description.errors and len(errors) < _LONGEST_QUEUE:
            reply = asked(self._instrument() if self._class else self.link, self._description.errors)
            if not (code := re.match(r"[+-]?\d+(?=\s*(,|$)|\s)", reply)):
                raise self.bad_reply(reply, "an entry of the error queue")
            if not code[0].strip("+-0"):
                break
            errors.append(reply)
        return errors

    def _raise_errors(self, when: str) -> None:
        if errors := self._take_errors():
            self._check_settings()  # an error that a power cut has caused is cured by setting up again
            raise InstrumentError(f"it reports {' and '.join(dict.fromkeys(errors))} {when}")
