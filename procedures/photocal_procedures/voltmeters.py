"""How a procedure keeps to what its voltmeter has."""

import math

from photocal import InputError
from photocal.bench import BenchConfig
from photocal.bench.roles import VoltmeterSpecification
from photocal.run import BenchProcedure
from photocal_procedures.standards.voltmeter import VoltmeterCertificate

OVER_RANGE = 1.2


def specification_of(config: BenchConfig, role: str) -> VoltmeterSpecification | None:
    """The meter's data sheet, which must be for the range of its certificate."""
    sheet = config.option(role, "specification")
    if not isinstance(sheet, VoltmeterSpecification):
        return None
    has_limits = sheet.accuracy_24_h_ppm or sheet.accuracy_1_year_ppm or sheet.linearity_ppm
    if has_limits and role in config.standards:
        range_V = config.standard(role, VoltmeterCertificate).range_V
        if not sheet.range_V / 10 < range_V / OVER_RANGE <= sheet.range_V:
            raise InputError(
                f"{config.path}: the certificate of {role} is for {range_V:g} V, but its specification is "
                f"for the {sheet.range_V:g} V range. Give `range_V`, `accuracy_24_h_ppm`, "
                f"`accuracy_1_year_ppm` and `linearity_ppm` under [roles.{role}.options.specification], "
                "from the meter's data sheet."
            )
    return sheet


class Integration:
    """The integration time that a voltmeter has, in place of the one that a step asks for."""

    def __init__(self, procedure: BenchProcedure, role: str, nplc: float) -> None:
        self._procedure, self._role, self._asked, self._told = procedure, role, nplc, False
        sheet = specification_of(procedure.bench.config, role) or VoltmeterSpecification()
        self._each, self._count = sheet.integration(nplc)
        self.nplc, self.pace = self._each * self._count, sheet.pace
        self.reading_s = self.nplc * self.pace / 2 / 24 + 0.03 * self._count
        """At most, on either mains frequency."""
        self.middle_s = (self.nplc + (self._count - 1) * self._each * (self.pace - 1)) / 100
        """From the trigger to the middle of what it integrates. Each conversion has its own zero."""

    def recorded(self) -> float:
        """Gives `nplc`, and says once in the log how it differs from what was asked. Call it in a set-up."""
        if not self._told:
            self._told = True
            lacks = f"{self._role} has no integration time of {self._asked:g} mains periods"
            if not math.isclose(self.nplc, self._asked):
                self._procedure.warn(f"{lacks}, and takes {self.nplc:g}.")
            elif self._count > 1:
                self._procedure.inform(f"{lacks}. A reading is the mean of {self._count} of {self._each:g}.")
        return self.nplc
