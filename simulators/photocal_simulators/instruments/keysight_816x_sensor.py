"""Keysight 8163x power sensor, single or dual, in an 816x mainframe."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._mainframe import NO_SUCH_SLOT, Mainframe
from photocal_simulators.instruments._scpi import METRES, SECONDS, Call, ScpiError, command
from photocal_simulators.physics.optics import Light
from photocal_simulators.physics.power_meter import PowerMeter, lights
from photocal_simulators.world import SimulationError, Truth, World

_RANGES_DBM = range(-80, 20, 10)
_OVERRANGE = 3.402823e38
_ZEROING_S = 15.0
_TOO_BRIGHT_TO_ZERO_W = 1e-10


class Quirks(Truth):
    head: str | None = None
    """The model of an optical head, such as "81624B". The module is then its interface. Empty: unplugged."""


def _full_scale(range_dBm: int) -> float:
    return 1.9999e-3 * math.pow(10, range_dBm / 10)


class _Channel:
    def __init__(self, meter: PowerMeter) -> None:
        self.meter, self.in_watts, self.relative = meter, False, False
        self.offset_dB = 0.0
        self.range_dBm, self.result_W, self.zeroing_result = _RANGES_DBM[-1], 0.0, 0

    def measure(self, start: float, duration_s: float, auto_range: bool) -> None:
        signal = self.meter.signal(start, duration_s)
        if auto_range and not 0.09 <= abs(signal) / _full_scale(self.range_dBm) <= 1:
            self.range_dBm = next((r for r in _RANGES_DBM if abs(signal) <= _full_scale(r)), _RANGES_DBM[-1])
        reading = self.meter.amplified(signal, duration_s, self.range_dBm)
        self.result_W = reading if abs(reading) <= _full_scale(self.range_dBm) else _OVERRANGE


class _Sensor:
    def __init__(self, world: World, serial: str) -> None:
        self._world, self.serial, self.model = world, serial, "81634B"
        self.roles: dict[int, str] = {}
        self.heads: dict[int, tuple[str, str]] = {}
        """By channel, the model and the serial number."""
        self.channels: dict[int, _Channel] = {}
        self.averaging_s, self.auto_range, self.free_running = 0.2, True, True
        self.free_at = self._sampled_until = -math.inf
        self._triggered: float | None = None

    def reset(self) -> None:
        if not self.channels:  # at power-on, once the whole bench stands
            self.model = "81635A" if 2 in self.roles else "81634B"
            if self.heads:
                self.model, self.serial = "81619A" if 2 in self.roles else "81618A", "SIM-8161"
            self.channels = {n: _Channel(self._meter(n)) for n in range(1, max(self.roles) + 1)}
        self.channels = {n: _Channel(channel.meter) for n, channel in self.channels.items()}
        self.averaging_s, self.auto_range, self.free_running, self._triggered = 0.2, True, True, None
        self._sampled_until = self._world.clock.now() - 1.5 * self.averaging_s

    def _meter(self, channel: int) -> PowerMeter:
        role = self.roles.get(channel)
        if role is None:
            role = f"{self.roles[2]}_unused_channel"
            self._world.part(lights)[role] = Light(lambda start, end: 0.0, lambda time: 1550.0)
        return PowerMeter(self._world, role, {})

    def is_busy(self) -> bool:
        return self._world.clock.now() < self.free_at

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return True

    def trigger(self, time: float) -> None:
        self._triggered, self.free_at = time, time + self.averaging_s

    def catch_up(self, time: float) -> None:
        """Finishes the latest measurement, with the settings that it had."""
        start, self._triggered = self._triggered, None
        if not self.free_running:
            self._sampled_until = time
        elif (samples := (time - self._sampled_until) // self.averaging_s) >= 1:
            self._sampled_until += samples * self.averaging_s
            start = self._sampled_until - self.averaging_s
        if start is not None:
            for channel in self.channels.values():
                channel.measure(start, self.averaging_s, self.auto_range)


class _Commands:
    def __init__(self, mainframe: Mainframe) -> None:
        self._mainframe = mainframe

    def _sensor(self, call: Call, master_only: bool = True) -> _Sensor:
        sensor = self._mainframe.module(call, _Sensor)
        if call.suffixes[1] not in ([1] if master_only else sensor.channels):
            raise ScpiError(-303, NO_SUCH_SLOT)
        sensor.catch_up(self._mainframe.hold_until(sensor.free_at))
        return sensor

    def _channel(self, call: Call) -> _Channel:
        return self._sensor(call, master_only=False).channels[call.suffixes[1]]

    def _head(self, call: Call) -> tuple[str, str]:
        sensor = self._mainframe.module(call, _Sensor)
        if not sensor.heads or call.suffixes[1] not in sensor.channels:
            raise ScpiError(-303, NO_SUCH_SLOT)
        return sensor.heads.get(call.suffixes[1], ("", ""))

    @command("SLOT#:HEAD#:EMPTy?")
    def has_no_head(self, call: Call) -> str:
        return f"{not self._head(call)[0]:d}"

    @command("SLOT#:HEAD#:IDN?")
    def head_identity(self, call: Call) -> str:
        model, serial = self._head(call)
        if not model:
            raise ScpiError(-303, NO_SUCH_SLOT)
        return f"Agilent Technologies, {model},{serial},V4.2 20020314"

    @command("SENSe#[:CHANnel#]:CORRection[:LOSS][:INPut][:MAGNitude]")
    def set_offset(self, call: Call) -> None:
        self._channel(call).offset_dB = call.number(-200, 200, {"DB": 1.0})

    @command("SENSe#[:CHANnel#]:CORRection[:LOSS][:INPut][:MAGNitude]?")
    def offset(self, call: Call) -> str:
        return number(self._channel(call).offset_dB)

    @command("SENSe#[:CHANnel#]:POWer:WAVelength")
    def set_wavelength(self, call: Call) -> None:
        meter = self._channel(call).meter
        low, high = meter.truth.wavelength_range_nm
        meter.wavelength_nm = 1e9 * call.number(low * 1e-9, high * 1e-9, METRES)

    @command("SENSe#[:CHANnel#]:POWer:WAVelength?")
    def wavelength(self, call: Call) -> str:
        meter = self._channel(call).meter
        return number(1e-9 * call.queried(meter.wavelength_nm, *meter.truth.wavelength_range_nm))

    @command("SENSe#[:CHANnel#]:POWer:UNIT")
    def set_unit(self, call: Call) -> None:
        self._channel(call).in_watts = call.choice("0", "DBM", "1", "Watt") in ("1", "W")

    @command("SENSe#[:CHANnel#]:POWer:UNIT?")
    def unit(self, call: Call) -> str:
        return f"{self._channel(call).in_watts:+d}"

    @command("SENSe#[:CHANnel#]:POWer:ATIMe")
    def set_averaging(self, call: Call) -> None:
        self._sensor(call).averaging_s = call.number(1e-4, 10, SECONDS)

    @command("SENSe#[:CHANnel#]:POWer:ATIMe?")
    def averaging(self, call: Call) -> str:
        return number(call.queried(self._sensor(call).averaging_s, 1e-4, 10))

    @command("SENSe#[:CHANnel#]:POWer:RANGe:AUTO")
    def set_auto_range(self, call: Call) -> None:
        self._sensor(call).auto_range = call.boolean()

    @command("SENSe#[:CHANnel#]:POWer:RANGe:AUTO?")
    def auto_range(self, call: Call) -> str:
        return f"{self._sensor(call).auto_range:d}"

    @command("SENSe#[:CHANnel#]:POWer:RANGe[:UPPer]")
    def set_range(self, call: Call) -> None:
        wanted = call.number(_RANGES_DBM[0], _RANGES_DBM[-1], {"DBM": 1.0})
        self._channel(call).range_dBm = 10 * round(wanted / 10)

    @command("SENSe#[:CHANnel#]:POWer:RANGe[:UPPer]?")
    def range(self, call: Call) -> str:
        return number(call.queried(self._channel(call).range_dBm, _RANGES_DBM[0], _RANGES_DBM[-1]))

    @command("SENSe#[:CHANnel#]:POWer:REFerence:STATe")
    def set_relative(self, call: Call) -> None:
        self._channel(call).relative = call.boolean()

    @command("SENSe#[:CHANnel#]:POWer:REFerence:STATe?")
    def relative(self, call: Call) -> str:
        return f"{self._channel(call).relative:d}"

    @command("INITiate#[:CHANnel#]:CONTinuous")
    def set_free_running(self, call: Call) -> None:
        self._sensor(call).free_running = call.boolean()

    @command("INITiate#[:CHANnel#]:CONTinuous?")
    def free_running(self, call: Call) -> str:
        return f"{self._sensor(call).free_running:d}"

    @command("INITiate#[:CHANnel#][:IMMediate]")
    def initiate(self, call: Call) -> None:
        sensor = self._sensor(call)
        if sensor.free_running:
            raise ScpiError(-213)
        sensor.trigger(self._mainframe.hold_until(sensor.free_at))

    @command("READ#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def read(self, call: Call) -> str:
        if not self._sensor(call).free_running:
            self.initiate(call)
        return self.fetch(call)

    @command("FETCh#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def fetch(self, call: Call) -> str:
        channel = self._channel(call)
        if channel.result_W == _OVERRANGE:
            if not self._mainframe.module(call, _Sensor).auto_range:
                self._mainframe.queue_error(ScpiError(-231, "Data questionable"))
            return number(_OVERRANGE)
        shown_W = channel.result_W * math.pow(10, -channel.offset_dB / 10)
        if channel.in_watts and not channel.relative:
            return number(shown_W)
        if shown_W <= 0:
            raise ScpiError(-261, "Math error in expression")
        return number(10 * math.log10(shown_W / 1e-3))

    @command("SENSe#[:CHANnel#]:CORRection:COLLect:ZERO")
    def zero(self, call: Call) -> None:
        channel, sensor = self._channel(call), self._mainframe.module(call, _Sensor)
        start = self._mainframe.hold_until(sensor.free_at)
        sensor.free_at = start + _ZEROING_S
        offset = channel.meter.zero_W + channel.meter.signal(start, _ZEROING_S)
        channel.zeroing_result = int(offset > _TOO_BRIGHT_TO_ZERO_W)
        if not channel.zeroing_result:
            channel.meter.zero_W = offset

    @command("SENSe#[:CHANnel#]:CORRection:COLLect:ZERO?")
    def zeroing_result(self, call: Call) -> str:
        return str(self._channel(call).zeroing_result)


class Keysight816xSensor(Mainframe):
    key = "keysight-816x-sensor"
    leftovers = {
        "an offset": Leftover("SENS{slot}:CHAN{channel}:CORR 0.1", "SENS{slot}:CHAN{channel}:CORR?"),
        "relative mode": Leftover(
            "SENS{slot}:CHAN{channel}:POW:REF:STAT 1", "SENS{slot}:CHAN{channel}:POW:REF:STAT?"
        ),
        "a fixed range": Leftover("SENS{slot}:POW:RANG:AUTO 0\nSENS{slot}:CHAN{channel}:POW:RANG -80DBM"),
    }

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        channel, sensor = entry.get("options", {}).get("channel", 1), mainframe.modules.get(slot)
        if not isinstance(sensor, _Sensor):
            sensor = _Sensor(mainframe.world, f"SIM-{entry.get('serial', '0001')}")
            mainframe.insert(slot, sensor, role)
            mainframe.offer(_Commands(mainframe))
        if channel not in {1, 2} - sensor.roles.keys():
            raise SimulationError(f"the role {role} needs a free channel, 1 or 2, of slot {slot}.")
        sensor.roles[channel] = role
        if (head := mainframe.world.table(f"quirks.{role}", Quirks).head) is not None:
            sensor.heads[channel] = head, f"SIM-{entry.get('serial', '0001')}"
