"""Adjusts a result to the reference temperature."""

from photocal.analysis.comparison.entries import Entry, Settings, refusal
from photocal.analysis.uncertain import Effect, Inputs, Uncertain

TEMPERATURE = Effect("Temperature adjustment", "B")
# A larger one nearly always means kelvin against Celsius, or a percentage without its sign.
LARGEST_ADJUSTMENT = 0.2


def at_reference_temperature(
    number: Uncertain, entry: Entry, settings: Settings, inputs: Inputs, key: str
) -> Uncertain:
    """x / (1 + a (T - T0)) for a relative coefficient, x - a (T - T0) for an absolute one."""
    if settings.reference_temperature is None:
        return number
    coefficient = entry.temperature_coefficient or settings.temperature_coefficient
    if entry.temperature_coefficient and settings.temperature_coefficient:
        raise refusal(entry, "both this row and an option give a temperature coefficient. Keep one.")
    if coefficient is None:
        raise refusal(entry, "there is no temperature coefficient. Give --temperature-coefficient.")
    if entry.temperature is None:
        raise refusal(entry, f"{entry.lab} has no temperature, so its result cannot be adjusted. Add it.")
    spread = settings.u_temperature_coefficient
    if spread is not None and spread.relative != coefficient.relative:
        raise refusal(entry, "give the temperature coefficient and its uncertainty both in %, or neither.")
    excess = entry.temperature - settings.reference_temperature
    if not abs(excess) < 100 or (
        coefficient.relative and abs(coefficient.size * excess) > LARGEST_ADJUSTMENT
    ):
        raise refusal(
            entry,
            f"a coefficient of {coefficient} per K over {excess:g} K is no small adjustment. Check the "
            "coefficient, and that the reference temperature is in the unit of the table's temperatures.",
        )
    # One artefact, one coefficient: its error is common to all laboratories.
    slope = coefficient.size + inputs.error(
        "comparison/temperature coefficient", spread.size if spread else 0.0, TEMPERATURE
    )
    change = slope * (excess + inputs.error(f"{key}/temperature", entry.u_temperature, TEMPERATURE))
    return number / (1 + change) if coefficient.relative else number - change
