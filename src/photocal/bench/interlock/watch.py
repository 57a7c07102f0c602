"""Puts each call of a role to the interlock first, and learns from what the call returns."""

import contextlib
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from photocal.bench.interlock.judge import Judge
from photocal.bench.interlock.known import Known, Span
from photocal.bench.light.way import Way
from photocal.bench.operator import Prompt
from photocal.bench.roles.laser import TunableLaser
from photocal.bench.roles.motion import Stage
from photocal.bench.roles.optical import Attenuator, Monochromator, OpticalSwitch, Shutter, Wavemeter
from photocal.errors import LimitError

Send = Callable[[], Any]
_MOVERS = (Shutter, Attenuator, TunableLaser, Monochromator, Stage, OpticalSwitch)


def _workers(way: Way) -> set[str]:
    return {*way.roles, *way.holders, *(port.role for port in way.ports if port.role)}


class NoWatch:
    """Takes the place of a `Watch` on a bench where no detector has a limit."""

    def around(self, role: str, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        return method

    def made_safe(self, outcomes: Mapping[str, bool]) -> None:
        pass

    connecting = trusting = prompting = contextlib.nullcontext


class Watch:
    """A method `_on_NAME` stands in for the role's method NAME, which it calls as `send`."""

    def __init__(self, judge: Judge, go_dark: Callable[[], object]) -> None:
        self._judge, self._go_dark, light = judge, go_dark, judge.light
        ways = [*(limit.way for limit in judge.limits), *(each.way for each in judge.monitors.values())]
        self._movers = {
            role for way in ways for role in _workers(way) if any(light.plays(role, kind) for kind in _MOVERS)
        }
        self._movers |= judge.bounds.tunable
        self._shutters = {role for role in self._movers if light.plays(role, Shutter)}
        self._homed: set[str] = set()
        self._interrupted: set[str] = set()
        """They may still be moving, so what they report need not last."""
        self._changes = 0

    def around(self, role: str, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        """The driver's `method`, under the interlock if it can have to do with a limit."""
        judge, on = self._judge, None
        if role in self._movers:
            # A laboratory's own Protocol may offer a method whose effect nobody here knows, by any name.
            is_known = any(hasattr(kind, name) and judge.light.plays(role, kind) for kind in _MOVERS)
            on = getattr(self, f"_on_{name}", self._on_anything) if is_known else self._on_anything
        elif role in judge.monitors:
            on = getattr(self, f"_on_monitor_{name}", None)
        elif name == "read_wavelength" and judge.light.plays(role, Wavemeter):
            on = self._on_wavemeter
        if on is None:
            return method
        signature = inspect.signature(method)

        def call(*arguments: Any, **named: Any) -> Any:
            values = arguments
            if named:  # by position, since a driver may name its arguments as it likes
                given = signature.bind(*arguments, **named)
                given.apply_defaults()
                values = given.args
            return on(role, functools.partial(method, *arguments, **named), *values)

        return call

    # What the bench tells it.

    def made_safe(self, outcomes: Mapping[str, bool]) -> None:
        """By role, whether it confirmed its safe state. Somebody may come to the bench from now on."""
        self._judge.known.proven.clear()
        self._judge.known.readings.clear()
        for role, is_safe in outcomes.items():
            self._lose(role, is_safe)

    @contextlib.contextmanager
    def connecting(self, role: str) -> Iterator[None]:
        """A stage that has lost its home finds it again as it connects, and a switch may move."""
        if role in self._homed or (role in self._movers and self._judge.light.plays(role, OpticalSwitch)):
            self._ask(f"connecting {role}", role, self._unsettled(role))
        self._lose(role)
        yield
        self._lose(role, is_safe=True)

    @contextlib.contextmanager
    def trusting(self, role: str) -> Iterator[None]:
        """After any fault of an instrument, or a stop in the middle of a call, its state is unknown."""
        try:
            yield
        except LimitError:  # the driver has sent nothing
            raise
        except BaseException:
            self._lose(role)
            self._interrupted.add(role)
            raise

    @contextlib.contextmanager
    def prompting(self, prompt: Prompt) -> Iterator[None]:
        """Whatever the operator is asked, they may move what is moved by hand."""
        judge, asked = self._judge, self._judge.known.copy()
        for name, selector in judge.bounds.selectors.items():
            if selector.by == "operator" or prompt.action == "move_fibre":
                asked.proven.pop(name, None)
        rising = [
            each for each in judge.limits if judge.amount(each, asked) > judge.amount(each, judge.known)
        ]
        power_W: Any = prompt.details.get("power_W") if prompt.action == "set_power" else None
        confirmed, states = {}, [asked]
        if sets_power := isinstance(power_W, int | float) and power_W > 0:
            asked.readings.clear()
            confirmed = {name: power_W for name, each in judge.bounds.sources.items() if each.by}
            for name, source in judge.bounds.sources.items():  # the knob may go anywhere meanwhile
                asked.power_W[name] = max(source.max_power_W or math.inf, power_W)
            states.append(dataclasses.replace(asked, power_W=asked.power_W | confirmed))
        for state in states:
            if error := judge.objection(
                "calling the operator", state, judge.limits if sets_power else rising
            ):
                raise error
        if not (prompt.action or judge.light.is_declared):  # it may ask for another power in its own words
            asked.power_W.clear()
        asked.readings.clear()
        self._adopt(asked)
        yield
        judge.known.power_W |= confirmed

    # Shutters, attenuators and lasers.

    def _on_open_shutter(self, role: str, send: Send, *_: Any) -> Any:
        asked = self._judge.known.copy()
        asked.is_open[role] = True
        return self._change(f"opening {role}", role, asked, send)

    def _on_close_shutter(self, role: str, send: Send, *_: Any) -> Any:
        self._changes += 1
        with self.trusting(role):
            result = send()
        self._judge.known.is_open[role] = False
        return result

    def _on_shutter_is_open(self, role: str, send: Send, *_: Any) -> Any:
        with self.trusting(role):
            is_open = bool(send())
        if role not in self._interrupted:
            self._changes += self._judge.known.is_open.get(role) != is_open
            self._judge.known.is_open[role] = is_open
        return is_open

    def _on_max_attenuation_dB(self, role: str, send: Send, *_: Any) -> Any:
        with self.trusting(role):
            self._judge.maxima_dB[role] = send()
        return self._judge.maxima_dB[role]

    def _on_set_attenuation(self, role: str, send: Send, attenuation_dB: float, *_: Any) -> Any:
        asked, before_dB = self._judge.known.copy(), self._judge.known.attenuation_dB.get(role, math.inf)
        asked.attenuation_dB[role] = min(attenuation_dB, 1000.0) if attenuation_dB > 0 else 0.0
        dims = attenuation_dB >= min(before_dB, self._judge.maxima_dB.get(role, math.inf))
        reached_dB = self._change(f"{attenuation_dB:g} dB on {role}", role, asked, send, is_free=dims)
        if isinstance(reached_dB, float):
            self._judge.known.attenuation_dB[role] = reached_dB
        return reached_dB

    def _on_check_wavelength(self, role: str, send: Send, wavelength_nm: float, *_: Any) -> Any:
        self._judge.bounds.check_source(role, "check_wavelength", wavelength_nm)
        return send()

    def _on_set_wavelength(self, role: str, send: Send, wavelength_nm: float, *_: Any) -> Any:
        self._judge.bounds.check_source(role, "set_wavelength", wavelength_nm)
        asked = self._judge.known.copy()
        if asked.wavelength_nm.get(role) != wavelength_nm:
            self._drop_readings(role, asked, also_in_line=True)
        asked.wavelength_nm[role] = wavelength_nm if wavelength_nm > 0 else math.inf
        result = self._change(f"{wavelength_nm:g} nm on {role}", role, asked, send)
        self._judge.bounds.tuned_nm[role] = wavelength_nm
        return result

    _on_select_wavelength = _on_block_band = _on_set_wavelength

    def _on_set_power(self, role: str, send: Send, power_W: float, *_: Any) -> Any:
        self._judge.bounds.check_source(role, "set_power", power_W)
        asked, before_W = self._judge.known.copy(), self._judge.known.power_W.get(role, 0.0)
        self._drop_readings(role, asked, also_in_line=True)
        asked.power_W[role] = power_W if power_W >= 0 else math.inf
        return self._change(f"{power_W:g} W on {role}", role, asked, send, is_free=0 <= power_W <= before_W)

    # Stages and switches.

    def _on_home(self, role: str, send: Send, *_: Any) -> Any:
        result = self._change(f"homing {role}", role, self._unsettled(role), send)
        self._homed.add(role)
        return result

    def _on_move_to(self, role: str, send: Send, x_mm: Any = None, y_mm: Any = None, *_: Any) -> Any:
        (x, y), asked = self._judge.known.place.get(role, (None, None)), self._unsettled(role)
        asked.place[role] = (_swept(x, x_mm), _swept(y, y_mm))
        result = self._change(f"moving {role}", role, asked, send)
        self._judge.known.place[role] = (
            x if x_mm is None else (x_mm, x_mm),
            y if y_mm is None else (y_mm, y_mm),
        )
        return result

    def _on_position(self, role: str, send: Send, *_: Any) -> Any:
        with self.trusting(role):
            found = send()
        if role not in self._interrupted:
            self._judge.known.place[role] = ((found[0], found[0]), (found[1], found[1]))
        return found

    def _on_select_port(self, role: str, send: Send, port: int, *_: Any) -> Any:
        # On its way, the light may sweep over every other port.
        result = self._change(f"switching {role}", role, self._unsettled(role), send)
        self._judge.known.port[role] = str(int(port))
        return result

    def _on_selected_port(self, role: str, send: Send, *_: Any) -> Any:
        with self.trusting(role):
            port = send()
        if self._judge.known.port.get(role) != str(port):
            self._lose(role)
        if role not in self._interrupted:
            self._judge.known.port[role] = str(port)
        return port

    def _on_anything(self, role: str, send: Send, *_: Any) -> Any:
        return self._change(
            f"this call of {role}, whose effect it cannot tell", role, self._unsettled(role), send
        )

    # Meters.

    def _on_wavemeter(self, role: str, send: Send, *_: Any) -> Any:
        reading_nm = send()
        self._judge.bounds.seen_nm = max(self._judge.bounds.seen_nm, reading_nm)
        return reading_nm

    def _on_monitor_set_wavelength(self, role: str, send: Send, wavelength_nm: float, *_: Any) -> Any:
        self._changes += 1
        self._judge.known.wavelength_nm.pop(role, None)
        result = send()
        self._judge.known.wavelength_nm[role] = wavelength_nm
        return result

    def _on_monitor_select_range(self, role: str, send: Send, largest_W: float | None, *_: Any) -> Any:
        self._changes += 1
        self._judge.monitors[role].range_W = math.inf
        result = send()
        self._judge.monitors[role].range_W = largest_W or 0.0
        return result

    def _on_monitor_zero(self, role: str, send: Send, *_: Any) -> Any:
        monitor = self._judge.monitors[role]
        monitor.was_zeroed_lit = True
        result = send()
        monitor.was_zeroed_lit = not monitor.is_dark(self._judge.known)
        return result

    def _on_monitor_start_reading(self, role: str, send: Send, *_: Any) -> Any:
        self._judge.monitors[role].began_at_change = self._changes
        return send()

    def _on_monitor_read_power(self, role: str, send: Send, *_: Any) -> Any:
        self._judge.monitors[role].began_at_change = self._changes
        return self._on_monitor_fetch_power(role, send)

    def _on_monitor_fetch_power(self, role: str, send: Send, *_: Any) -> Any:
        judge, monitor = self._judge, self._judge.monitors[role]
        if monitor.began_at_change != self._changes or monitor.is_dark(judge.known):
            return send()
        earlier = judge.known.readings.pop(role, None)  # an overload must not leave an old, lower reading
        power_W = send()
        if reading := monitor.judge(power_W, judge.known, judge.bounds, judge.now(), earlier):
            judge.known.readings[role] = reading
        watched = [limit for limit in judge.limits if limit.way.monitor == role and not monitor.doubt]
        if objection := judge.objection(f"the light that {role} shows", judge.known, watched):
            self._go_dark()
            raise objection
        return power_W

    # What they share.

    def _change(self, what: str, role: str, asked: Known, send: Send, is_free: bool = False) -> Any:
        """`asked` is the worst that the bench can be in while the call lasts, and after it."""
        if not is_free:
            self._ask(what, role, asked)
        changes = self._changes
        with self.trusting(role):
            result = send()
        if self._changes != changes:  # the driver has called the operator, as a stage does before it homes
            asked.proven = dict(asked.proven.items() & self._judge.known.proven.items())
            asked.readings.clear()
        self._adopt(asked)
        return result

    def _ask(self, what: str, role: str, asked: Known) -> None:
        concerned = [limit for limit in self._judge.limits if role in _workers(limit.way)]
        if objection := self._judge.objection(what, asked, concerned):
            raise objection

    def _adopt(self, known: Known) -> None:
        self._judge.known, self._changes = known, self._changes + 1

    def _unsettled(self, role: str) -> Known:
        known = self._judge.known.copy()
        known.forget(role)
        self._drop_readings(role, known, also_in_line=False)
        return known

    def _lose(self, role: str, is_safe: bool = False) -> None:
        self._adopt(self._unsettled(role))
        if is_safe:
            self._interrupted.discard(role)
        if is_safe and role in self._shutters:
            self._judge.known.is_open[role] = False

    def _drop_readings(self, role: str, known: Known, also_in_line: bool) -> None:
        for name, monitor in self._judge.monitors.items():
            if monitor.depends_on(role) or (also_in_line and role in monitor.way.roles):
                known.readings.pop(name, None)


def _swept(span: Span | None, target_mm: float | None) -> Span | None:
    """The axes move independently, so the stage may be anywhere in the box between start and target."""
    if span is None or target_mm is None:
        return span
    return (min(span[0], target_mm), max(span[1], target_mm)) if math.isfinite(target_mm) else None
