"""A voltmeter's certificate."""

from pydantic import NonNegativeFloat, PositiveFloat

from photocal.analysis import Effect, Inputs, Uncertain
from photocal.bench import Certificate
from photocal_procedures.standards.plausible import outside

VOLTAGE = Effect("Voltage measurement", "B")


class VoltmeterCertificate(Certificate):
    """The certificate of a voltmeter."""

    __all__ = ("range_V", "scale", "voltage")

    key = "voltmeter"
    range_V: PositiveFloat = 10.0
    """The largest voltage for which it holds, on the range that this voltage selects."""
    gain_correction_ppm: float = 0.0
    gain_u_ppm: NonNegativeFloat
    linearity_u_uV: NonNegativeFloat

    def doubts(self) -> list[str]:
        return super().doubts() + outside(
            self,
            "",
            range_V=(1e-3, 1200),
            gain_correction_ppm=(-1e4, 1e4),
            gain_u_ppm=(0, 1e4),
            linearity_u_uV=(0, 1e4 * self.range_V),
        )

    def scale(self, inputs: Inputs) -> Uncertain:
        """The factor that corrects its gain."""
        error = inputs.error(self.input_key("gain"), self.gain_u_ppm, VOLTAGE)
        return 1 + 1e-6 * (self.gain_correction_ppm + error)

    def voltage(self, difference: float, inputs: Inputs) -> Uncertain:
        """Corrects a reading less a zero reading. Those within 1 % of the range share their nonlinearity."""
        step = round(difference / self.range_V * 100)
        bend = inputs.error(self.input_key(f"linearity/{step}"), 1e-6 * self.linearity_u_uV, VOLTAGE)
        return difference * self.scale(inputs) + bend
