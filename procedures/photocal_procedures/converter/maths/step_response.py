"""How an output settles, from one rise and one fall that were read after the same delays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photocal.analysis import Floats
from photocal_procedures.converter.maths.departure import Departure

FINAL_READINGS = 8
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class StepResponse:
    """Rise less fall is free of the offset and of its steady drift."""

    delays_s: Sequence[float]
    """Of each reading. The last `FINAL_READINGS` give the final value and the noise."""
    rise: Floats
    fall: Floats

    @property
    def early_s(self) -> list[float]:
        """The delays at which it can tell what is left."""
        return list(self.delays_s[:-FINAL_READINGS])

    def left(self, delay_s: float) -> Departure:
        """The share of the step that is still missing at one of the `early_s`."""
        height, count = self.rise - self.fall, FINAL_READINGS
        final = float(height[-count:].mean())
        variances = np.array([each[-count:].var(ddof=1) for each in (self.rise, self.fall)])
        spread = float(variances @ variances)
        dof = (count - 1) * (float(variances.sum()) ** 2 / spread if spread else 1.0)
        u = float(np.sqrt(variances.sum() * (1 + 1 / count))) / abs(final)
        # The rise and the fall each lack that share.
        return Departure((1 - float(height[self.early_s.index(delay_s)]) / final) / 2, u / 2, dof)

    def needed_s(self) -> float | None:
        """The shortest delay from which on nothing is seen to be left. None if there is none."""
        needed = None
        for delay_s in reversed(self.early_s):
            if self.left(delay_s).excess > _NEGLIGIBLE:
                break
            needed = delay_s
        return needed

    def better_wait_s(self, longest_s: float) -> float:
        """The first delay, unless that is clearly too short and one up to `longest_s` is much better."""
        first, *later = self.early_s
        left, allowed = self.left(first), [each for each in later if each <= longest_s]
        if not (allowed and left.is_significant() and abs(left.value) > _NEGLIGIBLE):
            return first
        if (needed := self.needed_s()) in allowed:
            return needed
        # A little less left would only hide a slow tail.
        return allowed[-1] if abs(self.left(allowed[-1]).value) < abs(left.value) / 4 else first
