"""An attenuator of a Keysight N775x or N776x."""

from pydantic import PositiveFloat

from photocal_drivers._attenuator import AttenuatorOptions, Dialect, FibreAttenuator
from photocal_drivers._keysight_n77xx import N77xxPort, PortOptions


class Options(PortOptions, AttenuatorOptions):
    speed_dB_s: PositiveFloat | None = None


class KeysightN77xxAttenuator(N77xxPort, FibreAttenuator):
    key = "keysight-n77xx-attenuator"
    model = "Keysight N77xx attenuator"
    model_pattern = r"\bN77[56]\d[A-Z]\b"
    presence = "INP{}:ATT?"
    Options = Options
    slowest_dB_s = 0.1

    @property
    def dialect(self) -> Dialect:
        n = self.options.slot
        return Dialect(f"INP{n}:ATT", f"INP{n}:WAV", f"INP{n}:OFFS", f"OUTP{n}:STAT")

    @property
    def _power_control(self) -> str:
        return f"OUTP{self.options.slot}:POW:CONTR"

    def make_safe(self) -> None:
        """With the beam blocked, the power control loop would open the filter wide."""
        self._move_block(False)
        self.write(f"{self._power_control} 0")
        super().make_safe()

    def prepare(self) -> None:
        n = self.options.slot
        self.command(f"OUTP{n}:STAT:APOW 0")  # with 1 it opens at power-on
        self.hold(self._power_control, "0", 0)
        if self.options.speed_dB_s is not None:
            self.command(f"INP{n}:ATT:SPE {self.options.speed_dB_s:.3f}")

    def setting_queries(self) -> list[str]:
        return [*super().setting_queries(), f"{self._power_control}?"]
