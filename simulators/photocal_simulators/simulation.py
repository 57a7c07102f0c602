"""A whole simulated bench: what photocal finds through the entry point `photocal.simulation`."""

import dataclasses
import difflib
from collections.abc import Callable, Mapping
from typing import Any

from photocal_simulators.clock import SimulatedClock
from photocal_simulators.faults import Injected, planned
from photocal_simulators.generic.stand_in import GENERIC, StandIn, as_stood_in, in_line
from photocal_simulators.hands import Operator
from photocal_simulators.instrument import Instrument
from photocal_simulators.interfaces import INTERFACES, Interface, bus_of, interface_at
from photocal_simulators.line import Line
from photocal_simulators.servers.server import Server
from photocal_simulators.visa import SimulatedVisa
from photocal_simulators.world import Parse, SimulationError, World


def _with_quirks_apart(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Each role's quirks become a table of their own, which an instrument has to claim like any other."""
    apart = dict(tables)
    quirks = apart.pop("quirks", {})
    if not isinstance(quirks, Mapping):
        raise SimulationError("`quirks` holds one table for each role, written like [quirks.source].")
    return apart | {f"quirks.{role}": table for role, table in quirks.items()}


def _as_issued(bench: Mapping[str, Any], tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """The truth follows a certificate as it was issued, and not a slip in typing it into the bench file."""
    issued = tables.get("as_issued", {})
    if not (isinstance(issued, Mapping) and all(isinstance(each, Mapping) for each in issued.values())):
        raise SimulationError("`as_issued` holds one table for each standard, written like [as_issued.trap].")
    typed = bench.get("standards", {})
    for name in issued.keys() - typed.keys():
        raise SimulationError(f"`as_issued.{name}` is none of the standards: {', '.join(typed)}.")
    return {**bench, "standards": {name: {**each, **issued.get(name, {})} for name, each in typed.items()}}


class Simulation:
    Error = SimulationError
    bus_of = staticmethod(bus_of)

    def __init__(
        self,
        bench: Mapping[str, Any],
        tables: Mapping[str, Any],
        simulators: Mapping[str, type[Instrument]],
        *,
        seed: int,
        start: float,
        speed: float | None = None,
        stand_ins: Mapping[str, Mapping[str, Any]] = {},
        parse: Parse = lambda model, data, name: model.model_validate(data),
    ) -> None:
        """`bench` and `tables` are the contents of bench.toml and world.toml.

        `stand_ins` has the roles that get a generic simulator, each with what that has to know.
        """
        self.stand_ins = list(stand_ins)
        generic = {role: as_stood_in(bench["roles"][role], told) for role, told in stand_ins.items()}
        bench = {**bench, "roles": {**bench["roles"], **generic}}
        self.clock = SimulatedClock(start, speed)
        bench = _as_issued(bench, tables)
        self.world = World(bench, _with_quirks_apart(tables), seed, start, self.clock, parse)
        self.instruments: dict[str, Instrument] = {}
        self.resource_names: dict[str, str] = {}
        """The backend's name for each address of the bench file."""
        self._operator = Operator(self.world)
        self.operator = self._operator.truth
        self.injected: list[Injected] = []
        """The faults that have struck."""
        self._addresses = {
            role: entry["address"] for role, entry in bench["roles"].items() if "address" in entry
        }
        plans = planned(self.world, parse, self._addresses)
        self.may_hang = any(plan.fault.kind == "hang" for plan in plans)
        self._build({**simulators, GENERIC: StandIn})
        self.lines: dict[str, Line] = {}
        """By the address of the bench file."""
        for role, address in self._addresses.items():
            own = [plan for plan in plans if self._addresses[plan.fault.role] == address]
            self.lines[address] = Line(self.instruments[role], own, self.injected)
        self.world.hands["repair"] = self._repair
        self.visa = SimulatedVisa.of(
            {
                self.resource_names[address]: (line, self._interface(address))
                for address, line in self.lines.items()
            }
        )

    def _interface(self, address: str) -> Interface:
        return interface_at(address, self.world.bench.get("visa", {}).get("library", "@py"))

    def _build(self, simulators: Mapping[str, type[Instrument]]) -> None:
        at_address: dict[str, Instrument] = {}
        self.world.claimed |= {
            "instruments",
            "as_issued",
            "validation",
        }  # the last is for `validate`
        roles, others = self.world.bench["roles"], self.world.tables.get("instruments", {})
        if not (isinstance(others, Mapping) and all(isinstance(each, str) for each in others.values())):
            raise SimulationError('`instruments` names a simulator for a role, as in voltmeter = "hp-3458a".')
        keys = {
            role: entry["driver"] if role in self.stand_ins else others.get(role, entry["driver"])
            for role, entry in roles.items()
        }
        self.world.in_line = {
            role: simulators[key].in_line for role, key in keys.items() if key in simulators
        } | {role: in_line(roles[role]["stand_in"]) for role in self.stand_ins}
        for role, entry in self.world.bench["roles"].items():
            key = keys[role]
            if key not in simulators or (key == GENERIC and role not in self.stand_ins):
                raise SimulationError(
                    f"no simulator is installed for `{key}`, the driver of the role {role}. "
                    "Install the package that has it, give its class in `classes` from a script, or name "
                    "one that speaks its dialect under [instruments] in the world file."
                )
            address = entry.get("address")
            if address in at_address:
                at_address[address].house(simulators[key], role, entry)
                self.instruments[role] = at_address[address]
                continue
            self.instruments[role] = simulators[key](self.world, role, entry)
            if address is not None:
                at_address[address] = self.instruments[role]
                self.resource_names[address] = self._interface(address).resource.format(len(at_address))
        for instrument in dict.fromkeys(self.instruments.values()):
            instrument.power_on()
        for name in sorted(self.world.tables.keys() - self.world.claimed):
            close = difflib.get_close_matches(name, self.world.claimed, n=1, cutoff=0)
            raise SimulationError(
                f"unknown key `{name}`: nothing on this bench has it. Did you mean `{close[0]}`? "
                "If you have taken its role out of the bench file, delete this table too."
            )

    def act(self, action: str, details: Mapping[str, Any]) -> str:
        """The operator answers a prompt, and does what it asks."""
        self.clock.sleep(self.operator.response_s)
        return self.act_at_once(action, details)

    def act_at_once(self, action: str, details: Mapping[str, Any]) -> str:
        return self._operator.act(action, details)

    def truth(self, role: str, property: str, at: Mapping[str, Any]) -> float | None:
        """None if the world has no such measurand."""
        known = self.world.truths.get((role, property))
        return None if known is None else known(**at)

    def addresses_for(self, role: str) -> list[str]:
        """An address on each interface that the role's instrument has."""
        names = self.instruments[role].interfaces
        for name in set(names) - INTERFACES.keys():
            raise SimulationError(f"`{name}` is no interface. Choose from {', '.join(INTERFACES)}.")
        return [INTERFACES[name].resource.format(5) for name in (*names, *["gateway"] * ("gpib" in names))]

    def tell(self, role: str, messages: str) -> bytes:
        """Another user's messages, one to a line, as in a `Leftover`. Gives the last reply."""
        instrument = self.instruments[role]
        options = self.world.bench["roles"][role].get("options", {})
        for name in ("slot", "channel"):
            messages = messages.replace(f"{{{name}}}", str(options.get(name, 1)))
        ending = b"\r\n" if instrument.bus == "gpib" else instrument.command_endings[:1]
        replies = [b""]
        for message in (instrument._login_of_others + messages).split("\n"):
            instrument.receive(message.encode("latin-1") + ending)
            self.clock.sleep(max(0.2, instrument.last_output_at - self.clock.now()))
            replies += instrument.ready_replies()
        return replies[-1]

    def spare_from_faults(self, spared: bool) -> None:
        """While a recording is followed. Its exchanges still count towards a fault's `nth`."""
        for line in self.lines.values():
            line.is_spared = spared

    def unsafe(self) -> list[str]:
        return [role for role, instrument in self.instruments.items() if not instrument.is_safe()]

    def messages(self) -> dict[str, dict[str, int]]:
        """By role, how many messages of each kind were sent to its address. A fault's `like` takes a kind."""
        return {role: dict(self.lines[address].messages) for role, address in self._addresses.items()}

    def witness(self) -> dict[str, Any]:
        """What the instruments have seen. It holds no measurand."""
        return {
            "unsafe": self.unsafe(),
            "times_on": {role: self.lines[address].times_on for role, address in self._addresses.items()},
            "harm": {
                role: list(instrument.harm)
                for role, instrument in self.instruments.items()
                if instrument.harm
            },
            "messages": self.messages(),
            "faults": [dataclasses.asdict(fault) for fault in self.injected],
        }

    def serve(self, world_text: str, complain: Callable[[str], None]) -> Server:
        """Puts the instruments on loopback sockets. They answer while the server's `run` is running."""
        return Server(self, world_text, complain)

    def _repair(self, role: str) -> None:
        if role not in self._addresses:
            raise SimulationError(f"{role} has no wire to repair.")
        self.lines[self._addresses[role]].repair()
