"""What goes into a compiled kernel besides its own code: steps and constants, from any file."""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

STEPS: set[Callable[..., Any]] = set()
ROUTINES: set[Callable[..., Any]] = set()  # those of them that count references


def steps_of(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """The steps that a function calls, directly or not."""
    found = [function]
    for caller in found:
        for value in _globals_of(caller):
            if isinstance(value, FunctionType) and value in STEPS and value not in found:
                found.append(value)
    return found[1:]


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes with the function, with any step that it calls, and with a number that they name."""
    digest = hashlib.sha256()
    for part in (function, *steps_of(function)):
        numbers = [value for value in _globals_of(part) if isinstance(value, int | float)]
        digest.update(repr((_contents(part.__code__), part.__defaults__, numbers)).encode())
    return digest.hexdigest()


def _globals_of(function: Callable[..., Any]) -> Iterator[Any]:
    scope = function.__globals__
    return (scope[name] for name in _names(function.__code__) if name in scope)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _contents(code: CodeType) -> tuple[object, ...]:
    """Without the file's name and the line numbers, which say nothing of what the code does."""
    constants = [_contents(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.co_code, code.co_names, constants
