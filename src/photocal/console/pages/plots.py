"""Live plots and strip charts, as options of ECharts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from photocal.console.live_plot import Picture
from photocal.reports.palette import palette

_INK = {False: "#5b626b", True: "#9b9b9b"}
_RULE = {False: "#e6e8eb", True: "#2d2d2d"}
_VIRIDIS = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"]
_NUMBER = """v => {
    const size = Math.abs(v = +v.toPrecision(10));
    return v && (size < 1e-3 || size >= 1e5) ? v.toExponential().replace("e+", "e") : String(v);
}"""
_CELL = """(_, api) => {
    const [x, y] = api.coord([api.value(0), api.value(1)]);
    const [width, height] = api.size([api.value(3), api.value(3)]).map(side => Math.max(side, 2) + 0.5);
    const shape = {x: x - width / 2, y: y - height / 2, width, height};
    return {type: "rect", shape, style: {fill: api.visual("color")}};
}"""


def _axis(label: str, dark: bool, kind: str = "value") -> dict[str, Any]:
    form = {"formatter": "{HH}:{mm}:{ss}"} if kind == "time" else {":formatter": _NUMBER}
    return {
        "type": kind,
        "scale": True,
        "name": label,
        "nameLocation": "middle",
        "nameGap": 28,
        "nameTextStyle": {"color": _INK[dark]},
        "axisLabel": {"color": _INK[dark], "hideOverlap": True, **form},
        "axisLine": {"onZero": False, "lineStyle": {"color": _RULE[dark]}},
        "axisTick": {"show": False},
        "splitLine": {"lineStyle": {"color": _RULE[dark]}},
    }


def plot(picture: Picture, dark: bool) -> dict[str, Any]:
    kind = "time" if picture.over_time else "log" if picture.log_x else "value"
    options: dict[str, Any] = {
        "animation": False,
        "color": palette(dark),
        "grid": {"left": 8, "right": 16, "top": 36, "bottom": 26},
        "xAxis": _axis("" if picture.over_time else picture.x_label, dark, kind),
        "yAxis": _axis(picture.y_label, dark),
    }
    if picture.cells is not None:
        return _map(picture, picture.cells, options, dark)
    scale = np.array([1000.0 if picture.over_time else 1.0, 1.0])
    # Drawn in bulk: a shape for each dot would keep a modest computer's browser busy all night.
    dots = {"type": "scatter", "symbolSize": 5, "silent": True, "large": True, "largeThreshold": 1}
    options["series"] = [
        {"name": name, "data": points * scale, **dots} for name, points in picture.traces.items()
    ]
    ink = {"color": _INK[dark]}
    options["legend"] = {"type": "scroll", "top": 0, "textStyle": ink, "pageTextStyle": ink, "itemHeight": 9}
    options["legend"] |= {"show": any(picture.traces), "itemWidth": 9, "pageIconColor": _INK[dark]}
    return options


def _map(picture: Picture, cells: Any, options: dict[str, Any], dark: bool) -> dict[str, Any]:
    if len(cells):
        cells = cells.copy()
        cells[cells[:, 3] == 0, 3] = cells[:, 3].max() or 1.0
        low, high = (
            (cells[:, :2] - cells[:, 3:] / 2).min(axis=0),
            (cells[:, :2] + cells[:, 3:] / 2).max(axis=0),
        )
        half = (high - low).max() / 2  # the same for both, so that a round spot is round
        for name, middle in zip(("xAxis", "yAxis"), (low + high) / 2, strict=True):
            options[name] |= {"min": float(middle - half), "max": float(middle + half)}
            options[name]["axisLabel"] |= {"showMinLabel": False, "showMaxLabel": False}
    least, most = (float(cells[:, 2].min()), float(cells[:, 2].max())) if len(cells) else (0.0, 1.0)
    options["grid"] = {"left": "18%", "right": "6%", "top": "12%", "bottom": "12%", "outerBoundsMode": "none"}
    options["visualMap"] = {
        "dimension": 2,
        "min": least,
        "max": most,
        "text": [f"{most:.6g}", f"{picture.colour_label}: {least:.6g}"],
        "textStyle": {"color": _INK[dark]},
        "inRange": {"color": _VIRIDIS},
        "orient": "horizontal",
        "left": "center",
        "top": 0,
        "itemWidth": 10,
        "itemHeight": 90,
        "hoverLink": False,
    }
    options["series"] = [
        {"type": "custom", ":renderItem": _CELL, "silent": True, "progressive": 0, "data": cells}
    ]
    return options


def strip_chart(points: Sequence[Sequence[float]], dark: bool) -> dict[str, Any]:
    """Against the seconds before the latest reading."""
    data = np.array(points, float).reshape(-1, 2)
    data[:, 0] -= data[-1, 0] if len(data) else 0.0
    x_axis, y_axis = _axis("", dark), _axis("", dark) | {"splitNumber": 2}
    x_axis |= {"min": "dataMin", "max": 0, "splitNumber": 3, "splitLine": {"show": False}}
    x_axis["axisLabel"] = {
        "color": _INK[dark],
        "hideOverlap": True,
        ":formatter": "v => v ? Math.round(v) + ' s' : 'now'",
    }
    return {
        "animation": False,
        "color": palette(dark),
        "grid": {"left": 2, "right": 14, "top": 8, "bottom": 22},
        "xAxis": x_axis,
        "yAxis": y_axis,
        "series": [
            {"type": "line", "symbol": "none", "silent": True, "lineStyle": {"width": 1.5}, "data": data}
        ],
    }


def show(chart: Any, options: dict[str, Any]) -> None:
    chart.options.update(options)
    chart.update()
