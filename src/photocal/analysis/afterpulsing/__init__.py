"""Dead time and afterpulsing of a photon detector, from its time tags."""

from photocal.analysis.afterpulsing.delays import Baseline as Baseline
from photocal.analysis.afterpulsing.estimates import Afterpulsing as Afterpulsing
from photocal.analysis.afterpulsing.estimates import afterpulsing as afterpulsing
from photocal.analysis.afterpulsing.summary import afterpulsing_result as afterpulsing_result
from photocal.analysis.afterpulsing.summary import delay_figure as delay_figure
