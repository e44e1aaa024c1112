"""Reads networkx's default edge list, whose lines are two ends and a Python dict."""

import ast
import math
import re
import warnings
from functools import lru_cache
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.statements import read_lines
from ultrashard.limits import MAX_PROPERTIES_BYTES

_LINE = re.compile(r"(.+?)([ \t,;|])(\{.*)")
_TUPLES = re.compile(r"(\([^()]*\))[ \t,;|](\([^()]*\))")
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.(?:u?int[0-9]+|float[0-9]+|str_)")
_NAMES = {"nan": math.nan, "inf": math.inf, "np.True_": True, "np.False_": False}


def read_attribute_dicts(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    weight = None if options.weight is None else str(options.weight)
    assembly = Assembly(options.directed, weight, options.typed)
    attributes_in = lru_cache(maxsize=64)(_attributes)

    def take(line: str) -> None:
        if line.startswith("#"):
            return
        text, mark, attributes = line, options.delimiter or " ", "{}"
        if parts := _LINE.fullmatch(line):
            text, mark, attributes = parts.groups()
        ends = [end.strip() for end in text.split(None if mark == " " else mark)]
        if tuples := _TUPLES.fullmatch(text):
            ends = list(tuples.groups())
        if len(ends) != 2 or not all(ends):
            raise InvalidArgumentError(
                f"expected two ends, not {text!r:.60}; names with blanks need tabs between them"
            )
        assembly.add_edge(ends[:1], ends[1:], True, attributes_in(attributes))

    with warnings.catch_warnings(action="ignore"):  # Python's, of odd escapes in a string
        read_lines(source, meter, take)
    return assembly.finish(True)


def _attributes(text: str) -> dict[Any, Any]:
    """The text is parsed, and never run."""
    if len(text) > MAX_PROPERTIES_BYTES:
        raise InvalidArgumentError(f"the attributes have over {MAX_PROPERTIES_BYTES:,} bytes")
    try:
        if isinstance(attributes := _value(ast.parse(text, mode="eval").body), dict):
            return attributes
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InvalidArgumentError(f"the attributes {text!r:.80} are not a dict of plain values")


def _value(node: ast.expr | None) -> Any:
    """A literal, or what NumPy's scalars and the floats that are not finite print as."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Dict(keys, values):
            return dict(zip(map(_value, keys), map(_value, values), strict=True))
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            return list(map(_value, items))
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand)
        case ast.Call(function, [argument], []) if _NUMPY_SCALAR.fullmatch(ast.unparse(function)):
            return _value(argument)
        case ast.Name() | ast.Attribute() if (name := ast.unparse(node)) in _NAMES:
            return _NAMES[name]
    raise ValueError(node)
