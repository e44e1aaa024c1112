"""Loads a user's strategy function, calls it, and checks what it returns."""

import importlib
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.problem import Problem, StrategyFunction
from ultrashard.experiments.settings import one_of, path_from


def load_function(folder: Path, reference: str) -> StrategyFunction:
    """From `file.py:function` or `module:function`. Modules are also looked for in `folder`."""
    place, _, name = reference.rpartition(":")
    if not place or not name.isidentifier():
        raise InvalidArgumentError(
            f"{reference!r} names no function; write file.py:function or module:function"
        )
    if place.endswith(".py"):
        path = path_from(folder, "a strategy's file", place)
        if not path.is_file():
            raise InvalidArgumentError(f"strategy {reference!r}: there is no file {path}")
        with _importing_from(path.parent), _blamed_on(reference):
            names = runpy.run_path(str(path))
    else:
        with _importing_from(folder), _blamed_on(reference):
            names = vars(importlib.import_module(place))
    functions = [known for known, value in names.items() if callable(value)]
    if not functions:
        raise InvalidArgumentError(f"strategy {reference!r}: {place} defines no function")
    return cast(StrategyFunction, names[one_of(f"function of {place}", name, functions)])


def call_function(name: str, function: StrategyFunction, problem: Problem) -> IntArray:
    """One valid shard for each vertex."""
    with _blamed_on(name):
        returned = function(problem)

    def refusal(found: str, wanted: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"strategy {name!r} returned {found}; expected {wanted}")

    vertices = len(problem.keys)
    one_each = f"an array of {vertices:,} shards, one for each vertex"
    try:
        shards = np.asarray(returned)
    except ValueError:
        raise refusal("rows of unequal lengths", one_each) from None
    if shards.shape != (vertices,):
        found = f"an array of shape {shards.shape}" if shards.ndim else f"{returned!r:.60}"
        raise refusal(found, one_each)
    if vertices and shards.dtype.kind not in "iu":
        raise refusal(f"values of type {shards.dtype}", "integers")
    if len(strays := np.flatnonzero((shards < 0) | (shards >= problem.shards))):
        found = (
            f"shard {shards[strays[0]]} for vertex {strays[0]} (key {problem.keys[strays[0]]!r})"
        )
        raise refusal(found, f"a shard from 0 to {problem.shards - 1}")
    return ints(shards)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    entry = str(folder.absolute())
    sys.path.insert(0, entry)
    try:
        yield
    finally:
        sys.path.remove(entry)


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    """Says in one line where a user's code failed. The original error stays as the cause."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = (__file__, importlib.__file__, runpy.__file__)
        theirs = [f for f in frames if f.filename not in own and Path(f.filename).is_file()]
        where = f" at {Path(theirs[0].filename).name}, line {theirs[0].lineno}" if theirs else ""
        raise InvalidArgumentError(
            f"strategy {name!r} raised {type(error).__name__}{where}: {error}"
        ) from error
