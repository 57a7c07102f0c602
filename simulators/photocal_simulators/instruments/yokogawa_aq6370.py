"""Yokogawa AQ6370D optical spectrum analyser, as far as the threshold analysis of one line."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._scpi import METRES, Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.wavemeter import Wavemeter
from photocal_simulators.world import World

_RESOLUTIONS_NM = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_SINGLE, _REPEAT = 1, 2
_FAINTEST_W = 1e-10


class YokogawaAQ6370(ScpiInstrument):
    key = "yokogawa-aq6370"
    interfaces = ("gpib", "socket")
    leftovers = {
        "a wavelength shift": Leftover(":SENS:CORR:WAV:SHIF 0.2NM", ":SENS:CORR:WAV:SHIF?"),
        "the commands of the AQ6317": Leftover("CFORM0"),
        "a repeating sweep": Leftover(":INIT:SMOD 2\n:INIT"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.wavemeter = Wavemeter(world, role)
        self.reply_ending = b"\r\n" if self.bus == "socket" else b"\n"
        self._login_of_others = 'OPEN "anonymous"\n\n' if self.bus == "socket" else ""
        self._login, self._native = "closed", True
        self._shift = self.setting(
            "SENSe:CORRection:WAVelength:SHIFt", lambda call: call.number(-5e-9, 5e-9, METRES), 0.0
        )

    def identity(self) -> str:
        return f"YOKOGAWA,AQ6370D,{self.serial},02.08"

    def reset(self) -> None:
        self._centre_nm, self._span_nm, self._resolution_nm, self._in_vacuum = 1310.0, 10.0, 2.0, False
        self._sweep_mode, self._events, self._category = _REPEAT, 0, "SWRM"
        self._sweep_ends: float | None = None
        self._trace = self._noise_floor()
        self._analysis: tuple[float, float, int] | None = None

    def is_safe(self) -> bool:
        self.run_until(self.world.clock.now())
        return self._sweep_ends is None

    def execute(self, message: str) -> None:
        text = message.strip().upper()
        if self.bus == "socket" and text.startswith("OPEN "):
            self._login = "challenged" if text == 'OPEN "ANONYMOUS"' else "closed"
            self.send("AUTHENTICATE CRAM-MD5.")
        elif self._login == "challenged":
            self._login = "open"
            self.send("ready")
        elif text == "CLOSE":
            self._login = "closed"
        elif self.bus == "socket" and self._login == "closed":
            self.rejections += bool(text)
        elif self._native or text.startswith(("CFORM", "*")):
            super().execute(message)
        else:
            self.rejections += 1

    def run_until(self, time: float) -> None:
        now = self.world.clock.now()
        if self._sweep_ends is None or self._sweep_ends > now:
            return
        laser, found_nm = self.wavemeter.laser, self.wavemeter.measure_nm(self._sweep_ends, self._in_vacuum)
        found_nm += 1e9 * self._shift.value
        if abs(found_nm - self._centre_nm) < self._span_nm / 2 and laser.tapped_power(now, now) > _FAINTEST_W:
            self._trace = (found_nm, math.hypot(self._resolution_nm, laser.bandwidth_nm), 1)
        else:
            self._trace = self._noise_floor()
        self._events |= 1
        self._sweep_ends = None if self._sweep_mode == _SINGLE else now + self._sweep_s()

    def _noise_floor(self) -> tuple[float, float, int]:
        """What the analysis makes of noise: centre, width and modes."""
        noise = self.wavemeter.noise
        centre_nm = self._centre_nm + self._span_nm * noise.uniform(-0.05, 0.05)
        return centre_nm, self._span_nm * noise.uniform(0.8, 0.9), int(noise.integers(10, 40))

    def _sweep_s(self) -> float:
        return 0.8 + 0.002 * self._span_nm / self._resolution_nm

    @command("CFORM#")
    def set_command_set(self, call: Call) -> None:
        self._native = call.suffixes[0] == 1

    @command("SENSe:WAVelength:CENTer")
    def set_centre(self, call: Call) -> None:
        self._centre_nm = 1e9 * call.number(600e-9, 1700e-9, METRES)

    @command("SENSe:WAVelength:CENTer?")
    def centre(self, call: Call) -> str:
        return number(self._centre_nm * 1e-9)

    @command("SENSe:WAVelength:SPAN")
    def set_span(self, call: Call) -> None:
        self._span_nm = 1e9 * call.number(0, 1100e-9, METRES)

    @command("SENSe:WAVelength:SPAN?")
    def span(self, call: Call) -> str:
        return number(self._span_nm * 1e-9)

    @command("SENSe:BANDwidth[:RESolution]")
    def set_resolution(self, call: Call) -> None:
        wanted_nm = 1e9 * call.number(0.02e-9, 2e-9, METRES)
        self._resolution_nm = min(_RESOLUTIONS_NM, key=lambda step: abs(step - wanted_nm))

    @command("SENSe:BANDwidth[:RESolution]?")
    def resolution(self, call: Call) -> str:
        return number(self._resolution_nm * 1e-9)

    @command("SENSe:CORRection:RVELocity:MEDium")
    def set_medium(self, call: Call) -> None:
        self._in_vacuum = call.choice("AIR", "0", "VACuum", "1") in ("VAC", "1")

    @command("SENSe:CORRection:RVELocity:MEDium?")
    def medium(self, call: Call) -> str:
        return f"{self._in_vacuum:d}"

    @command("INITiate:SMODe")
    def set_sweep_mode(self, call: Call) -> None:
        self._sweep_mode = _SINGLE if call.choice("SINGle", "1", "REPeat", "2") in ("SING", "1") else _REPEAT

    @command("INITiate:SMODe?")
    def sweep_mode(self, call: Call) -> str:
        return str(self._sweep_mode)

    @command("INITiate[:IMMediate]")
    def sweep(self, call: Call) -> None:
        self._sweep_ends = self.world.clock.now() + self._sweep_s()

    @command("ABORt")
    def abort(self, call: Call) -> None:
        self._sweep_ends = None

    @command("*CLS")
    def clear_status(self, call: Call) -> None:
        self.errors.clear()
        self._events = 0

    @command("STATus:OPERation[:EVENt]?")
    def events(self, call: Call) -> str:
        events, self._events = self._events, 0
        return str(events)

    @command("CALCulate:CATegory")
    def set_category(self, call: Call) -> None:
        self._category = call.choice("SWTHresh", "SWRMs")

    @command("CALCulate[:IMMediate]")
    def analyse(self, call: Call) -> None:
        self._analysis = self._trace

    @command("CALCulate:DATA?")
    def analysis(self, call: Call) -> str:
        if self._analysis is None:
            raise ScpiError(-400, "Query error")
        centre_nm, width_nm, modes = self._analysis
        line = f"{number(centre_nm * 1e-9)},{number(width_nm * 1e-9)}"
        return f"{line},{modes}" if self._category == "SWTH" else line

    def next_error(self, call: Call) -> str:
        return str(self.errors.popleft().code if self.errors else 0)
