"""A simulated instrument behind VXI-11 or HiSLIP on loopback, written from the two specifications."""

import contextlib
import socket
import struct
import threading

from support.loopback import peer

CREATE_LINK, WRITE, READ, READ_STATUS, CLEAR, DESTROY_LINK = 10, 11, 12, 13, 15, 23
CORE_PROGRAM, LAST_FRAGMENT, TIMED_OUT = 0x0607AF, 1 << 31, 15
STOPS_AT_CHARACTER, BY_COUNT, BY_CHARACTER, BY_END = 0x80, 1, 2, 4


def _words(*numbers):
    return struct.pack(f">{len(numbers)}I", *numbers)


def _device_call(line, procedure, arguments):
    words = struct.unpack_from(f">{min(6, len(arguments) // 4)}I", arguments)
    if procedure == CREATE_LINK:
        return _words(0, 1, 0, 1024)
    if procedure == WRITE:
        in_time = line.write(arguments[20 : 20 + words[4]], words[1] / 1000)
        return _words(0, words[4]) if in_time else _words(TIMED_OUT, 0)
    if procedure == READ:
        _, count, timeout_ms, _, flags, character = words
        stop = bytes([character]) if flags & STOPS_AT_CHARACTER else b""
        data, in_time = line.read(count, stop, timeout_ms / 1000)
        reason = BY_COUNT * (len(data) == count) + BY_END * line.has_marked_end
        reason += BY_CHARACTER * bool(stop and data.endswith(stop))
        return _words(0 if in_time else TIMED_OUT, reason, len(data)) + data + bytes(-len(data) % 4)
    if procedure == READ_STATUS:
        return _words(0, line.poll(words[3] / 1000))
    if procedure == CLEAR:
        line.clear()
    assert procedure in (CLEAR, DESTROY_LINK)
    return _words(0)


def vxi11(line):
    """Gives the port of the core channel, so that no portmapper is asked."""

    def serve(connection):
        with connection.makefile("rb") as stream:
            while mark := stream.read(4):
                call = stream.read(int.from_bytes(mark) - LAST_FRAGMENT)
                number, _, _, program, _, procedure = struct.unpack_from(">6I", call)
                assert program == CORE_PROGRAM
                reply = _words(number, 1, 0, 0, 0, 0) + _device_call(line, procedure, call[40:])
                connection.sendall(_words(LAST_FRAGMENT + len(reply)) + reply)

    return peer(serve)


DATA_END, CLEAR_COMPLETE, ASYNC_CLEAR, HEADER = 7, 8, 19, struct.Struct(">2sBBIQ")
_ANSWERS = {0: (1, 0x0100_0001), 17: (18, 0), 15: (16, 0), ASYNC_CLEAR: (23, 0), CLEAR_COMPLETE: (9, 0)}
"""By message type, that of the answer and its parameter: the openings, the largest size, and a clear."""


def _hislip_channel(line, connection):
    def send(kind, parameter, payload):
        connection.sendall(HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

    with contextlib.suppress(OSError), connection, connection.makefile("rb") as stream:
        while header := stream.read(HEADER.size):
            _, kind, _, parameter, size = HEADER.unpack(header)
            payload = stream.read(size)
            if kind == DATA_END:
                line.write(payload)
                if line.instrument.last_output_at > 0:
                    send(DATA_END, parameter, line.read(1 << 20, b"", 1000)[0])
                continue
            if kind == CLEAR_COMPLETE:
                line.clear()
            send(*_ANSWERS[kind], payload if kind == 15 else b"")


def hislip(line):
    def serve(connection):  # a client has two channels at once
        own = socket.socket(fileno=connection.detach())
        threading.Thread(target=_hislip_channel, args=(line, own), daemon=True).start()

    return peer(serve)
