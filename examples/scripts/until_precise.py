"""Calibrates one range again and again, until the mean offset is known to 8 microvolts.

    photocal init lab --template cvc
    python examples/scripts/until_precise.py lab/bench.toml script.h5

After any stop, the same command goes on from the block that was interrupted.
"""

import sys

import photocal

bench, session = sys.argv[1:]
settings = {"gains_V_per_A": [1e6], "points": 13}
offsets = []

with photocal.night(bench, session, simulate=True, seed=1, resume=True) as night:
    night.step("warm-up", "warm-up")
    night.step("source-table", "source-table", settings)
    for number in range(1, 7):
        result = night.step(f"dut-{number}", "cvc-gain", settings)
        offsets.append(result.values["ranges"][0]["offset"].number)
        mean = sum(offsets) / len(offsets)  # GTC's numbers: what the runs share does not average away
        print(f"After {number}: offset {mean.x * 1e6:.1f} uV, u = {mean.u * 1e6:.1f} uV")
        if number > 1 and mean.u < 8e-6:
            break
