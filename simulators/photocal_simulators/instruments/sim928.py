"""SRS SIM900 mainframe, with a SIM928 for each role at its address and the SIM970s that these name."""

import re
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.instruments._sim_modules import Module, Source, SourceQuirks, Voltmeter
from photocal_simulators.physics.bias import BiasCircuit
from photocal_simulators.world import SimulationError, World

_PORT_BYTES = 512
_RESET_S = 0.1
_COMMAND = re.compile(r"""([A-Za-z*?]+)\s*(?:([1-8])\s*(?:,\s*(?:"(.*)"|'(.*)'|([0-9]{1,4})))?)?""")


class SIM928(Instrument):
    key = "sim928"
    interfaces = ("gpib", "serial")
    leftovers = {
        "a bias": Leftover('SNDT {slot},"VOLT 0.1"\nSNDT {slot},"OPON"'),
        "an open relay": Leftover('CONN {slot},"xyzzy"'),
        "words for flags": Leftover('SNDT {slot},"TOKN ON"'),
        "a streaming voltmeter": Leftover('SNDT 7,"VOLT? 1,0"'),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.reply_ending = b"\n" if self.is_on_bus else b"\r\n"
        self.baud_rate = self.options.get("baud_rate", 9600)
        self._modules: dict[int, Module] = {}
        self._ports: dict[int, list[tuple[float, bytes]]] = {slot: [] for slot in range(1, 9)}
        """What each module has said, and when it has arrived."""
        self._deaf_until = dict.fromkeys(self._ports, 0.0)
        self._relay, self._escape, self._pending, self._left_connected = 0, "", "", 0
        self.house(type(self), role, entry)

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if kind is not type(self):
            super().house(kind, role, entry)
        world, options = self.world, entry.get("options", {})
        circuit, quirks = world.part_for(role, BiasCircuit), world.table(f"quirks.{role}", SourceQuirks)
        slot = self._free(options.get("slot", 1), role)
        self._modules[slot] = Source(world, f"SIM-{entry.get('serial', '0001')}", circuit, quirks)
        if quirks.left_connected:
            self._left_connected = slot
        if (slot := options.get("voltmeter_slot")) is not None:
            voltmeter, channel = self._modules.get(slot), options.get("voltmeter_channel", 1)
            if not isinstance(voltmeter, Voltmeter):
                voltmeter = self._modules[self._free(slot, role)] = Voltmeter(world, "SIM-0970")
            if channel not in {1, 2, 3, 4} - voltmeter.circuits.keys():
                raise SimulationError(f"the role {role} needs a free `voltmeter_channel`, from 1 to 4.")
            voltmeter.circuits[channel] = circuit

    def _free(self, slot: int, role: str) -> int:
        if slot not in self._ports.keys() - self._modules.keys():
            raise SimulationError(f"the role {role} needs slot {slot!r}, which is no free slot from 1 to 8.")
        return slot

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        self._relay, self._escape, self._left_connected = self._left_connected, "xyzzy", 0
        for module in self._modules.values():
            module.power_on()

    def device_clear(self) -> None:
        super().device_clear()
        self._relay, self._pending = 0, ""

    def is_on(self) -> bool:
        return any(isinstance(each, Source) and each.is_on for each in self._modules.values())

    def is_safe(self) -> bool:
        sources = [each for each in self._modules.values() if isinstance(each, Source)]
        return not any(each.is_on or each.volts for each in sources)

    def status_byte(self) -> int:
        return 16 * self.has_output

    def receive(self, data: bytes) -> None:
        self.is_untouched = False
        self._transfer(len(data))
        self.run_until(self.world.clock.now())
        text, self._pending = self._pending + data.decode("latin-1"), ""
        while text:
            if self._relay:
                text = self._relayed(text)
                continue
            message, *rest = re.split(r"[\r\n]", text, maxsplit=1)
            if not rest and not self.is_on_bus:
                self._pending = message
                return
            self.execute(message.strip())
            text = "".join(rest)

    def _relayed(self, text: str) -> str:
        """Passes on what comes before the escape string, and returns what follows it."""
        passed, escape, rest = text.partition(self._escape)
        if not escape:
            held = next((n for n in range(len(self._escape), 0, -1) if text.endswith(self._escape[:n])), 0)
            passed, self._pending = text[: len(text) - held], text[len(text) - held :]
        self._to_port(self._relay, passed)
        if escape:  # a reply that is still under way stays in the port's buffer
            while self._output and self._output[-1][0] > self.world.clock.now():
                self._ports[self._relay].insert(0, self._output.pop())
            self._relay = 0
        return rest

    def _to_port(self, slot: int, text: str) -> None:
        module, now = self._modules.get(slot), self.world.clock.now()
        if module is None or now < self._deaf_until[slot]:
            return
        before = module.refusals
        for reply in module.hear(text):
            self._from_port(slot, now, reply)
        self.rejections += module.refusals - before

    def _from_port(self, slot: int, time: float, reply: str) -> None:
        data = reply.encode("latin-1") + b"\r\n"
        arrival = time + 0.005 + len(data) / 960  # the ports run at 9600 baud
        if slot == self._relay:
            self._output.append((arrival, data))
        elif sum(len(each) for _, each in self._ports[slot]) + len(data) <= _PORT_BYTES:
            self._ports[slot].append((arrival, data))

    def run_until(self, time: float) -> None:
        for slot, module in self._modules.items():
            for due, reply in module.streamed(time):
                self._from_port(slot, due, reply)
                if due > self.world.clock.now():
                    break

    def execute(self, message: str) -> None:
        if not message:
            return
        found, now = _COMMAND.fullmatch(message), self.world.clock.now()
        name, port, double, single, count = found.groups() if found else ("", None, None, None, None)
        slot, text = int(port or 0), double if single is None else single
        slots = [slot] if slot else list(self._ports)
        match name.upper(), slot, text, count:
            case "*IDN?", 0, None, None:
                self.send("Stanford Research Systems,SIM900,s/nSIM-0900,ver3.6")
            case "*OPC?", 0, None, None:
                self.send("1")
            case "*RST" | "*CLS", 0, None, None:
                pass
            case "CONN", _, str(escape), None if escape:
                self._relay, self._escape = slot, escape
            case "SNDT", _, str(command), None:
                self._to_port(slot, command + "\n")
            case "NINP?", _, None, None if slot:
                self.send(str(sum(len(data) for arrival, data in self._ports[slot] if arrival <= now)))
            case "GETN?", _, None, str(most):
                arrived = b"".join(data for arrival, data in self._ports[slot] if arrival <= now)
                later = [each for each in self._ports[slot] if each[0] > now]
                taken, self._ports[slot] = arrived[: int(most)], [(now, arrived[int(most) :]), *later]
                self.send(b"#3%03d" % len(taken) + taken + self.reply_ending)
            case "FLSH", _, None, None:
                for each in slots:
                    self._ports[each] = [entry for entry in self._ports[each] if entry[0] > now]
            case "SRST", _, None, None:
                for each in self._modules.keys() & slots:
                    self._modules[each].reset_interface()
                    self._deaf_until[each] = now + _RESET_S
            case _:
                self.rejections += 1
