"""`photocal discover` on a stand-in for the computer, with simulated instruments behind it."""

import contextlib
import tomllib

import pytest

from photocal import plugins
from photocal.bench.config import load_bench
from photocal.bench.simulation import SimulatedBench
from photocal.control import discovery
from photocal.control.owner import Owner
from photocal.errors import LinkError
from photocal.testing.rig import Rig

METER, SOURCE = "USB0::0x1313::0x8078::P0000001::INSTR", "GPIB0::8::INSTR"
VOLTMETER, NETWORKED, PORT = "GPIB0::22::INSTR", "TCPIP0::127.0.0.1::inst0::INSTR", "SERIAL::COM3"
DRIVERS = {
    METER: "thorlabs-pm100d",
    SOURCE: "keithley-263",
    VOLTMETER: "hp-3458a",
    NETWORKED: "keysight-34470a",
    PORT: "sdx-1153",
}


@pytest.fixture(autouse=True)
def computer(monkeypatch):
    roles = {key: {"driver": key, "address": address, "serial": "77"} for address, key in DRIVERS.items()}
    bench = SimulatedBench({"roles": roles}, {}, seed=1, start=1.8e9)

    class StandIn:
        ports, clock, instruments = bench, bench.clock, bench.simulation.instruments

        def visa_resources(self):
            return [*(each for each in DRIVERS if each != PORT), "ASRL3::INSTR", "PXI0::1::BACKPLANE"]

        def serial_ports(self):
            return {"COM3": "USB Serial Port"}

        def touched(self):
            return {role for role, each in self.instruments.items() if not each.is_untouched}

    stand_in = StandIn()
    monkeypatch.setattr(discovery, "Computer", lambda library: stand_in)
    return stand_in


def by_address(outcome):
    return {each["address"]: each for each in outcome.json["instruments"]}


def test_all_are_listed_and_only_usb_is_asked(photocal, computer):
    outcome = photocal("discover", "--json")
    assert by_address(outcome).keys() == DRIVERS.keys()
    assert computer.touched() == {"thorlabs-pm100d"}
    entry = {"driver": "thorlabs-pm100d", "address": METER, "serial": "SIM-77"}
    assert tomllib.loads(outcome.json["entries"]) == {"roles": {"power_meter": entry}}
    assert "PXI0" in outcome.json["warnings"][0]
    assert "may take any byte" in photocal("discover").out


def test_a_named_driver_asks_in_its_own_dialect(photocal, computer, tmp_path):
    asked = [f"--ask={each}={DRIVERS[each]}" for each in (SOURCE, VOLTMETER, PORT)]
    assert photocal("discover", *asked, "--ask", NETWORKED, "--out", tmp_path / "bench.toml").status == 0
    bench = load_bench(tmp_path / "bench.toml")
    assert {role.address: role.driver for role in bench.roles.values()} == DRIVERS
    assert {"voltmeter", "voltmeter_2", "current_source", "converter"} < bench.roles.keys()
    assert "# It needs: limits = { max_current_A = ... }" in bench.text
    assert not any(each.rejections for each in computer.instruments.values())


def test_a_263_that_the_user_had_asked_is_left_able_to_follow(photocal, computer):
    found = by_address(photocal("discover", "--ask", SOURCE, "--json"))[SOURCE]
    assert not found["drivers"]
    source = computer.instruments["keithley-263"]
    source.receive(b"O1X")
    assert source.is_on()


def test_an_address_that_a_run_owns_is_left_alone(photocal, computer, tmp_path):
    roles = f'[roles.a]\naddress = "USB0::4883::32888::P0000001::INSTR"\n[roles.b]\naddress = "{VOLTMETER}"'
    (tmp_path / "b.toml").write_text(f'[laboratory]\nname = "L"\n{roles}', encoding="utf-8")
    with contextlib.closing(Owner(load_bench(tmp_path / "b.toml"), "run")):
        found = by_address(photocal("discover", "--ask", f"{VOLTMETER}=hp-3458a", "--json"))
    assert computer.touched() == set()
    assert all("in use by photocal run" in found[each]["note"] for each in (METER, VOLTMETER))


def test_a_bench_file_only_grows(photocal, tmp_path):
    path = tmp_path / "bench.toml"
    before = f'[laboratory]\r\nname = "Lübeck"\r\n[roles.power_meter]\r\naddress = "{SOURCE}"'.encode(
        "cp1252"
    )
    path.write_bytes(before)
    photocal("discover", "--out", path)
    assert (after := path.read_bytes()).startswith(before)
    assert load_bench(path).roles["power_meter_2"].address == METER
    assert "It is the role power_meter_2" in photocal("discover", "--out", path).out
    assert path.read_bytes() == after
    for text in ("notes of mine", 'laboratory.name = "L"\nroles = {}'):
        path.write_text(text, encoding="utf-8")
        assert photocal("discover", "--out", path).status == 2 and path.read_text(encoding="utf-8") == text


def test_the_serial_ports_are_listed_without_visa(photocal, computer):
    def broken():
        raise LinkError("no library")

    computer.visa_resources = broken
    outcome = photocal("discover", "--json")
    assert list(by_address(outcome)) == [PORT] and "no library" in outcome.json["warnings"][0]


def test_each_reply_to_idn_leads_to_its_driver_and_only_a_mainframes_to_several():
    matched = {}
    for key, kind in plugins.offered("drivers").items():
        if hasattr(kind, "model_pattern") and key != "jds-ha9":  # whose usual dialect lacks *IDN?
            entry = {"driver": key, "address": kind.usual_address, "options": dict(kind.usual_options)}
            matched[key] = discovery.drivers_for(
                Rig(connect=False, it=entry).simulation.instruments["it"].identity()
            )
    assert len(matched) > 15 and all(key in found for key, found in matched.items())
    assert all(found == [key] or all("keysight" in each for each in found) for key, found in matched.items())
    assert discovery.drivers_for("ACME,DM5,1,1.0") == []


def test_a_garbled_identity_is_offered_to_no_driver(photocal, computer, monkeypatch):
    instrument = computer.instruments["thorlabs-pm100d"]
    monkeypatch.setattr(instrument, "execute", lambda message: instrument.send(b"Thor,PM\xe900D,7,1\n"))
    found = by_address(photocal("discover", "--json"))[METER]
    assert found["drivers"] == [] and "Asked in vain" in found["note"]
