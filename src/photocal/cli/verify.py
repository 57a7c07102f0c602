from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from photocal.cli._output import Json, print_json, print_warnings, say
from photocal.errors import InputError
from photocal.reports.text import printable
from photocal.reports.wording import counted

Corrected = Annotated[Path | None, typer.Option(metavar="FILE", help="With --session: as given to `issue`.")]


def command(
    session: Annotated[
        Path, typer.Argument(metavar="FILE", help="A session, a certificate as PDF or XML, or a register.")
    ],
    trust: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Certificates of trusted signers or their issuers; repeatable."),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--session", metavar="S.h5", help="Check that it gives the certificate's numbers."),
    ] = None,
    register: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check that the certificate is in it, and in force.")
    ] = None,
    bench: Corrected = None,
    job: Corrected = None,
    as_json: Json = False,
) -> None:
    """Check a session's checksums, a certificate's signature and numbers, or a register."""
    path = session
    if (bench or job) and source is None:
        raise InputError("--bench and --job need --session.")
    if _is_certificate(path):
        from photocal.certificates.certificate import Request
        from photocal.certificates.register.verification import verify_certificate

        verdict = verify_certificate(path, trust or (), register, source, Request(bench=bench, job=job))
        more = {key: getattr(verdict, key) for key in ("signer", "trusted", "follows_from_session", "status")}
        _tell(
            path,
            verdict.findings,
            verdict.faults,
            verdict.warnings,
            {"sha256": verdict.sha256, **more},
            as_json,
        )
    elif register and not path.exists():
        raise InputError(
            f"there is no file {path}. Name the certificate's PDF or XML file, not its number. "
            f"`photocal register {register} --search NUMBER` shows its status and its entry."
        )
    elif trust or source or register:
        raise InputError(
            f"--trust, --session and --register are for a PDF or an XML file, which {path} is not."
        )
    elif path.is_dir():
        from photocal.certificates.register.folder import Register

        held = Register(path).verify()
        issued = counted(sum(len(entry.issued) for entry in held.entries), "issued revision")
        said = f"{path} is intact, with {issued}. SHA-256 of its last entry: {held.last_sum}"
        more = {"sha256": held.last_sum, "entries": len(held.entries)}
        _tell(path, [said] * (not held.faults), held.faults, [], more, as_json)
    else:
        from photocal.session.integrity import verify

        found = verify(path)
        said = f"{path} is intact." + (f" SHA-256: {found.sha256}" if found.sha256 else "")
        _tell(
            path, [said] * (not found.faults), found.faults, found.warnings, {"sha256": found.sha256}, as_json
        )


def _is_certificate(path: Path) -> bool:
    if not path.is_file():
        return path.suffix.lower() in (".pdf", ".xml")
    with path.open("rb") as file:
        start = file.read(8)
    is_named_so = path.suffix.lower() in (".pdf", ".xml") and not start.startswith(b"\x89HDF")
    return is_named_so or start.startswith((b"%PDF-", b"<?xml"))


def _tell(
    path: Path,
    findings: Sequence[str],
    faults: Sequence[str],
    warnings: Sequence[str],
    more: Mapping[str, Any],
    as_json: bool,
) -> None:
    for fault in faults:
        say(f"error: {path}: {fault}.")
    if as_json:
        print_json({"intact": not faults, "faults": faults, **more}, warnings)
    else:
        for finding in findings:
            print(printable(finding))
        print_warnings(warnings)
    if faults:
        raise typer.Exit(1)
