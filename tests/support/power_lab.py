"""Short steps for the laser-power and transmittance templates."""

from photocal.validation import Study
from support.template_lab import Lab, edited

BEAM = {"wavelength_nm": 1047, "beam_diameter_mm": 2, "readings": 2}
NO_MAP = {
    "roles.dut.options.gradient_percent_per_mm": 0.02,
    "roles.thermopile.options.gradient_percent_per_mm": 0.4,
}


def _step(name, procedure, parameters):
    return {"name": name, "procedure": procedure, "parameters": parameters}


def responsivity(**more):
    usual = {"powers_W": [0.1], "injection_s": 20, "window_s": 10, "cycles": 3}
    return _step("dut", "power-responsivity", {**BEAM, **usual, **more})


def on_thermopile(**more):
    return responsivity(
        **{"detector": "thermopile", "powers_W": [1.0], "injection_s": 200, "window_s": 40, **more}
    )


def timing(**more):
    usual = {"detector": "thermopile", "power_W": 1.0, "interval_s": 40, "nplc": 100}
    return _step("timing", "power-injection-time", {**BEAM, **usual, **more})


def uniformity(**more):
    return _step(
        "map", "power-uniformity", {**BEAM, "power_W": 0.1, "span_mm": 4, "step_mm": 1, "repeats": 2, **more}
    )


def power_lab(*steps, bench=None, world=None):
    return Lab("laser-power", list(steps), {**NO_MAP, **(bench or {})}, world)


def filter_lab(bench=None, world=None, **parameters):
    usual = {"filters": ["E"], "wavelengths_nm": [500], "repeats": 4}
    return Lab("transmittance", [_step("dut", "transmittance", {**usual, **parameters})], bench, world)


def short_night(template, folder, photocal, bench=lambda text: text, world=None):
    """A fresh template with these edits and its short sequence. Gives how `run` and `report` ended."""
    assert photocal("init", folder, "--template", template).status == 0
    files = {name: folder / f"{name}.toml" for name in ("bench", "world", "sequence")}
    files["bench"].write_text(bench(files["bench"].read_text(encoding="utf-8")), encoding="utf-8")
    files["world"].write_text(
        edited(files["world"].read_text(encoding="utf-8"), world or {}), encoding="utf-8"
    )
    files["sequence"].write_text(Study.of_template(template).sequence, encoding="utf-8")
    run = photocal("run", files["sequence"], "--simulate", "--seed", 1, "--out", folder / "S.h5")
    return run, run.status and photocal("report", folder / "S.h5", "--out", folder / "certificates")
