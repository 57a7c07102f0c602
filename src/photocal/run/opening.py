"""What a new session records first, so that it needs no other file."""

import functools
import platform
import uuid
from collections.abc import Mapping
from importlib import metadata

from photocal.bench.config import BenchConfig
from photocal.links.clock import utc
from photocal.run.environment import Environment
from photocal.session.reader import FORMAT, FORMAT_VERSION
from photocal.session.records import Attributes, Document, Record

_SOFTWARE = ("photocal", "pymeasure", "pyvisa", "pyvisa-py", "pyserial", "numpy", "scipy", "h5py", "GTC")


@functools.cache
def _software() -> Mapping[str, str]:
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _SOFTWARE}}


def opening_records(
    config: BenchConfig,
    place: Environment,
    files: Mapping[str, str],
    references: Mapping[str, str],
    overdue_reason: str | None,
) -> list[Record]:
    """`files` are texts beside the bench file's."""
    identity = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "id": str(uuid.uuid4()),
        "started": utc(place.clock.now()).isoformat(timespec="seconds"),
        "simulated": int(place.world is not None),
        **({"overdue_reason": overdue_reason} if overdue_reason else {}),
    }
    records: list[Record] = [
        Attributes("", identity),
        Attributes("software", _software()),
        Attributes("files", {"bench_path": str(config.path.resolve())}),
        *(Document(f"files/{name}", text) for name, text in {"bench": config.text, **files}.items()),
        *(Document(f"standards/{name}", text) for name, text in references.items()),
    ]
    if place.world is not None:
        records.append(Document("simulation/world", place.world.text))
        records.append(Attributes("simulation", {"seed": place.world.seed, "start": place.world.start}))
    return records
