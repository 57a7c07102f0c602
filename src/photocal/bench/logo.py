"""The laboratory's logo. A session keeps it, so that its certificates need no other file."""

import base64
import io

from photocal.bench.config import BenchConfig
from photocal.errors import InputError
from photocal.readers.text import read_bytes

_MAX_BYTES = 2_000_000


def read_logo(config: BenchConfig) -> str:
    """As a data URI; empty if the bench file names none."""
    if config.laboratory.logo is None:
        return ""
    path = config.path.parent / config.laboratory.logo
    try:
        data = read_bytes(path, _MAX_BYTES)
    except InputError as error:
        raise InputError(f"{config.path}: `laboratory.logo`: {error}") from None
    kind = _raster_kind(data) or _vector_kind(data)
    if not kind:
        raise InputError(f"{config.path}: `laboratory.logo`: {path} is no intact PNG, JPEG or SVG picture.")
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _raster_kind(data: bytes) -> str:
    from PIL import Image

    try:
        with Image.open(io.BytesIO(data), formats=["PNG", "JPEG"]) as image:
            image.load()
            return "png" if image.format == "PNG" else "jpeg"
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return ""


def _vector_kind(data: bytes) -> str:
    from lxml import etree

    try:
        root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError:
        return ""
    return "svg+xml" if root.tag == "{http://www.w3.org/2000/svg}svg" else ""
