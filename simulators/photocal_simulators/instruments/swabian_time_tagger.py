"""Swabian Time Tagger: the stand-in for its library, behind the lines in which photocal records each call."""

import zlib
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.instruments._swabian_library import SwabianTruth, Tagger, TimeTagStream
from photocal_simulators.physics.cables import cables
from photocal_simulators.world import World

_PREFIXES = ("set", "get", "clear", "sync")


class SwabianTimeTagger(Instrument):
    key = "swabian-time-tagger"
    leftovers = {
        "an event divider": Leftover("setEventDivider {channel} 4", "getEventDivider {channel}"),
        "a delay": Leftover("setInputDelay {channel} 5000", "getInputDelay {channel}"),
        "another level": Leftover("setTriggerLevel {channel} 1.5", "getTriggerLevel {channel}"),
    }
    reply_ending = b"\n"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.truth = world.table(role, SwabianTruth)
        self._cables = cables(world, role)

    def power_on(self) -> None:
        self.tagger = Tagger(self.world, self.truth, self._cables)
        self._stream: TimeTagStream | None = None
        self._mark = 0

    def is_safe(self) -> bool:
        return self._stream is None or not self._stream.isRunning()

    def receive(self, data: bytes) -> None:
        self._input = b""  # a call cannot arrive in part
        super().receive(data)

    def execute(self, message: str) -> None:
        try:
            name, *words = message.split()
            result = self._call(name, [float(word) if "." in word else int(word) for word in words])
        except (ValueError, TypeError, OverflowError) as error:
            self.rejections += 1
            self.send(f"error: {str(error)!a}")
            return
        if result is None or isinstance(result, bytes):
            self.send(result or "done")
        else:
            self.send(str(int(result) if isinstance(result, bool) else result))

    def _call(self, name: str, arguments: list[Any]) -> Any:
        match name:
            case "identify":
                return f"Swabian Instruments,Time Tagger,{self.serial}"
            case "setMark":
                self._mark = 1
            case "getMark":
                return self._mark
            case "startFor":
                channel, capacity, duration_ps, *more = arguments
                self._stream = TimeTagStream(self.tagger, capacity, [channel, *more])
                self._stream.startFor(duration_ps)
            case "isRunning":
                return not self.is_safe()
            case "stop":
                if self._stream is not None:
                    self._stream.stop()
            case "getData" | "getDataAndChannels" if self._stream is not None:
                data = self._stream.getData()
                body = data.times.astype("<i8").tobytes() + data.kinds.tobytes()
                body += b"" if name == "getData" else data.channels.astype("<i4").tobytes()
                head = (data.size, data.hasOverflows, int(data.missed.sum()), data.tStart, zlib.crc32(body))
                return b"%d %d %d %d %d\n" % head + body
            case _ if name.startswith(_PREFIXES) and hasattr(Tagger, name):
                return getattr(self.tagger, name)(*arguments)
            case _:
                raise ValueError(f"no call `{name}`")
        return None
