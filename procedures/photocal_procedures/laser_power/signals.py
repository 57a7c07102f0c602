"""What the laser-power analyses share: the dark-subtracted signals of one injection, and the conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from photocal.analysis import Condition, Floats, Uncertain
from photocal.run import Evidence, Readings
from photocal_procedures.laser_power.certificates import PowerStandard, detector_of
from photocal_procedures.rows import (
    checked_table,
    require,
    require_among,
    require_darkness,
)
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.texts import temperature_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

KINDS = {"sphere": "an integrating sphere with a photodiode", "thermopile": "a thermopile"}
LATE_S = 2.0
"""How far a reading may miss its time: twice what a run accepts."""
_OVER_RANGE = 1.2


@dataclass(frozen=True)
class Lit:
    """Readings in the light, less the darks before and after, which are interpolated in time."""

    times: Floats
    since_s: Floats
    signal: Floats
    monitor: Floats
    rows: Readings
    dark_before: tuple[float, float]
    """The time and the signal of the darks before it."""
    dark_after: tuple[float, float]
    """Those of the first dark after it."""
    dark_noise: float
    """The standard deviation of the darks before it."""

    @classmethod
    def between(cls, rows: Readings, before: slice, light: slice, after: slice) -> Self:
        times, places = rows["time"], np.arange(len(rows))
        own = rows.take(places[before.start : after.stop])
        require_darkness(own, own["phase"] != "dark")
        if (
            len(steady := own.take(~np.isin(own["phase"], ["point", "repeat"])))
            > (steady["phase"] == "dark").sum()
        ):
            require_darkness(steady, steady["phase"] != "dark", "signal")

        def net(column: Floats) -> Floats:
            darks = [column[before].mean(), column[after].mean()]
            dark_times = [times[before].mean(), times[after].mean()]
            return np.asarray(column[light] - np.interp(times[light], dark_times, darks))

        since_s, lit = rows["since_opening"][light], rows.take(places[light])
        signals = rows["signal"]
        darks = (times[before].mean(), signals[before].mean()), (times[after][0], signals[after][0])
        return cls(
            times[light],
            since_s,
            net(signals),
            net(rows["monitor"]),
            lit,
            *darks,
            float(signals[before].std()),
        )

    def left(self, drift_per_s: float = 0.0) -> float:
        """The share of the signal that the first dark after it still shows."""
        elapsed_s, change = np.subtract(self.dark_after, self.dark_before)
        return float((change - drift_per_s * elapsed_s) / self.signal.mean())

    def require_window(self, injection_s: float, window_s: float, whose: str) -> None:
        """Refuses a reading outside the evaluation window, if it says when it was taken."""
        is_outside = np.abs(self.since_s - (injection_s - window_s / 2)) > window_s / 2 + LATE_S
        cause = f"`since_opening` is not in the last {window_s:g} s of {injection_s:g} s, as {whose} has it."
        require(self.rows, ~is_outside, cause)

    @property
    def time(self) -> float:
        return float(self.times.mean())

    @property
    def per_monitor(self) -> float:
        return float(self.signal.mean() / self.monitor.mean())


def checked_readings(
    evidence: Evidence, powers_W: list[float], phases: Sequence[str] = ("light",)
) -> Readings:
    """The table `readings`, all of whose rows count. `phases` are those of the detector in the light."""
    parameters = evidence.parameters
    rows = checked_table(evidence, "readings", optional=["since_opening"])
    detector, standard = parameters["detector"], parameters["standard"]
    evidence.bench.standard(standard, PowerStandard).check_wavelength(parameters["wavelength_nm"])
    require_among(rows, "detector", (detector, standard))
    require_among(rows, "nominal_power", powers_W, "this step")
    for name, words in ((detector, phases), (standard, ("light",))):
        if not len(own := rows.where(detector=name)):
            raise rows.error(0, f'no reading has the `detector` "{name}".')
        require_among(own, "phase", ("dark", *words))
    return rows


def checked_temperatures(evidence: Evidence) -> Readings:
    has_sensor = detector_of(evidence.bench, evidence.parameters["detector"]).sensor_V is not None
    return checked_table(evidence, "temperatures", optional=[] if has_sensor else ["sensor"])


def injections(rows: Readings, count: int | None = None) -> list[Lit]:
    """Each run of light in one detector's rows. The darks between two runs are shared out evenly."""
    edges = [0, *(np.flatnonzero(np.diff(rows["phase"] == "dark")) + 1).tolist(), len(rows)]
    for end, side in ((0, "before"), (len(rows) - 1, "after")):
        if rows["phase"][end] != "dark":
            raise rows.error(end, f"this light reading has no dark reading {side} it.")
    found = []
    for earlier, start, end, later in zip(edges[::2], edges[1::2], edges[2::2], edges[3::2], strict=False):
        first = (earlier + start) // 2 if earlier else 0
        last = (end + later + 1) // 2 if later < len(rows) else later
        found.append(Lit.between(rows, slice(first, start), slice(start, end), slice(end, last)))
    if not found or count not in (None, len(found)):
        raise rows.error(
            0,
            f"{rows['detector'][0]} has {len(found)} runs of light between darks, and needs {count or 1}.",
        )
    return found


def volts(evidence: Evidence, lit: Lit, voltmeter: str, source: str = "") -> Uncertain:
    """The mean signal, by the certificate of the voltmeter that this parameter names."""
    role = evidence.parameters[voltmeter]
    certificate = evidence.bench.standard(role, VoltmeterCertificate)
    cause = f"`signal` lies beyond the {certificate.range_V:g} V of the certificate of {role}."
    require(lit.rows, np.abs(lit.signal) <= _OVER_RANGE * certificate.range_V, cause)
    meter = VoltmeterErrors(evidence, role, source or str(lit.rows["detector"][0]), lit.time)
    return meter.corrected(certificate.voltage(float(lit.signal.mean()), evidence.inputs))


def measured_power_W(evidence: Evidence, rows: Readings, lit: list[Lit]) -> float:
    """For a procedure with one injection into the standard, which gives the monitor its scale."""
    name = evidence.parameters["standard"]
    (on_standard,) = injections(rows.where(detector=name), 1)
    monitor_V = np.mean([each.monitor.mean() for each in lit])
    nominal = evidence.bench.standard(name, PowerStandard).responsivity_V_per_W
    power_W = float(monitor_V * on_standard.per_monitor / nominal)
    require_near(on_standard, power_W, evidence.parameters["power_W"])
    return power_W


def require_near(lit: Lit, power_W: float, nominal_W: float) -> None:
    if not 0.5 < power_W / nominal_W < 2:
        raise lit.rows.error(
            0, f"the standard shows {power_W:.3g} W, but `nominal_power` is {nominal_W:g} W."
        )


def conditions(evidence: Evidence) -> dict[str, str]:
    parameters, temperatures = evidence.parameters, checked_temperatures(evidence)
    device, room = detector_of(evidence.bench, parameters["detector"]), temperatures["room"]
    found: dict[str, str] = {
        "Wavelength": Condition("wavelength", "nm", parameters["wavelength_nm"]),
        "Beam": Condition("beam_diameter", "mm", parameters["beam_diameter_mm"], note=" in diameter (1/e²)"),
        "Room temperature": temperature_text(room),
    }
    if device.readout:
        found["Read-out"] = evidence.describe(device.readout)
    else:
        found["Voltmeter"] = evidence.describe(parameters["dut_voltmeter"])
    if device.nominal_responsivity_A_per_W is not None:
        found["Converter"] = evidence.describe(parameters["converter"])
    if device.sensor_V is not None:
        found["Onboard sensor"] = Condition.logged("onboard_sensor", "V", temperatures["sensor"], ".4f")
    return found
