"""What the certificate of a detector or meter of laser power states."""

import re
from dataclasses import replace

from photocal.analysis import Cell, Column, Result, Summary, Table, si_text
from photocal.bench.roles import DetectorData
from photocal.run import Evidence
from photocal_procedures.summaries import plain_summary
from photocal_procedures.texts import power_text

_SYMBOLS = r"(?<![\w/°])(?<!\d )(?:ΔT|[PVIMRFSc])(?![\w/'])"


def _slanted(equation: str) -> str:
    """A letter that stands alone is a symbol, unless a number comes before it."""
    return si_text(re.sub(_SYMBOLS, lambda found: f"{found[0][:-1]}*{found[0][-1]}*", equation))


def responsivity_summary(result: Result, evidence: Evidence, device: DetectorData) -> Summary:
    if device.readout:
        heading, measurand = "Calibration factor *F*", "The calibration factor *F* is the meter's reading"
    else:
        heading, measurand = "Responsivity *R*", "The responsivity *R* is the detector's output"
    summary = plain_summary(result, evidence, f"{measurand}, less that in the dark, over the laser power.")
    factors = [each for each in summary.values if each.property != "nonlinearity"]
    changes = [None, *(each.quantity for each in summary.values if each.property == "nonlinearity")]
    columns = [Column("Power", "", "s"), *[Column("Range", "dBm", "g")] * bool(device.readout)]
    first = factors[0].quantity
    columns.append(
        Column(si_text(heading), "m" * (first.unit != "1" and abs(first.value) < 0.1) + first.unit)
    )
    columns += [Column("Change from the first", "%")] * (len(changes) > 1)
    rows: list[list[Cell]] = [
        [
            si_text(power_text(float(each.at["power_W"]))),
            *([each.at["range_dBm"]] if device.readout else []),
            each.quantity,
            *[change] * (len(changes) > 1),
        ]
        for each, change in zip(factors, changes, strict=True)
    ]
    return replace(
        summary, tables=[Table("factors", "", columns, rows)], usage=list(map(_slanted, result.usage))
    )


def uniformity_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = "The relative change of the response when the beam moves from the centre to the stated place."
    summary = plain_summary(result, evidence, measurand, "The detector was scanned through the beam.")
    values = [
        replace(each, name=si_text(re.sub(r"\b([xy]) =", r"*\1* =", each.name))) for each in result.measurands
    ]
    columns = [Column(si_text("*x*"), "mm", "g"), Column(si_text("*y*"), "mm", "g"), Column("Change", "%")]
    rows: list[list[Cell]] = [[each.at["x_mm"], each.at["y_mm"], each.quantity] for each in values]
    return replace(summary, values=values, tables=[Table("uniformity", "", columns, rows)])


def timing_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = (
        "The inequivalence is the relative change of the responsivity from one timing to another. A timing "
        "is how long the beam falls on the detector, and over how much of that time the signal is averaged."
    )
    summary = plain_summary(result, evidence, measurand)
    power = si_text(power_text(result.values["power_W"]))
    usage = (
        "The responsivity for the timing that is named first is that for the timing named second, times 1 + "
        "the inequivalence. The change comes from the beam's heat, and holds for the stated power."
    )
    return replace(summary, conditions={**summary.conditions, "Power": power}, usage=[usage])
