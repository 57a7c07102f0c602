"""Against an adapter on loopback that follows the Prologix manual, over Ethernet and as a serial port."""

import re
import threading
import time
from collections import defaultdict

import pytest

from photocal.errors import BadReplyError, LinkError, LinkTimeoutError
from photocal.links import prologix
from photocal.links.address import parse_address
from photocal.links.ports import RealPorts
from photocal.links.transport import Wire
from support.loopback import peer

LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)


class Adapter:
    """Each instrument on its bus replies with its address and what it last heard."""

    def __init__(self):
        self.commands, self.heard, self.output = [], defaultdict(list), {}
        self.address, self.connections, self.connection = None, 0, None
        self.busy_reads, self.status = 0, b"144\r\n"

    def serve(self, connection):
        self.connections, self.connection, self.address, pending = self.connections + 1, connection, None, b""
        while data := connection.recv(4096):
            pending += data
            while line := LINE.match(pending):
                pending = pending[line.end() :]
                connection.sendall(self.obey(line[1]))

    def obey(self, line):
        if not line.startswith(b"++"):
            message = re.sub(rb"\x1b(.)|\+", lambda found: found[1] or b"", line, flags=re.DOTALL)
            self.heard[self.address].append(message)
            self.output[self.address] = b"%d:%s" % (self.address, message)
            return b""
        self.commands.append(line.decode())
        name, _, argument = line.partition(b" ")
        if name == b"++addr":
            self.address = int(argument)
        elif name == b"++clr":
            self.output.pop(self.address, None)
        elif name == b"++read":
            self.busy_reads -= 1
            return b"" if self.busy_reads >= 0 else self.output.pop(self.address, b"")
        return self.status if name == b"++spoll" else b""


@pytest.fixture(params=["PROLOGIX::127.0.0.1:{}::{}", "PROLOGIX-USB::socket://127.0.0.1:{}::{}"])
def bus(request):
    """The adapter, and the instruments at 22 and 8."""
    adapter, ports = Adapter(), RealPorts()
    with peer(adapter.serve) as port:
        both = [ports.transport(parse_address(request.param.format(port, at)), Wire()) for at in (22, 8)]
        for transport in both:
            transport.open()
        yield adapter, *both
        for transport in both:
            transport.close()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(prologix, "_PATIENCE_S", 0.25)
    monkeypatch.setattr(prologix, "_MARGIN_S", 0.05)


def ask(transport, message, timeout_s=5):
    transport.write(message, 5)
    return transport.read_until(b"\n", timeout_s)


def test_the_adapter_is_set_up_once_and_addressed_only_when_needed(bus):
    adapter, meter, _ = bus
    meter.write(b"TARM SGL\n", 5)
    assert meter.poll(5) == 144
    assert meter.read_until(b"\n", 5) == b"22:TARM SGL\n"
    assert adapter.commands == [
        *("++savecfg 0", "++mode 1", "++auto 0", "++eoi 1", "++eos 3", "++eot_enable 0"),
        *("++read_tmo_ms 3000", "++addr 22", "++addr 8", "++addr 22", "++spoll", "++read 10"),
    ]


def test_special_bytes_reach_the_instrument(bus):
    adapter, meter, _ = bus
    message = b"++V+1.0E+00\x1bX\r\n"
    ask(meter, message)
    assert adapter.heard[22] == [message]


def test_two_instruments_keep_their_own_replies_on_one_connection(bus):
    adapter, meter, source = bus
    meter.write(b"first\n", 5)
    source.write(b"second\n", 5)
    assert (meter.read_until(b"\n", 5), source.read_until(b"\n", 5)) == (b"22:first\n", b"8:second\n")
    meter.close()
    assert ask(source, b"third\n") == b"8:third\n"
    assert adapter.connections == 1


def test_two_threads_share_the_adapter(bus):
    _, meter, source = bus
    replies = set()
    thread = threading.Thread(target=lambda: replies.update(ask(meter, b"a\n") for _ in range(40)))
    thread.start()
    assert {ask(source, b"b\n") for _ in range(40)} == {b"8:b\n"}
    thread.join()
    assert replies == {b"22:a\n"}


def test_the_tail_of_one_instruments_reply_never_answers_for_another(bus):
    _, meter, source = bus
    assert ask(meter, b"1.2\n34\n") == b"22:1.2\n"
    assert ask(source, b"own\n") == b"8:own\n"


def test_a_reading_slower_than_the_adapter_is_asked_for_again(bus, impatient):
    adapter, meter, _ = bus
    adapter.busy_reads = 2
    assert ask(meter, b"slow\n") == b"22:slow\n"
    assert adapter.commands.count("++read 10") >= 3


def test_a_silent_instrument_leaves_the_others_usable(bus, impatient):
    adapter, meter, source = bus
    with pytest.raises(LinkTimeoutError):
        meter.read_until(b"\n", 0.1)
    assert ask(source, b"still\n") == b"8:still\n"
    assert adapter.commands.count("++mode 1") == 2


def test_a_device_clear_reaches_one_instrument(bus):
    adapter, meter, source = bus
    meter.write(b"stale\n", 5)
    source.write(b"kept\n", 5)
    meter.clear()
    assert source.read_until(b"\n", 5) == b"8:kept\n"
    assert 22 not in adapter.output


@pytest.mark.parametrize("status", [b"Unrecognized command\r\n", b"1440\r\n"])
def test_a_garbled_poll_is_not_a_status(bus, status):
    adapter, meter, _ = bus
    adapter.status = status
    with pytest.raises(BadReplyError):
        meter.poll(5)


def test_a_dropped_connection_is_an_error_once(bus):
    adapter, meter, source = bus
    ask(meter, b"before\n")
    adapter.connection.shutdown(2)
    time.sleep(0.05)
    with pytest.raises(LinkError):
        ask(meter, b"during\n")
    assert ask(source, b"after\n") == b"8:after\n"
