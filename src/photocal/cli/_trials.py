"""What the commands that run many trials share."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from photocal.cli._output import say

Seed = Annotated[int, typer.Option(min=0, max=2**62, help="Of the first trial; the others count up from it.")]
Jobs = Annotated[int | None, typer.Option(min=1, max=60, help="Processes; by default one for each core.")]


@contextlib.contextmanager
def counting(trials: int) -> Iterator[Callable[[], None]]:
    """Shows progress. Gives what to call after each trial."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, done = bar.add_task("Trials", total=trials), 0

        def advance() -> None:
            nonlocal done
            done += 1
            bar.advance(task)
            if not console.is_terminal and done % max(trials // 10, 10) == 0:
                say(f"{done} of {trials} trials")

        yield advance
