"""The parameters that several procedures of the photon-counting bench have."""

from photocal import InputError
from photocal.run import Choice, Number, Text

REPETITION = Number("Repetition rate of the laser; 0 for continuous light", 0, 0, 10_000, "MHz")
DETECTOR = Text("Role of the detector", "dut")
JOINT = Choice("How a fibre meets the detector", "connector", ["connector", "splice", "direct"])
REFERENCE = Text("Role of the reference; by default the first that the light path reaches", "")


def attenuator_setting(default_dB: float) -> Number:
    return Number("Attenuation behind the splitter", default_dB, 0, 120, "dB")


def gate_length(default_s: float) -> Number:
    return Number("Length of one reading", default_s, 0.1, 10, "s")


def rising(values: list[float], key: str, fewest: int) -> None:
    if len(values) < fewest or values != sorted(set(values)):
        raise InputError(f"`{key}` needs at least {fewest} different values, in rising order.")
