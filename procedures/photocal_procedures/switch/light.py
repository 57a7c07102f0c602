"""Works the light of a switch bench: a laser, any number of attenuators, and a switch."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from photocal import InputError, PhotocalError
from photocal.bench import Port, Prompt
from photocal.bench.roles import Attenuator, OpticalSwitch, Shutter, TunableLaser
from photocal.run import BenchProcedure

CONNECT_FIBRE = "connect-fibre"
_PROOF_ROOM_DB = 5.0
"""The attenuator with which a proof finds its level begins so far on the dark side."""
_JOINTS = {"splice": "Splice {fibre} to that of {end}", "connector": "Clean {fibre}, and plug it into {end}"}


def ask_for_fibre(procedure: BenchProcedure, end: str, joint: str = "splice") -> None:
    """Has the operator join the fibre to `end`, if one moves it and has not just done so."""
    fibre = "the output fibre"
    for port in procedure.bench.light.way_to(end).ports:
        if port.worked_by == "switch":
            fibre = f"the fibre of port {port.name}"
        elif port.worked_by == "operator":
            how = _JOINTS[joint].format(fibre=fibre, end=end)
            text = f"The beam is blocked. {how}, unless it is there already."
            prompt = Prompt(text, "move_fibre", {"to": end, "joint": joint})
            procedure.bench.operator.arrange(port.selector, prompt)


def _joined(key: str, parameters: Mapping[str, Any]) -> list[str]:
    """The ends at which a step leaves a fibre."""
    if key == CONNECT_FIBRE:
        return list(parameters["to"])
    if key == "switch-ratio":
        return [parameters["reference"]]
    is_lit = "wavelength_nm" in parameters or "wavelengths_nm" in parameters
    return [parameters["detector"]] if is_lit and "detector" in parameters else []


class SwitchedLight:
    """Sends the light to one of several ends, at a wavelength and with a setting for each attenuator.

    Make it in `prepare`. The laser stays on through the step, and one shutter, the gate, makes the darks:

        with self.setup(light.start, wavelengths_nm[0], warm_up_s):
            for nm in wavelengths_nm:
                with self.setup(light.tune, nm):
                    self.block(f"{nm:g} nm", self.measure)  # light.send("dut", settings_dB); light.open()

    A setting that an instrument already has is not sent again, so a block can say all that it relies on.
    """

    def __init__(self, procedure: BenchProcedure, *ends: str) -> None:
        """The same laser, shutters and attenuators must serve all `ends`."""
        self._procedure, self._bench = procedure, procedure.bench
        path, roles = self._bench.light, self._bench.config.roles
        self._ways = {end: path.way_to(end) for end in ends}
        way = self._ways[ends[0]]
        if way.gate is None:
            raise path.lacks(way.end, "a shutter")
        if not way.attenuators:
            raise path.lacks(way.end, "an attenuator")
        for other in self._ways.values():
            if (other.source, other.shutters, other.attenuators) != (
                way.source,
                way.shutters,
                way.attenuators,
            ):
                raise InputError(
                    f"{way.end} and {other.end} must lie behind the same shutters and attenuators, and the "
                    "switch behind those."
                )
            if other.holders or any(port.worked_by == "stage" for port in other.ports):
                raise InputError(f"{procedure.key} works no stage, and the way to {other.end} has one.")
        self.attenuators = way.attenuators
        """Their roles, in the order of the light and of every list of settings."""
        self.out_dB = [float(roles[role].limits.get("min_attenuation_dB", 0.0)) for role in self.attenuators]
        """The settings that let the most light through."""
        self._source, self._laser = way.source, None
        if path.plays(way.source, TunableLaser):
            self._laser = procedure.role(way.source, TunableLaser)
        self._attenuators = [procedure.role(role, Attenuator) for role in self.attenuators]
        self._gate = procedure.role(way.gate, Shutter)
        self._shutters = [procedure.role(role, Shutter) for role in way.shutters if role != way.gate]
        switches = dict.fromkeys(port.role for end in ends for port in self._switched(end))
        self._switches = {role: procedure.role(role, OpticalSwitch) for role in switches}
        self.is_open: bool | None = None
        """Of the gate. None while it is not known."""
        self._nm, self._settings_dB = math.nan, [math.nan] * len(self._attenuators)
        self._ports: dict[str, str] = {}
        self.settle_s = 0.0
        """So long `open` waits after a switch or an attenuator has moved."""
        self._has_moved = False

    def check(self, wavelengths_nm: Sequence[float], *settings_dB: Sequence[float]) -> None:
        """Refuses what the bench cannot do. Sends nothing."""
        if not wavelengths_nm or len(set(wavelengths_nm)) < len(wavelengths_nm):
            raise InputError("`wavelengths_nm` needs at least one wavelength, and none twice.")
        if self._laser is None and len(wavelengths_nm) > 1:
            raise InputError(f"{self._source} is no tunable laser's role, so it gives only one wavelength.")
        band = self._bench.light.band_nm(next(iter(self._ways)))
        if self._laser is not None:
            for nm in wavelengths_nm:
                self._laser.check_wavelength(nm)
        elif band and not band[0] <= wavelengths_nm[0] <= band[1]:
            raise InputError(
                f"{self._source} cannot be tuned to {wavelengths_nm[0]:g} nm: [light] gives it "
                f"{band[0]:g} to {band[1]:g} nm. Give the step its wavelength."
            )
        for settings in settings_dB:
            if len(settings) != len(self.attenuators):
                raise InputError(
                    f"`attenuations_dB` needs one setting for each of {', '.join(self.attenuators)}."
                )
            for role, setting_dB in zip(self.attenuators, settings, strict=True):
                self._bench.check_limit(role, "set_attenuation", setting_dB)

    def port(self, end: str) -> str:
        """The switch's port that leads to `end`, or those of several switches with "/" between them."""
        return "/".join(port.name for port in self._switched(end))

    def start(self, wavelength_nm: float, warm_up_s: float = 0.0, meters: Sequence[str] = ()) -> None:
        """The outermost set-up. It ends dark, with the fibres in place and the laser on and warmed up.

        Each of `meters` first proves that the light goes to it, so that it may have full power. What the
        switch then leaks latches a nanowire, so take the bias away before a meter is lit.
        """
        self.is_open, self._nm, self._ports = None, math.nan, {}
        self.close()
        for end in self._ways:
            if not self._is_connected(end):
                ask_for_fibre(self._procedure, end)
        self.tune(wavelength_nm)
        for meter in meters:
            self._prove(meter)
        for shutter in self._shutters:
            shutter.open_shutter()
        self._procedure.wait(warm_up_s)

    def tune(self, wavelength_nm: float) -> None:
        """A set-up within `start`. It ends dark, with laser and attenuators at this wavelength."""
        self.close()
        if wavelength_nm != self._nm:
            self._nm, self._settings_dB = math.nan, [math.nan] * len(self._attenuators)
            if self._laser is not None:
                self._laser.set_wavelength(wavelength_nm)
            for each in self._attenuators:
                each.set_wavelength(wavelength_nm)
            self._nm = wavelength_nm

    def send(self, end: str, settings_dB: Sequence[float]) -> None:
        """Sets switch and attenuators. If the switch has to move, the gate is closed and stays so."""
        for port in self._switched(end):
            if self._ports.get(port.role) != port.name:
                self.close()
                self._ports.pop(port.role, None)
                self._switches[port.role].select_port(int(port.name))
                self._ports[port.role], self._has_moved = port.name, True
        self.attenuate(settings_dB)

    def attenuate(self, settings_dB: Sequence[float]) -> None:
        """Those that dim go first, so that the light never passes what it is before or after."""
        moving = [index for index, each in enumerate(settings_dB) if each != self._settings_dB[index]]
        for index in sorted(moving, key=lambda index: settings_dB[index] < self._settings_dB[index]):
            self._settings_dB[index] = math.nan
            self._attenuators[index].set_attenuation(settings_dB[index])
            self._settings_dB[index], self._has_moved = settings_dB[index], True

    def open(self, onto_meter: bool = False) -> None:
        """A meter needs time after the dark too."""
        if self.is_open is not True:
            self.is_open, self._has_moved = None, self._has_moved or onto_meter
            self._gate.open_shutter()
            self.is_open = True
        if self._has_moved and self.settle_s:
            self._procedure.wait(self.settle_s)
        self._has_moved = False

    def darkest_dB(self) -> list[float]:
        """The highest setting of each attenuator. Ask it in a block or a set-up."""
        return [each.max_attenuation_dB() for each in self._attenuators]

    def close(self) -> None:
        if self.is_open is not False:
            self.is_open = None
            self._gate.close_shutter()
            self.is_open = False

    def failure(self, message: str) -> PhotocalError:
        """The error for light that is not as it must be.

        If an instrument has lost its settings, that fault is raised instead, and the block is taken again.
        """
        self._bench.verify(self._procedure.roles)
        return PhotocalError(message)

    def _switched(self, end: str) -> list[Port]:
        return [port for port in self._ways[end].ports if port.worked_by == "switch"]

    def _is_connected(self, end: str) -> bool:
        """Whether an earlier step has left the fibre there. A new joint would void a polarization found."""
        path = self._bench.light
        moved = {port.selector for port in self._ways[end].ports if port.worked_by == "operator"}
        # A renewal goes by where the whole plan leaves it, since nobody may be there to answer.
        for step in reversed(self._procedure.steps_before().values()):
            for other in _joined(step.procedure, step.parameters):
                if other in path.ends and moved & {port.selector for port in path.way_to(other).ports}:
                    return bool(other == end)
        return False

    def _prove(self, meter: str) -> None:
        *ahead_dB, _ = self.out_dB
        darkest_dB = self._attenuators[-1].max_attenuation_dB()
        self.send(meter, [*ahead_dB, darkest_dB])
        if ahead_dB and (lacking_dB := _PROOF_ROOM_DB - self._bench.interlock.headroom_dB(meter)) > 0:
            share_dB = math.ceil(lacking_dB / len(ahead_dB))
            self.attenuate([*(each + share_dB for each in ahead_dB), darkest_dB])
        self._settings_dB[-1] = math.nan
        if not self._bench.prove_light(meter):
            raise self.failure(
                f"{meter} does not see the light, so it cannot have full power. Check that the laser shines, "
                f"and that the fibre of port {self.port(meter)} leads to {meter}."
            )
