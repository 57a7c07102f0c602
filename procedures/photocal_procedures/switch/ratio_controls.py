"""What the control readings of a `switch-ratio` step add to its checks and its budget."""

import math

import numpy as np

from photocal.analysis import Check, Uncertain, total
from photocal.run import Evidence
from photocal_procedures.rows import checked_table
from photocal_procedures.switch import effects
from photocal_procedures.switch.calibrations import Monitor
from photocal_procedures.switch.departure import Departure
from photocal_procedures.switch.rows import power
from photocal_procedures.switch.settling import creeps, settles

_MOST_BEND, _MOST_SWING = 0.01, 0.01


class RatioControls:
    """They are read at one wavelength, and hold for all. `scatter` is that of one cycle there."""

    def __init__(self, evidence: Evidence, nm: float | None, scatter: float) -> None:
        self._evidence, self.checks = evidence, list[Check]()
        self.swing, self.swing_dof = self._paddles()
        """The relative scatter of the port's loss over the paddles' angles."""
        error, key = evidence.inputs.error, evidence.key
        self.factor: Uncertain = (
            1
            + error(key("settling"), self._settling(scatter), effects.SETTLING)
            + error(key("linearity"), self._linearity(nm, scatter), effects.REFERENCE_NONLINEARITY)
            + error(key("paddles"), self.swing, effects.PADDLES, self.swing_dof)
        )

    def _settling(self, scatter: float) -> float:
        found = [Departure(each, scatter) for each in creeps(self._evidence).values()]
        self.checks += [settles(Departure.worst(found), "the switch")] * bool(found)
        return math.hypot(*(each.excess for each in found))

    def _linearity(self, nm: float | None, scatter: float) -> float:
        """A bend that grows with the power is at its full size in the ratio."""
        if not len(rows := checked_table(self._evidence, "linearity", needed=False)):
            return 0.0
        if len(settings_dB := np.unique(rows["attenuation"])) != 2:
            raise rows.error(0, "`attenuation` must have two values in this table.")
        monitor, monitored, metered = (
            Monitor(self._evidence, rows, nm, []),
            *(power(rows, name) for name in ("monitor", "reference")),
        )
        full, dimmed = (
            total(monitor.power(monitored[n], rows["monitor_range"][n], n) / metered[n] for n in own)
            / len(own)
            for each in settings_dB
            for own in [np.flatnonzero(rows["attenuation"] == each).tolist()]
        )
        over, taken = dimmed / full, 1 - 10 ** (-np.ptp(settings_dB) / 10)
        bend = Departure((over.x - 1) / taken, math.hypot(over.u, scatter) / taken)
        cure = "It compresses, or the attenuators reflect light to each other. Use less power."
        what = "Against the monitor, it bends by"
        self.checks.append(bend.check("The reference meter is linear", what, _MOST_BEND, cure))
        return bend.excess

    def _paddles(self) -> tuple[float, float]:
        if len(rows := checked_table(self._evidence, "paddles", needed=False)) < 2:
            return 0.0, math.inf
        powers = power(rows, "reference")
        swing = float(powers.std(ddof=1) / powers.mean())
        cure = "Wind the controller's fibre less tightly, clean its connectors, and check the laser."
        what = "Over their angles, the loss scatters by"
        self.checks.append(Departure(swing).check("The paddles keep their loss", what, _MOST_SWING, cure))
        return swing, len(rows) - 1
