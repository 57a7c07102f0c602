import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
import usb.backend.libusb1
from hypothesis import settings

from photocal.cli._app import main
from support.usb_bus import BUS

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# pyvisa-py looks at the USB bus as it is imported. It gets an empty stand-in, never the real one.
usb.backend.libusb1.get_backend = lambda find_library=None: BUS

REFERENCE_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(autouse=True, scope="session")
def own_state_folder(tmp_path_factory):
    """Keeps the tests' instrument locks apart from those of a real run on this computer."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHOTOCAL_STATE_DIR", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True, scope="session")
def no_usb_in_subprocesses():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent / "support" / "without_usb"), prepend=os.pathsep)
        yield


@pytest.fixture
def reference_data():
    """Other people's measurement files, which the project may read but not carry."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return REFERENCE_DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def photocal(capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run
