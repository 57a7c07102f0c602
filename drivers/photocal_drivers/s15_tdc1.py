"""S-Fifteen TDC1 time tagger."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from photocal import BadReplyError, LinkTimeoutError, OverloadError
from photocal.bench import Identity, Name, Section
from photocal.links import Wire
from photocal.readers import TDC1Decoder
from photocal_drivers._tagger_inputs import channels_of, refuse_shared_channels
from photocal_drivers._trigger_level import TriggerLevel

MODES = {"SINGLES": 0, "TIMESTAMP": 3}
LONGEST_GATE_MS = 65535
CHECK_GATE_MS = 250
NAP_S = 0.02
MARGIN_S = 0.1
CHUNK = 1 << 22
LEAST_CHECKED_CPS = 2000
MOST_STEPS_BACK = 0.02
"""As a share of the events."""


class TDC1Input(Section):
    """One threshold serves all four."""

    channel: int = Field(ge=1, le=4)


class TDC1Options(Section):
    channel: int = Field(1, ge=1, le=4)
    threshold_V: float = Field(0.5, ge=-3.3, le=3.3)
    """Its sign is the polarity of the pulses."""
    external_reference: bool = False
    inputs: dict[Name, TDC1Input] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_name_for_each_channel(self) -> Self:
        refuse_shared_channels(self.inputs)
        return self


class S15TDC1(TriggerLevel):
    """It has no error query and no overflow flag, so every setting is read back and every stream checked."""

    key = "s15-tdc1"
    model = "S-Fifteen TDC1"
    usual_address = "SERIAL::COM7"
    Options = TDC1Options

    _gate = ("SINGLES", CHECK_GATE_MS)
    _is_streaming = False
    _steps_back = _events = 0
    """In the records that it has accepted since it was last asked for its cautions."""

    def wire(self) -> Wire:
        return Wire(baud_rate=115200, streams=True)

    def identify(self) -> Identity:
        self._abort()
        if "TDC1" not in (reply := self.ask("*IDN?")).upper():
            raise self.wrong_instrument(reply)
        return Identity(reply)

    def make_safe(self) -> None:
        self._abort()
        self.number(self.ask("MODE?"))  # text again, so the stream has ended
        self.restore_level()

    def configure(self) -> None:
        self._send_level()
        self.write(f"REFCLK {self._reference}")
        self._set_gate("SINGLES", CHECK_GATE_MS)

    def verify(self) -> None:
        if self._is_streaming:
            self._abort()
        mode, gate_ms = self._gate
        if abs((level_V := self._first_number("LEVEL?")) - self.level_V) > 0.02:
            raise self.lost_settings(f"the threshold is {level_V:g} V")
        for query, expected in (("REFCLK?", self._reference), ("MODE?", MODES[mode]), ("TIME?", gate_ms)):
            # Above 32767 the reply is negative.
            if (found := self._first_number(query)) % 65536 != expected:
                raise self.lost_settings(f"`{query}` gives {found:g}, not {expected}")

    def settings(self) -> dict[str, Any]:
        return {
            "channel": self.options.channel,
            "level": self.ask("LEVEL?"),
            "reference": self.ask("REFCLK?"),
        }

    def cautions(self) -> list[str]:
        steps_back, events, self._steps_back, self._events = self._steps_back, self._events, 0, 0
        told = f"its time steps back slightly at {steps_back} of {events} events, which have been sorted in."
        return [told] if steps_back else []

    def probe(self) -> dict[str, str]:
        queries = ("*IDN?", "LEVEL?", "MODE?", "TIME?", "REFCLK?", "ECLOCK?")
        return {query: self.ask(query) for query in queries}

    def trigger_range_V(self) -> tuple[float, float]:
        """The sign of a level is the polarity of the pulses, which stays."""
        return (-3.3, -0.001) if self.options.threshold_V < 0 else (0.0, 3.3)

    def apply_level(self) -> float:
        self._send_level()
        if abs((level_V := self.read_trigger_level()) - self.level_V) > 0.02:
            raise self.lost_settings(f"the threshold is {level_V:g} V")
        return level_V

    def read_trigger_level(self) -> float:
        return self._first_number("LEVEL?")

    def input_names(self) -> tuple[str, ...]:
        return tuple(self.options.inputs)

    def fixed_level_V(self, name: str) -> None:
        """One threshold serves all inputs."""

    def stream_tags(self, duration_s: float) -> Iterator[NDArray[np.int64]]:
        return (block[""] for block in self._tag(duration_s, {"": self.options.channel}))

    def stream_inputs(
        self, duration_s: float, names: Sequence[str] = ()
    ) -> Iterator[dict[str, NDArray[np.int64]]]:
        return self._tag(duration_s, channels_of(self.options.inputs, names))

    def _tag(self, duration_s: float, channels: Mapping[str, int]) -> Iterator[dict[str, NDArray[np.int64]]]:
        gate_ms = math.ceil(round(self.within(duration_s, 1e-3, 1e6, "the duration", "s") * 1000, 6))
        is_gated = gate_ms <= LONGEST_GATE_MS
        self.verify()
        self._set_gate("TIMESTAMP", gate_ms if is_gated else 0)
        is_revised = self.patched("gaps-and-steps-back")
        decoder = TDC1Decoder() if is_revised else TDC1Decoder(disorder_ps=0)
        events, held = dict.fromkeys(channels.values(), 0), dict.fromkeys(channels, np.empty(0, np.int64))
        end_ps = round(duration_s * 1e12)
        self.write("INPKT")
        started = self.clock.now()
        for data in self._stream(gate_ms / 1000):
            decoded = decoder.feed(data)
            longest_s = gate_ms / 1000 if is_gated else self.clock.now() - started
            if decoder.elapsed_ps > (1.001 * longest_s + 0.002) * 1e12:
                raise self._overflow("its times run beyond the gate, so bytes were lost")
            block = {}
            for name, channel in channels.items():
                tags = decoded[channel]
                if tags.max(initial=0) >= end_ps:
                    tags = tags[tags < end_ps]
                events[channel] += len(tags)
                tags = np.concatenate((held[name], tags))
                if decoder.steps_back:
                    tags.sort(kind="stable")
                # The latest tags wait, since earlier ones may still come.
                waits = is_revised and self._is_streaming
                settled = (
                    np.searchsorted(tags, decoder.elapsed_ps - decoder.disorder_ps) if waits else len(tags)
                )
                block[name], held[name] = tags[:settled], tags[settled:]
            if any(map(len, block.values())):
                yield block
        if decoder.fault:
            raise self._overflow(decoder.fault)
        self.verify()
        # It sends a word at least once in each turn of its clock.
        if decoder.elapsed_ps + decoder.WRAP_TICKS * decoder.TICK_PS < duration_s * 1e12:
            raise BadReplyError(
                f"its stream broke off after {decoder.elapsed_ps / 1e12:g} of {duration_s:g} s"
            )
        if is_revised:
            self._look_for_gaps(decoder)
        self._compare_with_singles(events, duration_s)
        self._steps_back, self._events = self._steps_back + decoder.steps_back, self._events + decoder.events

    def _look_for_gaps(self, decoder: TDC1Decoder) -> None:
        """A loss that is too small for the singles count to show leaves a gap."""
        if decoder.steps_back > max(1, MOST_STEPS_BACK * decoder.events):
            raise self._overflow(
                f"its time runs backwards at {decoder.steps_back} of {decoder.events} events"
            )
        rate_cps = decoder.events / max(decoder.elapsed_ps, 1) * 1e12
        # Of N random events, one record in e^20 has a gap of (ln N + 20) / rate. Bunching may double that.
        gap_s, spacings = decoder.longest_gap_ps / 1e12, 2 * (math.log(decoder.events + 1) + 20)
        if rate_cps > LEAST_CHECKED_CPS and gap_s * rate_cps > spacings:
            raise self._overflow(
                f"at {rate_cps:.0f} events per second it has none for {gap_s * 1e3:.3g} ms, "
                "unless the light or the detector has paused"
            )

    def _stream(self, duration_s: float) -> Iterator[bytes]:
        """Nothing marks the end, so it reads for the gate time and a margin."""
        self._is_streaming = True
        self.write("COUNTS?")
        end = self.clock.now() + duration_s + MARGIN_S
        pieces: list[bytes] = []
        while self.clock.now() < end:
            self.clock.checkpoint()
            if not pieces or len(pieces[-1]) < 2048:  # else the port's buffer may have been full
                self.clock.sleep(NAP_S)
            pieces.append(self.link.read_some(CHUNK, 0.001))
            if len(pieces) == 25:
                yield b"".join(pieces)
                pieces = []
        yield b"".join([*pieces, self._abort()])

    def _compare_with_singles(self, events: Mapping[int, int], duration_s: float) -> None:
        """Compares each channel's events with a count: the only sign of whole words that were dropped."""
        self._set_gate("SINGLES", CHECK_GATE_MS)
        gate_s = CHECK_GATE_MS / 1000
        if not re.fullmatch(r"\d+(\s+\d+){3}", reply := self.link.ask("COUNTS?", 3 + gate_s)):
            raise self.bad_reply(reply, "four counts")
        for channel, tagged in events.items():
            counts = int(reply.split()[channel - 1])
            counted_cps, tagged_cps = counts / gate_s, tagged / duration_s
            scatter_cps = math.sqrt(counted_cps * (1 / gate_s + 1 / duration_s))
            if counted_cps > LEAST_CHECKED_CPS and tagged_cps < 0.98 * counted_cps - 6 * scatter_cps:
                raise self._overflow(f"it tagged {tagged_cps:.0f} of {counted_cps:.0f} events per second")

    def _overflow(self, sign: str) -> OverloadError:
        self._abort()
        self.verify()
        return OverloadError(f"the stream has overflowed: {sign}. Lower the count rate.")

    def _abort(self) -> bytes:
        """Gives what was still under way."""
        self.write("")
        self.write("ABORT")
        self._is_streaming = False
        rest = bytearray()
        for _ in range(10_000):
            if not (data := self.link.read_some(CHUNK, MARGIN_S)):
                return bytes(rest)
            rest += data
        raise LinkTimeoutError("its stream does not end")

    def _send_level(self) -> None:
        self.write(f"{'NEG' if self.level_V < 0 else 'POS'} {self.level_V:.3f}")

    def _set_gate(self, mode: str, gate_ms: int) -> None:
        self._gate = (mode, gate_ms)
        self.write(f"TIME {gate_ms};{mode}")
        self.verify()

    @property
    def _reference(self) -> int:
        return 1 if self.options.external_reference else 2

    def _first_number(self, query: str) -> float:
        return self.number(self.ask(query).partition(" ")[0])
