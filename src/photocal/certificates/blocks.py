"""The pieces that a page is made of. Every text in them is literal, so PDF and HTML need only place them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from photocal.analysis.figure import Figure, Map
from photocal.analysis.result import Table
from photocal.reports.figures import fits_half, render
from photocal.reports.rounding import as_text
from photocal.reports.text import printable

_WIDEST = 140  # characters across the page in the smallest type
_WRAP_AT = 42
_ROOMY = 110  # and in nearly the usual type


@dataclass(frozen=True)
class Words:
    kind: Literal["heading", "subheading", "paragraph", "note", "end", "break"]
    text: str


@dataclass(frozen=True)
class Notice:
    title: str
    text: str
    points: Sequence[str] = ()
    kind: str = "notice"


@dataclass(frozen=True)
class Fields:
    rows: Sequence[tuple[str, str]]
    kind: Literal["fields", "sums", "signatures"] = "fields"


@dataclass(frozen=True)
class Grid:
    caption: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    widths: list[int]
    """Of each column, in characters."""
    note: str
    totals: int
    """How many of the last rows stand below a rule."""
    kind: str = "table"


@dataclass(frozen=True)
class Pictures:
    """One across the page, or one or two of half its width."""

    svgs: list[str]
    captions: list[str]
    half: bool
    kind: str = "pictures"


Block = Words | Notice | Fields | Grid | Pictures


@dataclass
class Flow:
    """Blocks in their order, with numbered headings, tables and figures."""

    blocks: list[Block] = field(default_factory=list)
    _headings: int = 0
    _tables: int = 0
    _figures: int = 0

    def heading(self, text: str) -> None:
        self._headings += 1
        self.blocks.append(Words("heading", f"{self._headings}  {printable(text)}"))

    def say(self, text: str, kind: Literal["subheading", "paragraph", "note", "end"] = "paragraph") -> None:
        if text.strip():
            self.blocks.append(Words(kind, printable(text)))

    def page_break(self) -> None:
        self.blocks.append(Words("break", ""))

    def notice(self, title: str, text: str, points: Iterable[str] = ()) -> None:
        self.blocks.append(Notice(title, printable(text), [printable(point) for point in points]))

    def fields(
        self, rows: Iterable[tuple[str, str]], kind: Literal["fields", "sums", "signatures"] = "fields"
    ) -> None:
        shown = [(printable(name), printable(text)) for name, text in rows if text or kind == "signatures"]
        if shown:
            self.blocks.append(Fields(shown, kind))

    def table(self, table: Table, totals: int = 0) -> None:
        """One that is too wide for the page goes on in parts, each with the first column.

        One with no title has no number either.
        """
        if not table.rows:
            return
        self._tables += bool(table.title)
        text = as_text(table)
        columns = list(zip(text.headings, *text.rows, strict=True))
        widths = [_width(column, numeric) for column, numeric in zip(columns, text.numeric, strict=True)]
        unwrapped = [max(width, len(each) + 2) for width, each in zip(widths, text.headings, strict=True)]
        widths = unwrapped if sum(unwrapped) <= _ROOMY and len(widths) > 4 else widths
        parts = [[0]]
        for index in range(1, len(columns)):
            full = sum(widths[each] for each in parts[-1]) + widths[index] > _WIDEST
            if full and len(parts[-1]) > 1 and not columns[index][0].startswith(("U", "𝑈", "𝑘")):
                parts.append([0])
            parts[-1].append(index)
        for part in parts:
            headings, *rows = (list(row) for row in zip(*(columns[index] for index in part), strict=True))
            caption = f"Table {self._tables}. {printable(table.title)}" + " (continued)" * (
                part is not parts[0]
            )
            note = printable(table.note) if part is parts[-1] else ""
            numeric = [text.numeric[index] for index in part]
            self.blocks.append(
                Grid(
                    caption * bool(table.title),
                    headings,
                    rows,
                    numeric,
                    [widths[index] for index in part],
                    note,
                    totals,
                )
            )

    def figures(self, figures: Sequence[Figure | Map]) -> None:
        narrow = sum(map(fits_half, figures)) > 1
        for figure in figures:
            half = fits_half(figure) and (narrow or isinstance(figure, Map))
            self.picture(render(figure, "svg", half=half, titled=False).decode(), figure.title, half)

    def picture(self, svg: str, title: str, half: bool = False) -> None:
        self._figures += 1
        caption, last = f"Figure {self._figures}. {printable(title)}", self.blocks[-1]
        if half and isinstance(last, Pictures) and last.half and len(last.svgs) == 1:
            last.svgs.append(svg)
            last.captions.append(caption)
        else:
            self.blocks.append(Pictures([svg], [caption], half))


def _width(column: Sequence[str], numeric: bool) -> int:
    heading, *cells = column
    longest = max(map(len, cells))
    words = max((len(word) for text in column for word in text.split()), default=1)
    words = max(words, len(heading)) if len(heading) <= 9 else words
    # A heading may take three lines, and a number only one.
    return (2 if numeric else 3) + max(
        longest if numeric else min(longest, _WRAP_AT), min(words + 1, _WRAP_AT), len(heading) // 3 + 2
    )
