"""What every driver owes, tried against its simulator."""

import contextlib
import functools
import inspect
import itertools
import math
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from unittest import SkipTest, mock

from photocal import plugins
from photocal.bench.driver import Driver
from photocal.bench.roles.offers import Readable, declared_roles, offered
from photocal.errors import (
    InputError,
    InstrumentError,
    LinkError,
    OverloadError,
    WrongInstrumentError,
)
from photocal.testing.checks import refusing, require, with_own_classes
from photocal.testing.leftovers import try_leftovers
from photocal.testing.replies import try_spoilt_replies
from photocal.testing.rig import Rig
from photocal.testing.work import BUILT_IN, READINGS, WORK, perform


class DriverTests:
    """The tests that every driver must pass against its simulator. A subclass named `Test...` runs them.

    They try the driver on its `usual_address` with its `usual_options`. It must switch nothing on when it is
    met, refuse other instruments and impossible numbers, go safe from work and after a crash, get back in
    step, notice a power cut, survive any reply, work alone, and send nothing that its simulator rejects. It
    must also work on each of the simulator's `interfaces`, from power-on and from each of its `leftovers`.
    """

    __all__ = ("driver", "simulator", "roles", "work", "world")

    driver: type[Driver]
    """The class under test."""
    simulator: type[Any] | None = None
    """Its simulator, unless that is installed."""
    roles: Sequence[type[Any]] = ()
    """The roles that it must play. The built-in ones, and those with `offers`, are found without this."""
    world: Mapping[str, Any] = {}
    """Tables of world.toml, if the simulator needs any. The role's name is `it`."""

    def work(self, driver: Any) -> object:
        """Takes the instrument away from rest, and returns the numbers that it read.

        By default it uses each built-in role, and reads each `Readable` of the others. Extend it for a role
        of your own that sets something or switches it on.
        """
        own = [each.what for each in offered(driver, Readable).values() if each.role not in BUILT_IN]
        return [perform(WORK, driver), [each.read(driver) for each in own]]

    def _classes(self) -> list[type[Any]]:
        return [self.driver, *filter(None, [self.simulator])]

    def _rig(self, connect: bool = True, address: str | None = None) -> tuple[Rig, Any, Any]:
        entry = _entry(self.driver) | ({"address": address} if address else {})
        rig = Rig(self.world, connect=connect, it=entry)
        require(
            not rig.simulation.stand_ins,
            f"No simulator has the key `{self.driver.key}`, and a generic one tries none of its commands.",
        )
        return rig, rig["it"], rig.simulation.instruments["it"]

    def _roles(self) -> list[type[Any]]:
        known = dict.fromkeys([*self.roles, *BUILT_IN, *declared_roles()])
        return [role for role in known if issubclass(self.driver, role)]

    @with_own_classes
    def test_making_it_sends_nothing_and_it_plays_a_role(self) -> None:
        rig, _, _ = self._rig(connect=False)
        require(not rig.entries, f"Making it sends {rig.entries[:1]}.")
        for role in self.roles:
            require(role in self._roles(), f"It lacks a method of {role.__name__}.")
        require(self._roles(), "It plays no known role. Name its own in `roles`.")

    @with_own_classes
    def test_meeting_and_probing_it_switch_nothing_on(self) -> None:
        rig, driver, instrument = self._rig(connect=False)
        on_before = instrument.is_on()
        require(driver.meet().text, "`identify` gives an identity with no text.")
        replies = driver.probe()
        require(
            all(isinstance(text, str) for text in itertools.chain(*replies.items())),
            "`probe` must give each query and its reply as text.",
        )
        _require_unharmed(instrument, on_before, "`identify` or `probe`")
        require(
            replies or driver.listen_only or not driver.needs_address,
            "`probe` tries no reply. Let it return each query that the driver parses, with its reply.",
        )
        if driver.emits:
            require(rig.simulation.witness()["times_on"]["it"] == on_before, "It was on for a moment.")
        driver.connect()
        driver.verify()
        _require_safe(rig, "`configure`")
        require(isinstance(driver.settings(), dict), "`settings` must give a dict.")

    @with_own_classes
    def test_another_serial_number_is_refused(self) -> None:
        _, driver, _ = self._rig()
        if driver.identity.serial is None:
            raise SkipTest("it cannot tell its serial number")
        driver.serial = "4712"
        with refusing(WrongInstrumentError, "Another serial number", "4712"):
            driver.meet()

    @with_own_classes
    def test_every_other_instrument_on_its_bus_is_refused_unharmed(self) -> None:
        kind = self.driver
        if not kind.needs_address:
            raise SkipTest("nothing is at its address")
        simulation, simulators = self._rig(connect=False)[0].simulation, plugins.offered("simulators")
        bus = simulation.bus_of(kind.usual_address)
        for key, other in plugins.offered("drivers", Driver).items():
            is_relative = other.identify is kind.identify and other.configure is kind.configure
            if is_relative or key not in simulators or not (other.needs_address and other.usual_address):
                continue
            if simulation.bus_of(other.usual_address) != bus:
                continue
            rig = Rig({"instruments": {"it": key}}, connect=False, it=_entry(kind))
            instrument = rig.simulation.instruments["it"]
            on_before = instrument.is_on()
            try:
                rig["it"].meet()
            except LinkError:
                answers = [data for _, _, operation, data, _ in rig.entries if operation == "read" and data]
                require(not answers, f"The {key} answered, and `identify` did not raise `wrong_instrument`.")
            except WrongInstrumentError:
                pass
            else:
                heard = [data for _, _, operation, data, _ in rig.entries if operation.startswith("read")]
                require(kind.listen_only and not any(heard), f"`identify` takes the {key} for its own model.")
            _require_unharmed(instrument, on_before, f"`identify`, sent to the {key},")

    @with_own_classes
    def test_it_goes_safe_from_work(self) -> None:
        rig, driver, instrument = self._rig()
        self.work(driver)
        require(
            rig.simulation.unsafe() or not driver.emits,
            "It `emits`, yet its simulator is safe after `work`, so nothing would test `make_safe`. "
            "Let `work` switch it on, and the simulator's `is_safe` tell.",
        )
        driver.make_safe()
        _require_safe(rig, "`make_safe`")
        require(not instrument.harm, f"It sends harmful commands: {instrument.harm}.")

    @with_own_classes
    def test_it_goes_safe_after_a_crash(self) -> None:
        rig, driver, instrument = self._rig()
        self.work(driver)
        newcomer = rig.new_drivers()["it"]
        newcomer.meet()
        newcomer.make_safe()
        _require_safe(rig, "`make_safe` of a new driver, which does not know what was set,")
        require(not instrument.harm, f"It sends harmful commands: {instrument.harm}.")

    @with_own_classes
    def test_it_works_on_after_being_made_safe(self) -> None:
        _, driver, _ = self._rig()
        for _ in range(2):
            self.work(driver)
            with contextlib.suppress(OverloadError):  # nothing is wired to a source here
                driver.verify()
            driver.make_safe()
            driver.verify()

    @with_own_classes
    def test_it_is_met_in_spite_of_half_a_command_and_an_unread_reply(self) -> None:
        rig, driver, instrument = self._rig()
        if driver.address is None or driver.listen_only:
            raise SkipTest("it never replies")
        identity = driver.identity
        instrument.send("1.234567890E+00")
        instrument.receive(b"*I")
        try:
            driver.connect()
        except InstrumentError as error:
            cure = "A port with no device clear keeps that, so let `identify` end the line first."
            raise AssertionError(f"After half a command: {error} {cure}") from None
        require(driver.identity == identity, f"It is now taken for {driver.identity}.")
        driver.verify()
        _require_safe(rig, "Connecting")

    @with_own_classes
    def test_each_interface_works_however_it_was_left(self) -> None:
        if not self.driver.needs_address:
            raise SkipTest("nothing is at its address")
        addresses = self._rig(connect=False)[0].simulation.addresses_for("it")
        for address in addresses or [self.driver.usual_address]:
            try_leftovers(functools.partial(self._rig, False, address), self.work)

    @with_own_classes
    def test_an_impossible_number_is_refused_before_a_byte_is_sent(self) -> None:
        rig, driver, _ = self._rig()
        self.work(driver)
        before = len(rig.entries)
        for name, parameter in _numeric_parameters(self._roles()):
            for value in (math.nan, math.inf, -math.inf, 1e30, -1e30):
                call = f"`{name}({parameter}={value})`"
                with refusing(InputError, f"{call}, which `self.within` would check,"):
                    if isinstance(result := getattr(driver, name)(**{parameter: value}), Iterator):
                        list(result)
                require(not rig.entries[before:], f"{call} sends something before it is refused.")

    @with_own_classes
    def test_a_power_cut_is_noticed_or_changes_nothing(self) -> None:
        _, driver, instrument = self._rig()
        self.work(driver)
        before = driver.settings(), instrument.is_on()
        instrument.device_clear()
        instrument.power_on()
        try:
            driver.verify()
        except LinkError:
            driver.connect()
            self.work(driver)
        else:
            after = driver.settings(), instrument.is_on()
            require(after == before, f"`verify` misses a power cut, which turns {before} into {after}.")

    @with_own_classes
    def test_a_power_cut_at_rest_does_not_keep_it_from_going_safe(self) -> None:
        rig, driver, instrument = self._rig()
        instrument.power_on()
        try:
            driver.make_safe()
        except InstrumentError:  # the bench then meets it again
            driver.meet()
            driver.make_safe()
        _require_safe(rig, "`make_safe` after a power cut")

    @with_own_classes
    def test_it_works_alone_like_any_pymeasure_instrument(self) -> None:
        rig, _, instrument = self._rig(connect=False)
        kind = self.driver
        address = rig.simulation.resource_names.get(kind.usual_address)
        with (
            mock.patch("photocal.bench.driver.SystemClock", lambda: rig.clock),
            mock.patch("builtins.input", lambda text: ""),
            kind(address, visa_library=rig.simulation.visa, **kind.usual_options) as driver,
        ):
            require(driver.identity, "Made alone, it does not connect.")
            self.work(driver)
        _require_safe(rig, "The end of its `with`")
        require(not instrument.harm, f"It sends harmful commands: {instrument.harm}.")

    @with_own_classes
    def test_a_misspelt_option_is_refused(self) -> None:
        rig, _, _ = self._rig(connect=False)
        kind, address = self.driver, rig.simulation.resource_names.get(self.driver.usual_address)
        with refusing(InputError, "An unknown option", "unknown key `misspelt`"):
            kind(address, visa_library=rig.simulation.visa, misspelt=1, **kind.usual_options)

    @with_own_classes
    def test_its_simulator_refuses_nothing_that_it_sends_and_counts_nonsense(self) -> None:
        _, driver, instrument = self._rig()
        self.work(driver)
        driver.make_safe()
        driver.connect()
        require(not instrument.rejections, f"Its simulator rejects {instrument.rejections} of its commands.")
        if driver.address is not None:
            driver.link.write("QUACK 1X")
            require(instrument.rejections, "Its simulator does not count nonsense in `rejections`.")

    @with_own_classes
    def test_any_reply_gives_a_finite_number_or_one_of_our_errors(self) -> None:
        if not self.driver.needs_address or self.driver.listen_only:
            raise SkipTest("it never replies")
        try_spoilt_replies(lambda: self._rig(connect=False)[1], self._read_all)

    def _read_all(self, driver: Any) -> object:
        driver.connect()
        is_built_in = set(self._roles()) <= set(BUILT_IN) and type(self).work is DriverTests.work
        results = perform(READINGS, driver) if is_built_in else self.work(driver)
        with contextlib.suppress(OverloadError):
            driver.verify()
        driver.settings()
        return results


def _entry(kind: type[Driver]) -> dict[str, Any]:
    entry = {"driver": kind.key, "options": dict(kind.usual_options), "serial": "4711"}
    if kind.needs_address:
        require(kind.usual_address, f'{kind.__name__} needs a `usual_address`, such as "GPIB0::5::INSTR".')
        entry["address"] = str(kind.usual_address)
    return entry


def _require_safe(rig: Rig, what: str) -> None:
    require(not rig.simulation.unsafe(), f"{what} leaves the simulated instrument unsafe.")


def _require_unharmed(instrument: Any, on_before: bool, what: str) -> None:
    require(instrument.is_on() <= on_before, f"{what} switches it on.")
    require(not instrument.harm, f"{what} does harm: {instrument.harm}.")


def _numeric_parameters(roles: Sequence[type[Any]]) -> Iterator[tuple[str, str]]:
    for role in roles:
        for name, method in inspect.getmembers(role, inspect.isfunction):
            hints = {} if name.startswith("_") else typing.get_type_hints(method)
            hints.pop("return", None)
            yield from ((name, each) for each, hint in hints.items() if hint in (float, float | None))
