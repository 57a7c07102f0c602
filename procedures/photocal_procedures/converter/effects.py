"""What differs between two uses of the source: the cabling, the temperature and the converter's loop gain."""

import math
from collections.abc import Mapping
from typing import Any

from photocal import InputError
from photocal.analysis import Effect, Uncertain
from photocal.bench import BenchConfig
from photocal.run import Evidence
from photocal_procedures.converter.certificates import FeedbackResistors, SourceDrift, SourceRange
from photocal_procedures.converter.maths.equations import LOOP_GAIN, RECABLING, SOURCE_TEMPERATURE

_DERIVED_LOOP_GAIN = Effect(LOOP_GAIN.name, "B", "rectangular")


def _history(bench: BenchConfig, source: str, full_scale_A: float) -> SourceRange | None:
    """A source can be calibrated before it has a history."""
    return bench.standard(source, SourceDrift).range_for(full_scale_A) if source in bench.standards else None


def recabling_u(bench: BenchConfig, source: str, full_scale_A: float) -> float | None:
    """The relative standard deviation of the current between cablings, if the bench file gives it."""
    known = _history(bench, source, full_scale_A)
    ppm = known.recabling_ppm if known else None
    if isinstance(ppm, dict):
        ppm = ppm.get(bench.role(source).driver or "")
    return None if ppm is None else 1e-6 * ppm


def was_cabled(evidence: Evidence, after: float = -math.inf, before: float = math.inf) -> bool:
    """Whether the operator connected a converter between those times of the step."""
    rows = evidence.readings("cablings")
    return len(rows) > 0 and bool(((after < rows["time"]) & (rows["time"] < before)).any())


def cabling_error(evidence: Evidence, cabling: str, full_scale_A: float) -> Uncertain:
    """Of the current. All readings of one `cabling` share it, so it never averages down."""
    u = recabling_u(evidence.bench, evidence.parameters["source"], full_scale_A)
    return evidence.inputs.error(f"{cabling}/cabling", u or 0.0, RECABLING)


def temperature_error(evidence: Evidence, calibrated: Mapping[str, Any], temperature_C: float) -> Uncertain:
    """Of the current, since the range `calibrated` of the source's table was measured."""
    history = evidence.bench.standard(evidence.parameters["source"], SourceDrift)
    # A table that release f639d15 has stored states no temperature. Its resistors held it within about 1 K.
    warming = temperature_C - calibrated["temperature_C"] if "temperature_C" in calibrated else 1.0
    u = 1e-6 * history.temperature_coefficient_u_ppm_per_K * warming
    key = history.input_key(f"{calibrated['full_scale_A']:g} A/temperature")
    return evidence.inputs.error(key, u, SOURCE_TEMPERATURE)


def most_loop_loss(
    bench: BenchConfig, parameters: Mapping[str, Any], role: str, gain: float, full_scale_A: float
) -> float | None:
    """The largest share of the output that a finite open-loop gain A can cost. None if A is not given.

    Against a resistor R that is (1 + R / Rs) / A. A device's own gain holds the 1 / A already.
    """
    standard = bench.standards.get(role)
    has_resistors = isinstance(standard, FeedbackResistors)
    least = parameters["least_open_loop_gain"] if role == parameters["converter"] else 0
    if not least and isinstance(standard, FeedbackResistors):
        least = standard.least_open_loop_gain
    if not least:
        return None
    known = _history(bench, parameters["source"], full_scale_A)
    if known is None or known.output_resistance_ohm is None:
        raise InputError(
            f"{role} has a `least_open_loop_gain`, so the standard {parameters['source']} needs an "
            f"`output_resistance_ohm` for its {full_scale_A:g} A range."
        )
    return float((has_resistors + gain / known.output_resistance_ohm) / least)


def loop_factor(evidence: Evidence, role: str, gain: float, full_scale_A: float, u_ppm: float) -> Uncertain:
    """It belongs to a converter and a source together, so it cancels when the same two meet again.

    `u_ppm` stands in where the converter's open-loop gain is not given.
    """
    names = (role, evidence.parameters["source"])
    pair = [evidence.bench.role(name).serial or f"{evidence.session_id} {name}" for name in names]
    most = most_loop_loss(evidence.bench, evidence.parameters, role, gain, full_scale_A)
    if most is None:
        return 1 + evidence.inputs.error(
            "/".join(["loop factor", *pair, f"{gain:g}"]), 1e-6 * u_ppm, LOOP_GAIN
        )
    # The loss lies anywhere between none and the most, and one amplifier serves all ranges.
    error = evidence.inputs.error(f"open-loop gain/{pair[0]}", most / math.sqrt(12), _DERIVED_LOOP_GAIN)
    return 1 / (1 + most / 2 + error)
