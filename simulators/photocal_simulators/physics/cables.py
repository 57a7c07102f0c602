"""Which pulses arrive at which input of a counter or a tagger, and what its trigger makes of them."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.layout import photon_detectors
from photocal_simulators.physics.nanowire import Nanowire
from photocal_simulators.physics.nanowire_bench import nanowires
from photocal_simulators.physics.photon_detector import PhotonDetector, TagStream
from photocal_simulators.world import SimulationError, World

Picoseconds = NDArray[np.int64]
PROTECTION_V = 10.0
_SLOWEST_AUTO_LEVEL_HZ = 50.0
_NOISE_BANDWIDTH_HZ = 1e8
_MOST_NOISE_TAGS_PER_S = 1e7  # more than any tagger's link carries
_SIGMAS_IN_FWHM = math.sqrt(8 * math.log(2))
_LOW_PASS_S = 1.6e-6


class Tags(Protocol):
    def until(self, elapsed_s: float) -> Picoseconds:
        """The edges since the last call, from the start of the stream."""


@dataclass(frozen=True)
class Trigger:
    """A pulse counts if it crosses the whole band, from `band_V` below the level to as much above it."""

    level_V: float
    band_V: float = 0.0
    ohms: float = 50.0
    is_ac_coupled: bool = False
    auto_level: bool = False
    low_pass: bool = False


class Cable:
    """It leads nowhere. A subclass has something at its other end."""

    height_V = 0.0
    """Of the highest pulses."""

    def count(self, start: float, gate_s: float, trigger: Trigger) -> int | None:
        """On a counter. None if the automatic level finds nothing to go by."""
        return None if trigger.auto_level else 0

    def singles(self, start: float, gate_s: float, level_V: float) -> int:
        """On a tagger."""
        return 0

    def tags(self, start: float, level_V: float) -> Tags | None:
        return None

    def _triggers(self, level_V: float) -> bool:
        return bool(self.height_V) and 0.01 < level_V / self.height_V < 1


class _FromDetector(Cable):
    """Its pulses have one height, and no noise."""

    def __init__(self, detector: PhotonDetector, threshold_V: float | None) -> None:
        self._detector, self.height_V = detector, detector.pulse_V(threshold_V)

    def count(self, start: float, gate_s: float, trigger: Trigger) -> int | None:
        pulses, width_s = self._detector.count(start, gate_s), self._detector.truth.pulse_width_ns * 1e-9
        if trigger.auto_level and pulses < _SLOWEST_AUTO_LEVEL_HZ * gate_s:
            return None
        height_V = self._height_at(start + gate_s / 2)
        rings = trigger.ohms != 50 or abs(height_V) > PROTECTION_V
        gain = (2 if rings else 1) * (width_s / _LOW_PASS_S if trigger.low_pass else 1)
        base_V = -height_V * gain * pulses * width_s / gate_s if trigger.is_ac_coupled else 0.0
        level_V = height_V * gain / 2 if trigger.auto_level else trigger.level_V - base_V
        counted = self._counted(pulses, gate_s, height_V, level_V / gain, trigger.band_V / gain)
        return self._detector.troubles.at_counter(counted * (2 if rings else 1), gate_s)

    def singles(self, start: float, gate_s: float, level_V: float) -> int:
        return self._detector.count(start, gate_s) if self._triggers(level_V) else 0

    def tags(self, start: float, level_V: float) -> Tags | None:
        return TagStream(self._detector, start) if self._triggers(level_V) else None

    def _height_at(self, time: float) -> float:
        return self.height_V

    def _counted(self, pulses: int, gate_s: float, height_V: float, level_V: float, band_V: float) -> int:
        low, high = sorted([0.0, height_V])
        return pulses if low < level_V - band_V and level_V + band_V < high else 0


class _FromNanowire(_FromDetector):
    """Its pulses follow the bias, and ride on Gaussian noise that crosses a level at Rice's rate."""

    def __init__(self, wire: Nanowire, threshold_V: float | None) -> None:
        super().__init__(wire, threshold_V)
        self.wire, self._noise_V = wire, abs(self.height_V) * wire.truth.noise_percent / 100 or 1e-9

    def singles(self, start: float, gate_s: float, level_V: float) -> int:
        return self.count(start, gate_s, Trigger(level_V)) or 0

    def tags(self, start: float, level_V: float) -> Tags:
        return _NanowireTags(self, start, level_V)

    def passing(self, height_V: float, level_V: float, band_V: float = 0.0) -> float:
        """The share of pulses that count."""
        low, high = sorted([0.0, height_V])
        margins_V = (level_V - band_V - low, high - level_V - band_V)
        return math.prod(math.erfc(-margin / self._noise_V / math.sqrt(2)) / 2 for margin in margins_V)

    def noise_rate(self, level_V: float, band_V: float = 0.0) -> float:
        return _NOISE_BANDWIDTH_HZ * math.exp(-(((abs(level_V) + band_V) / self._noise_V) ** 2) / 2)

    def _height_at(self, time: float) -> float:
        return self.height_V * self.wire.share(time) * self.wire.gain(time)

    def _counted(self, pulses: int, gate_s: float, height_V: float, level_V: float, band_V: float) -> int:
        noise = self.wire.noise
        counted = noise.binomial(pulses, self.passing(height_V, level_V, band_V))
        return int(counted + noise.poisson(self.noise_rate(level_V, band_V) * gate_s))


class _NanowireTags:
    def __init__(self, cable: _FromNanowire, start: float, level_V: float) -> None:
        self._cable, self._start, self._level_V = cable, start, level_V
        self._pulses, self._reached_ps = TagStream(cable.wire, start), 0
        self._late = np.empty(0, np.int64)

    def until(self, elapsed_s: float) -> Picoseconds:
        cable, wire, noise = self._cable, self._cable.wire, self._cable.wire.noise
        begin_ps, self._reached_ps = self._reached_ps, max(round(elapsed_s * 1e12), self._reached_ps)
        times, share = self._pulses.until(elapsed_s), wire.share(self._start + begin_ps / 1e12)
        height_V = cable.height_V * share * wire.gain(self._start + begin_ps / 1e12)
        if (passing := cable.passing(height_V, self._level_V)) < 1 - 1e-12:
            times = times[noise.random(len(times)) < passing]
        delays = noise.normal(wire.truth.delay_ns * 1e-9, wire.jitter_s(share) / _SIGMAS_IN_FWHM, len(times))
        rate = min(cable.noise_rate(self._level_V), _MOST_NOISE_TAGS_PER_S)
        span_ps = self._reached_ps - begin_ps
        spurious = begin_ps + noise.integers(max(span_ps, 1), size=noise.poisson(rate * span_ps / 1e12))
        times = np.concatenate([self._late, times + np.rint(delays * 1e12).astype(np.int64), spurious])
        times.sort()
        first, last = np.searchsorted(times, [begin_ps, self._reached_ps])
        self._late = times[last:]
        return times[first:last]


class _FromSync(Cable):
    def __init__(self, laser: Laser, period_s: float) -> None:
        self.height_V, self._period_s = laser.truth.sync_V, period_s * laser.truth.sync_divider

    def singles(self, start: float, gate_s: float, level_V: float) -> int:
        return round(gate_s / self._period_s) if self._triggers(level_V) else 0

    def tags(self, start: float, level_V: float) -> Tags | None:
        return _SyncTags(self._period_s) if self._triggers(level_V) else None


class _SyncTags:
    """As in `Counting`, a laser pulse falls on the start of the stream."""

    def __init__(self, period_s: float) -> None:
        self._period_s, self._sent = period_s, 0

    def until(self, elapsed_s: float) -> Picoseconds:
        first, self._sent = self._sent, max(math.ceil(elapsed_s / self._period_s), self._sent)
        edges: Picoseconds = np.rint(np.arange(first, self._sent) * (self._period_s * 1e12)).astype(np.int64)
        return edges


def detector(world: World, role: str) -> PhotonDetector:
    return world.part_for(role, Nanowire if role in nanowires(world) else PhotonDetector)


def cables(world: World, role: str) -> dict[int, Cable]:
    """By channel of a counter or a tagger.

    Each of a tagger's `inputs` has the detector of its name, the laser's `sync`, or nothing. The role's own
    `channel` has the nanowire that names the role as its `counter`, or else the bench's first detector.
    """
    options, laser, found = world.options(role), world.part(Laser), dict[int, Cable]()
    inputs, threshold_V = options.get("inputs", {}), options.get("threshold_V")
    for name, entry in inputs.items():
        if name in world.part(photon_detectors):
            found[entry["channel"]] = _from(detector(world, name), entry.get("threshold_V", threshold_V))
        elif name == "sync" and laser.period_s:
            found[entry["channel"]] = _FromSync(laser, laser.period_s)
    counted = [name for name in nanowires(world) if world.options(name).get("counter", "counter") == role]
    if len(counted) > 1:
        raise SimulationError(
            f"{' and '.join(counted)} name the same `counter`. Give each a role with a `channel` of its own."
        )
    name, own = (counted or world.part(photon_detectors))[0], options.get("channel", 1)
    if own not in found and name not in inputs:
        found[own] = _from(detector(world, name), threshold_V)
    return found


def _from(source: PhotonDetector, threshold_V: float | None) -> Cable:
    if isinstance(source, Nanowire):
        return _FromNanowire(source, threshold_V)
    return _FromDetector(source, threshold_V)
