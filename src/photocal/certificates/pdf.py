"""A document as PDF/A, set by typst with the fonts that come with it and with matplotlib."""

import base64
import datetime
import json
import re
import tempfile
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib as mpl
import typst
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath

from photocal.analysis.si import UPRIGHT
from photocal.certificates.blocks import Pictures
from photocal.certificates.front import Document
from photocal.errors import InputError

_FONTS = Path(mpl.get_data_path()) / "fonts" / "ttf"


def pdf(document: Document, date: datetime.date, warnings: list[str]) -> bytes:
    """Sets a document as a PDF. `date` is the file's date of creation, so that no clock enters its bytes."""
    with tempfile.TemporaryDirectory() as name:
        main = _write_sources(document, Path(name))

        def compiled(system_fonts: bool, archival: bool) -> bytes:
            made = typst.compile(
                str(main),
                root=name,
                font_paths=[name],
                ignore_system_fonts=not system_fonts,
                pdf_standards=["a-2b"] if archival else [],
                timestamp=datetime.datetime.combine(date, datetime.time(), datetime.UTC),
            )
            assert isinstance(made, bytes)
            return made

        # PDF/A refuses a letter that no font has. Only then are this computer's own fonts tried.
        for system_fonts in (False, True):
            try:
                return compiled(system_fonts, archival=True)
            except typst.TypstError as error:
                problem = error.message
                if "logo" in error.diagnostic and "could not be displayed" not in problem:
                    raise InputError(
                        f"the logo cannot be set in a PDF ({problem}). Save it as PNG, name that in a "
                        "copy of the bench file, and give --bench."
                    ) from None
        warnings.append(
            f"The PDF is not PDF/A, and may show boxes for some letters: {problem}. Install a font that has "
            "them. The HTML and the XML are whole."
        )
        return compiled(system_fonts=True, archival=False)


def page_count(made: bytes) -> int:
    """Of a PDF that `pdf` has set."""
    return len(re.findall(rb"/Type\s*/Page\b", made))


def _write_sources(document: Document, folder: Path) -> Path:
    def file(name: str, content: bytes) -> str:
        (folder / name).write_bytes(content)
        return name

    blocks: list[dict[str, Any]] = []
    for number, block in enumerate(document.blocks):
        blocks.append(dict(vars(block)))
        if isinstance(block, Pictures):
            blocks[-1]["svgs"] = [file(f"{number}-{i}.svg", svg.encode()) for i, svg in enumerate(block.svgs)]
    content = {**vars(document), "blocks": blocks, "logo": None, "watermark": None, "upright": UPRIGHT}
    if document.logo:
        kind, _, data = document.logo.partition(";base64,")
        ending = {"data:image/png": "png", "data:image/jpeg": "jpg"}.get(kind, "svg")
        content["logo"] = file(f"logo.{ending}", base64.b64decode(data))
    if document.mark:
        content["watermark"] = file("watermark.svg", _watermark(document.mark).encode())
    file("document.json", json.dumps(content).encode())
    # Not matplotlib's whole folder, whose last-resort font would hide a missing letter.
    for font in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        file(font, (_FONTS / font).read_bytes())
    form = resources.files("photocal.certificates").joinpath("forms", "certificate.typ")
    return folder / file("main.typ", form.read_bytes())


def _watermark(mark: str) -> str:
    """As outlines: slanted text would stray into the tables when they are copied out."""
    letters = TextPath((0, 0), mark, size=100, prop=FontProperties(fname=_FONTS / "DejaVuSans-Bold.ttf"))
    commands = {1: "M", 2: "L", 3: "Q", 4: "C", 79: "Z"}
    outline = "".join(
        commands[int(code)] + ("" if code == 79 else " ".join(f"{number:.1f}" for number in points))
        for points, code in letters.iter_segments()
    )
    width = float(letters.get_extents().x1)
    scale = min(700 / width, 1.3)
    placing = (
        f"translate(297 421) rotate(-52) scale({scale:.3f} {-scale:.3f}) translate({-width / 2:.0f} -36)"
    )
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 595 842" width="595" height="842">'
        f'<path d="{outline}" transform="{placing}" fill="#B3261E" fill-opacity="0.06"/></svg>'
    )
