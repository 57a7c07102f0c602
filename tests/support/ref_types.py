"""The refTypes that DCCs have, and those that the manual lists."""

import re
from pathlib import Path

from photocal.certificates.dcc import dcc
from photocal.certificates.from_session import Request, certificates

ROOT = Path(__file__).parents[2]


def listed_ref_types():
    page = (ROOT / "docs" / "dcc.md").read_text(encoding="utf-8")
    section = page.partition("\n## The refTypes\n")[2].partition("\n## ")[0]
    rows = "".join(line for line in section.splitlines() if line.startswith("|"))
    return set(re.findall(r"`((?:basic|photocal)_\w+)`", rows))


def ref_types_in(xml):
    """The ends of a span have the refType of their condition."""
    found = " ".join(re.findall(r'refType="([^"]*)"', xml.decode())).split()
    return {re.sub("(Min|Max)$", "", each) for each in found}


def ref_types_of(session):
    contents, _ = certificates(session, Request(draft=True, every_item=True))
    return {each for content in contents for each in ref_types_in(dcc(content))}
