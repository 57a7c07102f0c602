"""The data of a figure, for any renderer. All text is literal: no markup, no TeX."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Numbers = Floats | Sequence[float]


@dataclass(frozen=True)
class Series:
    """`spread` is the half-length of a point's error bar, or the half-width of a band about `y`."""

    label: str
    kind: Literal["points", "rings", "line", "dashed", "steps", "band", "bars"]
    x: Numbers
    y: Numbers
    spread: Numbers | None = None


@dataclass(frozen=True)
class Figure:
    name: str
    """Lower case and hyphens; it becomes part of a file name."""
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_log: bool = False
    y_log: bool = False
    categories: Sequence[str] = ()
    """Names for x = 0, 1, 2, ..., such as laboratories."""
    sideways: bool = False
    """For bars: x runs down the page, and the series are stacked."""
    detail: bool = False
    """Secondary: left out of a certificate that only builds on this result."""


@dataclass(frozen=True)
class Map:
    """A value over a grid: `z[j, i]` lies at `x[i]`, `y[j]`."""

    name: str
    title: str
    x_label: str
    y_label: str
    z_label: str
    x: Numbers
    y: Numbers
    z: Floats
    detail: bool = False
