"""The instrument that answers for any role: a line of JSON names the role, its method and the arguments."""

import base64
import json
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from photocal_simulators.generic import electrical, optical
from photocal_simulators.generic.counting import Counting
from photocal_simulators.generic.part import Part, RefusalError, Slow
from photocal_simulators.instrument import Instrument
from photocal_simulators.world import SimulationError, Truth, World

GENERIC = "generic"
_PARTS: dict[str, type[Part]] = {
    "Attenuator": optical.Attenuator,
    "BiasSource": electrical.BiasSource,
    "Converter": electrical.Converter,
    "Counter": Counting,
    "CryostatThermometer": electrical.CryostatThermometer,
    "CurrentSource": electrical.CurrentSource,
    "Discriminator": Counting,
    "Monochromator": optical.Monochromator,
    "MultiChannelTagger": Counting,
    "OpticalSwitch": optical.OpticalSwitch,
    "OrderSorter": optical.Monochromator,
    "Polarimeter": optical.Polarimeter,
    "PolarizationController": optical.PolarizationController,
    "PowerMeter": optical.PowerMeter,
    "SelfCalibrating": electrical.Voltmeter,
    "Shutter": optical.Shutter,
    "Stage": optical.Stage,
    "Thermometer": electrical.Thermometer,
    "TimeTagger": Counting,
    "TunableLaser": optical.TunableLaser,
    "Voltmeter": electrical.Voltmeter,
    "Wavemeter": optical.Wavemeter,
}
_WITHOUT_WIRE = {
    "Nanowire": "nanowire",
    "PhotonDetector": "photon-detector",
    "TrapDetector": "trap-detector",
    "PowerDetector": "power-detector",
    "FilterSet": "filter-set",
    "Converter": "manual-converter",
}
"""The simulators of these roles have no dialect, and so serve any make."""
_IN_LINE = {
    optical.Attenuator: "attenuator",
    optical.Shutter: "shutter",
    optical.PolarizationController: "paddles",
}
_AS_OPTIONS = {
    "gains": "gains_V_per_A",
    "series_resistance_ohm": "series_resistor_ohm",
    "biased_by": "bias",
    "counted_by": "counter",
}


def as_stood_in(entry: Mapping[str, Any], told: Mapping[str, Any]) -> dict[str, Any]:
    """A role's table as the physics reads it, whatever its driver calls its options."""
    facts, options = told["facts"], dict(entry.get("options", {}))
    options |= {key: facts[name] for name, key in _AS_OPTIONS.items() if name in facts}
    options |= dict(zip(("converter", "voltmeter"), facts.get("read_by", ()), strict=False))
    own = (key for name, key in _WITHOUT_WIRE.items() if name in told["plays"] and "address" not in entry)
    return {**entry, "driver": next(own, GENERIC), "options": options, "stand_in": told}


def _kinds(plays: list[str]) -> list[type[Part]]:
    kinds = list(dict.fromkeys(_PARTS[name] for name in plays if name in _PARTS))
    return [
        kind for kind in kinds if not any(other is not kind and issubclass(other, kind) for other in kinds)
    ]


def in_line(told: Mapping[str, Any]) -> str:
    return next((_IN_LINE[kind] for kind in _kinds(told["plays"]) if kind in _IN_LINE), "")


class Replies(Truth):
    replies: dict[str, Any] = {}
    """What each method of a plug-in's role gives. The world has no physics for those."""


class _Role:
    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        told = entry["stand_in"]
        self.name, self.serial = role, f"SIM-{entry.get('serial', '0001')}"
        self.parts = [kind(world, role, told) for kind in _kinds(told["plays"])]
        self.replies = world.table(f"quirks.{role}", Replies).replies
        self.own: Mapping[str, bool] = told["own"]
        """The methods of a plug-in's roles, and whether each gives a value."""
        self.emits: bool = told["emits"]
        self.is_configured = False
        self.settings: dict[str, Any] = {}
        """By what follows `set_` in the name of a plug-in's method."""

    def call(self, name: str, arguments: list[Any]) -> Slow:
        if name == "identify":
            return self.serial
        self.is_configured |= name == "configure"
        if name == "make_safe":
            self.settings.clear()
        if name in self.own:
            return self._of_a_plug_in(name, arguments)
        value = None
        methods = [getattr(part, name, None) for part in self.parts if not name.startswith("_")]
        if not any(map(callable, methods)) and name not in ("configure", "make_safe", "verify"):
            raise AttributeError(name)
        for method in filter(callable, methods):
            value = method(*arguments)
            if isinstance(value, Generator):
                value = yield from value
        return self.is_configured if name == "verify" else value

    def _of_a_plug_in(self, name: str, arguments: list[Any]) -> Any:
        what = name.partition("_")[2]
        if arguments and name.startswith(("set_", "select_")):
            self.settings[what] = arguments[0]
        if name in self.replies or not self.own[name]:
            return self.replies.get(name)
        if what not in self.settings and f"set_{what}" not in self.own:
            raise RefusalError(
                "input",
                f"{self.name} has no simulator, and the world has no physics for `{name}`. Say in world.toml "
                f"what it gives: [quirks.{self.name}] replies = {{ {name} = 1.0 }}",
            )
        return self.settings.get(what, 0.0)


class StandIn(Instrument):
    reply_ending = b"\n"
    baud_rate = 10**9

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._roles = {role: _Role(world, role, entry)}
        self._under_way: Slow | None = None

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if kind is not StandIn:
            raise SimulationError(f"{role} has the address of {self.role}, and so must be generic too.")
        self._roles[role] = _Role(self.world, role, entry)

    def _parts(self) -> list[Part]:
        return [part for role in self._roles.values() for part in role.parts]

    def power_on(self) -> None:
        self._under_way = None
        for role in self._roles.values():
            role.is_configured, role.settings = False, {}
        for part in self._parts():
            part.power_on()

    def is_on(self) -> bool:
        has_setting = any(role.emits and any(role.settings.values()) for role in self._roles.values())
        return has_setting or any(part.is_on() for part in self._parts())

    def is_safe(self) -> bool:
        return not self.is_on() and all(part.is_safe() for part in self._parts())

    def execute(self, message: str) -> None:
        if not message.strip():
            return
        try:
            role, name, *arguments = json.loads(message)
            if name != "go on" or self._under_way is None:
                self._under_way = self._roles[role].call(name, arguments)
            answer = _answer(self._under_way)
        except RefusalError as refusal:
            answer = [refusal.kind, str(refusal)]
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            self.rejections += 1
            answer = ["instrument", f"the generic simulator cannot follow {message[:80]} ({error!r})"]
        self.send(json.dumps(answer, default=_as_text))


def _answer(under_way: Slow) -> list[Any]:
    while True:
        try:
            step = next(under_way)
        except StopIteration as end:
            return ["value", end.value]
        if isinstance(step, dict | np.ndarray):
            return ["tags", step]
        if step > 0:
            return ["wait", round(step + 5e-7, 6)]


def _as_text(value: Any) -> Any:
    return (
        base64.b64encode(value.astype("<i8").tobytes()).decode()
        if isinstance(value, np.ndarray)
        else value.item()
    )
