"""How a procedure keeps to what its voltmeter has."""

import math

from photocal import InputError
from photocal.bench import BenchConfig
from photocal.bench.roles import VoltmeterSpecification
from photocal.run import BenchProcedure
from photocal_procedures.standards.voltmeter import VoltmeterCertificate

OVER_RANGE = 1.2
_LIMITS = ("accuracy_24_h_ppm", "accuracy_1_year_ppm", "linearity_ppm")
UNSTATED_SOURCE_OHM = 1000.0
"""The most that an output resistance is taken to be, if the bench file does not give it."""


def specification_of(config: BenchConfig, role: str) -> VoltmeterSpecification | None:
    """The meter's data sheet, which must be for the range of its certificate."""
    sheet = config.option(role, "specification")
    if not isinstance(sheet, VoltmeterSpecification):
        return None
    if any(getattr(sheet, key) for key in _LIMITS) and role in config.standards:
        range_V = config.standard(role, VoltmeterCertificate).range_V
        if not sheet.range_V / 10 < range_V / OVER_RANGE <= sheet.range_V:
            raise InputError(
                f"{config.path}: the certificate of {role} is for {range_V:g} V, but its specification is "
                f"for the {sheet.range_V:g} V range. Give `range_V`, `accuracy_24_h_ppm`, "
                f"`accuracy_1_year_ppm` and `linearity_ppm` under [roles.{role}.options.specification], "
                "from the meter's data sheet."
            )
    return sheet


def load_ohm(sheet: VoltmeterSpecification, largest_V: float) -> float | None:
    """The input resistance on the range for this voltage. None if it is above 10 GΩ, or not stated."""
    return None if largest_V <= OVER_RANGE * sheet.high_impedance_to_V else sheet.input_resistance_ohm


def doubts(config: BenchConfig, role: str, source: str) -> list[str]:
    """What the budget has to assume about a meter that reads `source`."""
    sheet = specification_of(config, role)
    if sheet is None or role not in config.standards:
        return []
    certificate, options, found = config.standard(role, VoltmeterCertificate), f"roles.{role}.options", []
    unstated = [key for key in _LIMITS if getattr(sheet, key) is None]
    if sheet.input_resistance_ohm is None and certificate.range_V > OVER_RANGE * sheet.high_impedance_to_V:
        unstated.append("input_resistance_ohm")
    if unstated:
        found.append(
            f"The budget has only the certificate of {role} for what `{options}.specification` lacks: "
            f"{', '.join(f'`{key}`' for key in unstated)}."
        )
    input_ohm = load_ohm(sheet, certificate.range_V)
    if input_ohm and source not in (config.option(role, "source_ohm") or {}):
        found.append(
            f"The {input_ohm / 1e6:g} MΩ input of {role} loads {source}, whose output resistance is taken to "
            f"be up to {UNSTATED_SOURCE_OHM:g} Ω. Give it in `{options}.source_ohm`."
        )
    specified_uV = (sheet.linearity_ppm or (0, 0))[1] * sheet.range_V
    if not certificate.example and 0 < certificate.linearity_u_uV < specified_uV / 30:
        found.append(
            f"Certificate {certificate.certificate} states a linearity of {certificate.linearity_u_uV:g} µV, "
            f"where {role} is specified to {specified_uV:g} µV at best. Check that it is this meter's."
        )
    return found


class Integration:
    """The integration time that a voltmeter has, in place of the one that a step asks for."""

    def __init__(self, procedure: BenchProcedure, role: str, nplc: float, source: str) -> None:
        self._doubts = doubts(procedure.bench.config, role, source)
        self._procedure, self._role, self._asked, self._told = procedure, role, nplc, False
        sheet = specification_of(procedure.bench.config, role) or VoltmeterSpecification()
        self._each, self._count = sheet.integration(nplc)
        self._pace, self._lacks = sheet.pace, f"has no integration time of {nplc:g} mains periods"

    @property
    def nplc(self) -> float:
        return self._each * self._count

    @property
    def reading_s(self) -> float:
        """At most, on either mains frequency."""
        return self.nplc * self._pace / 2 / 24 + 0.03 * self._count

    @property
    def middle_s(self) -> float:
        """From the trigger to the middle of what it integrates. Each conversion has its own zero."""
        return (self.nplc + (self._count - 1) * self._each * (self._pace - 1)) / 100

    def fit_within(self, interval_s: float) -> None:
        """Averages fewer conversions, if it is only this meter's slowness that would make a reading late."""
        while self._count > 1 and self._asked / 24 + 0.03 <= interval_s < self.reading_s:
            self._count -= 1
            self._lacks = f"cannot integrate for {self._asked:g} mains periods every {interval_s:.2g} s"

    def recorded(self) -> float:
        """Gives `nplc`, and logs once what the step does without. Call it in a set-up."""
        if not self._told:
            self._told = True
            for doubt in self._doubts:
                self._procedure.warn(doubt)
            lacks = f"{self._role} {self._lacks}"
            if not math.isclose(self.nplc, self._asked):
                self._procedure.warn(f"{lacks}, and takes {self.nplc:g}.")
            elif self._count > 1:
                self._procedure.inform(f"{lacks}. A reading is the mean of {self._count} of {self._each:g}.")
        return self.nplc
