"""Judges a state of the bench against the limit of every detector."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from photocal.bench.config import BenchConfig
from photocal.bench.files import Section
from photocal.bench.interlock.bound import Bounds
from photocal.bench.interlock.known import Known
from photocal.bench.interlock.limits import Limit, find_limits
from photocal.bench.interlock.monitors import Monitor
from photocal.bench.interlock.refusal import refusal
from photocal.bench.light.way import Way
from photocal.bench.roles.laser import TunableLaser
from photocal.bench.roles.optical import PowerMeter
from photocal.errors import InputError, InterlockError
from photocal.links.transcript import Transcript


class Judge:
    """Holds what is known of a bench's light, and judges a state against every limit. It sends nothing."""

    def __init__(
        self,
        config: BenchConfig,
        drivers: Mapping[str, Any],
        limits: Mapping[str, Section],
        transcript: Transcript,
    ) -> None:
        if problem := next((each.problem for each in config.copies.values() if each.problem), ""):
            raise InputError(problem)  # the standard that could not be read may have a limit
        self.light, self._transcript = config.light, transcript
        self.limits, self.bounds = find_limits(config, drivers, limits), Bounds(config)
        self.monitors = {
            role: Monitor(self.light.way_to(role))
            for role in self.bounds.ratios
            if self.light.plays(role, PowerMeter)
        }
        self.known = Known()
        self.maxima_dB: dict[str, float] = {}
        for role in config.roles if self.limits and not config.from_session else ():
            if self.light.plays(role, TunableLaser) and role not in self.bounds.sources:
                raise InputError(
                    f"{config.path}: nothing enforces `{self.limits[0].key}` of {self.limits[0].way.end}, "
                    f"because the laser {role} is no source of the light path. "
                    "Give [light] a source of that name."
                )
        if self.light.is_declared:
            for limit in self.limits:
                self._refuse_unenforceable(limit, config)

    def _refuse_unenforceable(self, limit: Limit, config: BenchConfig) -> None:
        way, source = limit.way, f"light.{limit.way.source}"
        problem = ""
        if limit.counts_photons and self.bounds.band(way.source, self.known) is None:
            problem = f"photons cannot be counted without `{source}.wavelength_nm`"
        elif self.amount(limit, self.known) == math.inf and (
            way.monitor not in self.monitors or not way.behind.shutters
        ):
            problem = f"`{source}.max_power_W` is missing, and no monitor can bound the light in its place"
        elif not (way.shutters or way.attenuators) and self.amount(limit, self.known) > limit.most:
            problem = f"{way.source} can exceed it, and no shutter or attenuator stands in the way"
        if problem:
            _ = config.standards  # a slip in a certificate may be the cause, and is then named in its place
            raise InputError(
                f"{config.path}: nothing enforces `{limit.key}` of {way.end}, because {problem}."
            )

    def now(self) -> float:
        return self._transcript.now()

    def is_enforced(self) -> bool:
        """A recording from before the interlock shows what was done all the same."""
        return self._transcript.patched("interlock")

    def amount(self, limit: Limit, known: Known) -> float:
        return self.bounds.amount(limit, known, self.now())

    def objection(self, what: str, asked: Known, limits: Iterable[Limit]) -> InterlockError | None:
        """The refusal of a state, in the name of the limit that it exceeds the most."""
        exceeded = [limit for limit in limits if self.amount(limit, asked) > limit.most]
        if not exceeded or not self.is_enforced():
            return None
        limit = max(exceeded, key=lambda each: self.amount(each, asked) / each.most)
        monitor = self.monitors.get(limit.way.monitor or "")
        source = limit.way.source
        is_set = bool(self.bounds.sources[source].by) or self.light.plays(source, TunableLaser)
        return InterlockError(
            refusal(
                what, limit, asked, functools.partial(self.amount, limit), self.maxima_dB, monitor, is_set
            )
        )

    def at_risk(self, way: Way) -> list[Limit]:
        """The limits of the detectors that light meant for this way could reach instead, and its own."""
        selectors = {port.selector for port in way.ports}
        return [
            limit
            for limit in self.limits
            if limit.way is way or any(port.selector in selectors for port in limit.way.ports)
        ]
