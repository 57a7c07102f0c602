"""The detector templates with a test's own steps, bench and world."""

from dataclasses import dataclass
from typing import Any

from photocal.bench.config import load_bench
from photocal.control.launch import new_run, run_all
from photocal.errors import PhotocalError
from photocal.plan.sequence import load_sequence
from photocal.plan.templates import write_template
from photocal.run.environment import WorldSpec
from photocal.session.files import open_session
from support.converter_lab import edit, step

FIBRE, SPACE = "spd-fibre", "spd-free-space"
UNLOGGED = {"roles.polarimeter": None, "roles.thermometer": None}
NO_REPRODUCIBILITY = {"budget": None}
"""For a bench whose world has no `fibre` or `alignment` table, so that a small error shows."""
NO_AFTERPULSES = {"dut.afterpulse_probability": 0.0, "dut.afterpulse_slope_per_cps": 0.0}


def efficiency(name="dut", **parameters):
    quick = {"rates_cps": [3e3, 1e5, 1e6], "target_u_percent": 0.3, "ratio_repeats": 1, "afterpulsing": ""}
    return step(name, "spd-efficiency", **{**quick, **parameters})


def afterpulsing(**parameters):
    return step(
        "afterpulsing",
        "spd-afterpulsing",
        **{"rates_cps": [1e5, 1e6], "events": 50_000, "tail_s": 0, **parameters},
    )


def write_lab(folder, template, steps=None, bench=None, world=None):
    """`bench` and `world` are changes by dotted key. Returns the sequence file."""
    write_template(template, folder)
    edit(folder / "bench.toml", bench or {})
    edit(folder / "world.toml", world or {})
    edit(folder / "sequence.toml", {"steps": steps} if steps else {})
    return folder / "sequence.toml"


@dataclass
class Night:
    run: Any
    error: PhotocalError | None
    messages: list[str]
    path: Any

    def __post_init__(self):
        self.simulation = self.run.environment.ports.simulation

    def __getitem__(self, name):
        assert self.error is None, self.error
        return self.run.analysis.result(name)  # as the run itself analysed it

    def stored(self):
        """The session's file, for a night that was kept."""
        return open_session(self.path)

    def truth(self, role, name, **at):
        return self.simulation.truth(role, name, at)

    def errors_in_u(self, name="dut"):
        """Of each measurand of a step, against the world's truth."""
        return {
            each.name: (each.quantity.value - self.truth(each.role, each.property, **each.at))
            / each.quantity.u
            for each in self[name].measurands
        }

    def assert_recovered(self, name="dut"):
        errors = self.errors_in_u(name)
        assert errors and max(map(abs, errors.values())) <= 4, errors

    def assert_unharmed(self, limit=5e7):
        assert self.simulation.unsafe() == []
        assert self.truth("dut", "highest_flux") <= limit
        assert self.truth("dut", "changes_with_light") == 0

    def said(self, words):
        return [message for message in self.messages if words in message]


def new_night(sequence, out=None, seed=1):
    config = load_bench(sequence.with_name("bench.toml"))
    return new_run(config, out, load_sequence(sequence), world=WorldSpec.for_bench(config, seed=seed))


def night(folder, template, steps=None, bench=None, world=None, seed=1, keep=False):
    """A test's own steps run with no polarimeter and no thermometer, which saves time."""
    bench = {**(UNLOGGED if steps else {}), **(bench or {})}
    out = folder / "night.h5" if keep else None
    run, messages = new_night(write_lab(folder, template, steps, bench, world), out, seed), []
    run.on_message = lambda level, message: messages.append(message)
    try:
        run_all(run)
    except PhotocalError as error:
        return Night(run, error, messages, out)
    return Night(run, None, messages, out)
