"""photocal runs a radiometry calibration bench. What the `__all__` lists name is public; the rest is not."""

from photocal.errors import InputError, InstrumentError, PhotocalError

__all__ = ["InputError", "InstrumentError", "PhotocalError"]
