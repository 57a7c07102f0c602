"""What a nanowire's certificate states of the steps around its sweep of the bias."""

from dataclasses import replace

from photocal.analysis import Cell, Column, Result, Summary, Table, si_text
from photocal.run import Evidence
from photocal_procedures.summaries import plain_summary, stated_conditions
from photocal_procedures.switch.bias_sweep_points import WORDS
from photocal_procedures.switch.summaries import EFFICIENCY

_KNOWN_LIGHT = "Calibrated attenuators dimmed a known power to single photons."


def iv_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = "The switching current is the bias current at which the wire ceases to superconduct."
    return plain_summary(result, evidence, measurand, result.method.rpartition(". ")[2])


def trigger_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = "The pulse height is the trigger level at which half of the counts are lost."
    return plain_summary(result, evidence, measurand, "The counter's trigger level was swept.")


def jitter_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = (
        "The timing jitter is the width of the distribution of delays from a laser pulse to its count."
    )
    return plain_summary(result, evidence, measurand, "The delays were time-tagged.")


def polarization_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = (
        "The count rate at the best polarization over that at the worst, each less the dark count rate."
    )
    summary = plain_summary(result, evidence, measurand, "A polarization controller searched for both.")
    usage = [si_text(result.usage[0].partition(". ")[2])]  # the first sentence is about the bench's angles
    return replace(summary, usage=usage, secondary=["polarization_ratio"])


def rate_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = (
        "The apparent dead time *τ* stands for all that lowers the efficiency with the count rate *C*."
    )
    summary = plain_summary(
        result, evidence, measurand, "A line was fitted to the efficiency at several rates."
    )
    highest = max(each["count_rate_cps"] for each in result.values["points"])
    usage = f"Up to {highest:.3g} counts/s, the efficiency is that at zero rate times (1 − *C* *τ*)."
    return replace(summary, usage=[si_text(usage)], secondary=["efficiency"])


def spectrum_summary(result: Result, evidence: Evidence) -> Summary:
    summary = plain_summary(result, evidence, EFFICIENCY, _KNOWN_LIGHT)
    has_rate = any("count_rate_cps" in each.at for each in summary.values)
    columns = [Column("Wavelength", "nm", "g"), Column("Polarization")]
    columns += [*[Column("Count rate", "1/s", ".0f")] * has_rate, Column("Efficiency", "1")]
    rows: list[list[Cell]] = [
        [
            each["wavelength_nm"],
            WORDS[each["polarization"]],
            *[each["count_rate_cps"]] * has_rate,
            each["efficiency"],
        ]
        for each in result.values["points"]
    ]
    conditions = stated_conditions(result, evidence, "Wavelength", "Polarization")
    return replace(summary, tables=[Table("spectrum", "", columns, rows)], conditions=conditions)
