"""The shipped tests pass a sound driver and procedure, and each of them fails one with its fault."""

import itertools
from typing import ClassVar

import pytest

from photocal import PhotocalError
from photocal.analysis import Result
from photocal.bench import Identity
from photocal.testing import DriverTests, ProcedureTests
from support import own_classes
from support.own_classes import HeaterDriver, HeaterTests, Leads, Resistance, SimulatedHeater, write_lab


class TestASoundDriver(HeaterTests):
    pass


class TestASoundProcedure(ProcedureTests):
    classes: ClassVar = own_classes.CLASSES

    @pytest.fixture(autouse=True)
    def lab(self, tmp_path):
        self.sequence = write_lab(tmp_path) / "sequence.toml"


def with_fault(kind, **members):
    return type(kind.__name__, (kind,), {"key": kind.key, **members})


def eager(self, *arguments, **named):
    HeaterDriver.__init__(self, *arguments, **named)
    self.meet()


def lenient(self, *arguments, misspelt=0, **named):
    HeaterDriver.__init__(self, *arguments, **named)


def only_identifying(self):
    self.identity = self.identify()


def remembering(self, current_A):
    self.is_set = True
    HeaterDriver.set_current(self, current_A)


def locking(self):
    HeaterDriver.make_safe(self)
    self.write("UNIT MV")


def checking_first(self):
    if self.ask("UNIT?") != "V" and vars(self).setdefault("was_set_up", False):
        raise PhotocalError("the unit is wrong")
    self.was_set_up = True


DRIVER_FAULTS = {
    "making_it_sends_nothing": ({"__init__": eager}, "Making it sends"),
    "meeting_and_probing": ({"probe": lambda self: self.write("CURR 1") or {"a": "b"}}, "switches it on"),
    "another_serial_number": ({"meet": only_identifying}, "not refused"),
    "every_other_instrument": ({"identify": lambda self: Identity(self.ask("*IDN?"))}, "for its own model"),
    "it_goes_safe_from_work": ({"make_safe": lambda self: None}, "unsafe"),
    "it_goes_safe_after_a_crash": (
        {
            "set_current": remembering,
            "make_safe": lambda self: "is_set" in vars(self) and self.write("CURR 0"),
        },
        "a new driver",
    ),
    "it_works_on": ({"make_safe": lambda self: self.link.write("CURR 0\nDROP?")}, "lost its settings"),
    "it_is_met_in_spite": ({"meet": only_identifying}, "After half a command"),
    "each_interface": ({"make_safe": lambda self: None}, "from power-on: `make_safe` leaves it unsafe"),
    "an_impossible_number": ({"set_current": lambda self, current_A: self.write(f"CURR {current_A}")}, "nan"),
    "a_power_cut_is_noticed": ({"verify": lambda self: None}, "misses a power cut"),
    "a_power_cut_at_rest": ({"make_safe": checking_first}, "the unit is wrong"),
    "it_works_alone": ({"shutdown": lambda self: None}, "unsafe"),
    "a_misspelt_option": ({"__init__": lenient}, "not refused"),
    "its_simulator_refuses_nothing": ({"make_safe": locking}, "rejects"),
    "any_reply": ({"read_drop": lambda self: float(self.ask("DROP?"))}, "'nan' in place of"),
}

_RUNS = itertools.count()


def counting_in_blocks(self):
    taken = []
    with self.setup(self.heater.set_current, 0.1):
        for number in itertools.takewhile(lambda _: len(taken) < 10, itertools.count()):
            self.block(f"reading {number}", lambda: taken.append(self.read()))


def unrecorded_wait(self):
    self.wait(next(_RUNS))
    Resistance.read(self)


def sets_current_once(self):
    self.block("on", self.heater.set_current, 0.1)
    for number in range(self.readings):
        self.block(f"reading {number}", self.read)


def harming(self, message):
    self.harm += [message] * (message == "CURR 0.1")
    SimulatedHeater.execute(self, message)


def stuck_unless_done(self, message):
    self.drops = vars(self).get("drops", 0) + (message == "DROP?")
    if message != "CURR 0" or self.drops >= 10:
        SimulatedHeater.execute(self, message)


PROCEDURE_FAULTS = {
    "it_runs_in_simulation": ({}, {"execute": harming}, "Harm was done"),
    "a_stop_in_any_step": ({}, {"execute": stuck_unless_done}, "is not safe"),
    "it_resumes": ({"execute": counting_in_blocks}, {}, "has other blocks"),
    "its_resumed_results": ({"execute": sets_current_once, "readings": 100}, {}, "but the truth is 100"),
    "it_replays": ({"read": unrecorded_wait}, {}, "the replay has"),
    "an_export": ({"analysis": staticmethod(lambda it: Result("R", {"id": it.session_id}))}, {}, "imported"),
}


def the_test(tests, start):
    (name,) = (name for name in dir(tests) if name.startswith(f"test_{start}"))
    return getattr(tests, name)


@pytest.mark.parametrize("name", DRIVER_FAULTS)
def test_a_faulty_driver_fails(name):
    tests, (members, complaint) = HeaterTests(), DRIVER_FAULTS[name]
    tests.driver = with_fault(HeaterDriver, **members)
    with pytest.raises((AssertionError, PhotocalError), match=complaint):
        the_test(tests, name)()


def test_work_that_switches_nothing_on_fails():
    tests = HeaterTests()
    tests.work = lambda driver: None
    with pytest.raises(AssertionError, match="nothing would test `make_safe`"):
        tests.test_it_goes_safe_from_work()


@pytest.mark.parametrize("name", PROCEDURE_FAULTS)
def test_a_faulty_procedure_fails(tmp_path, name):
    procedure, simulator, complaint = PROCEDURE_FAULTS[name]
    tests = ProcedureTests()
    tests.sequence = write_lab(tmp_path) / "sequence.toml"
    faulty = with_fault(Resistance, **procedure), with_fault(SimulatedHeater, **simulator)
    tests.classes = [HeaterDriver, Leads, *faulty]
    with pytest.raises(AssertionError, match=complaint):
        the_test(tests, name)()


@pytest.mark.parametrize(
    ("tests", "faults"), [(DriverTests, DRIVER_FAULTS), (ProcedureTests, PROCEDURE_FAULTS)]
)
def test_every_shipped_test_is_shown_to_fail(tests, faults):
    assert {the_test(tests, name).__name__ for name in faults} == {
        n for n in dir(tests) if n.startswith("test_")
    }
