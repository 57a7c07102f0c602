"""What the certificates of a day with the optical switch state."""

from dataclasses import replace

from photocal.analysis import Cell, Column, Measurand, Result, Summary, Table, si_text
from photocal.run import Evidence
from photocal_procedures.summaries import plain_summary, stated_conditions
from photocal_procedures.switch.bias_sweep_points import WORDS
from photocal_procedures.texts import power_text

EFFICIENCY = (
    "The system detection efficiency is the number of counts, less dark counts, for each photon in the fibre."
)
_METHOD = (
    "Calibrated attenuators dimmed a known power to single photons (Reddy et al., Broadband polarization "
    "insensitivity and high detection efficiency in high-fill-factor superconducting microwire single-photon "
    "detectors)."
)


def sweep_summary(result: Result, evidence: Evidence) -> Summary:
    method = f"{_METHOD} The result is the mean over the plateau in bias."
    summary, plateaus = plain_summary(result, evidence, EFFICIENCY, method), result.values["plateau"]
    if not plateaus:
        return _each_bias(result, summary)
    has_rate = "zero count rate" not in result.usage[0]
    columns = [
        Column("Wavelength", "nm", "g"),
        Column("Polarization"),
        Column("Bias of the plateau", "", "s"),
    ]
    columns += [*[Column("Count rate", "1/s", ".0f")] * has_rate, Column("Efficiency", "1")]
    rows: list[list[Cell]] = [
        [
            each["wavelength_nm"],
            WORDS[each["polarization"]],
            si_text(" to ".join(dict.fromkeys(f"{each[end]:.4g}" for end in ("from_V", "to_V"))) + " V"),
            *[each["count_rate_cps"]] * has_rate,
            each["efficiency"],
        ]
        for each in plateaus
    ]
    values, counted = (
        list(summary.values),
        [each for each in result.values["dark"] if each["rate"] is not None],
    )
    if counted:
        dark = min(counted, key=lambda each: abs(each["bias_V"] - plateaus[0]["bias_V"]))
        name, role = si_text(f"Dark count rate at a bias of {dark['bias_V']:.4g} V"), result.role
        values.append(Measurand(name, dark["rate"], role, "dark_rate", {"bias_V": dark["bias_V"]}))
    conditions = stated_conditions(result, evidence, "Wavelength", "Attenuators", "Gate", "Polarization")
    return replace(
        summary, values=values, tables=[Table("plateau", "", columns, rows)], conditions=conditions
    )


def _each_bias(result: Result, summary: Summary) -> Summary:
    """With no plateau, the points stand for it."""
    columns = [Column("Wavelength", "nm", "g"), Column("Polarization"), Column("Bias", "V", "g")]
    values, rows = [], list[list[Cell]]()
    for each in result.points:
        nm, word, volts = each.at["wavelength_nm"], WORDS[str(each.at["polarization"])], each.at["bias_V"]
        values.append(
            replace(each, name=si_text(f"Efficiency at {nm:g} nm and {volts:g} V, {word} polarization"))
        )
        rows.append([nm, word, volts, each.quantity])
    return replace(
        summary,
        values=values,
        method=_METHOD,
        tables=[Table("points", "", [*columns, Column("Efficiency", "1")], rows)],
        usage=["Each efficiency is corrected for dark counts alone, and holds at the stated photon rate."],
        remarks=["The efficiency shows no plateau in bias, so it is stated at each bias."],
    )


def nonlinearity_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = (
        "A range's factor is its response at the first reading that is named, over that of the least "
        "sensitive range at the second."
    )
    usage = (
        "Divide a reading near the named one by the factor of its range. The technical record has the "
        "correction for any other reading."
    )
    summary = plain_summary(result, evidence, measurand)
    values = [
        replace(each, name=f"{each.name} ({si_text(', '.join(powers))})")
        for each in summary.values
        for powers in [[power_text(float(each.at[key]), 3, 1e-12) for key in ("reading_W", "reference_W")]]
    ]
    return replace(summary, values=values, usage=[usage])


def ratio_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = "A port's ratio is the monitor's reading over that of the reference meter at the port."
    values = [  # a port's name is the user's
        replace(each, name=f"Ratio of port {each.at['port']}" + (si_text(f" at {nm:g} nm") if nm else ""))
        for each in result.measurands
        for nm in [each.at.get("wavelength_nm")]
    ]
    return replace(plain_summary(result, evidence, measurand), values=values)


def attenuators_summary(result: Result, evidence: Evidence) -> Summary:
    measurand = "The transmission of an attenuator is its output at a setting, over that at the setting 0 dB."
    return plain_summary(result, evidence, measurand)
