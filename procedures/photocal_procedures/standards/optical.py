"""The certificates of power meters, trap detectors and wavemeters. Equations are those of Gerrits et al."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal import InputError
from photocal.analysis import Effect, Inputs, Uncertain, photon_rate
from photocal.bench import Certificate, Section
from photocal_procedures.standards import dcc
from photocal_procedures.standards.plausible import outside

METER_CALIBRATION = Effect("Reference meter's calibration", "B")
REFERENCE_DRIFT = Effect("Reference's drift since its calibration", "B")
SPECTRAL_SLOPE = Effect("Spectral slopes of the meters", "B")
TRAP_RESPONSIVITY = Effect("Trap's responsivity", "B")
WAVELENGTH = Effect("Wavelength", "B")

Wavelength = Annotated[float, Field(ge=200, le=5000)]
_U_PERCENT = (0.0, 10.0)
_ELEMENTARY_CHARGE = 1.602176634e-19
_SILICON_NM = (450.0, 950.0)
"""Where even a bare photodiode gives an electron for most photons."""
_ONE_PAIR_FROM_NM = 380.0
"""Below it, a photon can make two electrons in silicon."""


class SpectralCertificate(Certificate):
    """It holds near one wavelength, and its response changes linearly there (Table 1)."""

    drift_key = "drift_u_percent_per_year"
    wavelength_nm: Wavelength
    """The wavelength of the calibration."""
    valid_within_nm: PositiveFloat
    spectral_slope_per_nm: Annotated[float, Field(gt=-0.1, lt=0.1)] = 0.0
    spectral_slope_u_per_nm: NonNegativeFloat = 0.0
    drift_u_percent_per_year: Annotated[float, Field(ge=0, le=10)] | None = None
    """Of its absolute response. It matters to a reference, and cancels for a monitor."""

    def ageing(self, time: float, inputs: Inputs) -> Uncertain:
        """The response at this time over that on the certificate's date."""
        u = (self.drift_u_percent_per_year or 0.0) / 100 * self.age_years(time)
        return 1 + inputs.error(self.input_key("drift"), u, REFERENCE_DRIFT)

    def doubts(self) -> list[str]:
        slopes = {"spectral_slope_per_nm": (-0.03, 0.03), "spectral_slope_u_per_nm": (0.0, 0.01)}
        return super().doubts() + outside(self, "", **slopes)

    def require(self, wavelength_nm: float) -> None:
        """Raises `InputError` if the certificate does not hold at this wavelength."""
        if not abs(wavelength_nm - self.wavelength_nm) <= self.valid_within_nm:
            raise InputError(
                f"the light is at {wavelength_nm:.2f} nm, but certificate {self.certificate} holds only "
                f"within {self.valid_within_nm:g} nm of {self.wavelength_nm:g} nm. Tune the laser, or "
                "enter a certificate for this wavelength."
            )

    def spectral_factor(self, wavelength_nm: Uncertain, inputs: Inputs) -> Uncertain:
        """The response here over that at `wavelength_nm` (Gerrits et al., equations 6, 11, 13 and 34)."""
        error = inputs.error(self.input_key("slope"), self.spectral_slope_u_per_nm, SPECTRAL_SLOPE)
        return 1 + (self.spectral_slope_per_nm + error) * (wavelength_nm - self.wavelength_nm)


class MeterRange(Section):
    range_dBm: Annotated[int, Field(ge=-110, le=30, multiple_of=10)]
    nonlinearity_percent: Annotated[float, Field(gt=-50, lt=50)] = 0.0
    """How much more it reads on this range."""
    u_percent: NonNegativeFloat


class MeterReading(Section):
    range_dBm: Annotated[int, Field(ge=-110, le=30, multiple_of=10)]
    reading_W: PositiveFloat


class MeterCertificate(SpectralCertificate):
    """The certificate of a power meter that is set to `wavelength_nm`.

    A monitor needs no `calibration_factor`.
    """

    __all__ = ("calibration", "nonlinearity", "require", "spectral_factor", "wavelength_nm")

    key = "optical-power-meter"
    dcc_keys: ClassVar[dict[str, Any]] = {
        "wavelength_nm": dcc.beside(dcc.FACTOR, "photocal_wavelength"),
        "calibration_factor": dcc.FACTOR,
        "calibration_u_percent": {**dcc.FACTOR, "relative": True},
    }
    calibration_factor: PositiveFloat | None = None
    """Reading over power."""
    calibration_u_percent: PositiveFloat | None = None
    ranges: list[MeterRange] = Field(default_factory=list)
    measured_nonlinearity: str = ""
    """In place of `ranges`: the step, or the standard from a session, of the procedure meter-nonlinearity."""
    calibrated_at: MeterReading | None = None
    """Where `calibration_factor` holds, which a measured nonlinearity must be referred to."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.calibration_factor is None) != (self.calibration_u_percent is None):
            raise ValueError("give both `calibration_factor` and `calibration_u_percent`, or neither.")
        if bool(self.ranges) == bool(self.measured_nonlinearity):
            raise ValueError("give either `ranges` or `measured_nonlinearity`.")
        if bool(self.measured_nonlinearity and self.calibration_factor) != (self.calibrated_at is not None):
            raise ValueError(
                "`calibration_factor` with `measured_nonlinearity`, and nothing else, needs `calibrated_at = "
                "{ range_dBm = ..., reading_W = ... }`."
            )
        listed = [each.range_dBm for each in self.ranges]
        if repeated := [each for each in listed if listed.count(each) > 1]:
            raise ValueError(f"two entries are for the range of {repeated[0]} dBm.")
        return self

    def doubts(self) -> list[str]:
        found = super().doubts()
        found += outside(self, "", calibration_factor=(0.75, 1.33), calibration_u_percent=_U_PERCENT)
        for number, each in enumerate(self.ranges, 1):
            found += outside(each, f"ranges.{number}.", nonlinearity_percent=(-10, 10), u_percent=(0, 10))
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        factor, percent = self.calibration_factor, self.calibration_u_percent
        name = f"the calibration factor at {self.wavelength_nm:.0f} nm"
        return {name: (factor, factor * percent / 100)} if factor and percent else {}

    def range(self, range_dBm: float) -> MeterRange:
        for each in self.ranges:
            if each.range_dBm == range_dBm:
                return each
        listed = ", ".join(f"{each.range_dBm:g}" for each in self.ranges)
        raise InputError(
            f"certificate {self.certificate} has no range of {range_dBm:.3g} dBm, only {listed}. "
            "Add that range, or change the laser's power or `attenuator_dB`."
        )

    def nonlinearity(self, range_dBm: float, inputs: Inputs, effect: Effect) -> Uncertain:
        """How much more the meter reads on this range, as a factor."""
        found = self.range(range_dBm)
        error = inputs.error(self.input_key(f"nonlinearity/{found.range_dBm:g}"), found.u_percent, effect)
        return 1 + (found.nonlinearity_percent + error) / 100

    def calibration(self, inputs: Inputs) -> Uncertain:
        """The reading over the power, at `wavelength_nm`."""
        if self.calibration_factor is None or self.calibration_u_percent is None:
            raise InputError(
                f"certificate {self.certificate} needs a `calibration_factor` to be the reference."
            )
        u = self.calibration_u_percent / 100
        return self.calibration_factor * (
            1 + inputs.error(self.input_key("calibration"), u, METER_CALIBRATION)
        )


class TrapCertificate(SpectralCertificate):
    """The certificate of a trap detector."""

    __all__ = ("require", "responsivity", "wavelength_nm")

    key = "trap-detector"
    dcc_keys: ClassVar[dict[str, Any]] = {
        "wavelength_nm": dcc.beside(dcc.RESPONSIVITY, "photocal_wavelength"),
        "responsivity_A_per_W": dcc.RESPONSIVITY,
        "responsivity_u_percent": dcc.RESPONSIVITY,
    }
    responsivity_A_per_W: PositiveFloat
    responsivity_u_percent: PositiveFloat

    def doubts(self) -> list[str]:
        found, nm = (
            super().doubts() + outside(self, "", responsivity_u_percent=_U_PERCENT),
            self.wavelength_nm,
        )
        ideal = _ELEMENTARY_CHARGE * photon_rate(1.0, nm)
        least = 0.6 if _SILICON_NM[0] <= nm <= _SILICON_NM[1] else 0.1
        most = (1 + 3 * self.responsivity_u_percent / 100) * (1 if nm >= _ONE_PAIR_FROM_NM else 2)
        if not least <= (efficiency := self.responsivity_A_per_W / ideal) <= most:
            found.append(
                f"`responsivity_A_per_W` is {self.responsivity_A_per_W:g}, a quantum efficiency of "
                f"{100 * efficiency:.0f} %. At {nm:g} nm, 100 % is {ideal:.3f} A/W."
            )
        return found

    def drifting(self) -> dict[str, tuple[float, float]]:
        value, name = self.responsivity_A_per_W, f"the responsivity at {self.wavelength_nm:.0f} nm"
        return {name: (value, value * self.responsivity_u_percent / 100)}

    def responsivity(self, wavelength_nm: Uncertain, inputs: Inputs) -> Uncertain:
        """The responsivity in A/W at this wavelength (equation 33 of Gerrits et al.)."""
        u = self.responsivity_u_percent / 100
        error = inputs.error(self.input_key("responsivity"), u, TRAP_RESPONSIVITY)
        return self.responsivity_A_per_W * (1 + error) * self.spectral_factor(wavelength_nm, inputs)


class WavemeterCertificate(Certificate):
    """The certificate of a wavemeter."""

    __all__ = ("corrected", "error")

    key = "wavemeter"
    correction_nm: float = 0.0
    u_nm: PositiveFloat
    range_nm: Annotated[list[Wavelength], Field(min_length=2, max_length=2)]

    def doubts(self) -> list[str]:
        return super().doubts() + outside(self, "", correction_nm=(-5, 5), u_nm=(0, 5))

    def corrected(self, reading_nm: float) -> float:
        """A reading with its correction. Raises `InputError` beyond the certificate's range."""
        if not min(self.range_nm) <= reading_nm <= max(self.range_nm):
            raise InputError(
                f"the light is at {reading_nm:.2f} nm, but certificate {self.certificate} holds only from "
                f"{min(self.range_nm):g} to {max(self.range_nm):g} nm."
            )
        return reading_nm + self.correction_nm

    def error(self, inputs: Inputs) -> Uncertain:
        """The error in nanometres that all its readings share."""
        return inputs.error(self.input_key("wavelength"), self.u_nm, WAVELENGTH)
