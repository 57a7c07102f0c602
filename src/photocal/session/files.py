"""The files behind the name S.h5, and opening a session whichever of them exist."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py

from photocal.errors import InputError, PhotocalError
from photocal.session import checksums
from photocal.session.journal import JournalReader
from photocal.session.reader import FORMAT, FORMAT_VERSION, Session
from photocal.session.records import Attributes
from photocal.session.writer import Writer

ENDINGS = (".h5", ".hdf5")


@dataclass(frozen=True)
class SessionFiles:
    final: Path

    def _beside(self, suffix: str) -> Path:
        return self.final.with_name(f"{self.final.name}.{suffix}")

    @property
    def journal(self) -> Path:
        return self._beside("journal")

    @property
    def partial(self) -> Path:
        return self._beside("partial")

    @property
    def lock(self) -> Path:
        return self._beside("lock")

    @property
    def stamp(self) -> tuple[int, ...]:
        """Changes whenever the session does."""
        stamp: tuple[int, ...] = ()
        for file in (self.journal, self.final):
            with contextlib.suppress(OSError):
                stamp += file.stat().st_mtime_ns, file.stat().st_size
        return stamp


def sessions_under(folder: Path) -> list[Path]:
    """Finished or not, and in subfolders too."""
    names = {path.with_suffix("") if path.suffix == ".journal" else path for path in folder.rglob("*")}
    return sorted(path for path in names if path.suffix.lower() in ENDINGS and not path.is_dir())


def rebuild(journal: Path, writer: Writer) -> None:
    """Applies a whole journal. Damage is stepped over, and noted in the file."""
    reader = JournalReader(journal)
    for record in reader.as_written():
        writer.apply(record)
    if reader.damage:
        stretches = ", ".join(f"{first} to {last}" for first, last in reader.damage)
        writer.apply(
            Attributes("", {"damage": f"bytes {stretches} of the journal were damaged and are lost"})
        )
    if "format" not in writer.file.attrs:
        raise InputError(f"{journal} holds no session: the run ended before anything had been recorded.")
    _check_format(Session(writer.file), journal)


@contextlib.contextmanager
def open_session(path: Path) -> Iterator[Session]:
    """A finished session from its file; any other from its journal, which is newer. Changes nothing."""
    files = SessionFiles(path)
    if files.journal.exists():
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.closing(Writer(Path(folder) / "s.h5")) as writer,
        ):
            try:
                rebuild(files.journal, writer)
            except FileNotFoundError:
                pass  # the run has just finished
            else:
                writer.seal()
                yield writer.session()
                return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a session in it.")
    if not path.is_file():
        raise InputError(f"there is no session {path}, and no journal of it.")
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} is not a session: it cannot be opened as HDF5 ({error}).") from None
    with file:
        try:
            session = Session(file)
            _check_format(session, path)
            yield session
        except (*checksums.UNREADABLE, IndexError):
            if fault := next(checksums.faults(file), None):
                raise PhotocalError(f"{path} is damaged: {fault}. Use an intact copy.") from None
            raise


def _check_format(session: Session, path: Path) -> None:
    attributes = session.attributes()
    if attributes.get("format") != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a photocal session.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attributes['format_version']}, and this photocal reads up to "
            f"{FORMAT_VERSION}. Upgrade photocal."
        )
