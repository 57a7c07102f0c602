"""The transmittance of each filter at each wavelength, with everything that its certificate states."""

import numpy as np

from photocal.analysis import (
    Cell,
    Check,
    Column,
    Condition,
    Figure,
    Map,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
)
from photocal.run import Evidence
from photocal_procedures.rows import (
    checked_table,
    require,
)
from photocal_procedures.texts import temperature_text
from photocal_procedures.transmittance.points import Point, Points
from photocal_procedures.transmittance.summary import transmittance_summary

_NOMINAL_NM = 546.0
_NOMINAL_FACTOR = 1.5
_SENSE_U = 4.0


def analyse_transmittance(evidence: Evidence) -> Result:
    parameters, points = evidence.parameters, Points(evidence)
    wavelengths_nm = sorted(set(parameters["wavelengths_nm"]))
    measured = {name: [points.at(name, nm) for nm in wavelengths_nm] for name in points.filters}
    at = {"bandwidth_nm": points.optics.bandwidth_nm, "temperature_C": points.set.temperature_C}
    result = Result("Spectral regular transmittance", {**at, "filters": []})
    for name, spectrum in measured.items():
        quantities = [
            Quantity(
                each.transmittance,
                "1",
                {"wavelength_nm": each.wavelength_nm, "slope_per_nm": each.slope_per_nm},
            )
            for each in spectrum
        ]
        result.values["filters"].append({"name": name, "transmittance": quantities})
        rows: list[list[Cell]] = []
        for point, quantity in zip(spectrum, quantities, strict=True):
            title = f"Transmittance of filter {name} at {point.wavelength_nm:g} nm"
            here: dict[str, float | str] = {"filter": name, "wavelength_nm": point.wavelength_nm, **at}
            result.measurands.append(
                Measurand(title, quantity, parameters["filter_set"], "transmittance", here)
            )
            is_seen = quantity.value > quantity.expanded
            rows.append(
                [point.wavelength_nm, quantity, 100 * quantity.u / quantity.value if is_seen else None]
            )
            if not is_seen:
                result.warnings.append(f"{title} cannot be told from zero.")
        description = points.set.filters[name].description
        columns = [Column("Wavelength", "nm", "g"), Column("Transmittance"), Column("u", "% of value", ".3f")]
        title = f"Filter {name}" + (f" ({description})" if description else "")
        result.tables.append(Table(f"filter-{len(result.tables) + 1}", title, columns, rows))
        result.checks += [*_of_sense(name, spectrum), *_like_its_name(points, name)]
    result.checks += points.diagnosis.checks()
    result.tables.append(_details([point for spectrum in measured.values() for point in spectrum]))
    result.figures = _figures(measured)
    result.conditions = _conditions(evidence, points)
    repeats = " or ".join(map(str, sorted({each.cycles for own in measured.values() for each in own})))
    result.method = (
        "The transmittance is the current of a photodiode behind the filter over that in the open beam, read "
        "through a calibrated converter. Each cycle ran dark, open, dark, sample, dark, open, dark, which "
        f"removes steady drifts, and each result is the mean of {repeats} cycles from separate "
        "passes. It is corrected for the photodiode's nonlinearity, for stray light, for the wavelength "
        f"through the filter's measured slope, and to {points.set.temperature_C:g} °C with the filter's "
        "temperature coefficient. The conditions follow Cooksey and Toman, Report on the SIM Photometry and "
        "Radiometry Key Comparison of Spectral Regular Transmittance."
    )
    result.usage = [
        f"Each value is the mean over a triangular band that is {points.optics.bandwidth_nm:g} nm wide at "
        "half height. The values share much of their uncertainty, and are not independent."
    ]
    descriptions = {name: each.description for name, each in points.set.filters.items()}
    result.summary = transmittance_summary(result, evidence, descriptions)
    return result


def _of_sense(name: str, spectrum: list[Point]) -> list[Check]:
    def outside_in_u(point: Point) -> float:
        return float((abs(point.transmittance.x - 0.5) - 0.5) / point.transmittance.u)

    worst = max(spectrum, key=outside_in_u)
    is_inside = outside_in_u(worst) <= _SENSE_U
    inside = f"{'the nearest to a bound' if is_inside else 'it'} is {worst.transmittance.x:.5g}"
    inside += f", at {worst.wavelength_nm:g} nm."
    inside += (
        "" if is_inside else " Check the signs of the converter's gains, `stray_light` and the open beam."
    )
    is_seen = any(abs(each.transmittance.x - 1) > _SENSE_U * each.transmittance.u for each in spectrum)
    seen = "it differs from the open beam."
    if not is_seen:
        seen = "it cannot be told from the open beam. Check that it is in its slot, at its `position_mm`."
    return [
        Check(f"Filter {name} lies between 0 and 1", is_inside, inside, of_sense=True),
        Check(f"Filter {name} is in the beam", is_seen, seen, of_sense=True),
    ]


def _like_its_name(points: Points, name: str) -> list[Check]:
    nominal, known_nm = points.set.filters[name].nominal_transmittance, points.survey.wavelengths_nm
    if nominal is None or not known_nm[0] <= _NOMINAL_NM <= known_nm[-1]:
        return []
    found = np.interp(_NOMINAL_NM, known_nm, [points.survey.transmittance(name, nm) for nm in known_nm])
    is_near = bool(nominal / _NOMINAL_FACTOR <= found <= nominal * _NOMINAL_FACTOR)
    detail = f"it passes about {found:.2g} near {_NOMINAL_NM:g} nm"
    detail += f", and its nominal value is {nominal:g}."
    detail += (
        "" if is_near else " Check `nominal_transmittance`, and that it is the one at its `position_mm`."
    )
    return [Check(f"Filter {name} against its nominal value", is_near, detail, of_sense=True)]


def _details(points: list[Point]) -> Table:
    columns = [Column("Filter"), Column("Wavelength", "nm", "g"), Column("Ratio of currents", "", ".6g")]
    columns += [
        Column("Corrections", "", "+.2e"),
        Column("Slope", "1/nm", "+.2e"),
        Column("Temperature", "°C", ".2f"),
    ]
    columns += [Column("Open gain", "V/A", ".0e"), Column("Sample gain", "V/A", ".0e")]
    rows: list[list[Cell]] = [
        [
            each.filter,
            each.wavelength_nm,
            each.uncorrected,
            each.transmittance.x - each.uncorrected,
            each.slope_per_nm,
            each.temperature_C,
            each.open_gain,
            each.sample_gain,
        ]
        for each in points
    ]
    return Table("corrections", "Before the corrections", columns, rows, detail=True)


def _figures(measured: dict[str, list[Point]]) -> list[Figure | Map]:
    values, relative = [], []
    for name, spectrum in measured.items():
        if seen := [each for each in spectrum if each.transmittance.x > 2 * each.transmittance.u]:
            x, y = [each.wavelength_nm for each in seen], [each.transmittance for each in seen]
            values.append(Series(name, "points", x, [each.x for each in y]))
            relative.append(Series(name, "points", x, [100 * each.u / each.x for each in y]))
    if not values:
        return []
    return [
        Figure("transmittance", "Transmittance", "Wavelength (nm)", "Transmittance", values, y_log=True),
        Figure(
            "uncertainty",
            "Relative standard uncertainty",
            "Wavelength (nm)",
            "u (% of value)",
            relative,
            y_log=True,
            detail=True,
        ),
    ]


def _humidity(evidence: Evidence) -> dict[str, str]:
    rows, limit = (
        checked_table(evidence, "humidity", needed=False),
        evidence.parameters["max_humidity_percent"],
    )
    if not len(rows):
        return {}
    percent = rows["humidity"]
    cause = f"`humidity` must be from 1 % to below `max_humidity_percent` = {limit:g}."
    require(rows, (percent >= 1) & (percent < limit), cause)
    is_typed = not (evidence.parameters["hygrometer"] or evidence.imported)
    note = ", as the operator entered it" * is_typed
    return {"Relative humidity": Condition.spanning("relative_humidity", "%", percent, ".0f", note)}


def _conditions(evidence: Evidence, points: Points) -> dict[str, str]:
    parameters, temperatures = evidence.parameters, evidence.readings("temperatures")["temperature"]
    return {
        "Temperature": temperature_text(temperatures),
        **_humidity(evidence),
        "Bandwidth": Condition("bandwidth", "nm", points.optics.bandwidth_nm),
        "Beam": Condition("beam_diameter", "mm", points.optics.beam_diameter_mm, note=" in diameter"),
        "Monochromator": evidence.describe(parameters["monochromator"]),
        "Converter": evidence.describe(parameters["converter"]),
        "Voltmeter": evidence.describe(parameters["voltmeter"]),
    }
