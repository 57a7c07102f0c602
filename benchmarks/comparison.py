"""How the time of `link` and `compare` grows with the size of a comparison.

Run: python benchmarks/comparison.py
"""

import time
from collections.abc import Callable

import numpy as np

from photocal.analysis.comparison.compare import compare
from photocal.analysis.comparison.entries import Amount, Entry, Settings
from photocal.analysis.comparison.link import LinkSettings, link
from photocal.analysis.comparison.link_plan import Reading

LABS = 12
KEY_COMPARISON = {"doe_kc": 0.0, "u_random_kc": 0.3, "u_stability": 0.1, "u_kcrv": 0.4}


def linking(measurands: int, draws: int) -> Callable[[], object]:
    """Laboratory 0 is the pilot, and it and laboratory 1 are the links."""
    generator = np.random.default_rng(0)
    readings = [
        Reading(
            str(lab),
            generator.normal(100, 0.5),
            1.0,
            0.3,
            measurand=str(point),
            artefact=str(holder),
            round=turn,
            **(KEY_COMPARISON if lab < 2 else {}),
        )
        for point in range(measurands)
        for holder in range(1, LABS)
        for turn, lab in enumerate((0, holder, 0))
    ]
    return lambda: link(readings, LinkSettings(draws=draws)).as_json()


def comparing(measurands: int) -> Callable[[], object]:
    generator = np.random.default_rng(0)
    entries = [
        Entry(str(lab), generator.normal(100, 2), Amount(1 + lab / LABS), str(point))
        for point in range(measurands)
        for lab in range(LABS)
    ]
    return lambda: compare(entries, Settings(all_methods=True)).as_json()


def seconds(job: Callable[[], object]) -> float:
    """Processor time, which other programs disturb less than the clock's."""
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    cases = {
        "link, 40 measurands, 1e5 draws": (
            linking(40, 100_000),
            {"400 measurands": linking(400, 100_000), "1e6 draws": linking(40, 1_000_000)},
        ),
        "compare --all-methods, 40 measurands": (comparing(40), {"400 measurands": comparing(400)}),
    }
    for name, (job, larger) in cases.items():
        base = min(seconds(job) for _ in range(2))
        print(f"{name}, {LABS} laboratories: {base:.2f} s")
        for size, other in larger.items():
            print(f"    with {size}: {seconds(other) / base:.1f} times as long")


if __name__ == "__main__":
    main()
