"""The instruments of a bench file, by role."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, cast

from photocal.bench.config import BenchConfig
from photocal.bench.driver import Driver, Surroundings
from photocal.bench.driver_classes import driver_class
from photocal.bench.files import Section, checked
from photocal.bench.interlock.interlock import Interlock
from photocal.bench.interlock.judge import Judge
from photocal.bench.interlock.proof import Proof
from photocal.bench.interlock.watch import NoWatch, Watch
from photocal.bench.light.path import LightPath
from photocal.bench.operator import Operator, Person
from photocal.bench.role_proxy import RoleProxy, limit_of, naming, refuse_idle_limits
from photocal.bench.roles.laser import TunableLaser
from photocal.bench.roles.offers import Kind, Offered, offered
from photocal.bench.safety import bring_to_safety
from photocal.bench.stand_in import standing_in
from photocal.errors import InputError, nearest
from photocal.links.ports import Ports
from photocal.links.transcript import Transcript

R = TypeVar("R")


class Bench:
    """The instruments of a bench file, by role. A procedure has it as `self.bench`."""

    __all__ = (
        "check_limit",
        "config",
        "interlock",
        "light",
        "operator",
        "plays",
        "prove_light",
        "role",
        "verify",
    )

    def __init__(
        self,
        config: BenchConfig,
        ports: Ports,
        transcript: Transcript,
        person: Person,
        may_hang: bool = False,
        on_bad_role: Callable[[str], None] | None = None,
    ) -> None:
        """With `on_bad_role`, a role that cannot be built is told to it and left out.

        Such a bench serves only to be made safe, and neither its limits nor its light path are looked at.
        """
        self.config = config
        """The bench file, with the job's items."""
        self.transcript = transcript
        self.operator = Operator(person, transcript, lambda prompt: self._watch.prompting(prompt))
        """The person who moves cables and answers prompts."""
        self.operator.items = config.item_names()
        self._around = Surroundings(ports, transcript, self.operator, {}, may_hang)
        self.links = self._around.links
        self._jumps = 0
        self.held: dict[str, Any] = {}
        """By role, what the runner holds on it. Making it safe, or connecting it, ends that."""
        self._still_held: list[str] = []
        """Roles whose hold has ended, but which have not confirmed their safe state since."""
        self.limits: dict[str, Section] = {}
        drivers = []
        for role in config.roles:
            try:
                drivers.append(self._build(role))
            except InputError as error:
                if on_bad_role is None:
                    raise
                on_bad_role(str(error))
        self.drivers = {driver.name: driver for driver in sorted(drivers, key=lambda each: not each.emits)}
        """Light and current first."""
        self._watch: Watch | NoWatch = NoWatch()
        if on_bad_role is None:
            for role, driver in {} if config.from_session else self.drivers.items():
                refuse_idle_limits(type(driver), self.limits[role], f"{config.path}: `roles.{role}.limits`")
            self._judge = Judge(config, self.drivers, self.limits, transcript)
            if self._judge.limits or self._judge.bounds.tunable:
                self._watch = Watch(self._judge, lambda: self.make_safe([]))
            self._check_laser_options()

    def _check_laser_options(self) -> None:
        """A laser goes to its options' power and wavelength as it connects, which no limit would see."""
        for role, driver in self.drivers.items():
            for key, method in (("power_W", "set_power"), ("wavelength_nm", "set_wavelength")):
                if isinstance(driver, TunableLaser) and (value := getattr(driver.options, key, None)):
                    try:
                        self.check_limit(role, method, value)
                    except InputError as error:
                        raise InputError(
                            f"{self.config.path}: `roles.{role}.options.{key}`: {error}"
                        ) from None

    @property
    def light(self) -> LightPath:
        """Where the light goes: what blocks, dims, monitors and selects it on its way to each end."""
        return self.config.light

    @property
    def interlock(self) -> Interlock:
        """What keeps the light on every detector within its limit."""
        return Interlock(self._judge)

    def prove_light(self, reference: str) -> bool:
        """Shows the interlock that the light goes to this power meter or trap, so that it allows full power.

        First send the light there, and set the wavelength of the attenuators and the monitor, and every
        attenuator but the last one ahead of the monitor. That one is used to find a level that would harm no
        detector, at which the reference must follow the shutter. False if it does not.

        The shutters end closed, and the meters' ranges and a trap's gain must be set anew. The proof holds
        until the bench is next made safe or, for a fibre moved by hand, until the operator is next called.
        Nothing is sent if no photon detector is at risk.
        """
        return Proof(self._judge, reference, self.role, self.limits, self.transcript.sleep).carry_out()

    def _build(self, role: str) -> Driver:
        entry, file = self.config.roles[role], str(self.config.path)
        kind = driver_class(self.config.data, role, file)
        if role in self.config.stand_ins:
            kind = standing_in(kind)
        checked(kind.Options, entry.options, file, ("roles", role, "options"))
        self.limits[role] = checked(kind.Limits, entry.limits, file, ("roles", role, "limits"))
        try:
            return kind(entry.address, role, serial=entry.serial, surroundings=self._around, **entry.options)
        except InputError as error:
            raise InputError(f"{file}: `roles.{role}`: {error}") from None

    def role(self, name: str, kind: Callable[[], R]) -> R:
        """The instrument that plays `name`, as the protocol `kind`, behind its limits and the interlock.

        Unlike `BenchProcedure.role`, this does not have it verified after each block.
        """
        self.config.role(name)
        driver, protocol = self.drivers[name], cast(type[Any], kind)
        if not isinstance(driver, protocol):
            raise InputError(
                f"{self.config.path}: the role {name} must be a {protocol.__name__}, "
                f"which the {driver.model} is not."
            )
        return cast(R, RoleProxy(self.drivers[name], self.limits[name], protocol, self._watch.around))

    def plays(self, name: str, kind: Callable[[], object]) -> bool:
        """Whether the instrument in the role `name` has the protocol `kind`. Sends nothing."""
        self.config.role(name)
        return isinstance(self.drivers[name], cast(type[Any], kind))

    def offer(self, role: str, kind: type[Kind], key: str, verb: str) -> Offered[Kind]:
        """What the instrument offers under `key`, with the protocol that declares it."""
        self.config.role(role)
        driver = self.drivers[role]
        if key not in (known := offered(driver, kind)):
            hint = nearest(key, known) if known else f"It has nothing to {verb}."
            raise InputError(f"the role {role} ({driver.model}) cannot {verb} `{key}`. {hint}")
        return known[key]

    def check_limit(self, role: str, method: str, *arguments: Any, **named: Any) -> None:
        """Raises the `LimitError` that this call would meet in the role's `limits`, and sends nothing."""
        self.config.role(role)
        if not callable(getattr(type(driver := self.drivers[role]), method, None)):
            names = [name for name in dir(type(driver)) if not name.startswith("_")]
            raise InputError(f"{driver.where} has no method `{method}`. {nearest(method, names)}")
        with naming(driver):
            if (limit := limit_of(self.limits[role], method)) is not None:
                limit(*arguments, **named)
            self._judge.bounds.check_source(role, method, *arguments, *named.values())

    def connect(self, roles: Iterable[str]) -> None:
        """Gets in step with each, checks its identity, makes it safe and sets it up."""
        wanted = set(roles)
        for role, driver in self.drivers.items():
            if role in wanted:
                if self.held.pop(role, None) is not None:
                    self._still_held.append(role)
                with naming(driver), self._watch.connecting(role):
                    driver.connect()

    def verify(self, roles: Iterable[str]) -> None:
        """Has these instruments show now that they have kept their settings, or raises `InstrumentError`."""
        for role in roles:
            with naming(self.drivers[role]), self._watch.trusting(role):
                self.drivers[role].verify()

    def make_safe(self, roles: Iterable[str] | None = None, sparing: Collection[str] = ()) -> list[str]:
        """Makes safe those `roles`, or all, and whatever emits or is held. Returns why any may not be."""
        if self._jumps != self.transcript.jumps:
            self._jumps = self.transcript.jumps
            for driver in self.drivers.values():
                driver.identity = None
        # The innermost hold goes first: a bias before the temperature at which it was safe.
        ending = [
            role for role in dict.fromkeys([*reversed(self.held), *self._still_held]) if role not in sparing
        ]
        self.held = {role: each for role, each in self.held.items() if role in sparing}
        displaced = [role for role, each in self.drivers.items() if each.is_displaced()]
        wanted = {*(self.drivers if roles is None else roles), *displaced} - {*ending, *sparing}
        first = [
            role for role, each in self.drivers.items() if each.emits and role not in (*ending, *sparing)
        ]
        emitting = [self.drivers[role] for role in (*first, *ending)]
        others = [driver for role, driver in self.drivers.items() if role in wanted and not driver.emits]
        with self.transcript.unstoppable():
            problems = bring_to_safety(emitting, self.transcript) | bring_to_safety(others, self.transcript)
        self._still_held = [role for role in ending if problems[role]]
        self._watch.made_safe({role: not problem for role, problem in problems.items()})
        return [problem for problem in problems.values() if problem]

    def close(self) -> None:
        for link in self.links.values():
            link.close()
