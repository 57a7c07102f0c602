"""What each trial draws afresh, although a file pins it: `[validation]` of world.toml, and hostile.toml."""

import copy
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from photocal.errors import InputError, nearest

_FORMS = (
    "{ low = ..., high = ... }, { sigma = ... }, { mean = ..., sigma = ... }, { one_of = [...] }, "
    "{ plus = ... } or { times = ... }"
)
_WORDS = {"low", "high", "mean", "sigma", "one_of", "plus", "times"}
_FLAGS = {"log", "either_sign"}


def drawn_world(tables: Mapping[str, Any], seed: int, file: str) -> dict[str, Any]:
    """The tables of world.toml as one trial finds them."""
    world = copy.deepcopy(dict(tables))
    try:
        Drawing(seed).into(world, world.pop("validation", {}), "validation")
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return world


class Drawing:
    """The draws of one trial."""

    def __init__(self, seed: int, takes_plain_values: bool = False, adds_keys: bool = True) -> None:
        self._seed, self._takes_plain_values, self._adds_keys = seed, takes_plain_values, adds_keys
        self.drawn: dict[str, Any] = {}
        """Each value that it has set, by the name of its draw."""

    def into(self, table: Any, draws: Any, name: str) -> None:
        """Changes `table` as the tree of `draws` says. `name` is the place of that tree in its file."""
        if not isinstance(draws, Mapping) or not isinstance(table, dict | list):
            raise InputError(f"`{name}` must be a table of draws, each one {_FORMS}.")
        for key, draw in draws.items():
            if key == "one_of":  # of tables, whose keys are set together
                self.into(table, self._chosen(draw, name), name)
                continue
            inner, key = f"{name}.{key}", self._key(table, key, name)
            pinned = table[key] if isinstance(table, list) else table.get(key)
            if isinstance(draw, Mapping) and draw.keys() == {"one_of"}:
                draw = self._chosen(draw["one_of"], inner)
            elif not (self._takes_plain_values or isinstance(draw, Mapping)):
                raise InputError(f"`{inner}` must be a table of draws, each one {_FORMS}.")
            if isinstance(draw, Mapping) and not draw.keys() & _WORDS - {"one_of"}:
                table[key] = {} if pinned is None else pinned
                self.into(table[key], draw, inner)
            else:
                table[key] = self.drawn[inner] = self._value(draw, pinned, inner)

    def _key(self, table: Any, key: str, name: str) -> Any:
        if isinstance(table, list):
            if not (key.isdecimal() and 1 <= int(key) <= len(table)):
                raise InputError(f"`{name}.{key}` must name an entry by its number, from 1 to {len(table)}.")
            return int(key) - 1
        if not (self._adds_keys or key in table):
            raise InputError(f"`{name}.{key}` is not in the file that it changes. {nearest(key, table)}")
        return key

    def _random(self, name: str) -> np.random.Generator:
        # A stream for each key, so that adding one draw changes no other.
        return np.random.default_rng([self._seed, zlib.crc32(name.encode()), 2])

    def _chosen(self, choices: Any, name: str) -> Any:
        if not (isinstance(choices, list) and choices):
            raise InputError(f"`{name}.one_of` must be a list with something in it.")
        return choices[self._random(f"{name}.one_of {choices!r}").integers(len(choices))]

    def _value(self, draw: Any, pinned: Any, name: str) -> Any:
        if isinstance(draw, list):
            return [self._value(each, None, f"{name}.{number}") for number, each in enumerate(draw, 1)]
        if not isinstance(draw, Mapping):
            return draw
        if not draw.keys() & _WORDS:
            return {key: self._value(each, None, f"{name}.{key}") for key, each in draw.items()}
        if draw.keys() == {"one_of"}:
            return self._value(self._chosen(draw["one_of"], name), pinned, name)
        if draw.keys() in ({"plus"}, {"times"}):
            ((word, amount),) = draw.items()
            amount = self._value(amount, None, name)
            try:
                pair = (np.array(each, float) for each in (pinned, amount))
                changed = (np.add if word == "plus" else np.multiply)(*pair)
                if np.isfinite(changed).all():
                    return changed.tolist()
            except (TypeError, ValueError):
                pass
            raise InputError(f"`{name}.{word}` needs a number, and a number in the file to change.")
        return self._sample(draw, pinned, name)

    def _sample(self, draw: Mapping[str, Any], pinned: Any, name: str) -> Any:
        random, in_log = self._random(name), draw.get("log", False)
        sample: Callable[..., Any]
        if draw.keys() - _FLAGS == {"low", "high"}:
            sample, numbers = random.uniform, (draw["low"], draw["high"])
        elif draw.keys() in ({"sigma"}, {"mean", "sigma"}):
            sample, numbers = random.normal, (draw.get("mean", pinned), draw["sigma"])
        else:
            raise InputError(f"`{name}` must be {_FORMS}.")
        if numbers[0] is None:
            raise InputError(f"`{name}` needs a `mean`, since the file gives no value to draw about.")
        try:
            with np.errstate(all="ignore"):
                first, second = ((np.log if in_log else np.asarray)(np.array(n, float)) for n in numbers)
            if not (np.isfinite(first).all() and np.isfinite(second).all()):
                raise ValueError
            value = sample(first, second, np.broadcast_shapes(first.shape, second.shape, np.shape(pinned)))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"`{name}` needs finite numbers, or lists as long as the one that it replaces, "
                "with `sigma` not negative and `low` not above `high`."
                + " `log` needs both above 0."
                * in_log
            ) from None
        sign = random.choice((-1.0, 1.0)) if draw.get("either_sign") else 1.0
        return np.asarray(sign * (np.exp(value) if in_log else value)).tolist()
