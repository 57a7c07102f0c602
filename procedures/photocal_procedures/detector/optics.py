"""The optics of a photon-counting bench, as a standard."""

import math
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal import InputError
from photocal.analysis import Effect, Inputs, Uncertain, total
from photocal.bench import Certificate
from photocal_procedures.detector.maths import equations
from photocal_procedures.standards.plausible import outside

STABILITY_SPAN_DB = 30.0


class Optics(Certificate):
    """What the laboratory knows of its own splitter, fibre and focusing optics."""

    key = "photon-optics"
    largest_ratio: Annotated[float, Field(gt=0, le=1000)]
    """Output over monitor with the attenuator at 0 dB, at most. The detector's safety rests on it."""
    ratio_stability_u_percent: NonNegativeFloat
    """How far the ratio changes within `STABILITY_SPAN_DB` of input attenuation."""
    attenuator_repeatability_dB: NonNegativeFloat
    fibre_index: Annotated[float, Field(ge=1, le=4)] | None = None
    fibre_end_u: NonNegativeFloat | None = None
    beam_diameter_um: PositiveFloat | None = None
    reflection_u_percent: NonNegativeFloat | None = None
    collection_u_percent: NonNegativeFloat | None = None
    alignment_u_percent: NonNegativeFloat | None = None
    converter_drift_u_ppm_per_year: NonNegativeFloat = 0.0
    """Of each gain of the trap's converter."""

    def doubts(self) -> list[str]:
        percents = [key for key in type(self).model_fields if key.endswith("_u_percent")]
        bounds = dict.fromkeys(percents, (0.0, 10.0))
        bounds |= {"attenuator_repeatability_dB": (0, 0.5), "fibre_end_u": (0, 0.04)}
        if self.fibre_index != 1:  # which says that the end is coated
            bounds["fibre_index"] = (1.4, 1.55)
        return super().doubts() + outside(self, "", **bounds)

    def stated(self, key: str) -> float:
        """A figure that only one kind of coupling needs."""
        value: float | None = getattr(self, key)
        if value is None:
            raise InputError(f"`standards.optics.{key}` is missing, and this coupling needs it.")
        return value

    def factor(self, key: str, effect: Effect, inputs: Inputs) -> Uncertain:
        """1, with the uncertainty in per cent that `key` states."""
        return 1 + inputs.error(self.input_key(key), self.stated(key) / 100, effect)

    def beyond(self, known_dB: float, input_dB: float, inputs: Inputs) -> Uncertain:
        """The ratio at `input_dB` over that at `known_dB`, where the knowledge of it ends.

        It is taken to walk at random with the attenuation, one step in each decibel.
        """
        u = self.ratio_stability_u_percent / 100 / math.sqrt(STABILITY_SPAN_DB)
        steps = range(math.floor(known_dB), math.ceil(input_dB)) if input_dB > known_dB else ()
        return 1 + total(
            inputs.error(
                self.input_key(f"ratio from {dB} dB"),
                u * (min(input_dB, dB + 1) - max(known_dB, dB)),
                equations.EXTRAPOLATION,
            )
            for dB in steps
        )

    def fibre_end(self, inputs: Inputs) -> Uncertain:
        """The power inside the fibre over the power that leaves it: eta_f of equation 1."""
        error = inputs.error(self.input_key("fibre end"), self.stated("fibre_end_u"), equations.FIBRE_END)
        return 1 / equations.end_transmittance(self.stated("fibre_index")) + error
