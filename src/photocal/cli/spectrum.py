from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Details, Json, Plots, show
from photocal.cli._tables import MoreNumbers, Sheet, all_numbers, errors_naming


class Ordinate(StrEnum):
    fraction = "fraction"
    percent = "percent"
    absorbance = "absorbance"


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A Lambda or Cary export, or a table.")],
    more: MoreNumbers = None,
    at_nm: Annotated[
        list[float] | None, typer.Option(metavar="W ...", help="Interpolate at these wavelengths.")
    ] = None,
    ordinate: Annotated[
        Ordinate | None, typer.Option(help="What the values are, if the file does not say.")
    ] = None,
    sheet: Sheet = None,
    as_json: Json = False,
    details: Details = False,
    plots: Plots = None,
) -> None:
    """Read transmittance from a spectrophotometer's export."""
    from photocal.analysis.spectrum import spectra_result
    from photocal.readers.spectra import read_spectra

    wavelengths = all_numbers("--at-nm", at_nm, more)
    spectra, warnings = read_spectra(path, ordinate, sheet)
    with errors_naming(path):
        result = spectra_result(spectra, wavelengths)
    result.warnings[:0] = warnings
    show(result, as_json, details, plots)
