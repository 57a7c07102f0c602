"""Draws a result's figures with matplotlib."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from photocal.analysis.figure import Figure, Map, Series

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]
STYLE = {
    "text.parse_math": False,  # users' text stays text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "svg.hashsalt": "photocal",  # the same figure gives the same bytes
}


def render(figure: Figure | Map, file_format: str = "png") -> bytes:
    """The figure as "png" or "svg"."""
    with mpl.rc_context(STYLE):  # type: ignore[arg-type, unused-ignore]
        canvas = Canvas(figsize=(6.4, 3.6), layout="constrained")
        axes = canvas.add_subplot(title=figure.title, xlabel=figure.x_label, ylabel=figure.y_label)
        if isinstance(figure, Map):
            mesh = axes.pcolormesh(figure.x, figure.y, figure.z, shading="nearest", rasterized=True)
            canvas.colorbar(mesh, label=figure.z_label)
            axes.set_aspect("equal")
        else:
            _plot(canvas, axes, figure)
        image = io.BytesIO()
        metadata = {"Date": None} if file_format == "svg" else {}
        canvas.savefig(image, format=file_format, dpi=150, metadata=metadata)
    return image.getvalue()


def save_figures(figures: Iterable[Figure | Map], folder: Path, prefix: str = "") -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths: list[Path] = []
    for figure in figures:
        stem = file_stem(prefix + figure.name)
        path = folder / f"{stem}.png"
        paths.append(folder / f"{stem}-{len(paths) + 1}.png" if path in paths else path)
        paths[-1].write_bytes(render(figure))
    return paths


def file_stem(text: str) -> str:
    """Users' text never chooses a path."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:80] or "unnamed"


def _plot(canvas: Canvas, axes: Axes, figure: Figure) -> None:
    for index, series in enumerate(figure.series):
        _draw(axes, series, COLOURS[index % len(COLOURS)])
    for log, set_scale, axis in (
        (figure.x_log, axes.set_xscale, axes.xaxis),
        (figure.y_log, axes.set_yscale, axes.yaxis),
    ):
        if log:
            set_scale("log")
            # The default labels are TeX, which is switched off.
            axis.set_major_formatter("{x:g}")
            low, high = axis.get_view_interval()
            axis.set_minor_formatter("{x:g}" if high < 8 * low else "")
    if figure.categories:
        slanted = sum(map(len, figure.categories)) > 50
        axes.set_xticks(
            range(len(figure.categories)),
            figure.categories,
            rotation=40 if slanted else 0,
            ha="right" if slanted else "center",
        )
    axes.grid()
    axes.set_axisbelow(True)
    if sum(bool(series.label) for series in figure.series) > 1:
        canvas.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw(axes: Axes, series: Series, colour: str) -> None:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    spread = None if series.spread is None else np.asarray(series.spread, float)
    if series.kind == "points":
        axes.errorbar(x, y, spread, fmt="o", ms=3, lw=0.8, color=colour, label=series.label, zorder=3)
    elif series.kind == "band":
        half = 0.0 if spread is None else spread
        axes.fill_between(x, y - half, y + half, color=colour, alpha=0.2, lw=0, label=series.label)
    elif series.kind == "bars":
        axes.bar(x, y, color=colour, label=series.label)
    else:
        dashes = "--" if series.kind == "dashed" else "-"
        steps = "steps-mid" if series.kind == "steps" else "default"
        axes.plot(x, y, dashes, drawstyle=steps, lw=1.1, color=colour, label=series.label)
