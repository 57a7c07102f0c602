"""The copy of a bench file that leads to the simulators of `photocal simulate`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from photocal.bench.certificate import EarlierResult
from photocal.bench.config import BenchConfig
from photocal.errors import InputError

HEADING = "# Written by `photocal simulate`, anew at every start. Make changes in the original."


def refuse_to_replace(path: Path) -> None:
    """Only an earlier copy may go."""
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(HEADING)) == HEADING.encode():
                return
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and `photocal simulate` did not write it. Give another --out.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Give another --out.")


def write_served_copy(
    config: BenchConfig, path: Path, addresses: Mapping[str, str], control: str, stand_ins: Sequence[str] = ()
) -> None:
    """`addresses` gives the socket for each address of the original."""
    bench: Any = tomlkit.parse(config.text.replace("\r\n", "\n"))
    for name, role in config.roles.items():
        if role.address is not None:
            bench["roles"][name]["address"] = addresses[role.address]
    if "visa" in bench:
        bench["visa"]["library"] = "@py"
    folder = config.path.parent.resolve()
    if folder != path.parent.resolve():  # paths are relative to the file that holds them
        standards = bench.get("standards", {}).values()
        paths = [(bench["laboratory"], "logo"), (bench.get("night", {}), "messages")]
        paths += [(table, "path") for table in standards]
        paths += [(table, "bench") for table in standards if table.get("kind") == EarlierResult.key]
        for table, key in paths:
            if isinstance(table.get(key), str):
                table[key] = (folder / table[key]).as_posix()
    text = f'{HEADING}\n\n{tomlkit.dumps(bench).rstrip()}\n\n[simulator]\ncontrol = "{control}"\n'
    text += tomlkit.dumps({"stand_ins": list(stand_ins)}) if stand_ins else ""
    refuse_to_replace(path)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        unfinished.write_text(text, encoding="utf-8")
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Give another --out.") from None
    finally:
        unfinished.unlink(missing_ok=True)
