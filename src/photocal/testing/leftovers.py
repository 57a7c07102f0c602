"""A driver takes over its instrument from power-on, and from whatever its last user has left."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from photocal.errors import InstrumentError, OverloadError, PhotocalError
from photocal.testing.checks import refusing, require
from photocal.testing.rig import Rig

Work = Callable[[Any], object]


def try_leftovers(new_rig: Callable[[], tuple[Rig, Any, Any]], work: Work) -> None:
    """`new_rig` gives a rig, its driver, which is not connected, and its simulated instrument."""
    rig, driver, instrument = new_rig()
    where, leftovers = f"At {driver.address.text}", instrument.leftovers
    with _told(f"{where}, from power-on"):
        _take_over(rig, work)
    usual = {
        name: rig.simulation.tell("it", each.shown_by) for name, each in leftovers.items() if each.shown_by
    }
    if instrument.interfaces and not driver.listen_only:
        instrument.send("1.234567890E+00")
        if instrument.bus == "serial":  # elsewhere a message ends with its transfer or its connection
            instrument.receive(b"*I")
        with _told(f"{where}, after an unfinished exchange"):
            _take_over(rig, work)
    for name, leftover in leftovers.items():
        rig, driver, instrument = new_rig()
        tell, when = rig.simulation.tell, f"{where}, left with {name}"
        tell("it", leftover.messages)
        require(not instrument.rejections, f"{when}: its simulator rejects {leftover.messages!r}.")
        if leftover.needs_hands:
            with refusing(InstrumentError, f"{when}, the instrument"):
                driver.connect()
            continue
        if name in usual:
            require(tell("it", leftover.shown_by) != usual[name], f"{when}: `shown_by` does not show it.")
        with _told(when):
            _take_over(rig, work)
        if name in usual:
            found = tell("it", leftover.shown_by)
            require(found == usual[name], f"{when}: that stays ({found!r}, not {usual[name]!r}).")


def _take_over(rig: Rig, work: Work) -> None:
    driver = rig.new_drivers()["it"]
    driver.connect()
    require(not rig.simulation.unsafe(), "connecting leaves it unsafe.")
    work(driver)
    with contextlib.suppress(OverloadError):  # nothing is wired to a source here
        driver.verify()
    driver.make_safe()
    require(not rig.simulation.unsafe(), "`make_safe` leaves it unsafe.")
    require(not (harm := rig.simulation.instruments["it"].harm), f"it sends harmful commands: {harm}.")


@contextlib.contextmanager
def _told(when: str) -> Iterator[None]:
    try:
        yield
    except (PhotocalError, AssertionError) as error:
        raise AssertionError(f"{when}: {error}") from error
