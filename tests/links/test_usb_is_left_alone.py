"""Nothing loads PyUSB before it opens a VISA resource, and no process of a test loads it at all."""

import subprocess
import sys

PROGRAM = """
import sys
import photocal.control.launch, photocal.control.safe, photocal.plugins
photocal.plugins.offered("drivers")
assert "pyvisa_py" not in sys.modules and "usb" not in sys.modules
assert sys.modules["pyvisa_py.usb"] is None
import pyvisa_py.highlevel
assert "usb" not in sys.modules
"""


def test_a_process_that_a_test_starts_does_not_look_at_the_bus():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
