"""Reads certificates back with other libraries than those that wrote them."""

import base64
import io
import re
from decimal import Decimal
from html.parser import HTMLParser
from xml.etree import ElementTree

import pypdf

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}


def pdf_pages(content):
    return [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages]


def squeezed(text):
    return re.sub(r"\s+", "", text)


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.links, self.rows, self.text, self._cell = set(), [], [], "", False
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self._cell = tag == "td"
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._cell = False

    def handle_data(self, data):
        self.text += data
        if self._cell:
            self.rows[-1][-1] += data

    @property
    def text_in_pictures(self):
        svgs = [base64.b64decode(link.partition(",")[2]) for link in self.links if "svg+xml" in link[:30]]
        return " ".join(" ".join(ElementTree.fromstring(svg).itertext()) for svg in svgs)


def dcc_results(content):
    """Each measured value's name, with its value, U, k and unit as written."""
    found = {}
    for quantity in ElementTree.fromstring(content).iterfind(
        ".//dcc:quantity[@refType='basic_measuredValue']", NAMESPACES
    ):
        parts = ("value", "valueExpandedMU", "coverageFactor", "unit")
        name = quantity.findtext("dcc:name/dcc:content", namespaces=NAMESPACES)
        found[name] = [quantity.findtext(f"si:real//si:{part}", namespaces=NAMESPACES) for part in parts]
    return found


def assert_rounded(value_text, expanded_text, value, expanded):
    """U has two digits, the value ends at the same place, and each is the nearest such number."""
    shown, spread = Decimal(value_text), Decimal(expanded_text)
    assert len(spread.as_tuple().digits) == 2
    assert shown.as_tuple().exponent == spread.as_tuple().exponent
    half = Decimal(5).scaleb(spread.as_tuple().exponent - 1) * Decimal("1.000001")
    assert abs(shown - Decimal(repr(value))) <= half
    assert abs(spread - Decimal(expanded)) <= half


def read_number(text):
    """One in SI style, such as −1.000 75 × 10⁶."""
    found = re.fullmatch(r"(−?)([\d.]+?)??×?(?:10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?", squeezed(text), re.ASCII)
    power = (found[3] or "0").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    return Decimal(f"{'-' * bool(found[1])}{found[2] or 1}e{power}")


def plain_text(content):
    """Of a PDF, on one line and with ordinary spaces."""
    return re.sub(r"\s+", " ", " ".join(pdf_pages(content)))
