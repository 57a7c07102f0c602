"""What an `attenuator-transmission` step states: its values, tables, figure and checks."""

import math
from typing import Any

from photocal import InputError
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
    coverage_factor,
    degrees_of_freedom,
)
from photocal.run import Evidence
from photocal_procedures.switch.attenuators_analysis import Attenuators
from photocal_procedures.switch.calibrations import SwitchPorts
from photocal_procedures.switch.departure import Departure
from photocal_procedures.switch.photons import darkest_settings, monitor_holds, photons, since_ratio
from photocal_procedures.switch.rows import at_text, by_wavelength, table
from photocal_procedures.switch.settling import settles
from photocal_procedures.switch.summaries import attenuators_summary

_ITEM = "attenuators"
_NEAR_DB, _NEAR_SHARE = 1.0, 0.05
"""An attenuator keeps to its setting within so many decibels and so much of the setting."""
_LARGE_WANDER, _MOST_WANDER, _LARGE_INTERACTION = 0.01, 0.1, 0.005


def analyse_attenuators(evidence: Evidence) -> Result:
    result = Result("Attenuators and the photon rate behind them", item=_ITEM)
    measured = []
    for nm, rows in by_wavelength(table(evidence, "powers")):
        if nm is None:
            raise rows.error(0, "`wavelength` is empty, and a photon's energy needs it.")
        measured.append(Attenuators(evidence, rows, nm, result.warnings))
    values = result.values = {
        "transmissions": [entry for each in measured for entry in each.listed()],
        "sources": [each.source() | {"ports": []} for each in measured],
        "photon_rates": [],
        "together": [
            {
                "attenuations_dB": found.settings_dB,
                "laser_nm": each.laser_nm,
                "wavelength_nm": each.wavelength_nm,
                "over_product": Quantity(found.over_product, "1"),
                "correction": None if found.correction is None else Quantity(found.correction, "1"),
            }
            for each in measured
            for found in each.together
        ],
    }
    if name := evidence.parameters["switch_ratio"]:
        switch = evidence.calibration(SwitchPorts, name, evidence.parameters["monitor"]).values
        if len(measured) > 1 and switch["ratios"][0]["laser_nm"] is None:
            raise InputError(f"`{name}` has not recorded its wavelength, so it cannot serve several.")
        for each, source in zip(measured, values["sources"], strict=True):
            source["ports"] = each.ports(name, switch)
            values["photon_rates"] += [_rate(evidence, values, source, port) for port in source["ports"]]
    result.measurands = _measurands(values)
    result.tables = _tables(values)
    result.checks = [
        _near_settings(each, source) for each, source in zip(measured, values["sources"], strict=True)
    ] + [_open_power_holds(each) for each in measured]
    if creeps := list(measured[0].creeps.values()):
        result.checks.append(settles(Departure.worst(creeps), "an attenuator"))
    changes = [since_ratio(source, port) for source in values["sources"] for port in source["ports"]]
    result.checks += monitor_holds(changes)
    result.warnings += _warnings(measured)
    result.figures = [_figure(measured)]
    result.method = (
        "Each attenuator was put in alone, between two readings of the monitor with all of them out. The "
        "photon rate is the open power times the product of the transmissions, over the switch's ratio, the "
        "reference meter's calibration factor and the energy of a photon."
    )
    if any(each["correction"] for each in values["together"]):
        result.method += " It is corrected for what pairs of attenuators differed from their product."
    result.summary = attenuators_summary(result, evidence)
    return result


def _rate(
    evidence: Evidence, values: dict[str, Any], source: dict[str, Any], port: dict[str, Any]
) -> dict[str, Any]:
    settings_dB, key = (
        source["counting_dB"] or darkest_settings(values, source),
        evidence.key(f"{source['laser_nm']:g} nm/{port['port']}"),
    )
    return {
        "wavelength_nm": source["wavelength_nm"],
        "port": port["port"],
        "attenuations_dB": settings_dB,
        "reference_factor": port["reference_factor"],
        "photon_rate": photons(values, source, port, settings_dB, evidence.inputs, key),
    }


def _measurands(values: dict[str, Any]) -> list[Measurand]:
    return [
        Measurand(
            f"Transmission of attenuator {each['attenuator']} at {each['attenuation_dB']:g} dB and "
            f"{each['wavelength_nm']:g} nm",
            each["transmission"],
            _ITEM,
            "transmission",
            {key: each[key] for key in ("attenuator", "attenuation_dB", "wavelength_nm")},
        )
        for each in values["transmissions"]
    ] + [
        Measurand(
            f"Photon rate at port {each['port']} and {each['wavelength_nm']:g} nm",
            each["photon_rate"],
            _ITEM,
            "photon_rate",
            {key: each[key] for key in ("port", "wavelength_nm")},
        )
        for each in values["photon_rates"]
    ]


def settings_text(settings_dB: list[float]) -> str:
    return " + ".join(f"{each:g}" for each in settings_dB)


def _tables(values: dict[str, Any]) -> list[Table]:
    wavelength, settings = Column("Wavelength", "nm", "g"), Column("Settings", "dB")
    columns = [wavelength, Column("Attenuator", "", "g"), Column("Setting", "dB", "g")]
    columns += [Column("Measured", "dB", ".3f"), Column("Transmission")]
    rows: list[list[Cell]] = [
        [
            *(each[key] for key in ("wavelength_nm", "attenuator", "attenuation_dB")),
            -10 * math.log10(each["transmission"].value),
            each["transmission"],
        ]
        for each in values["transmissions"]
    ]
    tables = [Table("transmissions", "Transmissions", columns, rows)]
    columns = [
        wavelength,
        Column("Port"),
        settings,
        Column("Photon rate", "1/s"),
        Column("Relative U", "%", ".2f"),
    ]
    columns.append(Column("By the paper's evaluation", "%", ".2f"))
    rows = [
        [
            each["wavelength_nm"],
            each["port"],
            settings_text(each["attenuations_dB"]),
            rate,
            100 * rate.expanded / rate.value,
            200 * rate.beside["paper_u"] / rate.value,
        ]
        for each in values["photon_rates"]
        for rate in [each["photon_rate"]]
    ]
    tables += [Table("photon-rates", "Photon rate", columns, rows)] if rows else []
    columns = [wavelength, settings, Column("Transmission over the product of their own")]
    rows = [
        [each["wavelength_nm"], settings_text(each["attenuations_dB"]), each["over_product"]]
        for each in values["together"]
    ]
    return tables + ([Table("together", "Several attenuators at once", columns, rows)] if rows else [])


def _near_settings(measured: Attenuators, source: dict[str, Any]) -> Check:
    found = [
        (attenuator + 1, setting_dB - source["out_dB"][attenuator], -10 * math.log10(number.x))
        for (attenuator, setting_dB), number in measured.transmissions.items()
    ]
    number, set_dB, is_dB = max(
        found, key=lambda each: abs(each[2] - each[1]) / (_NEAR_DB + _NEAR_SHARE * each[1])
    )
    allowed_dB = _NEAR_DB + _NEAR_SHARE * set_dB
    return Check(
        f"The attenuators follow their settings{at_text(measured.wavelength_nm)}",
        abs(is_dB - set_dB) <= allowed_dB,
        f"Attenuator {number} is the furthest off: {is_dB:.2f} dB for {set_dB:g} dB, of ±{allowed_dB:.1f} dB "
        "allowed.",
    )


def _open_power_holds(measured: Attenuators) -> Check:
    """An attenuator that the table does not list shows only here, and is missing from the photon rate."""
    powers = measured.open_readings()[1]
    passed = bool(powers.max() <= (1 + _MOST_WANDER) * powers.min())
    detail = f"With all attenuators out it lies between {powers.min():.4g} and {powers.max():.4g} W."
    hint = " Check the laser, and that `attenuations` lists every attenuator."
    return Check(
        f"The open power holds{at_text(measured.wavelength_nm)}", passed, detail + hint * (not passed)
    )


def _warnings(measured: list[Attenuators]) -> list[str]:
    warnings = []
    for each in measured:
        at, powers = at_text(each.wavelength_nm), each.open_readings()[1]
        if _LARGE_WANDER < (wander := powers.max() / powers.min() - 1) <= _MOST_WANDER:
            warnings.append(f"The open power{at} wandered by {100 * wander:.1f} %. Check the laser.")
        for found in each.together:
            ratio = found.over_product
            usual = 0.0 if found.correction is None else _LARGE_INTERACTION
            if abs(ratio.x - 1) > max(coverage_factor(degrees_of_freedom(ratio), 0.997) * ratio.u, usual):
                warnings.append(
                    f"The attenuators do not multiply{at}: at {settings_text(found.settings_dB)} dB they let "
                    f"{100 * (ratio.x - 1):+.2f} % more through than their product. The photon rate "
                    + ("is corrected for that. Look for a reflection." if usual else "assumes that they do.")
                )
    return warnings


def _figure(measured: list[Attenuators]) -> Figure:
    series = [
        Series(
            f"{each.wavelength_nm:g} nm",
            "points",
            (times - times[0]) / 60,
            100 * (powers / powers.mean() - 1),
        )
        for each in measured
        for times, powers in [each.open_readings()]
    ]
    title = "The power with all attenuators out"
    return Figure("open-power", title, "Time (min)", "Departure from the mean (%)", series, detail=True)
