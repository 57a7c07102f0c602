"""Gathers the commands, and turns photocal's errors into one message and an exit status."""

import gc
import importlib
import io
import pkgutil
import sys

import typer

import photocal.cli
from photocal.cli._output import print_error, print_json
from photocal.cli._password import password_withheld
from photocal.errors import PhotocalError

# At Python's own threshold, a third of the start-up goes to searching the libraries for garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build() -> typer.Typer:
    app = typer.Typer(
        help="Runs a radiometry calibration bench. Start with `photocal demo`.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(photocal.cli.__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"photocal.cli.{module.name}").command
            app.command(module.name.rstrip("_").replace("_", "-"))(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a µ must not end a run on an ASCII terminal
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with password_withheld():
            build()(arguments, prog_name="photocal")
    except SystemExit as ending:
        # Typer has shown a usage error by now. Its class has moved between releases.
        if "--json" in arguments and (tell := getattr(ending.__context__, "format_message", None)):
            print_json({"error": tell()})
        raise
    except PhotocalError as error:
        print_error(str(error), as_json="--json" in arguments)
        sys.exit(error.exit_status)
    except OSError as error:
        if error.filename is None:
            raise
        print_error(f"{error.filename}: {error.strerror}.", as_json="--json" in arguments)
        sys.exit(2)
