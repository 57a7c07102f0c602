"""The calibration of single-photon detectors (Gerrits et al.)."""
