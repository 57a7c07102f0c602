"""The light path of a bench file, as procedures, the interlock and `check` ask it."""

from collections.abc import Iterator, Mapping
from typing import Any

from photocal import plugins
from photocal.bench.driver_classes import known_drivers
from photocal.bench.light.drawing import drawing
from photocal.bench.light.implied import implied_elements
from photocal.bench.light.table import (
    OPERATOR,
    Element,
    Holder,
    Selector,
    Source,
    Splitter,
    chains_of,
    read_elements,
)
from photocal.bench.light.way import Part, Port, Slot, Tap, Way
from photocal.bench.roles.motion import Stage
from photocal.bench.roles.optical import Attenuator, OpticalSwitch, Shutter
from photocal.errors import InputError, nearest


class LightPath:
    """Where the light of a bench goes: `bench.light`. It knows the layout, and nothing of the settings."""

    __all__ = ("band_nm", "draw", "ends", "is_declared", "lacks", "plays", "way_to")

    def __init__(self, bench: Mapping[str, Any], file: str) -> None:
        """`bench` is the content of the bench file. Raises `InputError` for any slip in its `[light]`."""
        self._roles, self._file = bench["roles"], file
        self._drivers = known_drivers(bench)
        self.is_declared = bench.get("light") is not None
        """Whether the bench file has a `[light]`. If not, the path follows from the names of its roles."""
        self._elements = (
            read_elements(bench["light"], file) if self.is_declared else implied_elements(bench, self.plays)
        )
        self._ways: dict[str, Way] = {}
        self._met: dict[str, str] = {}
        sources = [name for name, each in self._elements.items() if isinstance(each, Source)]
        if self.is_declared and not sources:
            raise InputError(f'{file}: [light] has no element with `kind = "source"`.')
        if len(by_hand := [name for name in sources if getattr(self._elements[name], "by", None)]) > 1:
            raise self._slip(
                f"light.{by_hand[1]}.by",
                f"a confirmed power names no source, and {by_hand[0]} takes it already.",
            )
        for source in sources:
            self._met[source] = f"light.{source}"
            for end, parts in self._leave(source, (source,) if source in self._roles else ()):
                self._ways[end] = Way(source, end, parts, self.plays)
        if unlit := [name for name in self._elements if name not in self._met]:
            astray = [end for end in self._ways if end not in self._roles]
            hint = f" It ends at {', '.join(astray)}: is one of these misspelt?" if astray else ""
            raise InputError(f"{file}: no light reaches `light.{unlit[0]}`.{hint}")

    @property
    def ends(self) -> list[str]:
        """Where the light can end, in the order of the file. An end need not be a role."""
        return list(self._ways)

    def way_to(self, end: str) -> Way:
        """What blocks, dims, monitors and selects the light on its way to `end`."""
        if end not in self._ways:
            add = "Add it to [light]." if self.is_declared else "Describe the path in [light]."
            ends = f"it ends at {', '.join(self._ways)}" if self._ways else "the bench has none"
            raise InputError(f"{self._file}: the light path does not reach {end}; {ends}. {add}")
        return self._ways[end]

    def band_nm(self, end: str) -> tuple[float, float] | None:
        """The shortest and the longest wavelength that `[light]` gives the source of `end`, if it does."""
        source = self._elements[self.way_to(end).source]
        band = source.wavelength_nm if isinstance(source, Source) else None
        return None if band is None else (band[0], band[1])

    def lacks(self, end: str, needed: str) -> InputError:
        """The error for a procedure to raise when the way to `end` lacks something, such as "a monitor"."""
        cure = (
            "Add it to the roles and to [light]."
            if self.is_declared
            else "The bench file has no [light], so the path follows from the role names shutter, "
            "input_attenuator, monitor, attenuator and stage. Add the role, or describe the path in [light]."
        )
        return InputError(
            f"{self._file}: the way to {end} lacks {needed}, which this procedure needs. {cure}"
        )

    def plays(self, role: str, kind: Any) -> bool:
        """Whether `role` is a role of the bench whose driver offers the Protocol `kind`."""
        if role not in self._roles:
            return False
        # An analysis asks the path too, perhaps on a computer that lacks a laboratory's driver.
        driver = self._drivers.get(self._roles[role].get("driver", ""))
        return driver is not None and issubclass(driver, kind)

    def _may_play(self, role: str, kind: Any) -> bool:
        """True too of a role whose driver is not known, as in an import. No run can have such a role."""
        is_unknown = role in self._roles and self._roles[role].get("driver", "") not in self._drivers
        return is_unknown or self.plays(role, kind)

    def draw(self) -> list[str]:
        """The path as lines of text. There are none for a bench without light."""
        return drawing(self._elements)

    def _leave(self, name: str, parts: tuple[Part, ...]) -> Iterator[tuple[str, tuple[Part, ...]]]:
        element = self._elements[name]
        for key, chain in chains_of(element).items():
            through: tuple[Part, ...] = ()
            if isinstance(element, Splitter):
                self._check_arm(name, element)
                through = (Tap(name, element.monitor[-1], key == "monitor"),)
            elif isinstance(element, Selector):
                through = (self._port(name, element, key.removeprefix("ports.")),)
            yield from self._follow(chain, f"light.{name}.{key}", (*parts, *through))

    def _follow(
        self, chain: list[str], key: str, parts: tuple[Part, ...]
    ) -> Iterator[tuple[str, tuple[Part, ...]]]:
        *in_line, last = chain
        for name in chain:
            if name in self._met or isinstance(self._elements.get(name), Source):
                raise self._slip(
                    key, f"`{name}` stands in `{self._met.get(name, f'light.{name}')}` too. It has one place."
                )
            self._met[name] = key
        parts = (*parts, *(self._in_line(name, key) for name in in_line))
        if isinstance(self._elements.get(last), Splitter | Selector):
            yield from self._leave(last, parts)
        elif last in self._elements or self._only_passes(last):
            raise self._slip(key, f"the light goes on behind `{last}`. Say where it ends.")
        else:
            yield last, parts

    def _only_passes(self, role: str) -> bool:
        return any(self.plays(role, kind) for kind in (Shutter, Attenuator, OpticalSwitch))

    def _in_line(self, name: str, key: str) -> Part:
        element = self._elements.get(name)
        if isinstance(element, Holder):
            if element.by != OPERATOR and not self._may_play(element.by, Stage) and self.is_declared:
                raise self._slip(f"light.{name}.by", self._no_such_worker(element.by, "stage", Stage))
            if element.by == OPERATOR and element.filters:
                raise self._slip(f"light.{name}.filters", "only a stage tells which filter is in the beam.")
            return Slot(name, "" if element.by == OPERATOR else element.by)
        if element is not None:
            raise self._slip(key, f"`{name}` must come last. What follows it belongs into `light.{name}`.")
        if name not in self._roles:
            known = nearest(name, [*self._roles, *self._elements])
            raise self._slip(key, f"`{name}` is neither a role nor an element of [light]. {known}")
        if self.plays(name, OpticalSwitch):
            raise self._slip(key, f'a switch works a selector: {{ kind = "selector", by = "{name}", ... }}.')
        return name

    def _port(self, name: str, selector: Selector, port: str) -> Port:
        by, key = selector.by, f"light.{name}"
        if not (self.plays if selector.isolation_dB is None else self._may_play)(by, OpticalSwitch):
            if selector.isolation_dB is not None:
                raise self._slip(f"{key}.isolation_dB", f"only a switch has one, and `{by}` is none.")
            if by == OPERATOR:
                return Port(name, port, "operator", "")
            if self.is_declared and not self._may_play(by, Stage):
                raise self._slip(
                    f"{key}.by", self._no_such_worker(by, "stage or switch", Stage, OpticalSwitch)
                )
            return Port(name, port, "stage", by)
        if selector.isolation_dB is None:
            raise self._slip(
                key, "`isolation_dB` is missing: how much less light the other ports get, at least."
            )
        if not port.isdecimal() or str(int(port)) != port:
            raise self._slip(f"{key}.ports", f"a switch's ports are its numbers, and `{port}` is none.")
        return Port(name, port, "switch", by)

    def _no_such_worker(self, by: str, what: str, *kinds: Any) -> str:
        if (driver := self._roles.get(by, {}).get("driver")) and driver not in self._drivers:
            return f"the driver of {by}, `{driver}`, is not installed. {plugins.HOW_TO_ADD}"
        able = [role for role in self._roles if any(self.plays(role, kind) for kind in kinds)]
        return f"`{by}` is neither the operator nor the role of a {what}. {nearest(by, [OPERATOR, *able])}"

    def _check_arm(self, name: str, splitter: Splitter) -> None:
        """What stood there would make the monitor read low, and the interlock with it."""
        if inside := [each for each in splitter.monitor if each in self._elements]:
            raise self._slip(
                f"light.{name}.monitor", f"only roles can stand ahead of a monitor, not `{inside[0]}`."
            )

    def _slip(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._file}: `{key}`: {problem}")


def left_out(path: LightPath) -> list[str]:
    """The shutters, attenuators and switches that stand nowhere on a path."""
    ways = path._ways.values()
    placed = {*path._met, *(port.role for way in ways for port in way.ports)}
    return [role for role in path._roles if ways and role not in placed and path._only_passes(role)]


def elements_of(path: LightPath) -> Mapping[str, Element]:
    """The table of a path. It is for the interlock, and no part of what a procedure may rely on."""
    return path._elements
