import tomllib

import pytest

from photocal import InputError, WrongInstrumentError
from photocal.testing.rig import Rig
from photocal.validation import Study
from support.meter_bench import SOCKET
from support.template_lab import Lab


def port(kind, slot, **more):
    return {"driver": f"keysight-n77xx-{kind}", "address": SOCKET, "options": {"slot": slot}, **more}


def test_one_n7752a_is_a_whole_fibre_bench():
    bench = {
        "roles.input_attenuator": port("attenuator", 1),
        "roles.attenuator": port("attenuator", 3),
        "roles.monitor": port("meter", 5, serial="MY1-5"),
        "roles.reference_meter": port("meter", 6, serial="MY1-6"),
        "standards.monitor.serial": "MY1-5",
        "standards.reference_meter.serial": "MY1-6",
    }
    steps = tomllib.loads(Study.of_template("spd-fibre").sequence)["steps"]
    lab = Lab("spd-fibre", steps, bench).run()
    assert "N7752A" in lab.simulation.instruments["monitor"].identity()
    lab.assert_recovered(next(step["name"] for step in steps if step["procedure"] == "spd-efficiency"))


def test_two_ports_cannot_share_a_serial_number():
    with pytest.raises(InputError, match='"MY1-2"'):
        Rig(monitor=port("meter", 1, serial="MY1"), reference_meter=port("meter", 2, serial="MY1"))
    driver = Rig(monitor=port("meter", 2, serial="MY1-2"))["monitor"]
    driver.serial = "MY1-1"
    with pytest.raises(WrongInstrumentError, match="MY1-1 is expected"):
        driver.meet()


def test_a_slot_without_such_a_port_is_named():
    rig = Rig(attenuator=port("attenuator", 1), connect=False)
    driver = rig["attenuator"]
    driver.options = driver.options.model_copy(update={"slot": 2})
    with pytest.raises(WrongInstrumentError, match="no such port in slot 2"):
        driver.connect()


def test_an_attenuator_left_to_open_at_power_on_no_longer_does():
    rig = Rig(attenuator=port("attenuator", 1), connect=False)
    instrument = rig.simulation.instruments["attenuator"]
    rig.simulation.tell("attenuator", "OUTP1:STAT:APOW 1")
    instrument.power_on()
    assert instrument.is_on()
    rig["attenuator"].connect()
    instrument.power_on()
    assert not instrument.is_on()
