"""Takes the readings by which a step that counts shows that nothing has changed under it."""

from collections.abc import Callable, Sequence
from functools import partial

from photocal.run import BenchProcedure, Number
from photocal_procedures.switch.attenuators import TRANSMITTED, read_transmitted
from photocal_procedures.switch.detector import BiasedDetector, Gates
from photocal_procedures.switch.meter import ZeroedMeter

CONTROL_TABLES = {
    "controls": {
        "wavelength": "nm",
        "purpose": "text",
        "lit": "count",
        "bias": "V",
        "trigger_level": "V",
        "attenuations": "dB[]",
        "gate": "s",
        "counts": "count",
    },
    "transmissions": TRANSMITTED,
}
CONTROL = Number("Time under light of each control count", 8, 0.1, 1000, "s")
_LIT_GATES, _READINGS = 4, 3
_VISIT_S, _ATTENUATOR_S = 5.0, 12.0


class Controls:
    """Make it in `prepare`. Each method is the work of a block."""

    def __init__(
        self,
        procedure: BenchProcedure,
        wire: BiasedDetector,
        meter: ZeroedMeter,
        count: Callable[[float, int], Gates],
    ) -> None:
        """`count` takes the gates' length and number, and deals with a latch."""
        self._procedure, self._wire, self._meter, self._count = procedure, wire, meter, count
        self._light, given = meter.light, procedure.settings()
        self._detector, self._lit_s = given["detector"], given["control_s"]

    def duration_s(self, polarizations: int) -> float:
        """At one wavelength."""
        counts = max(2 * polarizations, 3) + 1
        return float(counts * (_VISIT_S + 1.25 * self._lit_s) + _ATTENUATOR_S * len(self._light.out_dB))

    def count(self, nm: float, purpose: str, settings_dB: Sequence[float], bias_V: float) -> None:
        """Dark, light, dark, at the polarization and the bias that have been set."""
        light, gate_s = self._light, round(self._lit_s / _LIT_GATES, 3)
        light.close()
        light.send(self._detector, settings_dB)
        taken = []
        for lit in (0, 1, 0):
            (light.open if lit else light.close)()
            taken.append(
                (lit, self._count(gate_s if lit else round(gate_s / 2, 3), _LIT_GATES if lit else 1))
            )
        row = {"wavelength": nm, "purpose": purpose, "bias": bias_V, "attenuations": list(settings_dB)}
        record = partial(self._procedure.record, "controls", **row, trigger_level=self._wire.trigger_level_V)
        for lit, gates in taken:
            for counts in gates.counts:
                record(lit=lit, gate=gates.gate_s, counts=counts)

    def count_leak(self, nm: float, bias_V: float) -> None:
        """With the shutter open and every attenuator at its darkest."""
        self.count(nm, "leak", self._light.darkest_dB(), bias_V)

    def read_attenuators(self, nm: float, settings_dB: Sequence[float]) -> None:
        """Each alone, once more. Take the bias away first."""
        out_dB = self._light.out_dB
        alone_dB = [
            [*out_dB[:index], each, *out_dB[index + 1 :]]
            for index, each in enumerate(settings_dB)
            if each > out_dB[index]
        ]
        ranges_W = [self._meter.fit_range(each) for each in (out_dB, *alone_dB)]
        read_transmitted(self._procedure, "transmissions", self._meter, nm, alone_dB, ranges_W, _READINGS)
