"""Finds the class of a role's driver: an installed one, or one that the bench file describes."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from photocal import plugins
from photocal.bench.described.driver import described_driver
from photocal.bench.described.files import defaults_in, description_in
from photocal.bench.described.methods import Checked
from photocal.bench.driver import Driver
from photocal.errors import InputError, nearest


def driver_class(bench: Mapping[str, Any], role: str, file: str) -> type[Driver]:
    """`bench` is the content of the bench file."""
    key = bench["roles"][role].get("driver", "")
    if not key:
        raise InputError(f"{file}: `roles.{role}.driver` is missing.")
    try:
        # A description goes first, so that a later release's driver of that name changes no session.
        described = description_in(bench, key, file)
        if described is None:
            own = bench.get("drivers")
            if isinstance(own, dict) and own and key not in plugins.offered("drivers"):
                raise InputError(f"no driver `{key}` is installed or described. {_hint(key, own)}")
            beside = Path(file).parent / f"{key}.toml"
            if key not in plugins.offered("drivers") and os.path.isfile(beside):  # noqa: PTH113
                raise InputError(f'no driver `{key}` is installed. For its description, write "{key}.toml".')
            return plugins.find("drivers", key, Driver, "driver")
    except InputError as error:
        raise InputError(f"{file}: `roles.{role}.driver`: {error}") from None
    return described_driver(key, Checked(*described, defaults_in(bench)))


def _hint(key: str, described: Mapping[str, Any]) -> str:
    return nearest(key, [*described, *plugins.offered("drivers")])


def known_drivers(bench: Mapping[str, Any]) -> dict[str, type[Any]]:
    """By key, the installed drivers and the sound descriptions. Building the bench reports the others."""
    known = plugins.offered("drivers")
    for key in {entry.get("driver", "") for entry in bench["roles"].values()}:
        with contextlib.suppress(InputError):
            if described := description_in(bench, key, ""):
                known.pop(key, None)
                known[key] = described_driver(key, Checked(*described, defaults_in(bench)))
    return known
