"""Finds the counts that no photon caused, by a time tagger on the same pulses as the counter."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from photocal import RetakeError
from photocal.bench.roles import MultiChannelTagger, TimeTagger
from photocal.run import BenchProcedure, Evidence
from photocal_procedures.nanowire.gates import checked_gates
from photocal_procedures.nanowire.held_detector import HeldDetector
from photocal_procedures.rows import checked_table, require_among
from photocal_procedures.switch.counting import Rates
from photocal_procedures.switch.light import SwitchedLight

MISCOUNT_TABLES = {"pulses": {"counted_by": "text", "gate": "s", "counts": "count"}, "tags": {"tags": "ps[]"}}
DURATION_S = 37.0
_GATE_S, _TAGGED_S, _RECORD_S = 6.0, 3.0, 16.0
_DIMMED_DB = 10.0
"""At a low rate the dead time and the laser's period hardly change the number of close pairs."""
_WINDOWS_PS, _BASELINES = (3_000_000, 12_000_000, 48_000_000), 10
_SEEN = 3.0
"""A longer window is noisier, so it counts only if it finds so many of its own u more."""
_FEWEST_TAGS = 1000


class Miscounts:
    """Make it in `prepare`. `take` is the work of a block."""

    def __init__(self, procedure: BenchProcedure, held: HeldDetector, light: SwitchedLight) -> None:
        given = procedure.settings()
        self._procedure, self._held, self._light = procedure, held, light
        self._role, self._detector, self._inputs = given["tagger"], given["detector"], None
        if procedure.bench.light.plays(self._role, MultiChannelTagger):
            self._inputs = procedure.role(self._role, MultiChannelTagger)
        if not (self._inputs and self._detector in self._inputs.input_names()):
            self._inputs, self._tagger = None, procedure.role(self._role, TimeTagger)

    def take(self, nm: float, settings_dB: Sequence[float]) -> None:
        """Counter, tagger and counter again under the same light. Then the tags of a dimmer light."""
        light, record = self._light, self._procedure.record
        self._held.log_conditions(nm)
        light.send(self._detector, settings_dB)
        light.open()
        before = self._held.count(_GATE_S)
        tagged = sum(map(len, self._stream(_TAGGED_S)))
        for gates in (before, self._held.count(_GATE_S)):
            record("pulses", counted_by="counter", gate=gates.gate_s, counts=gates.counts[0])
        record("pulses", counted_by="tagger", gate=_TAGGED_S, counts=tagged)
        if tagged / _TAGGED_S < before.rate_cps / 4:
            raise RetakeError(
                f"{self._role} has {tagged / _TAGGED_S:.3g} pulses/s of {self._detector} where the counter "
                f"has {before.rate_cps:.3g}. Check its cable and level, or leave `tagger` empty."
            )
        light.attenuate([*settings_dB[:-1], min(settings_dB[-1] + _DIMMED_DB, light.darkest_dB()[-1])])
        for tags in self._stream(_RECORD_S):
            record("tags", tags=tags)
        light.close()

    def _stream(self, duration_s: float) -> Iterator[NDArray[np.int64]]:
        if self._inputs is None:
            return self._tagger.stream_tags(duration_s)
        return (each[self._detector] for each in self._inputs.stream_inputs(duration_s, [self._detector]))


def afterpulse_share(tags_ps: NDArray[np.int64]) -> tuple[float, float]:
    """Of all counts, and its u. It is that of the shortest window, unless a longer one finds clearly more."""
    first, *longer = (_share_within(tags_ps, window_ps) for window_ps in _WINDOWS_PS)
    return max([first, *((share, u) for share, u in longer if share - first[0] > _SEEN * u)])


def _share_within(tags_ps: NDArray[np.int64], window_ps: int) -> tuple[float, float]:
    """From the pairs within the window, beyond those that later delays lead one to expect."""
    firsts = tags_ps[tags_ps < tags_ps[-1] - (1 + _BASELINES) * window_ps]
    near, far = (
        int(np.sum(np.searchsorted(tags_ps, firsts + windows * window_ps) - np.arange(1, len(firsts) + 1)))
        for windows in (1, 1 + _BASELINES)
    )
    live = max(1 - float(np.diff(tags_ps).min()) / window_ps, 0.0) / _BASELINES
    # Afterpulses have their own, so a count has p / (1 − p) behind it.
    behind = (near - live * (far - near)) / len(firsts)
    return behind / (1 + behind), math.sqrt(max(near, 1) + live**2 * (far - near)) / len(firsts)


def miscounts(evidence: Evidence) -> dict[str, float] | None:
    """The `share` of the counter's counts that no photon caused. None without a tagger's readings."""
    if not len(rows := checked_table(evidence, "pulses", needed=False)):
        return None
    require_among(rows, "counted_by", ("counter", "tagger"))
    records = evidence.readings("tags")
    tags = np.sort(np.concatenate([np.empty(0, np.int64), *(records.arrays("tags") if len(records) else ())]))
    by_tagger, (counts, gates_s) = rows["counted_by"] == "tagger", checked_gates(rows)
    if not (counts[by_tagger].any() and counts[~by_tagger].any()):
        raise rows.error(0, "this table needs counts by the counter and by the tagger.")
    if len(tags) < _FEWEST_TAGS or np.ptp(tags) <= 10 * _BASELINES * _WINDOWS_PS[-1]:
        raise rows.error(0, f"the table `tags` needs {_FEWEST_TAGS} pulses or more. Use more light.")
    rates = Rates.of(by_tagger.astype(np.intp), counts, gates_s)
    over = rates.rate(0) / rates.rate(1)
    afterpulses, u = afterpulse_share(tags)
    return {
        "afterpulses": afterpulses,
        "late": afterpulses - _share_within(tags, _WINDOWS_PS[0])[0],
        "over_tagger": over - 1,
        "share": 1 - (1 - afterpulses) / over,
        "u": math.hypot(u, *(rates.noise(each)[0] / rates.rate(each) for each in (0, 1))),
    }
