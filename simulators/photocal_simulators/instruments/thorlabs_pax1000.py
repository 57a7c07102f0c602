"""Thorlabs PAX1000 polarimeter."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import METRES, Call, ScpiInstrument, command
from photocal_simulators.physics.optics import Optics
from photocal_simulators.world import World

_TURN_S, _SPIN_UP_S = 1 / 30, 6.0
_ALWAYS_SET, _MOTOR_SLOW, _POWER_LOW, _POWER_HIGH = 134283776, 1, 4, 8
_FAINTEST_W, _BRIGHTEST_W = 1e-9, 1e-2


class ThorlabsPAX1000(ScpiInstrument):
    key = "thorlabs-pax1000"
    interfaces = ("usb",)
    leftovers = {
        "its motor on": Leftover("SENS:CALC 1\nINP:ROT:STAT 1"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.optics, self._noise = world.part(Optics), world.noise(role)
        self._turns, self._record = 0, ",".join(["0"] * 13)

    def identity(self) -> str:
        return f"THORLABS,PAX1000IR2,{self.serial},1.0.13"

    def reset(self) -> None:
        self._wavelength_m, self._mode, self._auto_range = 1310e-9, 0, True
        self._steady_at: float | None = None
        self._measured_until = self.world.clock.now()

    def is_safe(self) -> bool:
        return self._mode == 0 and self._steady_at is None

    def without_counters(self, reply: bytes) -> bytes:
        return reply.split(b",", 2)[2] if reply.count(b",") == 12 else reply

    def run_until(self, time: float) -> None:
        now = self.world.clock.now()
        if not self._mode or self._steady_at is None:
            self._measured_until = now
            return
        half_turns = 1 << (self._mode - 1) // 3
        period_s = half_turns * _TURN_S / 2
        if results := int((now - self._measured_until) / period_s):
            self._measured_until += results * period_s
            self._turns += results * half_turns
            self._record = self._measure(self._measured_until, self._measured_until < self._steady_at)

    def _measure(self, time: float, slow: bool) -> str:
        azimuth, ellipticity, power = self.optics.on_polarimeter(self.role, time)
        flags = _MOTOR_SLOW * slow + _POWER_LOW * (power < _FAINTEST_W) + _POWER_HIGH * (power > _BRIGHTEST_W)
        # The wave plate is a quarter wave only at the wavelength that is set.
        retardance = math.pi / 2 * self._wavelength_m * 1e9 / self.optics.laser.wavelength_nm(time)
        linear = math.cos(2 * ellipticity) * (1 - math.cos(retardance))
        circular = math.sin(2 * ellipticity) * math.sin(retardance)
        ideal = [linear * math.cos(2 * azimuth), linear * math.sin(2 * azimuth), circular]
        s1, s2, s3 = self._noise.normal(ideal, 0.3 if flags else 5e-4)
        degree = math.hypot(s1, s2, s3)
        found = (_TURN_S, 1.38, math.atan2(s2, s1) / 2, math.asin(s3 / degree) / 2, degree, power)
        stamp = round((time - self.world.start) * 1000)
        head = f"{self._turns},{stamp},{self._mode},{_ALWAYS_SET + flags},6,5856,29712,"
        return head + ",".join(f"{value:.6e}" for value in found)

    @command("SENSe:CORRection:WAVelength")
    def set_wavelength(self, call: Call) -> None:
        self._wavelength_m = call.number(400e-9, 1700e-9, METRES)

    @command("SENSe:CORRection:WAVelength?")
    def wavelength(self, call: Call) -> str:
        return f"{call.queried(self._wavelength_m, 400e-9, 1700e-9):.6e}"

    @command("SENSe:CALCulate[:MODe]")
    def set_mode(self, call: Call) -> None:
        self._mode = round(call.number(0, 9))

    @command("SENSe:CALCulate[:MODe]?")
    def mode(self, call: Call) -> str:
        return str(self._mode)

    @command("INPut:ROTation:STATe")
    def set_motor(self, call: Call) -> None:
        self._steady_at = (self._steady_at or self.world.clock.now() + _SPIN_UP_S) if call.boolean() else None

    @command("INPut:ROTation:STATe?")
    def motor(self, call: Call) -> str:
        return f"{self._steady_at is not None:d}"

    @command("INPut:ROTation:SETTled?")
    def is_steady(self, call: Call) -> str:
        return f"{self._steady_at is not None and self.world.clock.now() >= self._steady_at:d}"

    @command("SENSe:POWer:RANGe:AUTO")
    def set_auto_range(self, call: Call) -> None:
        self._auto_range = call.boolean()

    @command("SENSe:POWer:RANGe:AUTO?")
    def auto_range(self, call: Call) -> str:
        return f"{self._auto_range:d}"

    @command("SENSe:DATA[:PRIMary]:LATest?")
    def latest(self, call: Call) -> str:
        return self._record
