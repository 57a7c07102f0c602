"""A template with changes of the test's own, run in memory or written into a folder."""

import dataclasses
import tomllib

import tomlkit

from photocal.errors import PhotocalError
from photocal.validation import Study


def edited(text, changes):
    """`changes` are by dotted key; None removes one."""
    tables = tomllib.loads(text)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        table = tables
        for parent in parents:
            table = table.setdefault(parent, {})
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return tomlkit.dumps(tables)


class Lab:
    """Its devices are those of world.toml, and are not drawn afresh."""

    def __init__(self, template, steps=None, bench=None, world=None, setup=None):
        whole = Study.of_template(template, full=True, setup=setup)
        self.study = dataclasses.replace(
            whole,
            sequence=edited(whole.sequence, {"steps": steps} if steps else {}),
            bench=edited(whole.bench, bench or {}),
            world=edited(whole.world, {"validation": None, **(world or {})}),
        )
        self.stopped, self.warnings, self.rows = "", [], []
        self.on_row = lambda: None

    def write(self, folder):
        """Returns the sequence file."""
        folder.mkdir(exist_ok=True)
        for name in ("bench", "world", "sequence"):
            (folder / f"{name}.toml").write_text(getattr(self.study, name), encoding="utf-8")
        return folder / "sequence.toml"

    def begin(self, seed=0):
        self.session = self.study.new_run(seed)
        self.session.store.keeps_transcript = False
        self.session.on_message = lambda level, text: level == "warning" and self.warnings.append(text)
        self.session.on_reading = self._note
        self.simulation = self.session.environment.ports.simulation
        return self

    def run(self, seed=0, may_stop=False):
        if not hasattr(self, "session"):
            self.begin(seed)
        self.results, self.took_s = {}, {}
        try:
            with self.session:
                for name in self.session.plan.steps:
                    self._take(name)
        except PhotocalError as error:
            if not may_stop:
                raise
            self.stopped = str(error)
        assert self.simulation.unsafe() == []
        return self

    def _note(self, step, table, row):
        """Rows of blocks that are taken again are kept too."""
        self.rows.append({"table": table, **row})
        self.on_row()

    def rows_with(self, **wanted):
        return [row for row in self.rows if wanted.items() <= row.items()]

    def _take(self, name):
        began = self.simulation.clock.now()
        try:
            self.results[name] = self.session.planned_step(name)
        finally:
            self.prompts = self.session.store.session().table("answers")["prompt"].tolist()
        self.took_s[name] = self.simulation.clock.now() - began

    def errors_in_u(self, step):
        """By the measurand's name, against the world's truth where it has one."""
        return {
            each.name: (each.quantity.value - truth) / each.quantity.u
            for each in self.results[step].measurands
            if (truth := self.simulation.truth(each.role, each.property, each.at)) is not None
        }

    def assert_recovered(self, step="dut"):
        errors = self.errors_in_u(step)
        assert errors and max(map(abs, errors.values())) <= 4, errors


def shares(quantity):
    """The budget, relative to the value and by the effect's name."""
    return {row.effect.name: row.u / abs(quantity.value) for row in quantity.budget}
