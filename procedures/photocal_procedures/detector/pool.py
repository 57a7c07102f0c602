"""Several runs on one detector, combined by linear pool (Gerrits et al., Table 6)."""

import math
import statistics
from collections.abc import Mapping
from typing import Any

from photocal import InputError, PhotocalError
from photocal.analysis import (
    Cell,
    Column,
    Condition,
    Figure,
    Quantity,
    Result,
    Series,
    Table,
    components,
    linear_pool,
    total,
)
from photocal.run import BenchProcedure, Calibration, Evidence, Text, Texts
from photocal_procedures.detector.efficiency_result import REPRODUCIBILITY, efficiency_measurands, rate_text
from photocal_procedures.detector.summaries import POOLING, pool_summary
from photocal_procedures.standards.asking import Asks

_SAME_WAVELENGTH_NM = 2.0


class EfficiencyRun(Calibration):
    procedure = "spd-efficiency"
    device_parameter = "detector"
    needs_same_hold = True
    is_renewed = False  # a finished run stays as good after a long stop

    @property
    def wavelength_nm(self) -> float:
        return float(self.values["wavelength_nm"])

    @property
    def by_rate(self) -> dict[float, Quantity]:
        return {each.beside["count_rate_cps"]: each for each in self.values["efficiency"]}


def _runs(asks: Asks, parameters: Mapping[str, Any]) -> list[EfficiencyRun]:
    names = parameters["runs"]
    if len(set(names)) < max(len(names), 2):
        raise InputError("`runs` needs two or more names, each once.")
    runs = [asks.calibration(EfficiencyRun, name, parameters["detector"]) for name in names]
    for key in ("joint", "repetition_MHz"):
        if len(values := sorted({run.result.parameters[key] for run in runs})) > 1:
            listed = ", ".join(map(str, values))
            raise InputError(f"the runs differ in `{key}` ({listed}), and so in what they measure.")
    return runs


def _beyond_spread(runs: list[Quantity]) -> list[float]:
    """Each run's uncertainty, less what of its reproducibility the spread between them shows again."""
    spread = statistics.pvariance([each.value for each in runs])
    terms = [
        {key: size for key, size in components(each.number) if key.effect.name == REPRODUCIBILITY}
        for each in runs
    ]
    own = [
        sum(size**2 for key, size in each.items() if not all(key in run for run in terms)) for each in terms
    ]
    return [math.sqrt(each.u**2 - min(spread, variance)) for each, variance in zip(runs, own, strict=True)]


def analyse_pool(evidence: Evidence) -> Result:
    names, runs = evidence.parameters["runs"], _runs(evidence, evidence.parameters)
    wavelengths = [run.wavelength_nm for run in runs]
    if max(wavelengths) - min(wavelengths) > _SAME_WAVELENGTH_NM:
        raise PhotocalError(
            f"the runs are at {min(wavelengths):.1f} to {max(wavelengths):.1f} nm, and cannot be pooled."
        )
    by_rate = [run.by_rate for run in runs]
    efficiencies, rows = [], list[list[Cell]]()
    for rate in [rate for rate in by_rate[0] if all(rate in run for run in by_rate)]:
        each = [run[rate] for run in by_rate]
        pool = linear_pool([q.value for q in each], _beyond_spread(each))
        (low, high), number = pool.interval95, total(q.number for q in each) / len(each)
        # It stays correlated with all that the runs rest on.
        wider = math.sqrt(max(pool.u**2 - number.v, 0.0))
        number += evidence.inputs.error(evidence.key(f"{rate:g}"), wider, POOLING)
        efficiencies.append(Quantity(number, "1", {"count_rate_cps": rate, "low95": low, "high95": high}))
        stated = efficiencies[-1]
        rows.append([rate_text(rate), stated, low, high, 100 * max(2 * stated.u, stated.cmc) / stated.value])
    wavelength_nm = sum(wavelengths) / len(runs)
    result = Result(f"Detection efficiency from {len(runs)} runs")
    result.values = {"efficiency": efficiencies, "wavelength_nm": wavelength_nm}
    repetition_MHz = runs[0].result.parameters["repetition_MHz"]
    result.measurands = efficiency_measurands(efficiencies, evidence.parameters["detector"], repetition_MHz)
    columns = [Column("Count rate", "1/s"), Column("Efficiency"), Column("95 % from", "", ".4f")]
    columns += [Column("to", "", ".4f"), Column("Relative U (k = 2)", "%", ".2f")]
    result.tables = [Table("pool", "Linear pool of the runs", columns, rows)]
    last, places = efficiencies[-1], list(range(len(runs)))
    each = [run[last.beside["count_rate_cps"]] for run in by_rate]
    series = [
        Series("Runs", "points", places, [q.value for q in each], [2 * q.u for q in each]),
        Series("Pool", "band", [-0.5, len(runs) - 0.5], [last.value] * 2, [2 * last.u] * 2),
    ]
    title = f"Efficiency at {rate_text(last.beside['count_rate_cps'])} counts/s (k = 2)"
    result.figures = [Figure("runs", title, "Run", "Detection efficiency", series, categories=names)]
    result.conditions = {
        "Wavelength in vacuum": Condition("wavelength", "nm", wavelength_nm, ".2f"),
        "Runs": ", ".join(names),
    }
    result.method = (
        "The runs were combined by linear pool, an equal mixture of their distributions. Its uncertainty "
        "holds that of a single run and the spread between runs, and does not fall as runs are added."
    )
    result.summary = pool_summary(result, evidence, runs)
    return result


class Pool(BenchProcedure):
    key = "spd-pool"
    analysis = analyse_pool

    detector = Text("Role of the detector", "dut")
    runs = Texts("Steps, or standards from sessions, that measured its efficiency")

    def prepare(self) -> None:
        _runs(self, self.settings())

    def execute(self) -> None:
        """It measures nothing."""
