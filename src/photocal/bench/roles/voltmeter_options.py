"""How a voltmeter's driver says what its meter has and lacks."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from photocal.bench.files import Section

Limit = Annotated[list[NonNegativeFloat], Field(min_length=2, max_length=2)]
_LEAST_PPM = {"accuracy_24_h_ppm": 0.1, "accuracy_1_year_ppm": 0.5, "linearity_ppm": 0.01}
"""Below those of any 8½-digit meter, and above a data sheet's figures in per cent."""


class VoltmeterSpecification(Section):
    """A voltmeter's data sheet. A limit is written [ppm of the reading, ppm of the range].

    Procedures keep to the integration times, and the budget adds the rest to the meter's certificate.
    """

    nplc: list[PositiveFloat] = Field(default_factory=list)
    """The integration times that it has, in mains periods. With none, it takes any."""
    most_averaged: PositiveInt = 1
    """The most conversions that its driver averages into one reading, for a time that it lacks."""
    pace: Annotated[float, Field(ge=1, le=100)] = 2.0
    """How many times its integration time a reading takes, with autozero."""
    input_resistance_ohm: PositiveFloat | None = None
    """Its input resistance, on the ranges above `high_impedance_to_V`."""
    high_impedance_to_V: NonNegativeFloat = 0.0
    """The highest range on which its driver gives it an input of more than 10 GΩ."""
    range_V: PositiveFloat = 10.0
    """The range for which the three limits hold."""
    accuracy_24_h_ppm: Limit | None = None
    """The limit of its error within a day."""
    accuracy_1_year_ppm: Limit | None = None
    """The limit of its error within a year of its calibration."""
    linearity_ppm: Limit | None = None
    """The limit of its departure from a straight line."""

    @model_validator(mode="after")
    def _loads_with_a_resistance(self) -> Self:
        if self.input_resistance_ohm is None and 0 < self.high_impedance_to_V < self.range_V:
            raise ValueError("give `input_resistance_ohm`, since `range_V` lies above `high_impedance_to_V`.")
        return self

    @model_validator(mode="after")
    def _has_its_units(self) -> Self:
        for key, least in _LEAST_PPM.items():
            if 0 < sum(getattr(self, key) or ()) < least:
                raise ValueError(f"`{key}` is less than any voltmeter has. It is in ppm: 0.0035 % is 35.")
        if self.input_resistance_ohm is not None and self.input_resistance_ohm <= 1e3:
            raise ValueError("`input_resistance_ohm` is less than any voltmeter has. 10 MΩ is 10e6.")
        return self

    def integration(self, nplc: float) -> tuple[float, int]:
        """One of its own integration times, and how many conversions, that together stand for `nplc`.

        Their product is `nplc` if that can be. Otherwise it is the next longer time, or the longest.
        """
        if not self.nplc:
            return nplc, 1
        ways = []
        for each in self.nplc:
            # Conversions of less than a mains period reject no hum, however many there are.
            most = self.most_averaged if each >= 1 else 1
            ways.append((each, min(max(math.ceil(nplc / each - 1e-9), 1), most)))
        longer = [(each, count) for each, count in ways if each * count >= nplc * (1 - 1e-9)]
        if not longer:
            return max(ways, key=lambda way: (way[0] * way[1], way[0]))
        return min(longer, key=lambda way: (round(way[0] * way[1], 9), way[1]))


class VoltmeterOptions(Section):
    """The `Options` of a voltmeter with a data sheet, or their base. The 3458A has only its certificate.

    A driver gives its maker's figures as the defaults of a subclass of `VoltmeterSpecification`.
    """

    specification: VoltmeterSpecification = VoltmeterSpecification()
    """What the meter has and lacks. The bench file may replace any figure."""
    source_ohm: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """The output resistance of whatever it measures, by name, for the loading by its input."""
