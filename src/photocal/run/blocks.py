"""Takes one step's blocks: records them, takes them again after a fault, and skips those already taken."""

import json
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from photocal.errors import InstrumentError, OverloadError, PhotocalError, RetakeError
from photocal.run.procedure import BenchProcedure
from photocal.session.reader import StoredStep
from photocal.session.records import Row, Rows, Units
from photocal.session.store import Store

WAITS_BEFORE_RETRY_S = (1.0, 5.0, 20.0, 60.0, 120.0)
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"text": str, "count": operator.index}


class Blocks:
    def __init__(
        self, step: StoredStep, procedure: BenchProcedure, store: Store, log: Callable[[str, str], None]
    ):
        self.log = log
        self.on_reading: Callable[[str, Mapping[str, Any]], None] | None = None
        """Hears of each reading once it is in the journal."""
        self.taken = {key: block.value for key, block in step.blocks.items()}
        self.spent_s = sum(block.duration_s for block in step.blocks.values())
        self.began: float | None = None
        """When the block under way began."""
        self.readings = 0
        self._path, self._procedure, self._store = step.path, procedure, store
        self._now = procedure.bench.transcript.now
        self._number = step.last_block_number
        self._seen: set[str] = set()
        self._rows = 0
        self._setups: list[Callable[[], object]] = []
        self._set_up = 0
        self._conversions = {
            table: {
                name: _time_tags if unit.endswith("[]") else _CONVERSIONS.get(unit, float)
                for name, unit in units.items()
            }
            for table, units in procedure.tables.items()
        }
        for table, units in procedure.tables.items():
            plain = {name: unit.removesuffix("[]") for name, unit in units.items() if unit != "text"}
            store.add(Units(f"{self._path}/readings/{table}", plain))

    @contextmanager
    def setup(self, arrange: Callable[[], object]) -> Iterator[None]:
        self._setups.append(arrange)
        try:
            yield
        finally:
            self._setups.pop()
            self._set_up = min(self._set_up, len(self._setups))

    def distrust_setups(self) -> None:
        """They are all done again before the next block."""
        self._set_up = 0

    def take(self, key: str, take: Callable[[], Any]) -> Any:
        if self.began is not None or key in self._seen:
            raise PhotocalError(
                f"{self._procedure.key}: the block `{key}` is nested in another, or taken twice."
            )
        self._seen.add(key)
        if key not in self.taken:
            self.began = self._now()
            try:
                self._take_until_sound(key, take)
            finally:
                self.spent_s, self.began = self.spent_s + self._now() - self.began, None
        return self.taken[key]

    def _take_until_sound(self, key: str, take: Callable[[], Any]) -> None:
        bench, roles = self._procedure.bench, self._procedure.roles
        reconnect_after: float | None = None
        for wait_s in (*WAITS_BEFORE_RETRY_S, None):
            try:
                if reconnect_after is not None:
                    self.distrust_setups()
                    bench.make_safe()
                    bench.transcript.sleep(reconnect_after)
                    bench.connect(roles)
                    reconnect_after = None
                self._attempt(key, take)
            except (InstrumentError, RetakeError) as error:
                if wait_s is None or (isinstance(error, OverloadError) and self._settings_held()):
                    raise
                self.log("warning", f"{error} The block {key} is taken again.")
                reconnect_after = None if isinstance(error, RetakeError) else wait_s
            else:
                return

    def _settings_held(self) -> bool:
        """Then an overload is real, and trying again would only repeat the abuse."""
        try:
            self._procedure.bench.verify(self._procedure.roles)
        except InstrumentError as error:
            return isinstance(error, OverloadError)
        return True

    def _attempt(self, key: str, take: Callable[[], Any]) -> None:
        self._procedure.bench.transcript.checkpoint()
        self._number, self._rows, began = self._number + 1, 0, self._now()
        while self._set_up < len(self._setups):
            self._setups[self._set_up]()
            self._set_up += 1
        value = json.dumps(take())
        self._procedure.bench.verify(self._procedure.roles)
        now = self._now()
        ended = {
            "time": now,
            "block": self._number,
            "key": key,
            "rows": self._rows,
            "duration_s": now - began,
        }
        self._store.add(Row(f"{self._path}/blocks", {**ended, "value": value}))
        self.taken[key] = json.loads(value)  # exactly what a resumed run would get

    def record(self, table: str, values: Mapping[str, Any]) -> None:
        conversions = self._conversions.get(table, {})
        if self.began is None or values.keys() != conversions.keys():
            raise PhotocalError(
                f"{self._procedure.key} recorded {sorted(values)} in `{table}`. "
                f"It must record {sorted(conversions)}, as its `tables` say, and only within a block."
            )
        row = {name: convert(values[name]) for name, convert in conversions.items()}
        row["time"], row["block"] = self._now(), self._number
        path = f"{self._path}/readings/{table}"
        if _time_tags in conversions.values():
            arrays = {
                name: (value, [len(value)]) for name, value in row.items() if isinstance(value, np.ndarray)
            }
            self._store.add(Rows(path, {name: [row[name]] for name in row if name not in arrays}, arrays))
        else:
            self._store.add(Row(path, row))
        self._rows += 1
        self.readings += 1
        if self.on_reading is not None:
            self.on_reading(table, row)


def _time_tags(values: Any) -> Any:
    return np.asarray(values).astype("<i8", casting="safe", copy=False)
