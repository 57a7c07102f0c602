"""The current that a source gives at each of its calibrated settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from photocal import InputError
from photocal.analysis import Uncertain
from photocal.bench import Role
from photocal.run import Calibration, Evidence, Measured, Readings
from photocal_procedures.converter.certificates import SourceDrift
from photocal_procedures.converter.effects import cabling_error, temperature_error
from photocal_procedures.converter.maths.equations import REPEATABILITY, SOURCE_DRIFT
from photocal_procedures.converter.maths.scatter import Repeatability
from photocal_procedures.rows import require

HALF_YEAR_S = 365.25 * 86400 / 2
_ROUNDING = 2e-3  # of the largest current: a source rounds each setting to its own steps


def currents(gain: float, span_V: float, points: int) -> list[float]:
    return [setting_of(span_V * (2 * point / (points - 1) - 1) / gain) for point in range(points)]


def setting_of(current_A: float) -> float:
    """Without the last digits, which a change of unit disturbs."""
    return float(f"{current_A:.9e}")


class Sweep(NamedTuple):
    largest_A: float
    """It selects the source's range."""
    settings_A: set[float]


class SourceCurrents(Calibration):
    """Each setting has its own error, so the table is looked up and never interpolated."""

    procedure = "source-table"
    device_parameter = "source"

    def is_same_device(self, then: Role, now: Role) -> bool:
        return then.driver == now.driver if then.driver and now.driver else super().is_same_device(then, now)

    def read_result(self, result: Measured) -> None:
        then = result.bench.roles.get(result.parameters["source"], Role())
        now = self.use.bench.roles.get(self.use.role, Role())
        # An import may say nothing of how its source was driven.
        drivers_differ = then.driver and now.driver and then.driver != now.driver
        options_differ = (
            all(each.driver or each.options for each in (then, now)) and then.options != now.options
        )
        if drivers_differ or options_differ:
            raise InputError(
                f"`{self.name}` calibrated another source than {self.use.role}, or with other options."
            )

    def sweeps(self) -> list[Sweep]:
        """What a procedure may ask of the source."""
        parameters = self.result.parameters
        span_V = parameters["span_V"]
        if self.result.values is None:
            counts = dict.fromkeys(parameters["gains_V_per_A"], parameters["points"])
        else:
            counts = {each["nominal_gain"]: len(each["points"]) for each in self._evenly_spaced(span_V)}
        return [Sweep(span_V / gain, set(currents(gain, span_V, count))) for gain, count in counts.items()]

    def _evenly_spaced(self, span_V: float) -> list[dict[str, Any]]:
        """Other software may have chosen settings that no sweep of ours would meet again."""
        found = []
        for each in self.values["ranges"]:
            gain, known = each["nominal_gain"], [point["setting_A"] for point in each["points"]]
            if np.allclose(known, currents(gain, span_V, len(known)), 0, _ROUNDING * span_V / gain):
                found.append(each)
        return found

    def range_of(self, points: Readings) -> dict[str, Any]:
        """The calibrated range that holds the settings of these readings."""
        settings, full_scale_A = list(map(setting_of, points["current"].tolist())), points["full_scale"][0]
        lacking = list(range(len(settings)))
        for each in self.values["ranges"]:
            if setting_of(each["full_scale_A"]) == setting_of(full_scale_A):
                known = {setting_of(point["setting_A"]) for point in each["points"]}
                own = [row for row, setting in enumerate(settings) if setting not in known]
                if not own:
                    return dict(each)
                lacking = min(lacking, own, key=len)
        raise points.error(
            lacking[0],
            f"`{self.name}` lacks the setting of {settings[lacking[0]]:g} A on the source's "
            f"{full_scale_A:g} A range. Each setting has its own error, so none is interpolated.",
        )


class SourceInUse:
    """One `calibrated` range of the table, as the source gave it again at `time`. `key` names that use."""

    def __init__(self, evidence: Evidence, calibrated: Mapping[str, Any], key: str, time: float) -> None:
        self._evidence, self._calibrated, self._key = evidence, calibrated, key
        history = evidence.bench.standard(evidence.parameters["source"], SourceDrift)
        rate = history.per_half_year(calibrated["full_scale_A"])
        self.u_drift: float = rate * (time - calibrated["time"]) / HALF_YEAR_S
        self.scatter = Repeatability(**calibrated["repeatability"])

    def currents(self, rows: Readings) -> list[Uncertain]:
        """The table holds the source's mean. At each reading it scatters about that once more."""
        inputs, scatter, key, of_table = (
            self._evidence.inputs,
            self.scatter,
            self._key,
            self._calibrated["key"],
        )
        table = {setting_of(each["setting_A"]): each["current"].number for each in self._calibrated["points"]}
        settings = list(map(setting_of, rows["current"].tolist()))
        require(rows, np.isin(settings, list(table)), "the source's table lacks this `current`.")
        drift, found = inputs.error(f"{of_table}/drift", self.u_drift, SOURCE_DRIFT), []
        for point, (setting, sweep) in enumerate(zip(settings, rows["sweep"].tolist(), strict=True)):
            shared = inputs.error(
                f"{key}/sweep/{sweep}",
                scatter.per_sweep,
                REPEATABILITY,
                scatter.per_sweep_dof,
                f"{of_table}/sweeps",
            )
            alone = inputs.error(
                f"{key}/point/{point}",
                scatter.per_point,
                REPEATABILITY,
                scatter.per_point_dof,
                f"{of_table}/points",
            )
            found.append(table[setting] * (1 + shared + alone + drift))
        return found

    def factor(self, cabling: str, temperature_C: float) -> Uncertain:
        """On all those currents, for this cabling and this temperature."""
        cabled = cabling_error(self._evidence, cabling, self._calibrated["full_scale_A"])
        return 1 + cabled + temperature_error(self._evidence, self._calibrated, temperature_C)
