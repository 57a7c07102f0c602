"""From the ramps of a `spd-iv-curve` step to the switching current and a bias to work at."""

import math
from dataclasses import replace

import numpy as np

from photocal import InputError
from photocal.analysis import (
    Check,
    Column,
    Effect,
    Figure,
    Floats,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
)
from photocal.run import Evidence
from photocal_procedures.nanowire.conditions import logged_conditions, temperature_holds
from photocal_procedures.nanowire.maths.switching import LIFETIME_S, Switching, switching
from photocal_procedures.nanowire.summaries import iv_summary
from photocal_procedures.rows import checked_table, require
from photocal_procedures.switch.latch import BiasCircuit

_SWITCHING = Effect("Scatter of the switching, and the ramp's step", "A")
_MOMENT = Effect("Moment of the voltage's reading", "B")
_RESISTOR = Effect("Bias resistor", "B")
_SOURCE = Effect("Source's voltage", "B")
_BRANCH = Effect("Voltage across the leads", "A")
_OVERLOAD_V = 1e30
_MOST_SCATTER = 0.05


class _Ramps:
    """The readings on each ramp's way up, as far as the first that is latched."""

    def __init__(self, evidence: Evidence) -> None:
        self.rows = rows = checked_table(evidence, "curve", optional=("device_voltage", "dwell", "reading"))
        self.bias, self.device = rows["bias"], rows["device_voltage"]
        require(rows, ~np.isnan(self.device), "`device_voltage` is empty.")
        self.sign = 1 if self.bias[np.argmax(np.abs(self.bias))] > 0 else -1
        require(
            rows, self.sign * self.bias >= 0, "the bias has both signs. Give each sign a step of its own."
        )
        require(rows, ~(rows["dwell"] <= 0), "`dwell` must be longer than 0 s, or empty.")
        self.dwell = np.nan_to_num(rows["dwell"], nan=LIFETIME_S)
        self.reading = np.nan_to_num(rows["reading"]) / self.dwell
        require(
            rows, (self.reading >= 0) & (self.reading <= 1), "`reading` must be a part of `dwell`, or empty."
        )
        self.circuit = BiasCircuit.of(evidence.bench, evidence.parameters["detector"], evidence.parameters)
        self.size, self.latched = np.abs(self.bias), self.circuit.is_latched(self.bias, self.device)
        self.rising: list[list[int]] = []
        for ramp in rows.distinct("ramp"):
            own = np.flatnonzero(rows["ramp"] == ramp)
            own = own[: np.argmax(self.size[own]) + 1]
            own = own[: np.argmax(self.latched[own]) + 1] if self.latched[own].any() else own
            rises = np.diff(self.size[own], prepend=0) >= 0
            require(rows.take(own), rises, "the bias falls on the way up. Give each `ramp` its own number.")
            self.rising.append(own.tolist())
        self.sound = [row for own in self.rising for row in own if not self.latched[row]]
        self.switched = [own for own in self.rising if self.latched[own[-1]]]

    def switching(self) -> tuple[Switching, Floats, float]:
        """From the finest ramps, since a large step overshoots. Also the bias at which each switched.

        Last comes how far the ramp gets while one voltage is read. The voltmeter looks at some moment of that
        time, and a switch after it shows only at the next step.
        """
        steps = [
            self.size[own[-1]] - max(below)
            if (below := [v for v in self.size[own] if v < self.size[own[-1]]])
            else math.inf
            for own in self.rising
        ]
        finest = min(step for own, step in zip(self.rising, steps, strict=True) if self.latched[own[-1]])
        used = [
            own for own, step in zip(self.rising, steps, strict=True) if not 2.5 * finest < step < math.inf
        ]
        fatal = [own[-1] for own in used if self.latched[own[-1]]]
        survived = [row for own in used for row in own if not self.latched[row]]
        size, dwell = self.size, self.dwell
        found = switching(size[survived], dwell[survived], size[fatal], dwell[fatal], finest)
        return found, size[fatal], float(finest * self.reading[fatal].mean())


def analyse_iv_curve(evidence: Evidence) -> Result:
    parameters, role, ramps = evidence.parameters, evidence.parameters["detector"], _Ramps(evidence)
    result, ohm = (
        Result("Current against voltage, and switching current", item=role),
        ramps.circuit.resistor_ohm,
    )
    if not ohm:
        raise InputError("the current needs the series resistor. Give `bias_resistor_ohm`.")
    result.conditions = logged_conditions(evidence, "temperature") | {
        "Light": "blocked",
        "Bias": f"{'positive' if ramps.sign > 0 else 'negative'}, through {ohm / 1000:g} kΩ",
    }
    result.method = (
        "The bias was raised in steps, in the dark, until a voltage appeared across the detector. The "
        "current is the bias less that across detector and leads, over the series resistor. Switching is a "
        "matter of chance, and the switching current is that at which the wire lasts "
        f"{LIFETIME_S:g} s on average."
    )
    result.figures, result.checks = [_curve(ramps, ohm)], _checks(ramps)
    if result.failed:
        return result
    found, switched_V, late_V = ramps.switching()
    found = replace(found, level=found.level - late_V / 2)
    (slope, offset_V), covariance = np.polyfit(
        ramps.size[ramps.sound], ramps.sign * ramps.device[ramps.sound], 1, cov=True
    )

    def current_A(size_V: Floats | float) -> Floats:
        return np.asarray((size_V * (1 - slope) - offset_V) / ohm)

    error, key, at = evidence.inputs.error, evidence.key, np.array([found.level, 1.0])
    volts = (
        float(ohm * current_A(found.level))
        + error(key("switching"), found.u, _SWITCHING)
        + error(key("moment"), late_V / math.sqrt(12), _MOMENT)
        + error(key("source"), parameters["source_u_V"], _SOURCE)
        + error(key("branch"), math.sqrt(at @ covariance @ at), _BRANCH, len(ramps.sound) - 2)
    )
    resistor = ohm * (1 + error(key("resistor"), parameters["resistor_u_percent"] / 100, _RESISTOR))
    current, share = Quantity(volts / resistor, "A"), parameters["bias_share"]
    bias_V = ramps.sign * round(float((share * volts.x + offset_V) / (1 - slope)), 3)
    values = result.values = {
        "switching_current": current,
        "switching_V": ramps.sign * round(found.level, 3),
        "bias_V": bias_V,
        "bias_current_A": float(current_A(abs(bias_V))),
        "switching_width_A": found.width / ohm,
        "lead_resistance_ohm": float(ohm * slope / (1 - slope)),
        "switched_at_A": current_A(switched_V).tolist(),
    }
    result.measurands = [Measurand("Switching current", current, role, "switching_current")]
    scatter = float(np.std(switched_V)) / found.level
    hint = " Look for pick-up, stray light or a changing temperature." * (scatter > _MOST_SCATTER)
    detail = (
        f"The {len(switched_V)} ramps scatter by {100 * scatter:.2f} %; the limit is "
        f"{100 * _MOST_SCATTER:g} %."
    )
    result.checks.append(Check("The switching repeats", scatter <= _MOST_SCATTER, detail + hint))
    result.checks += temperature_holds(evidence)
    if np.isnan(ramps.rows["dwell"]).any():
        result.warnings.append(f"Where `dwell` is empty, each bias is taken to have lasted {LIFETIME_S:g} s.")
    if len(switched_V) < 4:
        result.warnings.append("Fewer than four ramps hardly show how much the switching scatters.")
    columns = [
        Column("Switching current", "A"),
        Column("At a bias of", "V", "g"),
        Column("Recommended bias", "V", "g"),
    ]
    row = [current, values["switching_V"], bias_V, values["lead_resistance_ohm"]]
    result.tables = [Table("switching", "Switching", [*columns, Column("Leads", "Ω", ".0f")], [row])]
    result.figures.append(_switchings(current, values["switched_at_A"]))
    result.usage = [
        f"The recommended bias of {bias_V:g} V gives {100 * share:g} % of the switching current. Light and a "
        "higher temperature lower the switching current."
        + " The source's voltage is taken as exact."
        * (not parameters["source_u_V"])
    ]
    result.summary = iv_summary(result, evidence)
    return result


def _checks(ramps: _Ramps) -> list[Check]:
    levels = len(set(ramps.size[ramps.sound].tolist()))
    at_once = ramps.switched and all(len(set(ramps.size[own])) == 1 for own in ramps.switched)
    if levels < 4 or at_once or _creeping_ohm(ramps) > ramps.circuit.resistor_ohm:
        detail = (
            "It shows a voltage from the first biases on. Check that it is cold and connected, and that the "
            "step and `latch_V` suit it."
        )
        return [Check("The detector superconducts", False, detail)]
    switched, detail = bool(ramps.switched), f"It did on {len(ramps.switched)} of {len(ramps.rising)} ramps."
    if not switched:
        detail = f"It did not up to {ramps.size.max():g} V. Check for a short, and the limit and `latch_V`."
    elif ohm := _creeping_ohm(ramps):
        switched = False
        detail = (
            f"Its voltage passed `latch_V` without a jump, as across {ohm:.0f} Ω. If those are the leads, "
            "give the bias source that `lead_resistance_ohm`."
        )
    return [Check("The detector switches", switched, detail)]


def _creeping_ohm(ramps: _Ramps) -> float:
    """The resistance of the superconducting branch, if a ramp's end lies on that branch. Else 0."""
    volts, ends = ramps.sign * ramps.device, [own[-1] for own in ramps.switched]
    line = np.polyfit(ramps.size[ramps.sound], volts[ramps.sound], 1)
    if np.all(np.abs(volts[ends] - np.polyval(line, ramps.size[ends])) >= ramps.circuit.latch_V / 4):
        return 0.0
    return float(ramps.circuit.resistor_ohm * line[0] / max(1 - line[0], 1e-6))


def _curve(ramps: _Ramps, ohm: float) -> Figure:
    read = np.abs(ramps.device) < _OVERLOAD_V
    up = np.isin(np.arange(len(read)), [row for own in ramps.rising for row in own])
    series = [
        Series(label, kind, ramps.device[which], 1e6 * (ramps.bias - ramps.device)[which] / ohm)  # type: ignore[arg-type]
        for label, kind, which in (
            ("Rising bias", "points", read & up),
            ("Falling bias", "rings", read & ~up),
        )
        if which.any()
    ]
    return Figure(
        "iv-curve", "Current against voltage", "Voltage across detector and leads (V)", "Current (µA)", series
    )


def _switchings(current: Quantity, switched_A: list[float]) -> Figure:
    numbers, ends = list(range(1, len(switched_A) + 1)), [0.5, len(switched_A) + 0.5]
    series = [
        Series(
            "Switching current, with U", "band", ends, [1e6 * current.value] * 2, [1e6 * current.expanded] * 2
        ),
        Series("First step that had switched", "points", numbers, [1e6 * each for each in switched_A]),
    ]
    return Figure("switchings", "Where each ramp switched", "Ramp", "Current (µA)", series, detail=True)
