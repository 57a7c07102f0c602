"""photocal runs a radiometry calibration bench. What the `__all__` lists name is public; the rest is not."""

from typing import TYPE_CHECKING

from photocal.errors import InputError, InstrumentError, PhotocalError
from photocal.lazy import late_names

if TYPE_CHECKING:
    from photocal.run.analyze import analyze
    from photocal.run.script import night

__all__ = ["InputError", "InstrumentError", "PhotocalError", "analyze", "night"]
__getattr__ = late_names(__name__, {"run.analyze": ["analyze"], "run.script": ["night"]})
