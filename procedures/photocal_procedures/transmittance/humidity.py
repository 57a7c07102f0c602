"""The relative humidity, as an operator types it."""

import re

from photocal.bench.operator import Operator, Prompt
from photocal.errors import InputError

_TRIES = 3


def ask_humidity(operator: Operator) -> float:
    """In per cent."""
    question, complaint = "What is the relative humidity, in per cent?", ""
    for _ in range(_TRIES):
        answer = operator.ask(Prompt(complaint + question, "read_humidity", wants_answer=True))
        typed = re.fullmatch(r"\s*([0-9]{1,3}(?:[.,][0-9]+)?)\s*(?:%\s*(?:RH)?)?\s*", answer, re.IGNORECASE)
        # Below 1 it is more likely a fraction than a desert.
        if typed and 1 <= (percent := float(typed[1].replace(",", "."))) <= 100:
            return percent
        complaint = f"{answer!r:.40} is no number from 1 to 100. "
    raise InputError(f"{complaint}The relative humidity is needed, such as 45.")
