"""The bench templates that `photocal init` writes."""

import datetime
import time
from pathlib import Path

import tomlkit

from photocal import plugins
from photocal.bench.toml_text import parse_toml
from photocal.errors import InputError, nearest
from photocal.links.clock import utc
from photocal.plan.setups import with_setup

FILES = ("bench.toml", "sequence.toml", "world.toml")
SHORT_SEQUENCE = "short-sequence.toml"
"""It serves `validate`. Like any other file of a template, it is written too."""
_JOB_HEAD = """\
# One order: photocal run sequence.toml --job job.toml --out S.h5
# Copy it for each customer. An item takes the place of the one that bench.toml has in the role of that name.
# Where bench.toml gives that role both an `address` and a `serial`, take the `serial` out of bench.toml.

"""
_CERTIFICATE_AGE = datetime.timedelta(days=183)


def templates() -> dict[str, Path]:
    folders = (
        Path(path)
        for module in plugins.installed("templates").modules
        for path in getattr(module, "__path__", [])
    )
    return {
        sequence.parent.name: sequence.parent
        for folder in folders
        for sequence in sorted(folder.glob("*/sequence.toml"))
    }


def template_texts(name: str, setup: str | None = None) -> dict[str, str]:
    """The example certificates are dated half a year back, so their drift terms are the same in any year."""
    known = templates()
    if name not in known:
        raise InputError(f"there is no template `{name}`. {nearest(name, known)}")
    date = (utc(time.time()).date() - _CERTIFICATE_AGE).isoformat()
    further = sorted({each.name for each in known[name].glob("*.toml")} - set(FILES))
    texts = {file: (known[name] / file).read_text(encoding="utf-8") for file in (*FILES, *further)}
    if setup is not None:
        texts = with_setup(texts, known[name], setup)
    return {file: text.replace("1970-01-01", date) for file, text in texts.items()}


def example_job(bench: str, sequence: str) -> str:
    """A job for a template's items: the roles that it describes and measures, and that are no standards."""
    tables, items = parse_toml(bench, "the template's bench.toml"), {}
    steps = parse_toml(sequence, "the template's sequence.toml").get("steps", [])
    named = ["dut", *(value for step in steps for value in step.get("parameters", {}).values())]
    for name, role in tables.get("roles", {}).items():
        is_measured = name in named and name not in tables.get("standards", {})
        if is_measured and {"serial", "description"} <= role.keys():
            items[name] = {
                # `photocal safe` expects the bench file's serial number of an instrument that it talks to.
                "serial": role["serial"] if "address" in role else f"EXAMPLE-{role['serial']}",
                "description": role["description"],
                "maker": "Example maker",
                "model": "Example model",
                "received": utc(time.time()).date(),
                **{key: role[key] for key in ("limits", "options") if key in role},
            }
    order = {"customer": "Example customer", "customer_address": "1 Example Street", "number": "EXAMPLE-1"}
    return _JOB_HEAD + tomlkit.dumps({**order, "items": items})


def write_template(name: str, folder: Path, setup: str | None = None) -> list[str]:
    """Returns the names of the files that it wrote."""
    texts = template_texts(name, setup)
    if taken := [file for file in texts if (folder / file).exists()]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, and nothing is overwritten. Choose another folder."
        )
    if not (folder / "job.toml").exists():
        texts["job.toml"] = example_job(texts["bench.toml"], texts["sequence.toml"])
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        (folder / file).write_text(text, encoding="utf-8")
    return list(texts)
