import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from photocal.cli._comparison import (
    Bench,
    LabColumn,
    MeasurandColumns,
    Out,
    ValueColumn,
    read_entries,
    write_out,
)
from photocal.cli._output import Details, Json, print_warnings, show
from photocal.cli._tables import Sheet
from photocal.errors import InputError
from photocal.reports.files import refuse_to_overwrite

if TYPE_CHECKING:
    from photocal.analysis.comparison.entries import Entry, Method


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="TABLE", help="A CSV file or workbook (lab, value, u), sessions, or both."),
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="weighted-mean, cutoff, euromet-s2, mandel-paule, dersimonian-laird, linear-pool or "
            "reference-lab.",
        ),
    ] = "weighted-mean",
    all_methods: Annotated[
        bool, typer.Option("--all-methods", help="Also show every method side by side.")
    ] = False,
    relative: Annotated[
        bool, typer.Option("--relative", help="Differences relative to the reference value.")
    ] = False,
    transfer: Annotated[
        str | None, typer.Option(metavar="U", help="Standard transfer uncertainty, such as 0.002 or 0.1%.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="LAB", help="Leave out of the reference value; repeatable.")
    ] = None,
    reference_lab: Annotated[
        str | None, typer.Option(metavar="LAB", help="Also give differences from its result.")
    ] = None,
    pilot: Annotated[
        str | None, typer.Option(metavar="LAB", help="Remove the drift that its repeats show.")
    ] = None,
    drift: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="interpolate (the default) between the repeats, or fit a line."),
    ] = None,
    reference_temperature: Annotated[
        float | None, typer.Option(metavar="T", help="Adjust to this, in the unit of the table's column.")
    ] = None,
    temperature_coefficient: Annotated[
        str | None, typer.Option(metavar="A", help="Per kelvin, such as 0.096%.")
    ] = None,
    u_temperature_coefficient: Annotated[
        str | None, typer.Option(metavar="U", help="Its uncertainty.")
    ] = None,
    sensor_v_per_k: Annotated[
        float | None, typer.Option(metavar="S", help="Take temperatures from the column sensor_V.")
    ] = None,
    composite: Annotated[bool, typer.Option("--composite", help="Add the mean over all measurands.")] = False,
    anonymous: Annotated[bool, typer.Option("--anonymous", help="Give the laboratories code names.")] = False,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the key to the code names.")] = None,
    lab: LabColumn = None,
    value: ValueColumn = None,
    u: Annotated[str | None, typer.Option("--u", metavar="C", help="The column of uncertainties.")] = None,
    k: Annotated[float | None, typer.Option("--k", metavar="K", help="Their coverage factor.")] = None,
    measurand: MeasurandColumns = None,
    sheet: Sheet = None,
    step: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of the sessions, only this step; repeatable.")
    ] = None,
    properties: Annotated[
        list[str] | None,
        typer.Option(
            "--property",
            metavar="P",
            help="Of the sessions; repeatable. By default efficiency, responsivity, transmittance and gain.",
        ),
    ] = None,
    out: Out = None,
    bench: Bench = None,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Reference value and degrees of equivalence of a comparison."""
    from photocal.analysis.comparison.compare import compare
    from photocal.analysis.comparison.entries import Settings
    from photocal.analysis.comparison.published import summarise
    from photocal.readers.comparison import Choices, read_amount

    for option, given, needed, present in (
        ("--bench", bench, "--out", out),
        ("--drift", drift, "--pilot", pilot),
        ("--key", key, "--anonymous", anonymous or None),
        (
            "--temperature-coefficient",
            temperature_coefficient,
            "--reference-temperature",
            reference_temperature,
        ),
        (
            "--u-temperature-coefficient",
            u_temperature_coefficient,
            "--reference-temperature",
            reference_temperature,
        ),
        ("--sensor-v-per-k", sensor_v_per_k, "--reference-temperature", reference_temperature),
    ):
        if given is not None and present is None:
            raise InputError(f"{option} does nothing without {needed}. Give both.")
    if drift not in (None, "interpolate", "line"):
        raise InputError(f"--drift is `{drift}`. Give interpolate or line.")
    if sensor_v_per_k is not None and reference_temperature is not None:
        if not 0 < abs(sensor_v_per_k) < math.inf:
            raise InputError(
                f"--sensor-v-per-k is {sensor_v_per_k:g}. Give the sensor's slope, such as 0.01."
            )
        reference_temperature /= sensor_v_per_k
    settings = Settings(
        method=cast("Method", method),
        relative=relative,
        transfer=read_amount(transfer, "--transfer"),
        exclude=tuple(exclude or ()),
        reference_lab=reference_lab,
        pilot=pilot,
        drift="line" if drift == "line" else "interpolate",
        reference_temperature=reference_temperature,
        temperature_coefficient=read_amount(temperature_coefficient, "--temperature-coefficient"),
        u_temperature_coefficient=read_amount(u_temperature_coefficient, "--u-temperature-coefficient"),
        composite=composite,
        all_methods=all_methods,
        anonymous=anonymous,
    )
    choices = Choices(sheet, lab, value, u, k, measurand or (), sensor_v_per_k)
    read, simulated = read_entries(files, choices, settings, step or (), properties or ())
    result = (summarise if read.holds_equivalences else compare)(read.entries, settings)
    if anonymous:
        print_warnings(read.warnings)  # they quote the table, and so stay out of what is passed on
    else:
        result.warnings[:0] = read.warnings
    if simulated:
        result.warnings.insert(0, "Simulated sessions take part, so these numbers describe no real device.")
    if key is not None:
        _write_key(read.entries, key, [*files, bench], out)
    if out is not None:
        write_out(result, out, files, bench, simulated)
    show(result, as_json, details)


def _write_key(entries: "list[Entry]", path: Path, sources: list[Path | None], out: Path | None) -> None:
    from photocal.analysis.comparison.anonymous import code_names
    from photocal.analysis.result import Column, Table
    from photocal.reports.csv_tables import save_table

    refuse_to_overwrite([path], sources)
    if out is not None and path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"the key would be passed on with the draft in {out}. Write it somewhere else.")
    rows = [[code, lab] for lab, code in code_names(entries).items()]
    save_table(Table("key", "Key", [Column("Code"), Column("Lab")], rows), path)
