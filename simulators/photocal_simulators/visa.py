"""The simulated instruments as a PyVISA backend: `pyvisa.ResourceManager(SimulatedVisa.of(...))`.

It can do no more on any interface than the real library can.
"""

import itertools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from pyvisa import highlevel
from pyvisa.constants import Parity, ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.util import LibraryPath

from photocal_simulators.interfaces import Interface
from photocal_simulators.line import DroppedError, Line

T = TypeVar("T")
_numbers = itertools.count(1)


@dataclass
class _Session:
    line: Line
    interface: Interface
    attributes: dict[Any, Any] = field(default_factory=lambda: {ResourceAttribute.timeout_value: 2000})
    is_dropped: bool = False

    @property
    def timeout_s(self) -> float:
        asked_s = float(self.attributes[ResourceAttribute.timeout_value] / 1000)
        steps_s = self.interface.timeouts_s or (asked_s,)
        return next((step_s for step_s in steps_s if step_s >= 0.999 * asked_s), steps_s[-1])

    def call(self, action: Callable[[], T | None]) -> T:
        """Gives the line's faults the form that they have in VISA. None stands for a timeout."""
        try:
            if self.is_dropped:
                raise DroppedError
            outcome = action()
        except DroppedError:
            self.is_dropped = True
            raise VisaIOError(StatusCode.error_connection_lost) from None
        if hang_s := self.line.hangs_for_s:
            time.sleep(hang_s)
        if hang_s or outcome is None:
            raise VisaIOError(StatusCode.error_timeout)
        return outcome


class SimulatedVisa(highlevel.VisaLibraryBase):
    lines: Mapping[str, tuple[Line, Interface]]
    _sessions: dict[int, _Session]

    @classmethod
    def of(cls, lines: Mapping[str, tuple[Line, Interface]]) -> Self:
        """`lines` by canonical resource name."""
        library = cls(LibraryPath(f"simulation-{next(_numbers)}"))  # PyVISA keeps one library per path
        library.lines, library._sessions = lines, {}
        return library

    def open_default_resource_manager(self) -> Any:
        return 0, StatusCode.success

    def open(self, session: Any, resource_name: str, *modes: Any, **options: Any) -> Any:
        if resource_name not in self.lines:
            raise VisaIOError(StatusCode.error_resource_not_found)
        number = next(_numbers)
        self._sessions[number] = _Session(*self.lines[resource_name])
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        opened = self._sessions[session]
        instrument = opened.line.instrument
        baud_rate = opened.attributes.get(ResourceAttribute.asrl_baud_rate, 9600)
        stop_bits = opened.attributes.get(ResourceAttribute.asrl_stop_bits, 10) / 10
        parity = Parity(opened.attributes.get(ResourceAttribute.asrl_parity, Parity.none))
        framing = (opened.attributes.get(ResourceAttribute.asrl_data_bits, 8), parity.name)
        is_framed = instrument.framing in (None, framing)
        if instrument.bus != "serial" or (is_framed and instrument.hears(baud_rate, stop_bits)):
            opened.call(lambda: opened.line.write(data, opened.timeout_s) or None)
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        opened = self._sessions[session]
        stops = opened.interface.stops_at_character and opened.attributes.get(
            ResourceAttribute.termchar_enabled
        )
        stop = bytes([opened.attributes.get(ResourceAttribute.termchar, 10)]) if stops else b""
        data, in_time = opened.call(lambda: opened.line.read(count, stop, opened.timeout_s))
        if not in_time:
            raise VisaIOError(StatusCode.error_timeout)
        if opened.line.has_marked_end:
            return data, StatusCode.success
        if stop and data.endswith(stop):
            return data, StatusCode.success_termination_character_read
        return data, StatusCode.success_max_count_read if len(data) == count else StatusCode.success

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        opened = self._sessions[session]
        if not opened.interface.polls:
            raise VisaIOError(StatusCode.error_nonsupported_operation)
        return opened.call(lambda: opened.line.poll(opened.timeout_s)), StatusCode.success

    def clear(self, session: Any) -> StatusCode:
        opened = self._sessions[session]
        if opened.is_dropped:
            raise VisaIOError(StatusCode.error_connection_lost)
        if opened.interface.clears:
            opened.line.clear()
        elif opened.interface.bus != "socket":  # there it succeeds, and reaches no instrument
            raise VisaIOError(StatusCode.error_nonsupported_operation)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        opened = self._sessions[session]
        if attribute == ResourceAttribute.asrl_avalaible_number:
            return opened.line.waiting(), StatusCode.success
        return opened.attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, *arguments: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, *arguments: Any) -> StatusCode:
        return StatusCode.success
