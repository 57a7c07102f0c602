"""The Ando frame and the 816x laser, against the bytes of their manuals. No driver takes part."""

import pytest
from pyvisa.errors import VisaIOError

from photocal import plugins
from photocal_simulators.physics.laser import Laser
from photocal_simulators.simulation import Simulation
from support.optical_rig import role
from support.wired import START, opened

FRAME = "GPIB0::24::INSTR"


def ando(world=None):
    """The laser's light goes through an attenuator and the switch's first port to the meter."""
    slots = {"laser": 1, "attenuator": 2, "switch": 5, "meter": 6}
    roles = {name: role(f"ando-aq8201-{name}", FRAME, slot=slot) for name, slot in slots.items()}
    ports = {"1": ["meter"], "2": ["dump"]}
    light = {
        "laser": {"kind": "source", "to": ["attenuator", "out"]},
        "out": {
            "kind": "selector",
            "by": "switch",
            "isolation_dB": 60,
            "ports": ports,
        },
    }
    bench = {"roles": roles, "light": light}
    simulation = Simulation(bench, world or {}, plugins.offered("simulators"), seed=1, start=START)
    port = opened(simulation, "laser", timeout_ms=30_000)
    port.write("HED0,*CLS")
    return simulation, port


def lit(attenuation_dB):
    simulation, port = ando()
    port.write(f"C1,LW1550.00,LOPT1,C2,AAV{attenuation_dB},ASHTR1")
    port.query("*OPC?")
    return simulation, port


def test_a_frame_starts_with_all_slots_selected():
    _, port = ando()
    assert port.query("MOD?") == "AQ8201-13,AQ8201-33,,,AQ8201-412,AQ8201-22,,"
    assert port.query("AAV?") == ",AAV0.000,,,,,,"
    assert port.query("C2,C?") == "C02" and port.query("HED1,AAV?") == "0.000"


def test_selecting_a_slot_puts_the_device_back_to_1():
    _, port = ando()
    assert port.query("C5,D2,SA1SB2,SMSTAT?") == "SMASTAT0/1"
    assert (port.query("SASB?"), port.query("C5,SASB?")) == ("SA1SB2", "SA1SB1")


@pytest.mark.parametrize(
    ("message", "events", "error"),
    [
        ("C3", "32", "E0041"),
        ("C2,LW1550", "32", "E0101"),
        ("C2,AAV60.001", "16", "E0102"),
        ("C2,AAV1;AAV2", "32", "E0050"),
        ("C2" + ",AAV1" * 110, "4", "E0053"),
    ],
)
def test_a_refused_command_sets_its_bit_and_changes_nothing(message, events, error):
    _, port = ando()
    port.write(message)
    assert [port.query(query) for query in ("*ESR?", "ERR?", "C2,AAV?")] == [events, error, "AAV0.000"]


def test_opc_is_silent_until_the_attenuator_has_arrived():
    simulation, port = ando()
    assert port.query("C2,AAV31.000,AD?") == "AD02101550 31.000"
    began = simulation.clock.now()
    assert port.query("*OPC?") == "1" and simulation.clock.now() - began > 1
    assert port.query("AD?") == "AD02001550 31.000"


def test_a_locked_laser_stays_off():
    simulation, port = ando({"quirks": {"laser": {"locked": True}}})
    assert (port.query("C1,LOPT1,LOPT?"), port.query("ERR?")) == ("LOPT2", "E0060")
    assert not simulation.instruments["laser"].is_on()


def test_a_reading_is_valid_only_by_its_status_letter():
    simulation, port = lit(45)
    statuses = [port.query("C6,PFA,PAD,PRI,POD?")[5]]
    for _ in range(2):
        simulation.clock.sleep(0.6)
        statuses.append((reading := port.query("POD?"))[5])
    assert statuses == ["R", "A", "I"] and reading[:9] == "POD06I1RI"
    assert float(reading[9:]) == pytest.approx(6.22e6 * 10 ** -(4.5 + 0.3) * 0.964, rel=0.1)
    assert port.query("POD?") == reading
    port.write("PRK")
    simulation.clock.sleep(2)
    assert port.query("POD?")[5] == "O"
    assert port.query("PZ,POD?")[5] == "Z" and port.query("ERR?") == "E0135"


def test_the_frame_is_safe_with_the_laser_off_and_the_attenuator_closed_at_60_dB():
    simulation, port = lit(10)
    for message in ("C1,LOPT0", "C2,ASHTR0", "AAV60.000"):
        assert simulation.unsafe()
        port.write(message)
    assert simulation.unsafe() == []


def keysight(**quirks):
    roles = {"laser": role("keysight-816x-laser", FRAME, slot=0)}
    world = {"quirks": {"laser": quirks}}
    simulation = Simulation({"roles": roles}, world, plugins.offered("simulators"), seed=1, start=START)
    return simulation, opened(simulation, "laser"), simulation.world.part(Laser)


def test_an_816x_laser_takes_time_to_tune_and_may_give_less_than_asked():
    simulation, port, laser = keysight()
    port.write("SOUR0:POW:UNIT 1;:SOUR0:WAV 1630NM;:SOUR0:POW 5MW;:SOUR0:POW:STAT 1")
    assert (port.query("*OPC?"), port.query("SOUR0:WAV?")) == ("0", "+1.63000000E-006")
    simulation.clock.sleep(3)
    given_W, now = float(port.query("SOUR0:POW?")), simulation.clock.now()
    assert port.query("*OPC?") == "1" and given_W < 3e-3 and simulation.unsafe() == ["laser"]
    assert (laser.power(now, now), laser.wavelength_nm(now)) == (
        pytest.approx(given_W, rel=0.04),
        pytest.approx(1630, abs=0.4),
    )


def test_a_bare_wavelength_is_in_metres_and_a_bare_power_in_dBm():
    _, port, _ = keysight()
    port.write("SOUR0:WAV 1550")
    assert port.query("SYST:ERR?").startswith("-222")
    assert float(port.query("SOUR0:POW 0.0005;POW:UNIT 1;:SOUR0:POW?")) == pytest.approx(1e-3, rel=1e-3)
    with pytest.raises(VisaIOError, match="TMO"):
        port.query("SOUR1:WAV?")


def test_a_locked_816x_laser_needs_its_password():
    _, port, _ = keysight(locked=True)
    assert port.query("SOUR0:POW:STAT 1;STAT?;:LOCK?") == "0;1"
    assert port.query("LOCK 0,1234;:SOUR0:POW:STAT 1;STAT?") == "1"
