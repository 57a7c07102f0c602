"""An Ando AQ8204 frame: one address for all its modules, and commands that go to the slot selected last."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.world import SimulationError, World

NO_MODULE, SYNTAX, NOTHING_TO_READ, BUFFER_FULL, LOCKED, WRONG_MODULE = 41, 50, 52, 53, 60, 101
OUT_OF_RANGE, ZEROING_FAILED = 102, 135
_EVENTS = {NO_MODULE: 32, SYNTAX: 32, WRONG_MODULE: 32, NOTHING_TO_READ: 4, BUFFER_FULL: 4, ZEROING_FAILED: 8}
_BAD_VALUE, _POWER_ON = 16, 128
_LONGEST_MESSAGE, _RESET_S = 512, 20.0
NUMBER = r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))"


class AndoError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def within(text: str, low: float, high: float, digits: int) -> float:
    value = round(float(text), digits) + 0.0
    if not low <= value <= high:
        raise AndoError(OUT_OF_RANGE)
    return value


class Device:
    """A module, or one half of a dual module."""

    model: str
    letters: ClassVar[str]
    """The one with which its commands begin."""

    def __init__(self, frame: "Frame", slot: int, role: str, serial: str) -> None:
        self.frame, self.clock = frame, frame.world.clock
        self.slot, self.role, self.serial = slot, role, serial

    def power_on(self) -> None:
        """Most settings survive it."""

    def reset(self) -> None:
        raise NotImplementedError

    def obey(self, command: str) -> tuple[str, str] | None:
        """The header and the value of its reply."""
        raise NotImplementedError

    def spare(self) -> "Device":
        """The other half of a dual module, with no fibre on it."""
        raise NotImplementedError

    def busy_until(self) -> float:
        return -math.inf

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return not self.is_on()


class Frame(Instrument):
    """A subclass stands for one kind of module, whose `device` fits into any frame."""

    interfaces = ("gpib",)
    leftovers = {
        "no headers": Leftover("HED1"),
        "no terminator": Leftover("CMD/DELIM1"),
    }
    device: ClassVar[type[Device]]
    channels: ClassVar[tuple[int, ...]] = (1,)

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.devices: dict[int, dict[int, Device]] = {}
        self._headers, self._is_new = False, True  # as its last user may have left it
        self.house(type(self), role, entry)

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if not issubclass(kind, Frame):
            super().house(kind, role, entry)
            return
        options = entry.get("options", {})
        slot, channel = options.get("slot", 1), options.get("channel", 1)
        if slot not in range(1, 51) or channel not in kind.channels:
            raise SimulationError(
                f"the role {role} needs a slot from 1 to 50 and a channel of {kind.channels}."
            )
        device = kind.device(self, slot, role, f"SIM-{entry.get('serial', '0001')}")
        fitted = self.devices.setdefault(slot, {})
        if channel in fitted or any(type(other) is not type(device) for other in fitted.values()):
            raise SimulationError(f"the role {role} is in slot {slot}, which another module fills.")
        fitted[channel] = device

    def _all(self) -> list[Device]:
        return [device for fitted in self.devices.values() for device in fitted.values()]

    def power_on(self) -> None:
        self._slot, self._channel, self._events, self._error = 0, 1, _POWER_ON, 0
        self._free_at = self._resetting_until = -math.inf
        for device in self._all():
            device.power_on()
            if self._is_new:
                device.reset()
        self._is_new = False

    def device_clear(self) -> None:
        super().device_clear()
        self._free_at = -math.inf

    def is_on(self) -> bool:
        return any(device.is_on() for device in self._all())

    def is_safe(self) -> bool:
        return all(device.is_safe() for device in self._all())

    def status_byte(self) -> int:
        return 16 * self.has_output

    def talk(self) -> None:
        self.report(NOTHING_TO_READ)

    def report(self, code: int) -> None:
        self._error, self._events = code, self._events | _EVENTS.get(code, _BAD_VALUE)

    def execute(self, message: str) -> None:
        commands = filter(None, "".join(message.upper().split()).split(","))
        if len(message) > _LONGEST_MESSAGE:
            self.rejections += 1
            self.report(BUFFER_FULL)
            return
        for command in commands:
            if command.endswith("?"):
                self._output.clear()
            try:
                reply = self._obey(command)
            except AndoError as error:
                self.rejections += 1
                self.report(error.code)
                continue
            if reply is not None:
                ready = max(self._free_at, self._resetting_until) - self.world.clock.now()
                self.send(reply, max(ready, 0.005))

    def _obey(self, command: str) -> str | None:
        if found := re.fullmatch(r"C([0-9]{1,2})", command):
            if int(found[1]) not in (0, *self.devices):
                raise AndoError(NO_MODULE)
            self._slot, self._channel = int(found[1]), 1
            return None
        slots = range(1, max(8, *self.devices) + 1)
        match command:
            case "*IDN?":
                return "ANDO-ELECTRIC,AQ8204,SIM-8204,03.04.07"
            case "MOD?":
                return ",".join(self._module(n).model if n in self.devices else "" for n in slots)
            case "C?":
                return self._headed("C", f"{self._slot:02d}")
            case "D?":
                return self._headed("D", str(self._channel))
            case "D1" | "D2":
                if command == "D2" and not (self._slot and self._is_dual(self._slot)):
                    raise AndoError(WRONG_MODULE)
                self._channel = int(command[1])
            case "HED0" | "HED1":
                self._headers = command == "HED0"
            case "CMD/DELIM0" | "CMD/DELIM1":
                self.reply_ending = b"\r\n" if command.endswith("0") else b""
            case "*OPC?":
                self._free_at = max(device.busy_until() for device in self._all())
                return "1"
            case "*ESR?":
                events, self._events = self._events, 0
                return str(events)
            case "*CLS":
                self._events = self._error = 0
            case "ERR?":
                code, self._error = self._error, 0
                return f"E{code:04d}"
            case "*RST" | "RESET":
                self._slot = self._slot if command == "RESET" else 0
                for device in self.devices[self._slot].values() if self._slot else self._all():
                    device.reset()
                self._resetting_until = self.world.clock.now() + _RESET_S
            case _ if self._slot:
                return self._to_module(self._slot, command)
            case _:
                able = [
                    n for n in self.devices if command[0] == self._module(n).letters or command == "MODEL?"
                ]
                if not able:
                    raise AndoError(WRONG_MODULE if command[0] in "LASP" else SYNTAX)
                replies = [self._to_module(n, command) if n in able else None for n in slots]
                return ",".join(reply or "" for reply in replies) if any(replies) else None
        return None

    def _module(self, slot: int) -> Device:
        return next(iter(self.devices[slot].values()))

    def _is_dual(self, slot: int) -> bool:
        return self._module(slot).model in ("AQ8201-22", "AQ8201-412")

    def _to_module(self, slot: int, command: str) -> str | None:
        module = self._module(slot)
        if command == "MODEL?":
            return f"{module.model}/{module.serial}/1.03/"
        if command[0] != module.letters:
            raise AndoError(WRONG_MODULE if command[0] in "LASP" else SYNTAX)
        if self._channel not in self.devices[slot]:  # the half that the bench does not use
            spare = self.devices[slot][self._channel] = module.spare()
            spare.power_on()
            spare.reset()
        reply = self.devices[slot][self._channel].obey(command)
        return reply and self._headed(*reply)

    def _headed(self, header: str, value: str) -> str:
        return header * self._headers + value
