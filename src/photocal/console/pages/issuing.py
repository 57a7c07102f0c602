"""Issuing a session's certificates into the register, from the session's page."""

import asyncio
import functools
from pathlib import Path

from nicegui import ui

from photocal.certificates.certificate import Request
from photocal.console import archive
from photocal.console.archive import IssuedView
from photocal.console.pages.frame import Page
from photocal.console.pages.widgets import box, button, entry, heading, loading, notice, refill, text
from photocal.errors import PhotocalError

_KINDS = ("Certificate", "Technical record", "DCC")


class Issuing:
    def __init__(self, page: Page, path: Path) -> None:
        self._page, self._path, self._lab = page, path, page.lab
        heading("Issue")
        self._issued = box("stack").props("id=issued")
        if not page.may_operate:
            return
        signed = f"signed with {self._lab.key.name}" if self._lab.key else "not signed"
        text(f"Certificates are numbered, {signed}, and filed for good in {self._lab.register}.", "muted")
        with box("fields"):
            self._performed, self._approved = entry("Performer"), entry("Approver")
            self._reason = entry("Reason", hint="Only for issuing it again")
            self._customer = entry("Customer", hint="Only if the session names none")
            self._overrule = entry("Overrule", hint="Why a doubted result is right")
            self._password = entry("Password of the key").props("type=password")
            self._password.set_visibility(self._lab.key is not None)
        with box("line"):
            self._button = button("Issue", self._issue, "main", "verified")
        self._outcome = box("stack").props("id=issuing")

    async def show(self) -> None:
        with loading(self._issued, "Reading the register…"):
            found = await self._page.station.reader.ask(archive.issued, self._path, self._lab.register)
            refill(self._issued, self._draw, found)

    def _draw(self, found: list[IssuedView]) -> None:
        if not found:
            text("Nothing has been issued from this session.", "muted")
        for each in reversed(found):
            with box("line entry"):
                text(each.title, "grow strong")
                text(each.status.capitalize(), f"pill {'good' if each.status == 'valid' else 'warn'}")
                for kind, path in zip(_KINDS, each.files, strict=False):
                    button(kind, functools.partial(_download, path), icon="download")

    async def _issue(self) -> None:
        from photocal.certificates.signing.keys import load_key

        if not self._button.enabled:  # a double click must not give two revisions
            return
        self._button.disable()
        password, reason, path = self._password.value or "", self._reason.value or "", self._lab.key
        self._password.set_value("")
        names = [(each.value or "").strip() for each in (self._performed, self._approved)]
        try:
            with loading(self._outcome, "Issuing…"):
                if not self._page.may_operate:
                    raise PhotocalError("This token only lets you watch.")
                if not all(names):
                    raise PhotocalError("Enter the performer and the approver.")
                # Here, so that the password stays in this process.
                key = await asyncio.to_thread(load_key, path, lambda: password) if path else None
                customer, overrule = ((each.value or "").strip() for each in (self._customer, self._overrule))
                request = Request(
                    performed_by=names[0], approved_by=names[1], customer=customer or None, overrule=overrule
                )
                labels, warnings = await self._page.station.reader.ask(
                    archive.issue, self._path, request, self._lab.register, key, reason
                )
                self._reason.set_value("")
                refill(self._outcome, _draw_outcome, labels, warnings)
                await self.show()
        finally:
            self._button.enable()


def _draw_outcome(labels: list[str], warnings: list[str]) -> None:
    notice("Issued", "; ".join(labels), "good")
    for warning in warnings:
        notice("", warning, "warn")


def _download(path: Path) -> None:
    try:
        ui.download.content(path.read_bytes(), path.name)
    except OSError as error:
        ui.notify(f"{path.name} cannot be read: {error.strerror}.", type="negative")
