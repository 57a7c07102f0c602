"""The light path and the photodiode's readout, on a range that suits the signal."""

import math
from typing import NamedTuple

from photocal import InputError, PhotocalError
from photocal.bench.roles import Converter, Monochromator, Stage, Voltmeter
from photocal_procedures.converter.settling import WaitsForConverter
from photocal_procedures.rest_of_way import RestOfWay
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.transmittance.certificates import Spectrophotometer
from photocal_procedures.voltmeters import Integration

PHOTODIODE = "photodiode"
"""Its name in the light path and in the prompts."""
_HEADROOM = 0.8
_RESOLVED = 0.01  # of the span
_LARGEST_JUMP = 1000.0  # beyond it, the noise of one range would choose the next


class Roles(NamedTuple):
    monochromator: str
    stage: str
    converter: str
    voltmeter: str


class Photometer:
    """Works the monochromator, the filters' stage, and the photodiode's converter and voltmeter."""

    def __init__(
        self, procedure: WaitsForConverter, roles: Roles, optics: Spectrophotometer, nplc: float
    ) -> None:
        self._procedure, self.optics, config = procedure, optics, procedure.bench.config
        self.converter, self.voltmeter = roles.converter, roles.voltmeter
        self.light = procedure.role(roles.monochromator, Monochromator)
        self.carriage = procedure.role(roles.stage, Stage)
        self.amplifier = procedure.role(roles.converter, Converter)
        self.meter = procedure.role(roles.voltmeter, Voltmeter)
        self._rest = RestOfWay(procedure, PHOTODIODE, [roles.monochromator, roles.stage])
        self._integration = Integration(procedure, roles.voltmeter, nplc, roles.converter)
        self.meter_range_V = config.standard(self.voltmeter, VoltmeterCertificate).range_V
        calibrated = procedure.calibration(CalibratedConverter, self.converter, self.converter)
        if strangers := [gain for gain in calibrated.gains if gain not in self.amplifier.gains()]:
            raise InputError(
                f"`standards.{self.converter}` has {strangers[0]:g} V/A, a range that the converter lacks."
            )
        self.gains = calibrated.gains
        self.extra_s = 0.0
        """What the output has been found to need beyond the step's settling times."""
        self.span_V = min(calibrated.span_V, self.meter_range_V, self.amplifier.output_limit_V())

    @property
    def reading_s(self) -> float:
        return self._procedure.settle_s + self._integration.reading_s + 0.27

    def connect(self) -> None:
        self.light.close_shutter()
        self.meter.select_range(self.meter_range_V)
        self.meter.set_integration(self._integration.recorded())
        text = f"The shutter is closed. Connect {self.converter} between the photodiode and {self.voltmeter}."
        self._procedure.bench.operator.connect(text, [PHOTODIODE, self.converter, self.voltmeter])
        self.carriage.home()
        self._rest.clear()

    def tune(self, wavelength_nm: float) -> float:
        """Returns the monochromator's own reading."""
        return self.light.select_wavelength(wavelength_nm - self.optics.wavelength_correction_nm)

    def read_output(self, gain: float) -> float:
        self._procedure.wait(self._procedure.settling_s(gain) + self.extra_s)
        return self.meter.read_voltage()

    def look(self, gain: float) -> tuple[float, float]:
        """The output in the dark, and then in the light."""
        self.amplifier.set_gain(gain)
        dark = self.read_output(gain)
        self.light.open_shutter()
        light = self.read_output(gain)
        self.light.close_shutter()
        return dark, light

    def find_range(self, gain: float) -> tuple[float, float, float, float]:
        """Begins at a gain that cannot overload. Gives the best gain, and the last gain, dark and light."""
        while True:
            dark, light = self.look(gain)
            if max(abs(dark), abs(light)) > self.span_V:
                raise PhotocalError(
                    f"{self.converter} gives {light:.3g} V at {gain:g} V/A ({dark:.3g} V in the dark), "
                    f"beyond its span of {self.span_V:g} V. Dim the lamp, keep the room's light out, and "
                    "check that the output settles within `settle_s`."
                )
            # The dark output counts too: part of it is a current, which the next range amplifies.
            room = _HEADROOM * self.span_V / max(abs(dark), abs(light), math.ulp(1.0))
            best = max([gain, *(each for each in self.gains if each <= gain * min(room, _LARGEST_JUMP))])
            if best == gain or abs(light - dark) > _RESOLVED * self.span_V:
                return best, gain, dark, light
            gain = best
