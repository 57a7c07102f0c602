"""Runs procedures, and analyses what they recorded. The public names are for writing a procedure."""

from typing import TYPE_CHECKING

from photocal.lazy import late_names

if TYPE_CHECKING:
    from photocal.run.evidence import Evidence
    from photocal.run.parameters import Choice, Count, Flag, Number, Numbers, Text
    from photocal.run.procedure import BenchProcedure, LivePlot

__all__ = ["BenchProcedure", "Choice", "Count", "Evidence", "Flag", "LivePlot", "Number", "Numbers", "Text"]
__getattr__ = late_names(
    __name__,
    {
        "evidence": ["Evidence"],
        "parameters": ["Choice", "Count", "Flag", "Number", "Numbers", "Text"],
        "procedure": ["BenchProcedure", "LivePlot"],
    },
)
