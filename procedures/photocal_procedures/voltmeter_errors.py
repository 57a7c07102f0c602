"""What a voltmeter's data sheet adds to the budget, beside its certificate."""

import math

from photocal.analysis import Effect, Uncertain, exact, total
from photocal.run import Evidence
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeters import UNSTATED_SOURCE_OHM, load_ohm, specification_of

LONG_TERM = Effect("Voltmeter's drift since its calibration", "B", "rectangular")
SHORT_TERM = Effect("Voltmeter's drift within a day", "B")
LINEARITY = Effect("Voltmeter's specified linearity", "B")
LOADING = Effect("Loading by the voltmeter's input", "B", "rectangular")
_ROOT_3 = math.sqrt(3)
_HIGH_IMPEDANCE_OHM = 1e10
_BENDS_IN_RANGE = 4
_HALVINGS_OF_A_DAY = 9


class VoltmeterErrors:
    """For the readings of one `source` about one time. A meter with no data sheet has none.

    Every input is keyed by the meter, so it cancels as far as two readings share it.
    """

    def __init__(self, evidence: Evidence, role: str, source: str, time: float) -> None:
        self._evidence, self._inputs = evidence, evidence.inputs
        self._sheet = specification_of(evidence.bench, role)
        if self._sheet is None:
            return
        self._certificate = evidence.bench.standard(role, VoltmeterCertificate)
        self._years = max(1.0, self._certificate.age_years(time))
        self._day_u = 1e-6 * (self._sheet.accuracy_24_h_ppm or (0, 0))[0] / _ROOT_3
        self._loading = self._load(role, source)
        self._factor = (1 + self._long_term(0) + self._wander(time) * self._day_u) * (1 + self._loading)

    def corrected(self, volts: Uncertain, is_difference: bool = True) -> Uncertain:
        """The source's voltage with no meter on it. The meter's offset cancels in a difference."""
        if self._sheet is None:
            return volts
        zero = self._bend(0.0) if is_difference else self._long_term(1) * self._sheet.range_V
        return (volts + self._bend(volts.x) - zero) * self._factor

    def terms(self, since_s: float = 0.0) -> list[tuple[Effect, float, float]]:
        """For a budget of one point: each effect, its absolute part in V, and its relative part.

        Of its drift, only that counts which has come `since_s` after it calibrated the source.
        """
        if self._sheet is None:
            return []
        of_reading, of_range = (1e-6 * each / _ROOT_3 for each in self._sheet.linearity_ppm or (0, 0))
        return [
            (SHORT_TERM, 0.0, self._day_u * math.sqrt(min(abs(since_s) / 86400, 1))),
            (LINEARITY, math.sqrt(2) * of_range * self._sheet.range_V, of_reading),
            (LOADING, 0.0, self._loading.u),
        ]

    def _error(self, quantity: str, u: float, effect: Effect) -> Uncertain:
        return self._inputs.error(self._certificate.input_key(quantity), u, effect)

    def _long_term(self, part: int) -> Uncertain:
        """Of the reading or of the range. Another session has another error."""
        assert self._sheet is not None
        limit = 1e-6 * (self._sheet.accuracy_1_year_ppm or (0, 0))[part] * self._years
        return self._error(f"year/{part}/{self._evidence.session_id}", limit / _ROOT_3, LONG_TERM)

    def _wander(self, time: float) -> Uncertain:
        """A random walk: two values differ by √(Δt / 24 h) rms, and by 1 from a day on.

        It is built by halving the day (Lévy's construction), so that all times share a few inputs.
        """
        day, share = divmod(time / 86400, 1)
        parts = [
            self._error(f"day/{day + step:.0f}", weight / math.sqrt(2), SHORT_TERM)
            for step, weight in enumerate((1 - share, share))
        ]
        for level in range(_HALVINGS_OF_A_DAY):
            piece, within = divmod(share * 2**level, 1)
            height = min(within, 1 - within) / 2 ** (level / 2)
            parts.append(self._error(f"day/{day:.0f}/{level}/{piece:.0f}", height, SHORT_TERM))
        return total(parts)

    def _bend(self, volts: float) -> Uncertain:
        """Smooth, so that it does not average down over the points of a line."""
        assert self._sheet is not None
        of_reading, of_range = self._sheet.linearity_ppm or (0, 0)
        u = 1e-6 * (of_reading * abs(volts) + of_range * self._sheet.range_V) / _ROOT_3
        knot, share = divmod(volts / self._sheet.range_V * _BENDS_IN_RANGE, 1)
        below = self._error(f"bend/{int(knot)}", u * math.cos(share * math.pi / 2), LINEARITY)
        return below + self._error(f"bend/{int(knot) + 1}", u * math.sin(share * math.pi / 2), LINEARITY)

    def _load(self, role: str, source: str) -> Uncertain:
        """The source's resistance over the meter's."""
        assert self._sheet is not None
        bench = self._evidence.bench
        stated = (bench.option(role, "source_ohm") or {}).get(source)
        input_ohm = load_ohm(self._sheet, self._certificate.range_V)
        if input_ohm is None and (stated is None or not self._sheet.high_impedance_to_V):
            return exact(0.0)
        if input_ohm is None:
            siemens = (1 + self._error("high input", 1 / _ROOT_3, LOADING)) / (2 * _HIGH_IMPEDANCE_OHM)
        else:
            siemens = (1 + self._error("input", 0.01 / _ROOT_3, LOADING)) / input_ohm
        source_ohm, tolerance = (UNSTATED_SOURCE_OHM / 2, 1.0) if stated is None else (stated, 0.1)
        serial = bench.roles[source].serial if source in bench.roles else None
        key = f"output resistance/{source}/{serial or self._evidence.session_id}"
        return siemens * source_ohm * (1 + self._inputs.error(key, tolerance / _ROOT_3, LOADING))
