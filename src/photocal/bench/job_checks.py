"""Puts a job on a bench: refuses what it must not change, and warns of what it leaves as it was."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from photocal.bench.config import BenchConfig
from photocal.bench.defaults import defaults_of
from photocal.bench.files import checked
from photocal.bench.job import Job, is_bound, load_job
from photocal.errors import InputError, nearest

# An instrument with one of these acts on others, so its limits protect more than itself.
_ACTS_ON_OTHERS = ("move_to", "set_attenuation")


def with_job(config: BenchConfig, path: Path | str | None, is_import: bool = False) -> BenchConfig:
    """The bench with the items of the job file `path` in their roles; with no job, as it is.

    An import drives nothing, so its items may bring roles of their own.
    """
    if path is None:
        return config
    job = load_job(Path(path))
    if not job.data:
        raise InputError(f"{job.path} is empty. A job gives a `customer`, and each item as [items.ROLE].")
    warnings = [*config.warnings, *job.warnings]
    if not job.items:
        warnings.append(
            f"{job.path} names no item, so the bench file's serial numbers and descriptions hold."
        )
    tomorrow = datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days=1)
    for name, item in job.items.items():
        if item.received is not None and item.received > tomorrow:
            raise InputError(f"{job.path}: `items.{name}.received` is {item.received}, in the future.")
        if name in config.roles:
            warnings += _check_item(config, job, name)
        elif not is_import:
            hint = nearest(name, config.roles)
            raise InputError(f"{job.path}: `items.{name}` is no role of {config.path}. {hint}")
    return replace(config, job=job, warnings=warnings)


def unlisted(config: BenchConfig, roles: Iterable[str]) -> list[str]:
    """A warning for each of these calibrated roles that holds no item of the job."""
    return [
        f"The job has no [items.{role}], so the certificate of {role} is for the bench file's instrument, "
        "and names no customer."
        for role in dict.fromkeys(roles)
        if config.job is not None and not config.job.covers(role)
    ]


def _check_item(config: BenchConfig, job: Job, name: str) -> Iterator[str]:
    item, role, where = job.items[name], config.roles[name], f"{job.path}: `items.{name}"
    standard = config.data.get("standards", {}).get(name)
    if standard is not None and item.serial not in (None, own := standard.get("serial", role.serial)):
        raise InputError(
            f"{where}.serial` is {item.serial}, but {name} is the laboratory's own standard"
            f"{f', with the serial number {own}' if own else ''}. Put the item into another role."
        )
    if twice := item.limits.keys() & item.options.keys():
        raise InputError(f"{where}` has `{min(twice)}` in both `limits` and `options`.")
    kind, settings = config.known_drivers.get(role.driver), job.settings(name, role.driver)
    guarded = _why_guarded(config, job, name, kind)
    for table, given in settings.items():
        before = getattr(role, table)
        if kind is not None:
            _check_keys(model := getattr(kind, table.title()), before, given, job, name)
            before = defaults_of(model) | before
        for key, value in given.items():
            is_limit, old = table == "limits" or is_bound(key), before.get(key)
            if value == old or (is_limit and (old is None or _is_tighter(key, value, old))):
                continue
            told = f"{where}.{_table_of(job, name, key)}.{key}` is {value}, where {config.path} has {old}"
            if guarded:
                allowed = "may only tighten its limits" if is_limit else "may not change its options"
                raise InputError(f"{told}. {guarded}, so a job {allowed}. Change the bench file.")
            if is_limit:
                yield f"{told}. The job's looser limit holds."
    if role.serial and not job.is_the_benchs_own(name, config.data):
        if role.address and item.serial:
            told = (
                f"{where}.serial` is {item.serial}, but without `--job`, `photocal safe` and the console "
                f"expect {role.serial} there. Take `roles.{name}.serial` out of the bench file."
            )
            if getattr(kind, "emits", False):  # after a crash, nothing would switch it off
                raise InputError(told)
            yield told
        tables = (("limits", role.limits), ("options", role.options))
        kept = [
            f"{table}.{key}" for table, keys in tables for key in keys if key not in settings.get(table, {})
        ]
        if kept:
            yield (
                f"{where}` gives no {', '.join(kept)}. The bench file's are used, which it states for the "
                f"serial number {role.serial}."
            )


def _why_guarded(config: BenchConfig, job: Job, name: str, kind: Any) -> str:
    """Why this role's settings are the laboratory's affair; empty if they concern the item alone."""
    if name in config.data.get("standards", {}):
        return f"{name} is the laboratory's own standard"
    if getattr(kind, "emits", False) or any(hasattr(kind, method) for method in _ACTS_ON_OTHERS):
        return f"The limits of {name} protect the rest of the bench"
    if config.roles[name].serial and job.items[name].serial in (None, config.roles[name].serial):
        return f"No other `serial` shows that {name} is not the bench file's instrument"
    return ""


def _check_keys(model: Any, before: Mapping[str, Any], given: Mapping[str, Any], job: Job, name: str) -> None:
    """A fault in the bench file's own keys is left to the bench, which names that file."""
    try:
        model.model_validate({**before, **given})
    except ValidationError as error:
        for problem in error.errors():
            key = str(problem["loc"][0]) if problem["loc"] else next(iter(given))
            if key in given:
                checked(model, {**before, **given}, str(job.path), ("items", name, _table_of(job, name, key)))


def _table_of(job: Job, name: str, key: str) -> str:
    return "limits" if key in job.items[name].limits else "options"


def _is_tighter(key: str, new: Any, old: Any) -> bool:
    """False too where the key does not tell which way is the safe one."""
    match new, old:
        case (int() | float(), int() | float()) if is_bound(key):
            return bool(new <= old if key.startswith("max_") else new >= old)
        case ([int() | float() as low, int() | float() as high], [int() | float(), int() | float()]):
            return bool(old[0] <= low and high <= old[1])
    return False
