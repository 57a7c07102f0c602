"""Where a DCC that photocal wrote has the figures of a standard."""

GAIN = {"quantity": "photocal_gain"}
OFFSET = {"quantity": "photocal_offset"}
RESPONSIVITY = {"quantity": "photocal_responsivity"}
FACTOR = {"quantity": "photocal_calibrationFactor"}


def beside(result: dict[str, str], quantity: str, **more: str) -> dict[str, str]:
    """A condition or a coefficient of that result."""
    return {"quantity": quantity, "within": result["quantity"], **more}


GAIN_RANGE = {
    "nominal_gain_V_per_A": beside(GAIN, "photocal_nominalGain"),
    "gain_V_per_A": GAIN,
    "gain_u_ppm": GAIN,
    "offset_V": OFFSET,
    "offset_u_V": OFFSET,
}
