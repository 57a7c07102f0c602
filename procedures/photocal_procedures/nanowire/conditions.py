"""Records and states the bias, trigger level, temperature and wavelength at which a nanowire was measured."""

import math

import numpy as np

from photocal.analysis import Check, Condition
from photocal.bench.roles import CryostatThermometer
from photocal.run import BenchProcedure, Evidence
from photocal_procedures.switch.departure import trend

CONDITIONS = {"conditions": {"bias": "V", "trigger_level": "V", "temperature": "K", "wavelength": "nm"}}
"""A table in which any cell may be empty."""
_STATED = {
    "bias": ("Bias", "V", "g"),
    "trigger_level": ("Trigger level", "V", ".4g"),
    "temperature": ("Detector's temperature", "K", ".3f"),
    "wavelength": ("Wavelength", "nm", "g"),
}
_MOST_WARMING = 0.012
_HELD_AS = {"bias": "voltage_V", "trigger_level": "trigger_level_V"}


class ConditionsLog:
    def __init__(self, procedure: BenchProcedure, thermometer: str) -> None:
        """With no `thermometer` named, it reads the bench's cryostat thermometer if there is just one."""
        self._procedure, bench = procedure, procedure.bench
        found = [role for role in bench.config.roles if bench.light.plays(role, CryostatThermometer)]
        role = thermometer or (found[0] if len(found) == 1 else "")
        self._thermometer = procedure.role(role, CryostatThermometer) if role else None

    def record(
        self, bias_V: float = math.nan, trigger_level_V: float = math.nan, nm: float = math.nan
    ) -> None:
        kelvin = self._thermometer.read_kelvin() if self._thermometer else math.nan
        self._procedure.record(
            "conditions", bias=bias_V, trigger_level=trigger_level_V, temperature=kelvin, wavelength=nm
        )


def _logged(evidence: Evidence, column: str) -> list[float]:
    values = evidence.readings("conditions")[column]
    return list(values[np.isfinite(values)].tolist())


def logged_conditions(evidence: Evidence, *columns: str) -> dict[str, str]:
    """For a result's `conditions`. photocal itself adds what the step held."""
    found: dict[str, str] = {}
    for column in columns or _STATED:
        (name, unit, form), values = _STATED[column], _logged(evidence, column)
        held = [each[key] for each in evidence.hold.values() if (key := _HELD_AS.get(column, "")) in each]
        if not any(np.allclose(values, each, 0, 1e-4) for each in held):
            key = "detector_temperature" if column == "temperature" else column
            found[name] = Condition.spanning(key, unit, values, form) if values else "not recorded"
    return found


def temperature_holds(evidence: Evidence) -> list[Check]:
    """A cold stage may swing with its compressor, but must not drift."""
    if len(kelvins := _logged(evidence, "temperature")) < 4:
        return []
    cure = "Wait until the cold stage is steady, or recycle it."
    return [trend(kelvins).check("The temperature holds", "It has drifted by", _MOST_WARMING, cure)]


def at_bias(evidence: Evidence) -> dict[str, float]:
    """For a measurand's `at`."""
    biases = _logged(evidence, "bias")
    return {"bias_V": float(np.median(biases))} if biases else {}
