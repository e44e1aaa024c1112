"""Checks the values that describe an experiment, and suggests what a misspelt one meant."""

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ultrashard.client.requests import arguments
from ultrashard.errors import InvalidArgumentError

_Value = TypeVar("_Value")


def one_of(what: str, value: object, known: Collection[str]) -> str:
    name = arguments.text(f"the {what}", value)
    if name in known:
        return name
    close = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    raise InvalidArgumentError(f"unknown {what} {name!r}; {hint}")


def whole_number(what: str, value: object, least: int, most: int | None = None) -> int:
    number = arguments.integer(what, value)
    if number < least or (most is not None and number > most):
        allowed = f"{least} or more" if most is None else f"from {least} to {most}"
        raise InvalidArgumentError(f"{what} must be {allowed}, not {number}")
    return number


def at_least_zero(what: str, value: object) -> float:
    if (number := arguments.finite(what, value)) < 0:
        raise InvalidArgumentError(f"{what} must be 0 or more, not {number}")
    return number


def is_option_text(text: str, kinds: Collection[str]) -> bool:
    """Whether it reads as `kind:option=value,...`, and not as a path."""
    return text.partition(":")[0] in kinds or bool(re.match(r"[\w-]+:\w+=", text))


def options_in(text: str, kind_option: str, texts: Collection[str]) -> dict[str, object]:
    """A value becomes a number if it can, unless its option is among `texts`.

    >>> options_in("neighbors:hops=3,label=7", "call", ["label"])
    {'call': 'neighbors', 'hops': 3, 'label': '7'}
    """
    kind, _, assignments = text.partition(":")
    options: dict[str, object] = {kind_option: kind}
    for assignment in filter(None, assignments.split(",")):
        option, _, value = map(str.strip, assignment.partition("="))
        options[option] = value
        if option not in texts:
            with suppress(ValueError):
                options[option] = float(value)
                options[option] = int(value)
    return options


def path_from(folder: Path, what: str, value: object) -> Path:
    """A relative path is taken to start at `folder`."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise arguments.wrong_type(what, "a path", value)
    return folder / os.path.expanduser(value)


def several(
    what: str,
    values: object,
    parse: Callable[[object], _Value],
    name_of: Callable[[_Value], object] = lambda value: value,
) -> tuple[_Value, ...]:
    """One axis of the sweep: a value or a list of them, each under a name of its own."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    named: dict[object, _Value] = {}
    for value in map(parse, values):
        if name_of(value) in named:
            raise InvalidArgumentError(f"{what} lists {name_of(value)!r} twice")
        named[name_of(value)] = value
    if not named:
        raise InvalidArgumentError(f"{what} must not be empty")
    return tuple(named.values())
