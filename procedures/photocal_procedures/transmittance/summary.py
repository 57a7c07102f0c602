"""What the certificate of a set of filters states."""

from collections.abc import Mapping
from dataclasses import replace

from photocal.analysis import Cell, Column, Result, Summary, Table, si_text
from photocal.run import Evidence
from photocal_procedures.summaries import plain_summary

_SIDE_BY_SIDE = 3
"""So many filters fit across the page."""


def transmittance_summary(result: Result, evidence: Evidence, descriptions: Mapping[str, str]) -> Summary:
    """`descriptions` are those of the filters, by their names. Both are the user's text."""
    summary = plain_summary(
        result,
        evidence,
        "The spectral regular transmittance is the flux that passes straight through a filter, over the flux "
        f"that falls on it, at {result.values['temperature_C']:g} °C.",
        "The current of a photodiode behind the filter was compared with that in the open beam, and "
        "corrected for dark current, drift, nonlinearity, stray light, wavelength and temperature. The "
        "conditions follow Cooksey and Toman, Report on the SIM Photometry and Radiometry Key Comparison "
        "of Spectral Regular Transmittance.",
    )
    filters, tables = result.values["filters"], list[Table]()
    title = si_text(f"Spectral regular transmittance, referred to {result.values['temperature_C']:g} °C")
    for start in range(0, len(filters), _SIDE_BY_SIDE):
        group = filters[start : start + _SIDE_BY_SIDE]
        columns = [
            Column("Wavelength", "nm", "g"),
            *(Column(f"Filter {each['name']}", "1") for each in group),
        ]
        rows: list[list[Cell]] = [
            [quantities[0].beside["wavelength_nm"], *quantities]
            for quantities in zip(*(each["transmittance"] for each in group), strict=True)
        ]
        note = "; ".join(
            f"{name}: {descriptions[name]}" for each in group if descriptions[name := each["name"]]
        )
        tables.append(Table(f"filters-{len(tables) + 1}", title, columns, rows, note))
    values = [
        replace(each, name=f"Transmittance of filter {each.at['filter']} at {si_text(wavelength)}")
        for each in result.measurands
        for wavelength in [f"{each.at['wavelength_nm']:g} nm"]
    ]
    return replace(summary, values=values, tables=tables)
