"""A weighted line through correlated points: photocal beside GTC's `line_fit_wls`, in CPU time in one run.

    python benchmarks/fit.py [POINTS]

Every current and voltage has its own noise. The currents share the source's scale, and the voltages
the voltmeter's gain and offset.
"""

import math
import sys
import time

import GTC
import numpy as np

from photocal.analysis.fit import fit_line

NOISE_V = 2e-5


def main(points: int) -> None:
    settings = np.linspace(-1e-3, 1e-3, points)
    readings = -1e4 * settings + np.random.default_rng(1).normal(0, NOISE_V, points)
    scale, gain, offset = GTC.ureal(1, 5e-6), GTC.ureal(1, 3e-6), GTC.ureal(0, 1e-6)
    currents = [GTC.ureal(setting, 1e-9) * scale for setting in settings.tolist()]
    voltages = [GTC.ureal(reading, NOISE_V) * gain + offset for reading in readings.tolist()]
    weights = [voltage.u for voltage in voltages]

    start = time.process_time()
    fit = fit_line(settings, [voltage.x for voltage in voltages], u_y=weights)
    slope, intercept = fit.propagate(currents, voltages)
    ours = (slope.x, slope.u, intercept.u, GTC.get_covariance(slope, intercept))
    our_time = time.process_time() - start

    start = time.process_time()
    intercept, slope = GTC.type_b.line_fit_wls(currents, voltages, u_y=weights).a_b
    theirs = (slope.x, slope.u, intercept.u, GTC.get_covariance(slope, intercept))
    their_time = time.process_time() - start

    for name, seconds, values in (("photocal", our_time, ours), ("GTC", their_time, theirs)):
        print(f"{name:9}{seconds:9.3f} s  slope {values[0]:.9f}  u {values[1]:.9g}  u(a) {values[2]:.9g}")
    same = np.allclose(ours[:3], theirs[:3], rtol=1e-9, atol=0)
    if not (same and math.isclose(ours[3], theirs[3], abs_tol=1e-9 * ours[1] * ours[2])):
        sys.exit("The results differ.")
    print(f"{points} points, the same uncertainties, {their_time / our_time:.1f} times as fast")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
