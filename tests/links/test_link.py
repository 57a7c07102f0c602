import threading
import time

import pytest

from photocal.errors import BadReplyError, LinkError, LinkTimeoutError
from photocal.links.address import parse_address
from photocal.links.clock import SystemClock
from photocal.links.link import Link
from photocal.links.ports import RealPorts
from photocal.links.transcript import Transcript
from photocal.links.transport import Wire
from photocal.links.watchdog import Watchdog
from support.loopback import lines, peer
from support.scripted import Poll, Script


def scripted_link(*steps):
    script, entries = Script(steps), []
    link = Link(parse_address("GPIB0::1::INSTR"), Wire("\r\n"), script, Transcript(script, entries.append))
    return link, entries


def socket_link(port):
    address, wire = parse_address(f"TCPIP0::127.0.0.1::{port}::SOCKET"), Wire(timeout_s=10)
    return Link(address, wire, RealPorts().transport(address, wire), Transcript(SystemClock()))


def test_every_byte_and_failure_is_recorded():
    link, entries = scripted_link((b"A?\r\n", b"\0 1\r\n"), Poll(16), b"B?\r\n")
    assert link.ask("A?") == "1"
    assert link.poll() == 16
    with pytest.raises(LinkTimeoutError):
        link.ask("B?")
    assert [entry[2:] for entry in entries] == [
        ("open", b"", ""),
        ("clear", b"", ""),
        ("write", b"A?\r\n", ""),
        ("read", b"\0 1\r\n", ""),
        ("poll", b"16", ""),
        ("write", b"B?\r\n", ""),
        ("read", b"", "LinkTimeoutError: no complete reply in time"),
    ]


@pytest.mark.parametrize("garbled", [b"1.\xff3\n", b"1.\x013\n", b"1.\x003\n"])
def test_after_a_garbled_reply_nothing_is_read_until_the_link_is_in_step(garbled):
    link, _ = scripted_link((b"A?\r\n", garbled + b"45\n"), (b"B?\r\n", b"2\n"))
    with pytest.raises(BadReplyError):
        link.ask("A?")
    with pytest.raises(LinkError, match="out of step"):
        link.read()
    assert link.ask("B?") == "2"


def test_a_late_reply_never_answers_the_next_query():
    given_up = threading.Event()

    def serve(connection):
        for line in lines(connection):
            given_up.wait(10)
            connection.sendall(b"reply to " + line)

    with peer(serve) as port:
        link = socket_link(port)
        with pytest.raises(LinkTimeoutError):
            link.ask("slow", 0.05)
        given_up.set()
        assert link.ask("next") == "reply to next"
        link.close()


def test_threads_get_their_own_replies():
    def serve(connection):
        for line in lines(connection):
            time.sleep(0.001)
            connection.sendall(line)

    with peer(serve) as port:
        link, replies = socket_link(port), {}

        def converse(name):
            replies[name] = {link.ask(name) for _ in range(30)}

        threads = [threading.Thread(target=converse, args=(name,)) for name in "abc"]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        link.close()
    assert replies == {name: {name} for name in "abc"}


@pytest.mark.parametrize(("address", "allowed_s"), [("GPIB0::1::INSTR", 30), ("PROLOGIX::adapter::1", 10.2)])
def test_the_watchdog_waits_for_the_timeout_that_a_card_really_takes(monkeypatch, address, allowed_s):
    script, allowed = Script([(b"A?\n", b"1\n")]), []
    link = Link(parse_address(address), Wire(), script, Transcript(script), lambda: script)
    monkeypatch.setattr(
        Watchdog, "call", lambda self, action, timeout_s: allowed.append(timeout_s) or action()
    )
    link.ask("A?", 10.2)
    assert allowed[-1] == allowed_s
