"""Real drivers on pyvisa-py's own USBTMC, VXI-11, HiSLIP, GPIB and serial code, with simulators below it."""

import contextlib
import errno
import os
import select
import sys
import threading

import pytest
import pyvisa
import usb.core

from photocal import LinkError, LinkTimeoutError, plugins
from photocal.bench.driver import Driver, Surroundings
from photocal.bench.operator import Operator
from photocal.links.ports import RealPorts
from photocal.links.transcript import Transcript
from photocal.testing.rig import Rig
from photocal.testing.work import READINGS, perform
from support import lan
from support.gpib_card import fit_card, load_anew
from support.usb_bus import BUS

DRIVERS = plugins.offered("drivers", Driver)
USB = "USB0::0x1313::0x8078::P0000001::INSTR"
GPIB = "GPIB0::22::INSTR"


def simulated(key, address):
    rig = Rig(connect=False, it={"driver": key, "address": address, "options": DRIVERS[key].usual_options})
    return rig, rig.simulation.lines[address]


@contextlib.contextmanager
def on_pyvisa_py(rig, address, library="@py"):
    kind, transcript = type(rig["it"]), Transcript(rig.clock)
    around = Surroundings(RealPorts(library), transcript, Operator(rig._bench, transcript), {})
    driver = kind(address, "it", surroundings=around, **kind.usual_options)
    try:
        yield driver
    finally:
        driver.link.close()


def flat(results):
    if isinstance(results, list | tuple):
        return [number for each in results for number in flat(each)]
    return [] if results is None else [results]


def require_the_same_work(rig, address):
    """It must give what the same simulator gives through the simulated backend, but for its noise."""
    twin = simulated(rig["it"].key, rig["it"].address.text)[0]["it"]
    twin.connect()
    with on_pyvisa_py(rig, address) as driver:
        driver.connect()
        assert (driver.identity, driver.settings().keys()) == (twin.identity, twin.settings().keys())
        assert flat(perform(READINGS, driver)) == pytest.approx(flat(perform(READINGS, twin)), 0.05, 1e-3)
        driver.make_safe()
        driver.verify()  # its reply shows that the last command has arrived
    assert not rig.simulation.unsafe() and not rig.simulation.instruments["it"].rejections


@pytest.mark.parametrize("key", ["thorlabs-pm100d", "thorlabs-pax1000", "keithley-2450"])
def test_usbtmc_with_a_reply_left_unread(key):
    rig, line = simulated(key, USB)
    line.instrument.send("1.0")
    with BUS.plugged(line, USB):
        require_the_same_work(rig, USB)


def test_a_late_reply_on_usb_does_not_answer_the_next_query():
    rig, line = simulated("thorlabs-pm100d", USB)
    with BUS.plugged(line, USB), on_pyvisa_py(rig, "USB0::4883::32888::P0000001::0::INSTR") as meter:
        meter.connect()
        meter.set_averaging(3)
        with pytest.raises(LinkTimeoutError):
            meter.link.ask("READ?", 1)
        meter.connect()  # while the reading still runs
        assert meter.ask("SENS:POW:UNIT?") == "W"


def test_a_usb_instrument_that_is_unplugged_and_plugged_in_again_is_met_again():
    rig, line = simulated("thorlabs-pm100d", USB)
    with on_pyvisa_py(rig, USB) as meter:
        with BUS.plugged(line, USB):
            meter.connect()
        with pytest.raises(LinkError, match="No such device"):
            meter.read_power()
        with pytest.raises(LinkError, match=r"no USB instrument shows.*udev.*WinUSB.*@ivi"):
            meter.connect()
        with BUS.plugged(line, USB):
            meter.connect()
            assert meter.read_power() > 0


@pytest.mark.parametrize("refusal", [errno.EACCES, errno.EBUSY])
def test_a_usb_device_that_the_system_withholds_is_explained(refusal):
    rig, line = simulated("thorlabs-pm100d", USB)
    with BUS.plugged(line, USB) as device, on_pyvisa_py(rig, USB) as meter:
        device.refusal = refusal
        with pytest.raises(LinkError, match=r"other program.*udev.*@ivi"):
            meter.connect()


def test_the_3458a_behind_a_usb_adapter_is_told_to_use_a_vendors_visa():
    rig, line = simulated("hp-3458a", USB)
    with (
        BUS.plugged(line, USB),
        on_pyvisa_py(rig, USB) as meter,
        pytest.raises(LinkError, match=r"poll.*@ivi"),
    ):
        meter.connect()


@pytest.mark.parametrize(
    ("key", "device"),
    [
        ("keithley-2450", "inst0"),
        ("keysight-53230a", "inst0"),
        ("hp-3458a", "gpib0,22"),
        ("keithley-263", "gpib0,8"),
    ],
)
def test_vxi11(key, device):
    rig, line = simulated(key, f"TCPIP0::127.0.0.1::{device}::INSTR")
    with lan.vxi11(line) as port:
        require_the_same_work(rig, f"TCPIP0::127.0.0.1,{port}::{device}::INSTR")


def test_hislip():
    rig, line = simulated("keysight-53230a", "TCPIP0::127.0.0.1::hislip0::INSTR")
    with lan.hislip(line) as port:
        address = f"TCPIP0::127.0.0.1::hislip0,{port}::INSTR"
        with on_pyvisa_py(rig, address) as counter:
            counter.connect()
            assert counter.set_trigger_level(0.25) == 0.25


@pytest.mark.parametrize(
    "key", ["hp-3458a", "cornerstone-260", "keithley-263", "keysight-816x-sensor", "sim928"]
)
def test_a_gpib_card_from_power_on(monkeypatch, key):
    rig, line = simulated(key, GPIB)
    fit_card(monkeypatch, line)
    require_the_same_work(rig, GPIB)


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_card_waits_for_eoi_and_rounds_its_timeout_up(monkeypatch, is_simulated):
    rig, line = simulated("hp-3458a", GPIB)
    fit_card(monkeypatch, line)
    manager = pyvisa.ResourceManager(rig.simulation.visa if is_simulated else "@py")
    with manager.open_resource(
        rig.simulation.resource_names[GPIB], read_termination="\n", timeout=10_200
    ) as port:
        began = rig.clock.now()
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            port.query("TARM HOLD;ID?")
        assert rig.clock.now() - began == pytest.approx(30, abs=0.1)
        assert port.query("END ALWAYS;ID?") == "HP3458A\r"


def test_a_3458a_is_set_up_again_after_a_power_cut_on_a_card(monkeypatch):
    rig, line = simulated("hp-3458a", GPIB)
    fit_card(monkeypatch, line)
    with on_pyvisa_py(rig, GPIB) as meter:
        meter.connect()
        line.instrument.power_on()
        with pytest.raises(LinkError):
            meter.verify()
        meter.connect()
        meter.verify()


@contextlib.contextmanager
def pseudo_terminal(line):
    import tty

    port, terminal = os.openpty()
    tty.setraw(terminal)
    done, clock = threading.Event(), line.instrument.world.clock

    def serve():
        while not done.is_set():
            if select.select([port], [], [], 0.02)[0]:
                line.write(os.read(port, 4096))
                clock.sleep(line.instrument.last_output_at - clock.now())
                os.write(port, line.sent_by_now())

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield terminal
    finally:
        done.set()
        thread.join()
        os.close(port)
        os.close(terminal)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
@pytest.mark.parametrize(("key", "speed"), [("jds-ha9", "B1200"), ("thorlabs-sc10", "B9600")])
def test_a_serial_resource(key, speed):
    import termios

    rig, line = simulated(key, "ASRL1::INSTR")
    with pseudo_terminal(line) as terminal:
        require_the_same_work(rig, f"ASRL{os.ttyname(terminal)}::INSTR")
        assert termios.tcgetattr(terminal)[5] == getattr(termios, speed)


def refusal_at(address, library="@py"):
    rig, _ = simulated("keithley-2450", address)
    with on_pyvisa_py(rig, address, library) as driver, pytest.raises(LinkError) as refusal:
        driver.connect()
    return str(refusal.value)


@pytest.mark.parametrize(
    ("missing", "address", "advice"),
    [(["gpib_ctypes", "gpib"], GPIB, "pip install gpib-ctypes"), (["usb"], USB, "pip install pyusb")],
)
def test_a_missing_package_is_named(monkeypatch, missing, address, advice):
    for name in missing:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError):
        load_anew(monkeypatch, missing[-1])
    refusal = refusal_at(address)
    assert advice in refusal and 'library = "@ivi"' in refusal


def test_a_missing_libusb_is_named(monkeypatch):
    def find(*arguments, **named):
        raise usb.core.NoBackendError

    monkeypatch.setattr(usb.core, "find", find)
    with pytest.raises(usb.core.NoBackendError):
        load_anew(monkeypatch, "usb")
    assert "libusb is missing" in refusal_at(USB)


def test_a_vendors_library_that_is_not_there_is_named(tmp_path):
    refusal = refusal_at(USB, str(tmp_path / "visa64.dll"))
    assert "visa64.dll` cannot be loaded" in refusal and "NI-VISA" in refusal
