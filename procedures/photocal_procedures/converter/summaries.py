"""What the certificates of a converter and of a current source state."""

from dataclasses import replace

from photocal.analysis import Cell, Column, Condition, Result, Summary, Table, si_text
from photocal.run import Evidence
from photocal_procedures.converter.ranges import current_text
from photocal_procedures.summaries import plain_summary, stated_conditions, styled
from photocal_procedures.texts import exponent_text

_PAPER = "Larason and Miller, Gain Calibration of Current-to-Voltage Converters"


def _instruments(result: Result) -> dict[str, str]:
    return {name: result.conditions[name] for name in ("Current source", "Voltmeter")}


def gain_summary(result: Result, evidence: Evidence) -> Summary:
    """After the paper's Appendix B."""
    span_V, ranges = result.values["span_V"], result.values["ranges"]
    is_small = max(each["offset"].expanded for each in ranges) < 1e-4
    columns = [Column("Range", "V/A", "s"), Column(si_text("Gain *G*"), "V/A")]
    columns.append(Column(si_text("Offset *b*"), "µV" if is_small else "mV"))
    columns += [
        Column(si_text(f"*{name}*"), unit, ".2e") for name, unit in (("α", "V²/A²"), ("β", "V²"), ("γ", ""))
    ]
    rows: list[list[Cell]] = [
        [
            si_text(exponent_text(each["nominal_gain"])),
            *(each[key] for key in ("gain", "offset", "alpha", "beta", "gamma")),
        ]
        for each in ranges
    ]
    points = " or ".join(
        map(str, sorted({int(each.at["points"]) for each in result.measurands if "points" in each.at}))
    )
    span = Condition("output_span", "V", span=(-span_V, span_V))
    return Summary(
        styled(result.measurands),
        si_text(
            "The gain *G* and the offset *b* are those of the least-squares line *V* = *G* *I* + *b* "
            "between the converter's input current *I* and its output voltage *V*, over the whole span of "
            "each range."
        ),
        f"Each range was measured at {points} currents, each between two readings at zero current. The "
        "source of the currents was calibrated through the feedback resistors of a transfer standard "
        f"({_PAPER}).",
        [Table("gains", "Gain, offset, and the coefficients of the uncertainty in use", columns, rows)],
        {**stated_conditions(result, evidence), "Output span": span, **_instruments(result)},
        [
            si_text(
                "Subtract the output at zero current from your reading to get *V*; the offset *b* is not "
                "that output. The input current is then *I* = (*V* − *b*)/*G*. Its standard uncertainty "
                "from this calibration is *u*(*V*)/|*G*|, where"
            ),
            si_text("*u*(*V*)² = *α* [(*V* − *b*)/*G*]² + *β* + (*γ* *V*)²."),
            si_text(
                "This includes the uncertainties of *G* and *b*, and the converter's departure from a "
                "straight line. Add in quadrature the uncertainty of your own voltage measurement, and "
                "allow for temperature, for drift, and for a source resistance that is low against |*G*|."
            ),
        ],
    )


def source_summary(result: Result, evidence: Evidence) -> Summary:
    """Every setting but zero, from which the others are counted."""
    by_quantity = {id(each.quantity): each for each in (*result.measurands, *result.points)}
    values, rows = [], list[list[Cell]]()
    for each in result.values["ranges"]:
        on_range = si_text(current_text(each["full_scale_A"]))
        for point in filter(lambda point: point["setting_A"], each["points"]):
            sign = "-" * (point["setting_A"] < 0)
            setting = si_text(sign + current_text(abs(point["setting_A"])))
            name = f"Current at the setting {setting} of the {on_range} range"
            values.append(replace(by_quantity[id(point["current"])], name=name))
            rows.append([on_range, setting, point["current"]])
    columns = [Column("Range", "", "s"), Column("Setting", "", "s"), Column("Current")]
    measurand = "The current that the source delivers at each setting, less that at the setting zero."
    summary = plain_summary(result, evidence, measurand)
    return replace(
        summary, values=values, tables=[Table("currents", "Current at each setting", columns, rows)]
    )
