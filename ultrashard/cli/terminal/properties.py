"""Properties on the command line. What JSON lacks is text and the name of its type, in and out.

>>> parse_term("born:date>=1990-04-01")
Term(name='born', test='>=', value=datetime.date(1990, 4, 1))
>>> json_and_types({"age": 31, "marks": [b"a", float("inf")]})
({'age': 31, 'marks': ['YQ==', 'inf']}, {'marks': {'0': 'bytes', '1': 'float'}})
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import click
from click.decorators import FC

from ultrashard.client.requests.conditions import Prefix, Range
from ultrashard.columns.values import TYPED, Values, dump_value, load_value

_TYPES = ("text", "float", "bytes", "date", "time", "datetime", "duration")
_BOUNDS = {">": "gt", ">=": "ge", "<": "lt", "<=": "le"}
_TERM = re.compile(r'("(?:[^"\\]|\\.)*"|[^"=<>^:!]+)(?::([^=<>^!]*))?([<>^]?=|[<>])(.*)', re.DOTALL)


class Term(NamedTuple):
    name: str
    test: str
    value: Any


def parse_term(text: str) -> Term:
    """`NAME=VALUE` or `NAME:TYPE=VALUE`, or the same with another test."""
    if (found := _TERM.fullmatch(text)) is None:
        raise ValueError(f"{text!r:.60} is not a name followed by =, <, <=, >, >= or ^=")
    name, kind, test, value = found.groups()
    if name != name.strip() or (kind is None and value.startswith((" ", "="))):
        raise ValueError(f"{text!r:.60} must have {test} alone between the name and the value")
    if kind is None and test == "^=" and not value.startswith('"'):
        kind = "text"
    name = _json_or_text(name) if name.startswith('"') else name
    return Term(name, test, _json_or_text(value) if kind is None else _typed(kind, value))


def json_and_types(properties: Values) -> tuple[Values, dict[str, Any] | None]:
    """JSON, and the types of the texts in it that stand for something else."""
    if not properties or not (document := dump_value(properties)).startswith(TYPED):
        return properties, None
    plain, types = json.loads(document.removeprefix(TYPED))
    return plain, types


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        if text.startswith(("[", "{", '"')):
            raise ValueError(f"{text!r:.60} is not JSON: {error}") from None
        return text


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it has no {name}")


def _typed(kind: str, text: str) -> Any:
    if kind not in _TYPES:
        raise ValueError(
            f"{kind!r:.60} is none of the types {', '.join(_TYPES)}; "
            "put a name that has a colon in double quotes"
        )
    try:
        return text if kind == "text" else load_value(TYPED + json.dumps([text, kind]))
    except ValueError:
        form = {"float": "a float", "bytes": "Base64"}.get(kind, f"a {kind} in ISO 8601")
        raise ValueError(f"{text!r:.60} is not {form}") from None


def _properties(terms: Iterable[Term]) -> Values:
    properties: Values = {}
    for name, test, value in terms:
        if test != "=":
            raise ValueError(f"{name!r} is set with =, not {test}")
        if name in properties:
            raise ValueError(f"{name!r} is set twice")
        properties[name] = value
    return properties


def _conditions(terms: Iterable[Term]) -> dict[str, Any]:
    by_name: dict[str, list[Term]] = {}
    for term in terms:
        by_name.setdefault(term.name, []).append(term)
    return {name: _condition(name, own) for name, own in by_name.items()}


def _condition(name: str, terms: list[Term]) -> Any:
    bounds = {_BOUNDS[test]: value for _, test, value in terms if test in _BOUNDS}
    if None in bounds.values():
        raise ValueError("null is no bound of a range")
    if len(bounds) == len(terms):
        return Range(**bounds)
    if len(terms) > 1:
        raise ValueError(f"{name!r} takes one value, one prefix, or the bounds of one range")
    return terms[0].value if terms[0].test == "=" else Prefix(terms[0].value)


def _terms_option(
    *names: str, gather: Callable[[Iterable[Term]], dict[str, Any]], metavar: str, text: str
) -> Callable[[FC], FC]:
    def convert(_context: click.Context, _option: click.Parameter, given: list[str]) -> object:
        try:
            return gather(map(parse_term, given))
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return click.option(*names, multiple=True, callback=convert, metavar=metavar, help=text)


def set_option() -> Callable[[FC], FC]:
    text = "A property, such as age=31, name=Ann or born:date=1990-04-01. Repeatable."
    return _terms_option("--set", "properties", gather=_properties, metavar="NAME=VALUE", text=text)


def parameter_option() -> Callable[[FC], FC]:
    text = "A parameter, such as age=31, 'keys=[1,2]' or born:date=1990-04-01. Repeatable."
    names = "--param", "-p", "parameters"
    return _terms_option(*names, gather=_properties, metavar="NAME=VALUE", text=text)


def where_option() -> Callable[[FC], FC]:
    text = "Such as city=Oslo, 'born:date>=1990-01-01', or name^=An for a prefix. Repeatable."
    return _terms_option("--where", gather=_conditions, metavar="CONDITION", text=text)
