"""Sets the best or the worst polarization at a detector: from a search, or by the operator's hand."""

from collections.abc import Sequence

from photocal import InputError
from photocal.bench import Prompt
from photocal.bench.roles import PolarizationController
from photocal.run import BenchProcedure
from photocal_procedures.nanowire.calibrations import PolarizationSettings
from photocal_procedures.nanowire.polarization_search import controller_of
from photocal_procedures.switch.detector import BiasedDetector
from photocal_procedures.switch.light import SwitchedLight

_BY_HAND = {"max": ("most", "maximize_counts"), "min": ("fewest", "minimize_counts")}


class Polarizer:
    def __init__(
        self, procedure: BenchProcedure, detector: str, search: str, lasers_nm: Sequence[float]
    ) -> None:
        """`search` names a step of `spd-polarization`. A bench with no motorised controller has none."""
        self._procedure, self._detector, self._search = procedure, detector, search
        controller = controller_of(procedure, detector)
        if search:
            procedure.calibration(PolarizationSettings, search, detector).require(lasers_nm)
            self._paddles = procedure.role(controller, PolarizationController)
        elif controller:
            raise InputError(f"{controller} sets the polarization, so name a search in `polarization`.")

    @property
    def search(self) -> PolarizationSettings | None:
        """None where the operator sets the polarization."""
        if not self._search:
            return None
        return self._procedure.calibration(PolarizationSettings, self._search, self._detector)

    def set(self, nm: float, polarization: str, light: SwitchedLight, wire: BiasedDetector) -> None:
        """For the operator, the detector must be biased and the light sent to it. It ends dark."""
        if found := self.search:
            self._paddles.set_paddles(found.angles(nm, polarization))
            return
        light.open()
        words, action = _BY_HAND[polarization]
        text = f"Light of {nm:g} nm is on {self._detector}. Turn the polarization for the {words} counts."
        with wire.showing_counts():
            self._procedure.bench.operator.arrange("polarization", Prompt(text, action))
        light.close()
