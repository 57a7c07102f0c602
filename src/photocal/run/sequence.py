"""sequence.toml: names its bench, and lists steps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from photocal.bench.files import Name, Section, checked, parse_toml
from photocal.errors import InputError
from photocal.readers.text import read_text
from photocal.run.plan import Plan

MOST_STEPS = 10_000


class Order(Section):
    """What the certificates of this session say about the job."""

    customer: str = ""
    customer_address: str = ""
    number: str = ""
    performed_by: str = ""
    approved_by: str = ""


class Step(Section):
    name: Name
    procedure: str
    parameters: dict[str, Any] = Field(default_factory=dict)


class _SequenceFile(Section):
    bench: str
    order: Order = Order()
    steps: Annotated[list[Step], Field(min_length=1, max_length=MOST_STEPS)]


@dataclass
class Sequence:
    path: Path
    text: str

    def __post_init__(self) -> None:
        file = checked(_SequenceFile, parse_toml(self.text, str(self.path)), str(self.path))
        self.bench_path = self.path.parent / file.bench
        self.order, self.steps = file.order, file.steps

    def add_to(self, plan: Plan) -> None:
        for step in self.steps:
            try:
                plan.add(step.name, step.procedure, step.parameters)
            except InputError as error:
                raise type(error)(f"{self.path}: {error}") from None


def load_sequence(path: Path) -> Sequence:
    return Sequence(path, read_text(path))
