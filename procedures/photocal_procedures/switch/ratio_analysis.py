"""From the cycles of a `switch-ratio` step to the ratio of each port, with the reference's certificate."""

import statistics
from typing import Any

import numpy as np

from photocal.analysis import (
    Cell,
    Check,
    Column,
    Figure,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
    mean_of,
    total,
)
from photocal.run import Evidence, Readings
from photocal_procedures.rows import require
from photocal_procedures.switch import effects
from photocal_procedures.switch.calibrations import Monitor
from photocal_procedures.switch.certificates import MeterTable
from photocal_procedures.switch.departure import trend
from photocal_procedures.switch.ratio_controls import RatioControls
from photocal_procedures.switch.rows import at_text, by_wavelength, power, table
from photocal_procedures.switch.runs import Runs, changes
from photocal_procedures.switch.summaries import ratio_summary

Cycles = dict[str, list[list[Uncertain]]]
_LARGEST_SCATTER = 0.02
_LARGEST_LEAK = 0.001


def analyse_switch(evidence: Evidence) -> Result:
    parameters = evidence.parameters
    certificate = evidence.bench.standard(parameters["reference"], MeterTable)
    result = Result("Ratio of an optical switch", item=parameters["switch"])
    ratios, series = [], []
    powers, controls = table(evidence, "powers"), None
    for nm, rows in by_wavelength(powers):
        monitor = Monitor(evidence, rows, nm, result.warnings)
        for port, both in _cycles(evidence, rows, nm, monitor, result).items():
            cycles = [ours for ours, _ in both]
            name, values = f"port {port}{at_text(nm)}", [each.x for each in cycles]
            mean = mean_of(cycles, evidence.inputs, evidence.key(name), effects.SWITCH_RATIO)
            scatter = statistics.stdev(values) / mean.x
            controls = controls or RatioControls(evidence, nm, scatter)
            # A mean lies half a drift from the last cycle, which is the nearest to the counts.
            drift = evidence.inputs.error(
                evidence.key(f"{name}/drift"), trend(values).excess / 2, effects.RATIO_DRIFT
            )
            ratio = Quantity(mean * (controls.factor + drift), "1")
            row = int(np.argmax(rows["port"] == parameters["monitor_port"]))
            ratios.append(
                {
                    "port": port,
                    "laser_nm": nm,
                    "ratio": ratio,
                    "ratio_by_paper": Quantity(total(theirs for _, theirs in both) / len(both), "1"),
                    "cycles": len(cycles),
                    "repeatability": scatter,
                    "paddles": controls.swing,
                    "paddles_dof": controls.swing_dof if controls.swing else None,
                    "time_s": float(rows["time"][row]),
                    "monitor": monitor.sample(rows["monitor"][row], rows["monitor_range"][row], row),
                }
            )
            at: dict[str, Any] = {"port": port} | ({} if nm is None else {"wavelength_nm": nm})
            result.measurands.append(Measurand(f"Ratio of {name}", ratio, result.item, "switch_ratio", at))
            detail = (
                f"The cycles scatter by {100 * scatter:.3f} %; the limit is {100 * _LARGEST_SCATTER:g} %."
            )
            result.checks.append(Check(f"The switch repeats, {name}", scatter <= _LARGEST_SCATTER, detail))
            departures = 100 * (np.array(values) / ratio.value - 1)
            series.append(Series(name, "points", np.arange(1.0, len(values) + 1), departures))
    result.checks += controls.checks if controls else []
    result.values = {
        "ratios": ratios,
        "reference_factors": [
            Quantity(factor, "1", {"wavelength_nm": nm})
            for nm, factor in certificate.factors(float(powers["time"].max()), evidence.inputs).items()
        ],
    }
    result.tables = [_table(ratios)]
    result.figures = [
        Figure(
            "cycles", "The ratio, cycle by cycle", "Cycle", "Departure from the mean (%)", series, detail=True
        )
    ]
    result.method = (
        "The switch sent the light in turn to the monitor and to a calibrated reference meter, which stood "
        "in the detector's place. The ratio is the mean over these cycles of the monitor's reading, "
        "corrected for its nonlinearity, over the reference meter's reading."
    )
    result.summary = ratio_summary(result, evidence)
    return result


def _cycles(evidence: Evidence, rows: Readings, nm: float | None, monitor: Monitor, result: Result) -> Cycles:
    """By port, each cycle's ratio with our uncertainty and with the paper's.

    A cycle is a visit to the monitor and the visits to other ports that go with it.
    """
    monitor_port, ports = evidence.parameters["monitor_port"], rows["port"]
    require(rows, ports != "", "`port` is empty.")
    at_monitor = ports == monitor_port
    if not at_monitor.any():
        found = ", ".join(f'"{each}"' for each in rows.distinct("port")[:8])
        raise rows.error(0, f'no reading has the port "{monitor_port}", only {found}. Set `monitor_port`.')
    readings = np.where(at_monitor, power(rows, "monitor", at_monitor), power(rows, "reference", ~at_monitor))
    ranges = rows["monitor_range"]
    require(rows, np.isfinite(ranges) | ~at_monitor, "`monitor_range` is empty.")
    steady = ~(changes(ranges) & at_monitor[1:] & at_monitor[:-1])
    require(rows, np.append(True, steady), "the monitor's range changes within one visit to its port.")
    runs = Runs.of(ports)
    _refuse_merged(rows, runs)
    visits = list(zip(runs.first.tolist(), runs.mean(readings).tolist(), strict=True))

    def ratios(direction: int) -> Cycles:
        """With the monitor's visit before (1) or after (-1) each other one, in the order of time."""
        found: Cycles = {port: [] for port in rows.distinct("port") if port != monitor_port}
        seen = None
        for row, reading in visits[::direction]:
            if at_monitor[row]:
                seen = [monitor.power(reading, ranges[row], row, by_paper) for by_paper in (False, True)]
            elif seen is None:
                cause = f"this reading of port {ports[row]} is unpaired: none of the monitor follows."
                raise rows.error(row, cause)
            else:
                found[ports[row]].append([each / reading for each in seen])
        return {port: each[::direction] for port, each in found.items()}

    if at_monitor.all():
        raise rows.error(0, "this reading of the monitor is unpaired: none of the reference meter follows.")
    cycles = ratios(1 if at_monitor[0] else -1)
    if at_monitor[0] and at_monitor[-1]:
        cycles = {port: _centred(cycles[port], after) for port, after in ratios(-1).items()}
    for port, found_ratios in cycles.items():
        if len(found_ratios) < 2:
            cause = f"port {port} has only one cycle, and the switch's repeatability needs two."
            raise rows.error(int(np.argmax(ports == port)), cause)
    if (stray := rows["reference"][at_monitor])[np.isfinite(stray)].size:
        leak = float(np.nanmean(stray) / readings[~at_monitor].mean())
        if abs(leak) > _LARGEST_LEAK:
            result.warnings.append(
                f"With the light at the monitor{at_text(nm)}, the reference meter still reads "
                f"{100 * leak:.2g} % of it. The switch leaks or the meter needs zeroing, and neither is "
                "corrected for."
            )
    return cycles


def _centred(before: list[list[Uncertain]], after: list[list[Uncertain]]) -> list[list[Uncertain]]:
    """Moves the cycles' mean half way to that with the monitor's next visit, so that a steady drift cancels.

    Averaging cycle by cycle would hide scatter, since neighbours would share a reading of the monitor.
    """
    shifts = [
        total(late[kind] - early[kind] for early, late in zip(before, after, strict=True)) / (2 * len(before))
        for kind in (0, 1)
    ]
    return [[each + shift for each, shift in zip(cycle, shifts, strict=True)] for cycle in before]


def _refuse_merged(rows: Readings, runs: Runs) -> None:
    """Where a visit is lost, those before and after it run together into one of twice the usual length."""
    ports = rows["port"][runs.first]
    for port in dict.fromkeys(ports.tolist()):
        first, sizes = runs.first[ports == port], runs.size[ports == port]
        usual = int(sizes.min())
        if np.mean(sizes == usual) > 0.5 and not (sizes % usual).any() and sizes.max() > usual:
            raise rows.error(
                first[np.argmax(sizes > usual)] + usual,
                f"this reading is unpaired: port {port} is read {usual} times in each cycle, and here it is "
                "read on with no other port in between.",
            )


def _table(ratios: list[dict[str, Any]]) -> Table:
    columns = [Column("Port"), Column("Laser", "nm", "g"), Column("Monitor over reference")]
    columns += [Column("Cycles", "", "g"), Column("Scatter of one cycle", "%", ".3f")]
    rows: list[list[Cell]] = [
        [
            each["port"],
            each["laser_nm"] or "not recorded",
            each["ratio"],
            each["cycles"],
            100 * each["repeatability"],
        ]
        for each in ratios
    ]
    return Table("ratios", "The switch's ratio", columns, rows)
