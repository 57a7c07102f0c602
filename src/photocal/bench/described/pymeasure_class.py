"""Works an installed PyMeasure instrument through our link and our clock, and lets it hide no fault."""

import contextlib
import importlib
import inspect
import logging
import pkgutil
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

import pymeasure.instruments
from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from photocal import plugins
from photocal.bench.described.methods import Checked
from photocal.bench.described.values import is_near
from photocal.bench.files import Place
from photocal.errors import BadReplyError, InputError, InstrumentError, LimitError, PhotocalError, nearest
from photocal.links.address import Address
from photocal.links.link import Link

_PACKAGE = "pymeasure.instruments"
_WITHOUT_ADAPTER = ("ni", "comedi")  # they load a vendor's library
_MOST_EXCHANGES = 20_000
_AT_WORK = ContextVar["_Tap | None"]("at work", default=None)


def checked_class(checked: Checked) -> type[Any] | None:
    """The class that a description names, if it has every property that the steps need."""
    description = checked.description
    where: Place = ("class",)
    if description.pymeasure_class is None:
        return None
    try:
        kind = installed_class(description.pymeasure_class)
        inspect.signature(kind).bind(None, **description.arguments)
        if description.identity.get:
            property_of(kind, description.identity.get)
        for where, step in checked.steps():  # noqa: B007
            if step.set and not step.channel:
                property_of(kind, step.set, to_set=True)
                if step.to is not None:
                    refuse_altered(kind, step.set, step.to, step.tolerance, False)
            if step.get and not step.channel:
                property_of(kind, step.get)
    except TypeError as error:
        raise checked.slip(("arguments",), f"{error}.") from None
    except InputError as error:
        raise checked.slip(where, str(error)) from None
    return kind


def installed_class(path: str) -> type[Any]:
    """The class of that dotted name, from PyMeasure or from a package under `photocal.drivers`.

    The name may come from somebody's session, so it never leads to the import of anything else.
    """
    module_name, _, name = path.rpartition(".")
    offered = {module.__name__: module for module in plugins.installed("drivers").modules}
    if module_name in offered:
        module = offered[module_name]
    elif re.fullmatch(rf"{re.escape(_PACKAGE)}(\.[A-Za-z]\w*)+", module_name, re.ASCII):
        module = _of_pymeasure(module_name.split(".")[2:])
    else:
        raise InputError(
            f"`{path:.100}` is neither like {_PACKAGE}.hp.HP34401A, nor in a module that an installed "
            "package lists under the entry point photocal.drivers."
        )
    classes = {
        key: each
        for key, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Instrument) and not hasattr(each, "_plugin_group")
    }
    if name not in classes:
        raise InputError(f"{module_name} has no PyMeasure instrument `{name:.80}`. {nearest(name, classes)}")
    return classes[name]


def _of_pymeasure(parts: list[str]) -> ModuleType:
    module: ModuleType = pymeasure.instruments
    for part in parts:
        children = [each.name for each in pkgutil.iter_modules(getattr(module, "__path__", []))]
        if part in _WITHOUT_ADAPTER:
            raise InputError(
                f"the instruments of {_PACKAGE}.{part} use no adapter, so nothing could be recorded."
            )
        if part not in children:
            raise InputError(f"{module.__name__} has no module `{part:.80}`. {nearest(part, children)}")
        try:
            with _without_working_folder():
                module = importlib.import_module(f"{module.__name__}.{part}")
        except Exception as error:
            raise InputError(f"{module.__name__}.{part} cannot be loaded: {error}") from None
    return module


@contextlib.contextmanager
def _without_working_folder() -> Iterator[None]:
    """Some of PyMeasure's modules try to import a library, which `python -m` would look for there."""
    whole, here = sys.path, Path.cwd()
    sys.path = [each for each in whole if Path(each).resolve() != here]
    try:
        yield
    finally:
        sys.path = whole


def property_of(kind: type[Any], name: str, to_set: bool = False) -> property:
    """Only a property can be named: no method, and no other attribute."""
    found = inspect.getattr_static(kind, name, None)
    if not isinstance(found, property):
        names = [each for each in dir(kind) if isinstance(inspect.getattr_static(kind, each), property)]
        raise InputError(f"{kind.__name__} has no property `{name}`. {nearest(name, names)}")
    function, command = (found.fset, "set_command") if to_set else (found.fget, "get_command")
    if function is None or _defaults(function).get(command, "") is None:
        cure = "" if to_set else " Give another `get` or `ask`, or `read_back = false`."
        raise InputError(f"`{name}` of {kind.__name__} cannot be {'set' if to_set else 'read'}.{cure}")
    return found


def _defaults(function: Any) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


def refuse_altered(owner: Any, name: str, value: Any, tolerance: float, may_rise: bool) -> None:
    """Raises before anything is sent if the property would refuse or clamp it. `owner` may be the class."""
    is_class = isinstance(owner, type)
    found = property_of(owner if is_class else type(owner), name, to_set=True)
    keys = _defaults(found.fset)
    # A dynamic property gets its limits from the constructor, and an instance keeps those behind `___`.
    if "validator" not in keys or (is_class and hasattr(found, "fset_params_list")):
        return
    validator, allowed = (getattr(owner, f"___{name}_{key}", keys[key]) for key in ("validator", "values"))
    try:
        taken = validator(value, allowed)
    except Exception as error:
        raise LimitError(f"PyMeasure refuses `{name}` = {value!r}: {error}") from None
    are_numbers = isinstance(taken, int | float) and isinstance(value, int | float)
    if are_numbers and not (is_near(taken, value, tolerance) or (may_rise and taken > value)):
        raise LimitError(f"PyMeasure would change `{name}` = {value:g} to {taken:g}")


def framing_of(kind: type[Any], arguments: Mapping[str, Any], address: Address) -> dict[str, Any]:
    """What the class would ask of VISA, as keys of `Wire`. PyMeasure drops that when given an adapter."""
    asked: dict[str, Any] = {}

    def note(self: Any, adapter: Any, name: Any = None, includeSCPI: Any = None, **keys: Any) -> None:
        asked.update(keys)
        raise StopIteration  # before the rest of its constructor can talk

    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        type("Unconnected", (kind, type("Base", (Instrument,), {"__init__": note})), {})(
            Adapter(), **arguments
        )
    bus = "asrl" if address.is_serial else "gpib" if address.is_gpib else address.port[:5].lower()
    asked |= asked.get("usb" if bus.startswith("usb") else bus) or {}
    wire = {key: asked[key] for key in ("read_termination", "baud_rate", "data_bits") if asked.get(key)}
    if isinstance(asked.get("write_termination"), str):
        wire["write_termination"] = asked["write_termination"]
    if 3000 < (asked.get("timeout") or 0) < 3.6e6:
        wire["timeout_s"] = asked["timeout"] / 1000
    for key, name, meanings in (  # VISA's numbers
        ("parity", "parity", {1: "odd", 2: "even"}),
        ("stop_bits", "stop_bits", {20: 2}),
        ("flow_control", "rts_cts", {2: True}),
    ):
        if asked.get(key) in meanings:
            wire[name] = meanings[asked[key]]
    return wire


class _Tap(Adapter):
    """The adapter that the class gets. It keeps the first failure, which the class may swallow."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link
        self.connection = _Connection(self)
        self.timeout_s: float | None = None
        self.failure: BaseException | None = None
        self.complaints: list[str] = []
        self.exchanges = 0

    def do(self, action: Callable[..., Any], *arguments: Any) -> Any:
        if _AT_WORK.get() is not self:  # a destructor must not write to a transcript
            return ""
        self.exchanges += 1
        if self.failure is None and self.exchanges > _MOST_EXCHANGES:
            self.failure = InstrumentError("its PyMeasure class goes on asking without end")
        if self.failure is not None:
            raise self.failure
        try:
            return action(*arguments)
        except BaseException as error:
            self.failure = error
            raise

    def write(self, command: str, **_: Any) -> None:
        self.do(self.link.write, command)

    def write_bytes(self, content: bytes, **_: Any) -> None:
        self.do(self.link.write_bytes, content)

    def read(self, **_: Any) -> str:
        return str(self.do(self.link.read, self.timeout_s))

    def read_bytes(self, count: int = -1, break_on_termchar: bool = False, **_: Any) -> bytes:
        taken = self.do(self.link.read_bytes, count) or b""
        while len(taken) < count and not break_on_termchar:
            if not (more := self.do(self.link.read_bytes, count - len(taken))):
                raise BadReplyError(f"it sent {len(taken)} bytes where {count} were expected")
            taken += more
        return bytes(taken)

    def flush_read_buffer(self) -> None:
        self.do(self.link.flush_read_buffer)


class _Connection:
    """The little of a VISA resource that a link can offer to a class which reaches past its adapter."""

    def __init__(self, tap: _Tap) -> None:
        self.clear, self.timeout = tap.flush_read_buffer, tap.link.wire.timeout_s * 1000
        self.read_stb = lambda: tap.do(tap.link.poll)

    def close(self) -> None:
        """The link belongs to the bench."""


class _Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if tap := _AT_WORK.get():
            tap.complaints.append(record.getMessage())


class _Time:
    """Stands for the module `time` in PyMeasure's instruments. While we work one, it is the bench's clock."""

    def __getattr__(self, name: str) -> Any:
        return getattr(time, name)

    def sleep(self, seconds: float) -> None:
        if tap := _AT_WORK.get():
            tap.do(tap.link.transcript.sleep, seconds)
        else:
            time.sleep(seconds)

    def reading(self, real: Callable[[], float]) -> Callable[[], float]:
        return lambda: tap.link.transcript.now() if (tap := _AT_WORK.get()) else real()


_TIME, _COMPLAINTS = _Time(), _Complaints(logging.ERROR)
for _name in ("time", "monotonic", "perf_counter"):
    setattr(_TIME, _name, _TIME.reading(getattr(time, _name)))
_OURS = {id(time): _TIME} | {
    id(getattr(time, name)): getattr(_TIME, name) for name in ("sleep", "time", "monotonic", "perf_counter")
}


def _take_over_time_and_log(kind: type[Any]) -> None:
    own = {base.__module__ for base in kind.__mro__ if issubclass(base, Instrument)}
    for name in own | {each for each in list(sys.modules) if each.startswith(_PACKAGE)}:
        names = vars(sys.modules[name])
        names.update({key: _OURS[id(value)] for key, value in names.items() if id(value) in _OURS})
    for name in {each.partition(".")[0] for each in own}:
        logging.getLogger(name).addHandler(_COMPLAINTS)


class Mapped:
    """One instance of the class. Making it may talk to the instrument, so that comes after its identity."""

    def __init__(self, kind: type[Any], arguments: Mapping[str, Any], link: Link) -> None:
        _take_over_time_and_log(kind)
        self._tap = _Tap(link)
        # What a constructor finds in the error queue is the last user's.
        with self._working(f"making a {kind.__name__}", heeds_errors=False):
            self._instrument = kind(self._tap, **arguments)
        if self._instrument.adapter is not self._tap:
            raise InputError(f"{kind.__name__} makes an adapter of its own, so nothing could be recorded.")

    def write(self, command: str) -> None:
        with self._working(f"`{command}`"):
            self._instrument.write(command)

    def ask(self, command: str, timeout_s: float | None = None) -> str:
        with self._working(f"`{command}`", timeout_s):
            return str(self._instrument.ask(command)).strip()

    def get(self, channel: str | None, name: str, timeout_s: float | None = None) -> Any:
        owner = self._owner(channel)
        property_of(type(owner), name)
        with self._working(f"getting `{name}`", timeout_s):
            value = getattr(owner, name)
        if not self._tap.exchanges:
            raise InstrumentError(
                f"its PyMeasure class gives `{name}` from memory, without asking the instrument"
            )
        return value

    def set(self, channel: str | None, name: str, value: Any, tolerance: float, may_rise: bool) -> None:
        owner = self._owner(channel)
        refuse_altered(owner, name, value, tolerance, may_rise)
        with self._working(f"setting `{name}` to {value!r}"):
            setattr(owner, name, value)

    def _owner(self, channel: str | None) -> Any:
        if channel is None:
            return self._instrument
        kind = pymeasure.instruments.Channel
        channels = {name: each for name, each in vars(self._instrument).items() if isinstance(each, kind)}
        if channel not in channels:
            raise LimitError(f"its PyMeasure class has no channel `{channel}`. {nearest(channel, channels)}")
        return channels[channel]

    @contextlib.contextmanager
    def _working(
        self, what: str, timeout_s: float | None = None, heeds_errors: bool = True
    ) -> Iterator[None]:
        tap = self._tap
        tap.timeout_s, tap.failure, tap.complaints, tap.exchanges = timeout_s, None, [], 0
        token = _AT_WORK.set(tap)
        try:
            with tap.link.lock, warnings.catch_warnings(action="ignore"):
                yield
        except Exception as error:
            if tap.failure is None and not isinstance(error, PhotocalError):
                told = f"PyMeasure failed at {what} ({type(error).__name__}: {error})"
                if not tap.exchanges:
                    raise LimitError(told) from None
                tap.link.distrust()
                raise BadReplyError(told) from None
            raise tap.failure or error from None
        finally:
            _AT_WORK.reset(token)
        if tap.failure is not None:
            raise tap.failure
        if tap.complaints and heeds_errors:  # PyMeasure only logs what it takes from the error queue
            raise InstrumentError(f"at {what}, PyMeasure reports: {tap.complaints[0]}")
