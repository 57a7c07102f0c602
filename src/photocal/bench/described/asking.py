"""Asks a described query. One that the instrument does not know is the commonest slip, and gets no reply."""

from photocal.bench.described.pymeasure_class import Mapped
from photocal.errors import LinkTimeoutError
from photocal.links.link import Link


def asked(instrument: Link | Mapped, query: str, timeout_s: float | None = None) -> str:
    try:
        return instrument.ask(query, timeout_s)
    except LinkTimeoutError as error:
        raise LinkTimeoutError(
            f"`{query}`: {error}. If it never replies to that, check the query and `wire` in its description."
        ) from None
