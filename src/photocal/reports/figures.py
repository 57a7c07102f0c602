"""Draws a result's figures with matplotlib."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas

from photocal.analysis.figure import Figure, Floats, Map, Series
from photocal.reports.files import Stems, make_folder
from photocal.reports.palette import palette
from photocal.reports.text import printable

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # users' text stays text
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "svg.fonttype": "none",
    "svg.hashsalt": "photocal",  # the same figure gives the same bytes
}
_DARK: dict[str, Any] = {
    **dict.fromkeys(
        ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], "#E3E3E3"
    ),
    **dict.fromkeys(["figure.facecolor", "axes.facecolor", "savefig.facecolor"], "#1D1D1D"),
}
_MOST_VECTOR_POINTS = 3000
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DRAWING = threading.Lock()  # matplotlib's settings belong to the whole process


def render(
    figure: Figure | Map,
    file_format: str = "png",
    *,
    dark: bool = False,
    half: bool = False,
    titled: bool = True,
) -> bytes:
    """The figure as "png" or "svg", as wide as a page's text or `half` of that."""
    # A user's own matplotlibrc must not change a certificate.
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if not key.startswith("backend")}
    style: Any = {**defaults, **_STYLE, "font.size": 6.8 if half else 8, **(_DARK if dark else {})}
    with _DRAWING, mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Canvas(figsize=_size(figure, half), layout="constrained")
        width = 52 if half else 95
        axes = canvas.add_subplot(
            title=_wrapped(figure.title, width) if titled else "",
            xlabel=_wrapped(figure.x_label, width),
            ylabel=_wrapped(figure.y_label, 34 if half else 42),
        )
        if isinstance(figure, Map):
            mesh = axes.pcolormesh(figure.x, figure.y, figure.z, shading="nearest", rasterized=True)
            canvas.colorbar(mesh, label=_wrapped(figure.z_label, 38))
            axes.set_aspect("equal")
        else:
            _plot(canvas, axes, figure, palette(dark), width)
        image = io.BytesIO()
        metadata = (
            {"Date": None, "Creator": None, "Format": None, "Type": None} if file_format == "svg" else {}
        )
        canvas.savefig(image, format=file_format, dpi=200 if file_format == "svg" else 160, metadata=metadata)
    return image.getvalue()


def fits_half(figure: Figure | Map) -> bool:
    if isinstance(figure, Map):
        return True
    labelled = sum(bool(series.label) for series in figure.series)
    return not figure.sideways and len(figure.categories) <= 8 and labelled <= 6


def save_figures(figures: Iterable[Figure | Map], folder: Path) -> list[Path]:
    return save_named(((figure.name, figure) for figure in figures), folder)


def save_named(figures: Iterable[tuple[str, Figure | Map]], folder: Path) -> list[Path]:
    make_folder(folder)
    stems, paths = Stems(), []
    for name, figure in figures:
        paths.append(folder / f"{stems.new(name)}.png")
        paths[-1].write_bytes(render(figure))
    return paths


def _size(figure: Figure | Map, half: bool) -> tuple[float, float]:
    if isinstance(figure, Figure) and figure.sideways:
        legend_rows = math.ceil(len(figure.series) / 2) if len(figure.series) > 1 else 0
        return 6.6, 0.8 + 0.19 * len(figure.categories) + 0.17 * legend_rows
    return (3.3, 2.6) if half else (6.6, 2.9)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" …", break_on_hyphens=False)


def _plot(canvas: Canvas, axes: Axes, figure: Figure, colours: list[str], width: int) -> None:
    stack = np.zeros(len(figure.categories)) if figure.sideways else None
    drawn = [
        _draw(axes, series, colours[index % len(colours)], stack)
        for index, series in enumerate(figure.series)
    ]
    if figure.x_log:
        axes.set_xscale("log")
        _label_decades(axes.xaxis)
    if figure.y_log:
        axes.set_yscale("log")
        _label_decades(axes.yaxis)
    names = [textwrap.shorten(printable(name), 60, placeholder="…") for name in figure.categories]
    if figure.sideways:
        labels = axes.get_xlabel(), axes.get_ylabel()
        axes.set(xlabel=" ".join(labels[1].split()), ylabel=labels[0], ylim=(len(names) - 0.4, -0.6))
        axes.set_yticks(range(len(names)), names)
    elif names:
        slanted = max(map(len, names)) * len(names) > 0.8 * width
        axes.set_xticks(range(len(names)), names, rotation=40 * slanted, ha="right" if slanted else "center")
    axes.grid(axis="x" if figure.sideways else "both")
    axes.set_axisbelow(True)
    entries = [(handle, each.label) for handle, each in zip(drawn, figure.series, strict=True) if each.label]
    if len(entries) > 1:
        texts = [_wrapped(label, width - 8) for _, label in entries]
        columns = max(1, min(6, (width + 12) // (max(map(len, texts)) + 7)))
        handles = [handle for handle, _ in entries]
        legend = canvas.legend(
            handles, ["x"] * len(texts), loc="outside lower center", ncols=columns, frameon=False, borderpad=0
        )
        # Set afterwards, since matplotlib drops a label that begins with an underscore.
        for shown, text in zip(legend.get_texts(), texts, strict=True):
            shown.set_text(text)


def _label_decades(axis: Axis) -> None:
    """The default labels are TeX, which is switched off."""

    def label(value: float, _: object) -> str:
        if 1e-3 <= value < 1e4:
            return f"{value:g}"
        mantissa, power = f"{value:.2e}".split("e")
        factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
        return f"{factor}10{str(int(power)).translate(_SUPERSCRIPT)}"

    def minor(value: float, _: object) -> str:
        low, high = axis.get_view_interval()
        sparse = high < 100 * low and f"{value:e}"[0] in "25"
        return label(value, _) if high < 3 * low or sparse else ""

    axis.set_major_formatter(label)
    axis.set_minor_formatter(minor)


def _draw(axes: Axes, series: Series, colour: str, stack: Floats | None) -> Any:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    spread = None if series.spread is None else np.asarray(series.spread, float)
    look: dict[str, Any] = {"color": colour, "rasterized": len(x) > _MOST_VECTOR_POINTS}
    if series.kind == "points":
        return axes.errorbar(x, y, spread, fmt="o", ms=2.6, lw=0.7, zorder=3, **look)
    if series.kind == "rings":
        return axes.plot(x, y, "o", ms=8, fillstyle="none", zorder=4, **look)[0]
    if series.kind == "band":
        half = 0.0 if spread is None else spread
        return axes.fill_between(x, y - half, y + half, alpha=0.22, lw=0, **look)
    if series.kind == "bars" and stack is not None:
        rows = x.astype(int)
        bars = axes.barh(x, y, left=stack[rows], height=0.7, **look)
        stack[rows] += y
        return bars
    if series.kind == "bars":
        return axes.bar(x, y, **look)
    steps = "steps-mid" if series.kind == "steps" else "default"
    return axes.plot(x, y, "--" if series.kind == "dashed" else "-", drawstyle=steps, lw=1.0, **look)[0]
