"""A workload: the kinds of query that a graph is to serve, and two draws of them.

The nodes see one draw before a strategy is applied, and the other is measured after it.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, cast, get_args

import numpy as np

from ultrashard.client.calls.lookups import Direction
from ultrashard.client.requests import arguments
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Key
from ultrashard.errors import Error, FormatError, InvalidArgumentError
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.questions import Neighbours, Question, ShortestPath, Statement
from ultrashard.experiments.settings import (
    at_least_zero,
    is_option_text,
    one_of,
    options_in,
    path_from,
    whole_number,
)

_SEED = 1
_CALLS = {"neighbors": ("hops", "direction"), "path": ("direction",)}
_DRAWN_PARAMETERS = "key", "other"
_NAME_CHARACTERS = 60  # of a statement

Draws: TypeAlias = tuple[list[Question], list[Question]]  # to be seen, and to be measured


@dataclass(frozen=True, slots=True)
class Drawn:
    """Queries made from two vertices each, of which the rank r has odds of r^−zipf."""

    name: str
    share: float
    question: Callable[[Key, Key], Question]
    label: str | None
    zipf: float

    def draw(self, dataset: Dataset, count: int, random: np.random.Generator) -> Draws:
        ranked = np.random.default_rng(_SEED).permutation(len(dataset.keys))  # alike for all parts
        if self.label is not None:
            ranked = ranked[np.isin(ranked, _ends_of(dataset, self.label))]
        if not len(ranked):
            raise InvalidArgumentError(f"{dataset.name} has no vertex for a workload to start at")
        odds = np.arange(1.0, len(ranked) + 1) ** -self.zipf
        seen, unseen = (
            [self.question(dataset.keys[key], dataset.keys[other]) for key, other in pairs]
            for pairs in random.choice(ranked, (2, count, 2), p=odds / odds.sum()).tolist()
        )
        return seen, unseen


@dataclass(frozen=True, slots=True)
class Recorded:
    """A log of statements, dealt at random into two halves. A short half is repeated."""

    name: str
    share: float
    statements: Sequence[Statement]

    def draw(self, dataset: Dataset, count: int, random: np.random.Generator) -> Draws:
        halves = np.array_split(random.permutation(len(self.statements)), 2)
        seen, unseen = (np.resize(half, count).tolist() for half in halves)
        return [self.statements[n] for n in seen], [self.statements[n] for n in unseen]


Part: TypeAlias = Drawn | Recorded


def draw_workload(parts: Sequence[Part], dataset: Dataset, count: int) -> Draws:
    """Each part has its share of both draws, to the nearest query."""
    random = np.random.default_rng(_SEED + 1)
    shares = np.array([0, *(part.share for part in parts)])
    bounds = np.cumsum(shares / shares.max())
    counts = np.diff(np.rint(count * bounds / bounds[-1])).astype(int).tolist()
    seen: list[Question] = []
    unseen: list[Question] = []
    for part, own_count in zip(parts, counts, strict=True):
        first, second = part.draw(dataset, own_count, random)
        seen += first
        unseen += second
    order = random.permutation(count).tolist()
    return [seen[n] for n in order], [unseen[n] for n in order]


def workload_part(folder: Path, value: object) -> Part:
    """From a log's path, a `call:option=value,...` text, or a table of options."""
    options: dict[str, Any]
    if isinstance(value, Mapping):
        options = dict(value)
    elif isinstance(value, str) and is_option_text(value, _CALLS):
        options = options_in(value, "call", texts=("label",))
    else:
        options = {"file": value}
    kinds = [kind for kind in ("call", "query", "file") if kind in options]
    if len(kinds) != 1:
        raise InvalidArgumentError("a workload's part needs one of `call`, `query` and `file`")
    subject = options.pop(kinds[0])
    settings = ",".join(f"{option}={setting}" for option, setting in options.items())
    if (share := arguments.finite("share", options.get("share", 1))) <= 0:
        raise InvalidArgumentError(f"share must be above 0, not {share:g}")
    if kinds == ["file"]:
        _allow(options, "a log", ())
        path = path_from(folder, "a workload's file", subject)
        return Recorded(f"{path.name}:{settings}".rstrip(":"), share, _read_log(path))
    label = arguments.label(options.get("label"))
    if kinds == ["call"]:
        name = one_of("call", subject, _CALLS)
        _allow(options, name, (*_CALLS[name], "label", "zipf"))
        question = _call(name, options, label)
    else:
        _allow(options, "a query", ("parameters", "label", "zipf"))
        question = _statement(subject, options.get("parameters", {}))
        name = " ".join(str(subject).split())
    zipf = at_least_zero("zipf", options.get("zipf", 0))
    return Drawn(f"{name}:{settings}".rstrip(":"), share, question, label, zipf)


def _allow(options: Mapping[str, object], what: str, known: Collection[str]) -> None:
    for option in options:
        one_of(f"option of {what}", option, (*known, "share"))


def _call(
    name: str, options: Mapping[str, object], label: str | None
) -> Callable[[Key, Key], Question]:
    given = options.get("direction", "out" if name == "path" else "both")
    direction = cast(Direction, one_of("direction", given, get_args(Direction)))
    if name == "path":
        return lambda key, other: ShortestPath(key, other, direction, label)
    hops = whole_number("hops", options.get("hops", 2), 1)
    return lambda key, _: Neighbours(key, hops, direction, label)


def _statement(text: Any, fixed: Any) -> Callable[[Key, Key], Question]:
    wanted = _parameters_of(text)
    _require(wanted - set(_DRAWN_PARAMETERS), fixed)
    origin = f"the workload's query {' '.join(text.split())[:_NAME_CHARACTERS]!r}"

    def question(*keys: Key) -> Question:
        pairs = zip(_DRAWN_PARAMETERS, keys, strict=True)
        drawn = {name: key for name, key in pairs if name in wanted and name not in fixed}
        return Statement(text, {**fixed, **drawn}, origin, tuple(drawn.values()))

    return question


def _read_log(path: Path) -> list[Statement]:
    try:
        lines = path.read_text("utf-8-sig").split("\n")
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror})") from None
    except UnicodeDecodeError:
        raise FormatError(f"{path.name} is not UTF-8 text") from None
    statements, wanted = [], dict[str, set[str]]()
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        origin = f"{path.name}, line {number}"
        try:
            entry = json.loads(line)
            if not isinstance(entry, dict) or not isinstance(text := entry.get("query"), str):
                raise FormatError('expected an object with the text of a "query"')
            if text not in wanted:
                wanted[text] = _parameters_of(text)
            _require(wanted[text], parameters := entry.get("parameters", {}))
        except Error as error:
            raise FormatError(f"{origin}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise FormatError(f"{origin} is not JSON: {getattr(error, 'msg', error)}") from None
        statements.append(Statement(text, parameters, origin))
    if len(statements) < 2:
        raise FormatError(f"{path.name} needs two queries or more: some to sample, some to measure")
    return statements


def _parameters_of(text: object) -> set[str]:
    """Refuses a statement that means nothing, or after which runs would have different graphs."""
    from ultrashard.coordinator.procedures import PROCEDURES
    from ultrashard.cypher.statements import checked

    if not isinstance(text, str):
        raise arguments.wrong_type("a workload's query", "a string", text)
    try:
        statement = checked(text, PROCEDURES)
    except Error as error:
        raise InvalidArgumentError(f"a workload's query is wrong: {error}") from None
    if statement.updates or statement.administers:
        raise InvalidArgumentError(f"a workload may only read, and this writes: {text.strip()}")
    return set(statement.parameters)


def _require(names: set[str], parameters: object) -> None:
    if not isinstance(parameters, Mapping):
        raise arguments.wrong_type("parameters", "a table", parameters)
    if missing := sorted(names - parameters.keys()):
        raise InvalidArgumentError(f"the query's ${missing[0]} is not among its `parameters`")


def _ends_of(dataset: Dataset, label: str) -> IntArray:
    edges, table = dataset.whole.edges, dataset.whole.label_table
    numbers = {table[number][0]: number for number in np.unique(edges.labels).tolist() if number}
    if not numbers:
        raise InvalidArgumentError(
            f"the workload follows {label!r}, but no edge of {dataset.name} has a label"
        )
    number = numbers[one_of(f"edge label of {dataset.name}", label, numbers)]
    return edges.members().compress(edges.labels[edges.member_rows()] == number)
