"""The simulated instruments as a PyVISA backend: `pyvisa.ResourceManager(SimulatedVisa.of(...))`."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pyvisa import highlevel
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.util import LibraryPath

from photocal_simulators.instrument import Instrument

_numbers = itertools.count(1)


@dataclass
class _Session:
    instrument: Instrument
    attributes: dict[Any, Any] = field(default_factory=lambda: {ResourceAttribute.timeout_value: 2000})


class SimulatedVisa(highlevel.VisaLibraryBase):
    instruments: Mapping[str, Instrument]
    _sessions: dict[int, _Session]

    @classmethod
    def of(cls, instruments: Mapping[str, Instrument]) -> Self:
        """`instruments` by canonical resource name."""
        library = cls(LibraryPath(f"simulation-{next(_numbers)}"))  # PyVISA keeps one library per path
        library.instruments, library._sessions = instruments, {}
        return library

    def open_default_resource_manager(self) -> Any:
        return 0, StatusCode.success

    def open(self, session: Any, resource_name: str, *modes: Any, **options: Any) -> Any:
        if resource_name not in self.instruments:
            raise VisaIOError(StatusCode.error_resource_not_found)
        number = next(_numbers)
        self._sessions[number] = _Session(self.instruments[resource_name])
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        opened = self._sessions[session]
        instrument, clock = opened.instrument, opened.instrument.world.clock
        timeout_s = opened.attributes[ResourceAttribute.timeout_value] / 1000
        held_s = instrument.holds_bus_until - clock.now()
        clock.sleep(min(held_s, timeout_s))
        if held_s > timeout_s:
            raise VisaIOError(StatusCode.error_timeout)
        baud_rate = opened.attributes.get(ResourceAttribute.asrl_baud_rate, 9600)
        stop_bits = opened.attributes.get(ResourceAttribute.asrl_stop_bits, 10) / 10
        if instrument.bus != "serial" or instrument.hears(baud_rate, stop_bits):
            instrument.receive(data)
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        opened = self._sessions[session]
        stops = opened.attributes.get(ResourceAttribute.termchar_enabled)
        stop = bytes([opened.attributes.get(ResourceAttribute.termchar, 10)]) if stops else b""
        timeout_s = opened.attributes[ResourceAttribute.timeout_value] / 1000
        data, in_time = opened.instrument.read(count, stop, timeout_s)
        if not in_time:
            raise VisaIOError(StatusCode.error_timeout)
        return data, StatusCode.success

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        instrument = self._sessions[session].instrument
        if instrument.bus in ("serial", "socket"):
            raise VisaIOError(StatusCode.error_nonsupported_operation)
        instrument.world.clock.sleep(0.001)
        return instrument.status_byte(), StatusCode.success

    def clear(self, session: Any) -> StatusCode:
        instrument = self._sessions[session].instrument
        if instrument.bus in ("gpib", "message"):
            instrument.device_clear()
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        opened = self._sessions[session]
        if attribute == ResourceAttribute.asrl_avalaible_number:
            return opened.instrument.waiting(), StatusCode.success
        return opened.attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, *arguments: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, *arguments: Any) -> StatusCode:
        return StatusCode.success
