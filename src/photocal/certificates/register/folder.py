"""The register on disk: a series of entries that only grows, each chained to the one before by its sum."""

import contextlib
import datetime
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

import filelock
import tomlkit

from photocal.bench.files import checked
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.certificates.register.entries import Entry, Issued, Withdrawal
from photocal.certificates.register.numbering import Numbering
from photocal.errors import InputError, PhotocalError
from photocal.reports.files import check_folder, make_folder
from photocal.system import rename, sync_folder

SETTINGS, LATEST, ENTRIES, ENTRY, SUMS = "register.toml", "latest.txt", "entries", "entry.json", "SHA256SUMS"
_STAGING, _LOCK = ".staging", ".lock"
_PATIENCE_S = 600
_NO_ENTRY = "0" * 64
_LEFT_BY_FILE_BROWSERS = re.compile(r"\..*|thumbs\.db|desktop\.ini", re.IGNORECASE)
_EXPLANATION = """\
# This folder is a register of calibration certificates. Only this file may be edited.
#
# Each folder under entries/ is one act of issuing or withdrawing, and its entry.json says what was done.
# A certificate's highest revision is the one in force, unless a later entry withdraws it.
# An entry's SHA256SUMS has the sums of its files (`sha256sum -c SHA256SUMS` checks them). The SHA-256 of
# that list stands in the next entry as "previous", and for the last entry in latest.txt.

"""


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)
    sums: dict[int, dict[str, str]] = field(default_factory=dict)
    """By entry and file name."""
    last_sum: str = _NO_ENTRY
    faults: list[str] = field(default_factory=list)


class Register:
    def __init__(self, folder: Path) -> None:
        check_folder(folder, "--register")
        self.folder = folder

    @property
    def exists(self) -> bool:
        return (self.folder / SETTINGS).exists() or bool(self._positions())

    def entry_folder(self, position: int) -> Path:
        return self.folder / ENTRIES / f"{position:06}"

    def numbering(self) -> Numbering:
        path = self.folder / SETTINGS
        return checked(Numbering, parse_toml(read_toml_text(path), str(path)), str(path))

    def read(self) -> Contents:
        """Reads and checks the entries, but not the certificates' files. It needs no lock."""
        if not self.exists:
            raise InputError(f"{self.folder} is not a register: it has no {SETTINGS}.")
        # First, so that an entry that is filed meanwhile is not missed.
        latest, found = self._latest(), Contents()
        positions = self._positions()
        if latest is None:
            found.faults.append(f"{LATEST} cannot be read")
        last, last_sum = latest or (0, _NO_ENTRY)
        before, known = 0, True
        for position in positions:
            if position != before + 1:
                found.faults.append(_missing(before + 1, position - 1))
            known = self._read_entry(position, found, known and position == before + 1)
            if known and position == last and found.last_sum != last_sum:
                found.faults.append(f"entry {position} is not the one that {LATEST} names")
            before = position
        if last > before:
            found.faults.append(_missing(before + 1, last))
        if positions and not (self.folder / LATEST).exists():
            found.faults.append(f"{LATEST} is missing, so entries may have been removed from the end")
        return found

    def _read_entry(self, position: int, found: Contents, follows: bool) -> bool:
        folder, previous = self.entry_folder(position), found.last_sum
        try:
            listed, text = (folder / SUMS).read_bytes(), (folder / ENTRY).read_bytes()
        except OSError as error:
            found.faults.append(f"{error.filename} cannot be read ({error.strerror})")
            return False
        sums = {line[66:]: line[:64] for line in listed.decode(errors="replace").splitlines()}
        found.last_sum = _sha256(listed)
        if sums.get(ENTRY) != _sha256(text):
            found.faults.append(f"{folder / ENTRY} has been changed")
            return True
        try:
            entry = Entry.model_validate(json.loads(text))
        except ValueError:
            found.faults.append(f"{folder / ENTRY} is damaged, or comes from a later photocal")
            return True
        if entry.entry != position:
            found.faults.append(f"{folder} holds entry {entry.entry}")
        elif follows and entry.previous != previous:
            found.faults.append(f"entry {position - 1} is not the one that entry {position} was filed after")
        found.entries.append(entry)
        found.sums[entry.entry] = sums
        return True

    def _positions(self) -> list[int]:
        folder = self.folder / ENTRIES
        names = [each.name for each in folder.iterdir()] if folder.is_dir() else []
        return sorted(int(name) for name in names if re.fullmatch("[0-9]{6}", name))

    def _latest(self) -> tuple[int, str] | None:
        """It lags if a command was killed just after filing its entry, and is never ahead."""
        try:
            text = (self.folder / LATEST).read_bytes()
        except FileNotFoundError:
            return 0, _NO_ENTRY
        found = re.fullmatch(rb"([0-9]{6}) ([0-9a-f]{64})\s*", text)
        return (int(found[1]), found[2].decode()) if found else None

    def verify(self) -> Contents:
        """Also checks every file against its sum."""
        found = self.read()
        for position, sums in found.sums.items():
            folder = self.entry_folder(position)
            there = {each.name for each in folder.iterdir()} if folder.is_dir() else set()
            for name in sorted({*sums, *there} - {SUMS}):
                if name not in there:
                    found.faults.append(f"{folder / name} is missing")
                elif name not in sums:
                    if not _LEFT_BY_FILE_BROWSERS.fullmatch(name):
                        found.faults.append(f"{folder / name} does not belong to its entry")
                elif _sha256((folder / name).read_bytes()) != sums[name]:
                    found.faults.append(f"{folder / name} has been changed")
        return found

    @contextlib.contextmanager
    def locked(self, progress: Callable[[str], None]) -> Iterator[Contents]:
        """Keeps other writers out, and begins the register if there is none."""
        lock = filelock.FileLock(self.folder / _LOCK)
        with self._writing():
            make_folder(self.folder, "--register")
            try:
                lock.acquire(timeout=2)
            except filelock.Timeout:
                progress(f"Waiting for another command that is writing to {self.folder}.")
                try:
                    lock.acquire(timeout=_PATIENCE_S)
                except filelock.Timeout:
                    raise PhotocalError(
                        f"another command has held {self.folder} for {_PATIENCE_S} s. End it, and try again."
                    ) from None
        try:
            shutil.rmtree(self.folder / _STAGING, ignore_errors=True)
            if not self.exists:
                progress(f"Beginning a new register in {self.folder}.")
                self.set_numbering(Numbering())
            found = self.read()
            if found.faults:
                raise PhotocalError(
                    f"{self.folder} is damaged, so a number could be given twice: {found.faults[0]}. Restore "
                    f"it from your backup. `photocal verify {self.folder}` lists every fault."
                )
            yield found
        finally:
            shutil.rmtree(self.folder / _STAGING, ignore_errors=True)
            lock.release()

    def set_numbering(self, numbering: Numbering) -> None:
        """Only while `locked`."""
        with self._writing():
            self._replace(SETTINGS, (_EXPLANATION + tomlkit.dumps(numbering.model_dump())).encode())

    def append(
        self,
        found: Contents,
        files: Mapping[str, bytes],
        issued: Sequence[Issued] = (),
        withdrawn: Sequence[Withdrawal] = (),
    ) -> None:
        """Files an entry with one rename, and adds it to `found`. Only while `locked`."""
        entry = Entry(
            entry=len(found.entries) + 1,
            recorded=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
            previous=found.last_sum,
            software=f"photocal {metadata.version('photocal')}",
            issued=list(issued),
            withdrawn=list(withdrawn),
        )
        files = {**files, ENTRY: entry.model_dump_json(indent=1).encode() + b"\n"}
        sums = {name: _sha256(content) for name, content in files.items()}
        files[SUMS] = "".join(f"{sha256}  {name}\n" for name, sha256 in sums.items()).encode()
        staged, target = self.folder / _STAGING / "entry", self.entry_folder(entry.entry)
        with self._writing():
            if not (self.folder / LATEST).exists():
                self._replace(LATEST, f"{entry.entry - 1:06} {found.last_sum}\n".encode())
            target.parent.mkdir(exist_ok=True)
            sync_folder(self.folder)
            staged.mkdir(parents=True)
            for name, content in files.items():
                _write(staged / name, content)
            _write(staged.with_name(LATEST), f"{entry.entry:06} {_sha256(files[SUMS])}\n".encode())
            sync_folder(staged)
            rename(staged, target)
        found.entries.append(entry)
        found.sums[entry.entry], found.last_sum = sums, _sha256(files[SUMS])
        try:
            sync_folder(target.parent)
        except OSError as error:
            raise PhotocalError(
                f"{target} is filed, but the disk did not confirm it: {error.strerror}. Verify the register."
            ) from None
        with contextlib.suppress(OSError):  # the entry stands without these
            rename(staged.with_name(LATEST), self.folder / LATEST)
            for name in files:
                (target / name).chmod((target / name).stat().st_mode & 0o444)

    def _replace(self, name: str, content: bytes) -> None:
        (staging := self.folder / _STAGING).mkdir(exist_ok=True)
        _write(staging / name, content)
        rename(staging / name, self.folder / name)
        sync_folder(self.folder)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot be written: {error.strerror or error}. Nothing was filed."
            ) from None


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _missing(first: int, last: int) -> str:
    return f"entry {first} is missing" if first == last else f"entries {first} to {last} are missing"
