"""The values of an item's last calibration, read before the night so that the session can hold them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from photocal.bench.config import BenchConfig
from photocal.errors import InputError, PhotocalError
from photocal.evaluate.analyze import Analysis, alteration
from photocal.evaluate.sense import comparable
from photocal.session.files import open_session


def last_calibrations(config: BenchConfig, known: Mapping[str, Any] = {}) -> dict[str, Any]:
    """By role and `expected.session`. The sessions of those that are `known` already are not opened."""
    found: dict[str, dict[str, Any]] = {}
    for name, role in config.roles.items():
        job = config.job
        file = job.path if job is not None and name in job.items and job.items[name].expected else config.path
        for entry in role.expected:
            if entry.session is not None:
                try:
                    values = known.get(name, {}).get(entry.session)
                    values = values or _values(file.parent / entry.session, name, role.serial)
                except PhotocalError as error:
                    raise InputError(f"{file}: `expected` of {name}: {error}") from None
                found.setdefault(name, {})[entry.session] = values
    return found


def _values(path: Path, role: str, serial: str | None) -> list[dict[str, Any]]:
    """The item is found by its serial number, since it may have had another role then."""
    values = []
    with open_session(path) as session:
        if altered := alteration(session, path):
            raise PhotocalError(altered)
        analysis = Analysis(lambda: session)
        then = analysis.bench.roles
        roles = [role] if serial is None else [name for name, each in then.items() if each.serial == serial]
        for outcome in analysis.outcome().steps:
            step, result = session.step(outcome.name), outcome.result
            if step is None or result is None or result.unsound:
                continue
            values += [
                {
                    "conditions": comparable(each, step.parameters, result),
                    "value": each.quantity.value,
                    "date": step.attributes["ended"][:10],
                }
                for each in result.measurands
                if each.role in roles and not each.deviation and each.quantity.value
            ]
    if not values:
        raise InputError(f"{path} has no result for {f'the serial number {serial}' if serial else role}.")
    return values
