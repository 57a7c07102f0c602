"""How the optics of a bench with a nanowire behave by default.

The sizes are those in the raw readings of Reddy et al., "Broadband polarization insensitivity and high
detection efficiency in high-fill-factor superconducting microwire single-photon detectors".
"""

from typing import Any

from photocal_simulators.world import World

_DEFAULTS: dict[str, dict[str, Any]] = {
    "laser": {"wavelength_nm": 1550.0, "allan_deviation_percent": 0.004},
    "pulses": {"pulsed": True, "repetition_MHz": 100.0, "sync_divider": 200},
    "attenuator": {"repeatability_dB": 0.0008, "ripple_dB": 0.02, "interaction_sigma_percent": 0.05},
    "switch": {"repeatability_dB": 0.0003, "spectral_sigma_dB_per_nm": 2e-4},
    "paddles": {"loss_swing_percent": 0.03},
    # The fibre is spliced to the cord with which the reference meter was calibrated.
    "fibre": {"index": 1.0},
    "monitor": {
        "calibration_sigma_percent": 1.0,
        "nonlinearity_percent": {"-20": 0.04, "-30": -0.05, "-40": -0.23, "-50": -0.57, "-60": -0.67},
        "nonlinearity_sigma_percent": 0.05,
        "bend_percent": 0.15,
        "bend_sigma_percent": 0.06,
        "bend_exponent_sigma": 0.5,  # no polynomial suits their meter
        "noise_pW": 0.05,
        "offset_sigma_ppm_of_range": 1.0,
    },
    "reference": {"nonlinearity_sigma_percent": 0.02, "offset_sigma_ppm_of_range": 1.0},
}


def nanowires(world: World) -> list[str]:
    return [role for role, entry in world.bench["roles"].items() if entry["driver"] == "nanowire"]


def with_nanowire(world: World, part: str) -> dict[str, Any]:
    """Nothing on any other bench."""
    return _DEFAULTS[part] if nanowires(world) else {}
