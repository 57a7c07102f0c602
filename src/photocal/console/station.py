"""Everything of a console that is not a page."""

import contextlib
import logging
import threading
from collections.abc import Callable
from typing import Self

from photocal.console.dispatch import Dispatcher
from photocal.console.helper import Helper
from photocal.console.lab import Lab
from photocal.console.watch import Watch

_ROUND_S = 0.2
_BREATH_S = 0.004


class Station:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.reader, self.charter = Helper(), Helper()
        """Two, so that a year of control charts does not keep a certificate waiting."""
        self._closing, self._stack = threading.Event(), contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            stack.callback(self.lab.close)
            self.lab.open()
            self.watch = Watch(self.lab)
            self.dispatcher = Dispatcher(self.lab, self.watch)
            for closing in (self.dispatcher, self.reader, self.charter):
                stack.callback(closing.close)
            self.watch.look()
            for task in (self._look, self.watch.read):
                thread = threading.Thread(target=self._repeat, args=(task,), daemon=True)
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._closing.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _look(self) -> bool:
        self.watch.look()
        self.dispatcher.step()
        self.reader.rest_if_idle()
        self.charter.rest_if_idle()
        return False

    def _repeat(self, task: Callable[[], bool]) -> None:
        pause_s = 0.0
        while not self._closing.wait(pause_s):
            try:
                pause_s = _BREATH_S if task() else _ROUND_S
            except Exception:  # a console that silently stopped looking would show a stale bench
                logging.getLogger(__name__).exception("The console could not look at the bench")
                pause_s = 2.0
