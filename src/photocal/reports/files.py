"""The folders and files that output goes into. Users' text never chooses a path."""

import re
from collections.abc import Iterable
from pathlib import Path

from photocal.errors import InputError

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def check_folder(folder: Path, option: str) -> None:
    """It need not exist yet."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with {option}.")


def make_folder(folder: Path, option: str = "--out") -> None:
    check_folder(folder, option)
    folder.mkdir(parents=True, exist_ok=True)


def refuse_to_overwrite(targets: Iterable[Path], sources: Iterable[Path | None]) -> None:
    existing = [target for target in targets if target.exists()]
    for source in filter(None, sources):
        if source.exists() and any(target.samefile(source) for target in existing):
            raise InputError(f"the output would replace {source}. Write it somewhere else.")


def write_whole(path: Path, content: bytes) -> None:
    """A full disk leaves the earlier file, and never half of a certificate."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def file_stem(text: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:80].rstrip("-") or "unnamed"
    return f"{stem}-1" if _WINDOWS_DEVICES.fullmatch(stem) else stem


class Stems:
    """Names for the files of one folder: all different, even where upper and lower case are one."""

    def __init__(self, taken: Iterable[str] = (), longest: int = 90) -> None:
        self._counts = dict.fromkeys(map(str.lower, taken), 1)
        self._longest = longest

    def new(self, text: str) -> str:
        first = stem = file_stem(text)[: self._longest]
        while stem.lower() in self._counts:
            self._counts[first.lower()] += 1
            ending = f"-{self._counts[first.lower()]}"
            stem = first[: self._longest - len(ending)] + ending
        self._counts[stem.lower()] = 1
        return stem
