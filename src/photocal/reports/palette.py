"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

_ON_LIGHT = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#C9BC1F"]
_ON_DARK = ["#56B4E9", "#F08A3C", "#2FC79B", "#E29BC4", "#F0C040", "#8F9BFF", "#BBBBBB", "#F0E442"]


def palette(dark: bool) -> list[str]:
    return _ON_DARK if dark else _ON_LIGHT
