"""HP 8156A optical attenuator."""

from photocal_drivers._attenuator import FibreAttenuator


class HP8156A(FibreAttenuator):
    key = "hp-8156a"
    model = "HP 8156A"
    usual_address = "GPIB0::28::INSTR"
    model_pattern = r"8156A"

    def prepare(self) -> None:
        self.command("OUTP:STAT:APOW 0")
