"""Puts its roles' generic simulator in the place of an instrument that has no simulator of its own.

Nothing could answer in that instrument's dialect. So its driver keeps its options, its limits and the methods
that send nothing, and each other method of its roles becomes a line of JSON on its link.
"""

import base64
import functools
import json
import typing
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from photocal.bench import roles
from photocal.bench.described.driver import Described
from photocal.bench.driver import Driver, Identity, Surroundings
from photocal.bench.files import checked
from photocal.bench.operator import Operator, Prompt, Terminal
from photocal.bench.roles.known import implemented, methods_of, roles_of, sends_nothing, types_of
from photocal.errors import InputError, InstrumentError, LimitError, OverloadError
from photocal.links.address import Address
from photocal.links.clock import SystemClock
from photocal.links.ports import Ports, RealPorts
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire

_ERRORS = {"input": InputError, "limit": LimitError, "overload": OverloadError}


def standing_in(kind: type[Driver]) -> type[Driver]:
    """The driver as it talks to a generic simulator. One with no wire stays as it is."""
    if not kind.needs_address:
        return kind
    members: dict[str, Any] = {
        name: implemented(method, functools.partial(_StandIn.relay, name=name, gives=types_of(method)[1]))
        for role in roles_of(kind)
        for name, method in methods_of(role).items()
        if not (_is_fact(kind, name, method) or hasattr(Driver, name))
    }
    members |= {"listen_only": False, "connect": Driver.connect, "meet": Driver.meet}
    return type(kind.__name__, (_StandIn, kind), members)


def for_simulator(kind: type[Driver], role: str, entry: Mapping[str, Any], file: str) -> dict[str, Any]:
    """What the generic simulator has to know: the roles, and what the driver says without sending."""
    options = entry.get("options", {})
    checked(kind.Options, options, file, ("roles", role, "options"))
    transcript = Transcript(SystemClock())
    unused = Surroundings(RealPorts(), transcript, Operator(Terminal(), transcript), {})
    try:
        driver = standing_in(kind)(entry.get("address"), role, surroundings=unused, **options)
    except InputError as error:
        raise InputError(f"{file}: `roles.{role}`: {error}") from None
    played = roles_of(kind)
    facts = {
        name: getattr(driver, name)()
        for each in played
        for name, method in methods_of(each).items()
        if _is_fact(kind, name, method) and not types_of(method)[0]
    }
    built_in = [each for each in played if each is getattr(roles, each.__name__, None)]
    own = {
        name: types_of(method)[1] is not type(None)
        for each in played
        for name, method in methods_of(each).items()
        if not (hasattr(Driver, name) or any(hasattr(other, name) for other in built_in))
    }
    plays, options = [each.__name__ for each in built_in], driver.options.model_dump()
    return {"plays": plays, "own": own, "facts": facts, "emits": kind.emits, "options": options}


def _is_fact(kind: type[Driver], name: str, method: Any) -> bool:
    if issubclass(kind, Described) and name in kind.checked.methods:
        return kind.checked.methods[name].fixed is not None or sends_nothing(method)
    return sends_nothing(method)


class _StandIn(Driver):
    _has_level = False

    def wire(self) -> Wire:
        return Wire(library=super().wire().library)

    def transport(self, ports: Ports, address: Address) -> Transport:
        return ports.transport(address, self.wire())

    def identify(self) -> Identity:
        self.link.write("")
        return Identity(f"A generic simulator in the place of the {self.model}", self._send("identify"))

    def make_safe(self) -> None:
        self._send("make_safe")
        self._has_level = False

    def configure(self) -> None:
        self._send("configure")
        if isinstance(self, roles.TunableLaser):
            if wavelength_nm := getattr(self.options, "wavelength_nm", None):
                self.set_wavelength(wavelength_nm)
            if power_W := getattr(self.options, "power_W", None):
                self.set_power(power_W)

    def verify(self) -> None:
        if not self._send("verify"):
            raise self.lost_settings("the generic simulator is not set up")

    def is_displaced(self) -> bool:
        return self._has_level

    def settings(self) -> dict[str, Any]:
        return {"stand_in": True}

    def cautions(self) -> list[str]:
        return []

    def probe(self) -> dict[str, str]:
        return {"identify": self._send("identify")}

    def relay(self, arguments: dict[str, Any], name: str, gives: Any) -> Any:
        """Every method of its roles that talks to the instrument."""
        given = self._admitted(name, arguments)
        self._has_level |= name == "set_trigger_level"
        if name == "home" and isinstance(self, roles.Stage) and not self._send("is_homed"):
            self.operator.ask(Prompt(f"The stage `{self.name}` must find its home. Block the beam."))
        if typing.get_origin(gives) is Iterator:
            return self._answers(name, given)
        value = self._send(name, *given)
        if isinstance(value, list) and gives in (roles.Position, roles.Polarization):
            return gives(*value)
        return tuple(value) if typing.get_origin(gives) is tuple else value

    def _admitted(self, name: str, arguments: dict[str, Any]) -> list[Any]:
        """Whatever the driver can refuse without sending, it refuses in a rehearsal too."""
        given = list(arguments.values())
        if isinstance(self, Described) and name in self.checked.methods:
            given = list(self.admit(name, arguments).values())
            self.called |= {name, "set_current"} if name == "select_range" else {name}
        if name == "select_range" and isinstance(self, roles.CurrentSource):
            return [self.full_scale_for(given[0])]
        if name in ("set_wavelength", "select_wavelength") and hasattr(self, "check_wavelength"):
            self.check_wavelength(given[0])
        if name == "block_band" and isinstance(self, roles.OrderSorter):
            if (cut_on_nm := self.blocking_cut_on_nm(given[0])) is None:
                raise LimitError(f"none of its filters blocks {given[0]:g} nm")
            given.append(cut_on_nm)
        if name == "stream_inputs" and isinstance(self, roles.MultiChannelTagger):
            given[1] = given[1] or self.input_names()
        return given

    def _send(self, name: str, *arguments: Any) -> Any:
        try:
            next(self._answers(name, list(arguments)))
        except StopIteration as end:
            return end.value
        raise self.bad_reply("a stream", "a value")

    def _answers(self, name: str, arguments: list[Any]) -> typing.Generator[Any, None, Any]:
        """Yields the blocks of a stream, and returns the value. It waits here, so a stop gets through."""
        line = json.dumps([self.name, name, *arguments], default=lambda each: np.asarray(each).tolist())
        while True:
            reply = self.link.ask(line)
            try:
                kind, content = json.loads(reply)
                block = _tags(content) if kind == "tags" else None
            except (ValueError, TypeError):
                raise self.bad_reply(reply, "a generic simulator's answer") from None
            if kind == "value":
                return content
            if kind == "wait":
                self.clock.sleep(content)
            elif kind == "tags":
                yield block
            else:
                raise _ERRORS.get(kind, InstrumentError)(content)
            line = json.dumps([self.name, "go on"])


def _tags(content: Any) -> Any:
    if isinstance(content, dict):
        return {name: _tags(each) for name, each in content.items()}
    return np.frombuffer(base64.b64decode(content), "<i8").astype(np.int64)
