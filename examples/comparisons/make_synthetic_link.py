"""Writes synthetic-link.csv: a made-up regional comparison of transmittance. No real laboratory is in it."""

from pathlib import Path

import numpy as np

WAVELENGTHS_NM = (380, 400, 500, 600, 700, 800, 900, 1000)
FILTERS = {"A": 0.92, "B": 0.5, "C": 0.1, "D": 0.01, "E": 0.001}
# Relative to the transmittance: the true bias, and the stated systematic and random uncertainties.
LABS = {
    "Pilot": (4e-4, 6e-4, 1.5e-4),
    "Link": (-5e-4, 8e-4, 2e-4),
    "North": (8e-4, 10e-4, 3e-4),
    "South": (-12e-4, 15e-4, 4e-4),
    "East": (35e-4, 9e-4, 3e-4),
}
STABILITY, S_KC, U_KCRV, DRIFT = 1e-4, 1e-4, 2.5e-4, 2e-4
HEADINGS = "filter,wavelength_nm,lab,set,round,value,u_systematic,u_random"
HEADINGS += ",doe_kc,u_random_kc,u_stability,u_kcrv,s_kc"


def rows_of(name: str, wavelength: int, level: float, generator: np.random.Generator) -> list[str]:
    normal = generator.normal
    kcrv_error = normal(0, U_KCRV)
    scale_change = {lab: normal(0, STABILITY) for lab in ("Pilot", "Link")}
    rows, linked = [], set()
    for number, holder in enumerate(list(LABS)[1:], 1):
        if holder == "South" and wavelength > 800:
            continue  # beyond its detector
        own, drift = 1 + normal(0, 0.002), normal(0, DRIFT)
        for turn, (lab, time) in enumerate(
            [("Pilot", 0.0), (holder, generator.uniform()), ("Pilot", 1.0)], 1
        ):
            bias, systematic, random = LABS[lab]
            value = level * (own + drift * time + bias + scale_change.get(lab, 0.0) + normal(0, random))
            figures = [systematic, random]
            if lab in scale_change and lab not in linked:
                linked.add(lab)
                figures += [bias + normal(0, random) + normal(0, S_KC) - kcrv_error, random, STABILITY]
                figures += [U_KCRV, S_KC] if lab == "Pilot" else []
            cells = [f"{level * figure:.2e}" for figure in figures] + [""] * (7 - len(figures))
            rows.append(
                ",".join([name, str(wavelength), lab, str(number), str(turn), f"{value:.6e}", *cells])
            )
    return rows


def main() -> None:
    generator = np.random.default_rng(0)
    lines = ["# SYNTHETIC DATA from make_synthetic_link.py. No real laboratory measured these.", HEADINGS]
    for name, level in FILTERS.items():
        for wavelength in WAVELENGTHS_NM:
            lines += rows_of(name, wavelength, level, generator)
    Path(__file__).with_name("synthetic-link.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
