import pytest

from photocal.errors import InputError
from photocal.links.address import parse_address


@pytest.mark.parametrize(
    ("text", "route", "port", "behind", "bus"),
    [
        ("GPIB::22", "visa", "GPIB0::22::INSTR", None, "gpib"),
        ("TCPIP::gateway::gpib0,22::INSTR", "visa", "TCPIP0::gateway::gpib0,22::INSTR", None, "gpib"),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "visa", "TCPIP0::127.0.0.1::5025::SOCKET", None, "socket"),
        ("TCPIP0::meter::inst0::INSTR", "visa", "TCPIP0::meter::inst0::INSTR", None, None),
        ("ASRL3::INSTR", "visa", "ASRL3::INSTR", None, "serial"),
        ("SERIAL::/dev/ttyUSB0", "serial", "/dev/ttyUSB0", None, "serial"),
        ("serial::socket://127.0.0.1:4001", "serial", "socket://127.0.0.1:4001", None, "serial"),
        ("PROLOGIX::adapter::22", "visa", "TCPIP0::adapter::1234::SOCKET", 22, "gpib"),
        ("PROLOGIX::127.0.0.1:4000::0", "visa", "TCPIP0::127.0.0.1::4000::SOCKET", 0, "gpib"),
        ("PROLOGIX-USB::COM4::8", "serial", "COM4", 8, "gpib"),
    ],
)
def test_an_address_names_its_route_and_bus(text, route, port, behind, bus):
    address = parse_address(text)
    assert (address.route, address.port, address.behind_prologix) == (route, port, behind)
    assert [address.is_gpib, address.is_serial, address.is_socket] == [
        bus == name for name in ("gpib", "serial", "socket")
    ]


@pytest.mark.parametrize(
    "spellings",
    [
        ("GPIB::22", "GPIB0::22::INSTR", "gpib0::22::INSTR"),
        ("SERIAL::COM3", "serial::com3", "ASRL3::INSTR", "ASRLCOM3::INSTR"),
        ("SERIAL::/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("PROLOGIX::Adapter::22", "PROLOGIX::adapter:1234::022"),
        ("TCPIP::Meter::INSTR", "TCPIP0::meter::inst0::INSTR", "TCPIP1::meter::INSTR"),
        ("USB0::0x1313::0x8078::P0000001::INSTR", "USB0::4883::32888::P0000001::0::INSTR"),
        ("USB::0x0957::0x0a07::my1::INSTR", "USB1::0x957::0x0A07::MY1::INSTR"),
        ("GPIB0::08::INSTR", "GPIB0::8::INSTR"),
        ("TCPIP0::meter::05025::SOCKET", "TCPIP::meter::5025::SOCKET"),
        ("SERIAL::COM10", "SERIAL::\\\\.\\COM10", "ASRL010::INSTR"),
    ],
)
def test_spellings_of_one_address_are_one_instrument(spellings):
    assert len({parse_address(text).canonical for text in spellings}) == 1


@pytest.mark.parametrize(
    "two", [("USB0::1::2::007::INSTR", "USB0::1::2::7::INSTR"), ("GPIB0::8::INSTR", "GPIB1::8::INSTR")]
)
def test_serial_numbers_are_text_and_each_card_has_its_own_bus(two):
    assert len({parse_address(text).canonical for text in two}) == 2


def test_instruments_behind_one_adapter_are_told_apart():
    assert parse_address("PROLOGIX::adapter::22").canonical != parse_address("PROLOGIX::adapter::8").canonical


@pytest.mark.parametrize(
    "text",
    [
        "",
        "22",
        "COM3",
        "SERIAL::",
        "SERIAL:: ",
        "GPIB0::22::INSTR ",
        "GPIB0::31::INSTR",
        "GPIB0::x::INSTR",
        "GPIB0::INTFC",
        "PROLOGIX::adapter",
        "PROLOGIX::adapter::31",
        "PROLOGIX::adapter:port::22",
        "PROLOGIX::adapter:70000::22",
        "PROLOGIX-USB::::22",
        "PRLGX-TCPIP0::adapter::1234::INTFC",
        "TCPIP0::meter::0::SOCKET",
    ],
)
def test_what_is_no_address_is_refused_by_name(text):
    with pytest.raises(InputError) as refusal:
        parse_address(text)
    assert f"`{text}`" in str(refusal.value)
