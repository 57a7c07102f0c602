"""pyvisa-py's sockets and pyserial keep one contract, against a peer on loopback."""

import contextlib
import os
import socket
import threading
import time

import pytest

from photocal.errors import LinkError, LinkTimeoutError
from photocal.links.address import parse_address
from photocal.links.ports import RealPorts
from photocal.links.transport import Wire
from photocal.links.visa import VisaTransport
from photocal.testing.rig import Rig
from support.loopback import lines, peer

PATIENT_S = 10


@pytest.fixture(params=["TCPIP0::127.0.0.1::{}::SOCKET", "SERIAL::socket://127.0.0.1:{}"])
def transport_to(request):
    return lambda port: RealPorts().transport(parse_address(request.param.format(port)), Wire())


@pytest.fixture
def connect(transport_to):
    with contextlib.ExitStack() as stack:

        def connected(serve):
            transport = transport_to(stack.enter_context(peer(serve)))
            transport.open()
            stack.callback(transport.close)
            return transport

        yield connected


def echo(connection):
    for line in lines(connection):
        connection.sendall(line)


def test_replies_are_split_at_the_terminator(connect):
    transport = connect(echo)
    transport.write(b"one\rtwo\r\nthree\n", PATIENT_S)
    assert transport.read_until(b"\r", PATIENT_S) == b"one\r"
    assert transport.read_until(b"\r\n", PATIENT_S) == b"two\r\n"
    assert transport.read_until(b"\n", PATIENT_S) == b"three\n"


def test_a_reply_in_pieces_is_put_together(connect):
    def serve(connection):
        connection.recv(1)
        for piece in (b"1.2", b"\n3", b"4\r", b"\n"):
            connection.sendall(piece)
            time.sleep(0.02)

    transport = connect(serve)
    transport.write(b"?", PATIENT_S)
    assert transport.read_until(b"\r\n", PATIENT_S) == b"1.2\n34\r\n"


def test_half_a_reply_is_a_timeout(connect):
    transport = connect(echo)
    transport.write(b"1.23\n", PATIENT_S)
    with pytest.raises(LinkTimeoutError):
        transport.read_until(b"\r", 0.1)


def test_a_stream_without_the_terminator_holds_up_neither_a_read_nor_a_clear(connect):
    stopped = threading.Event()

    def stream(connection):
        for _ in range(5000):
            connection.sendall(b"23.456\r")
            time.sleep(0.002)
        stopped.set()

    transport = connect(stream)
    with pytest.raises(LinkTimeoutError):
        transport.read_until(b"\n", 0.2)
    transport.clear()
    assert not stopped.is_set()


def test_binary_data_comes_through_whole(connect):
    data = bytes(range(256)) * 1000 + b"\n"
    transport = connect(lambda connection: (connection.recv(1), connection.sendall(data), connection.recv(1)))
    assert transport.read_some(10, 0.01) == b""
    transport.write(b"?", PATIENT_S)
    assert transport.read_until(b"\n", PATIENT_S) == data[:11]
    received = b""
    while len(received) < len(data) - 11:
        part = transport.read_some(5000, PATIENT_S)
        assert 0 < len(part) <= 5000
        received += part
    assert received == data[11:]


def test_clearing_discards_a_long_backlog(connect):
    transport = connect(echo)
    transport.write(b"first\n" + b"t: 23.456 C " * 2000 + b"\n", PATIENT_S)
    transport.read_until(b"\n", PATIENT_S)
    assert transport.read_some(1, PATIENT_S)
    transport.clear()
    transport.write(b"fresh\n", PATIENT_S)
    assert transport.read_until(b"\n", PATIENT_S) == b"fresh\n"


def test_a_closed_peer_is_told_from_a_slow_one_and_reopening_cures_it(connect):
    transport = connect(lambda connection: connection.sendall(connection.recv(100)))
    for _ in range(2):
        transport.write(b"last words\n", PATIENT_S)
        assert transport.read_until(b"\n", PATIENT_S) == b"last words\n"
        for action in (lambda: transport.read_until(b"\n", PATIENT_S), transport.clear):
            with pytest.raises(LinkError, match=r"closed|disconnected") as failure:
                action()
            assert not isinstance(failure.value, LinkTimeoutError)
        transport.close()
        transport.open()


def test_nobody_listening_is_a_link_error(transport_to):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        transport = transport_to(reserved.getsockname()[1])
        with pytest.raises(LinkError):
            transport.open()
        transport.close()


def test_a_closed_transport_and_a_serial_poll_are_link_errors(connect):
    transport = connect(echo)
    with pytest.raises(LinkError):
        transport.poll(1)
    transport.close()
    transport.close()
    with pytest.raises(LinkError, match="closed"):
        transport.write(b"x\n", 1)


def test_a_write_to_a_socket_that_nobody_reads_has_a_deadline():
    finished = threading.Event()
    with peer(lambda connection: finished.wait(30)) as port:
        transport = VisaTransport(f"TCPIP0::127.0.0.1::{port}::SOCKET", Wire())
        transport.open()
        with pytest.raises(LinkTimeoutError):
            for _ in range(100_000):
                transport.write(b"x" * 1000, 0.1)
        finished.set()
        transport.close()


def test_a_missing_port_or_visa_library_is_named(tmp_path):
    absent = tmp_path / "absent"
    for ports, text in ((RealPorts(), f"SERIAL::{absent}"), (RealPorts(str(absent)), "GPIB0::22::INSTR")):
        with pytest.raises(LinkError, match="absent"):
            ports.transport(parse_address(text), Wire()).open()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize("form", ["SERIAL::{}", "ASRL{}::INSTR"])
def test_a_real_serial_port_gets_its_framing_and_survives_being_unplugged(form):
    import termios

    instrument, computer = os.openpty()
    address = parse_address(form.format(os.ttyname(computer)))
    transport = RealPorts().transport(address, Wire(baud_rate=2400, stop_bits=2))
    transport.open()
    _, _, control, _, speed, *_ = termios.tcgetattr(computer)
    assert speed == termios.B2400 and control & termios.CSTOPB
    transport.write(b"T\r", PATIENT_S)
    assert os.read(instrument, 10) == b"T\r"
    os.write(instrument, b"t: 23.456 C\r\nstale")
    assert transport.read_until(b"\r", PATIENT_S) == b"t: 23.456 C\r"
    assert transport.read_some(100, PATIENT_S) == b"\nstale"
    assert transport.read_some(100, 0.001) == b""
    os.close(instrument)
    with pytest.raises(LinkError):
        transport.read_until(b"\r", 0.2)
    transport.close()
    os.close(computer)


def test_eoi_ends_a_reply_that_has_no_terminator():
    source = Rig(source={"driver": "keithley-263", "address": "GPIB0::8::INSTR"})["source"]
    usual = source.read()
    source.write("Y4X")  # it now ends with EOI alone
    assert source.read() == usual
