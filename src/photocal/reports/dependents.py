"""The sessions of a folder that depend on a standard."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from photocal.analysis.result import Column, Result, Table
from photocal.errors import InputError, nearest
from photocal.reports.digests import digests
from photocal.reports.wording import counted


def dependents(folder: Path, standard: str, progress: Callable[[str], None]) -> Result:
    """Also those that rest on it only through other sessions."""
    result = Result(f"Sessions that depend on {standard}")
    sessions, found = digests(folder, result.warnings, progress, standard), []
    for digest in sessions:
        used = {
            step: named
            for step, links in digest.rests_on.items()
            if (named := [link for link in links if link.is_called(standard)])
        }
        if used:
            links = [link for named in used.values() for link in named]
            names = dict.fromkeys(link.certificate or f"session {link.session[:8].upper()}" for link in links)
            entry = {"session": str(digest.path), "started": digest.started, "status": digest.status}
            found.append({**entry, "steps": list(used), "standards": list(names)})
    known = [link for digest in sessions for link in digest.standards]
    if not any(link.is_called(standard) for link in known):
        names = dict.fromkeys(name for link in known for name in (link.name, link.certificate, link.serial))
        raise InputError(
            f"no session in {folder} names a standard `{standard}`. {nearest(standard, filter(None, names))}"
        )
    if not found:
        result.warnings.append(f"Bench files name {standard}, but no result rests on it.")
    result.values = {"standard": standard, "dependents": found}
    rows: list[list[Any]] = [
        [
            each["session"],
            each["started"][:10],
            each["status"],
            ", ".join(each["standards"]),
            ", ".join(each["steps"]),
        ]
        for each in found
    ]
    columns = [Column(name) for name in ("Session", "Started", "Status", "Standard", "Steps")]
    result.tables = [
        Table("dependents", f"{len(found)} of {counted(len(sessions), 'session')}", columns, rows)
    ]
    return result
