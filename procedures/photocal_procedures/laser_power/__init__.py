"""Detectors of laser power (Spidell et al., A Bilateral Comparison of NIST and PTB Laser Power Standards)."""
