"""Runs first in each process that a test starts, so that pyvisa-py does not list the real USB bus there."""

import sys

sys.modules["pyvisa_py.usb"] = None
