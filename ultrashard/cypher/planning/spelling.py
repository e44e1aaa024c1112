"""Writes planned expressions as the text of a statement."""

import itertools
from collections.abc import Iterable

from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.values.literals import map_text, name_text, printable, value_text

_LEVELS = (
    ("OR",),
    ("XOR",),
    ("AND",),
    ("NOT",),
    ("=", "<>", "<", "<=", ">", ">="),
    ("IN", "STARTS WITH", "ENDS WITH", "CONTAINS", "=~", "IS NULL", "IS NOT NULL"),
    ("+", "-"),
    ("*", "/", "%"),
    ("^",),
)
_BINDING = {operator: level for level, operators in enumerate(_LEVELS, 1) for operator in operators}
_SIGN, _ATOM = len(_LEVELS) + 1, len(_LEVELS) + 2


class Speller:
    """A slot that no variable names is written as what it was computed from."""

    def __init__(self) -> None:
        self.meanings: dict[str, tuple[str, int]] = {}  # by slot: its text, and how that binds
        self.subplans: list[plan.Subplan] = []  # as they are met
        self._unnamed = itertools.count(1)

    def mean(self, slot: str, text: str) -> None:
        self.meanings[slot] = text, _ATOM

    def compute(self, slot: str, expression: tree.Expression) -> str:
        spelled = self._spelled(expression)
        if not variable_of(slot):
            self.meanings.setdefault(slot, spelled if len(spelled[0]) < 1000 else ("…", _ATOM))
        return spelled[0]

    def slot(self, slot: str) -> str:
        return self.text(tree.Variable(slot))

    def text(self, part: tree.Expression, binding: int = 0) -> str:
        """In parentheses, if it binds more loosely than that."""
        text, own = self._spelled(part)
        return f"({text})" if own < binding else text

    def several(self, parts: Iterable[tree.Expression]) -> str:
        return ", ".join(map(self.text, parts))

    def _spelled(self, part: tree.Expression) -> tuple[str, int]:
        match part:
            case tree.Variable(slot):
                if slot not in self.meanings and not variable_of(slot):
                    self.mean(slot, f"anon_{next(self._unnamed)}")
                return self.meanings.get(slot) or (printable(variable_of(slot)), _ATOM)
            case tree.Binary(operator, left, right):
                level = _BINDING.get(operator, 0)
                return f"{self.text(left, level)} {operator} {self.text(right, level + 1)}", level
            case tree.Unary("+" | "-" as sign, operand):
                return sign + self.text(operand, _ATOM), _SIGN
            case tree.Unary("NOT", operand):
                return f"NOT {self.text(operand, _BINDING['NOT'])}", _BINDING["NOT"]
            case tree.Unary(operator, operand):
                return f"{self.text(operand, _BINDING['+'])} {operator}", _BINDING["IN"]
            case tree.Call(name, (only,)) if not name.isprintable():  # the planner's own
                return self._spelled(only)
        return self._atom(part), _ATOM

    def _atom(self, part: tree.Expression) -> str:
        text = self.text

        def after(word: str, optional: tree.Expression | None) -> str:
            return "" if optional is None else word + text(optional)

        match part:
            case tree.Literal(value):
                return value_text(value)
            case tree.Parameter(name):
                return f"${name if name.isdigit() else name_text(name)}"
            case tree.Property(subject, name):
                return f"{text(subject, _ATOM)}.{name_text(name)}"
            case tree.Subscript(subject, index):
                return f"{text(subject, _ATOM)}[{text(index)}]"
            case tree.Slice(subject, start, stop):
                return f"{text(subject, _ATOM)}[{after('', start)}..{after('', stop)}]"
            case tree.HasLabel(subject, label):
                return f"{text(subject, _ATOM)}:{name_text(label)}"
            case plan.LabelTest(numbers, label):
                subject_text = text(numbers).removeprefix("labels(").removesuffix(")")
                return f"{subject_text}:{name_text(label)}"
            case tree.ListOf(items):
                return f"[{self.several(items)}]"
            case tree.MapOf(names, values):
                return map_text(names, map(text, values))
            case tree.MapProjection(subject, entries, whole):
                inside = filter(None, [".*" * whole, text(entries)[1:-1]])
                return f"{text(subject, _ATOM)} {{{', '.join(inside)}}}"
            case tree.Call(name, arguments, distinct, star):
                inside_text = "*" if star else "DISTINCT " * distinct + self.several(arguments)
                return f"{name.lstrip(chr(0))}({inside_text})"
            case tree.Case(subject, tests, results, otherwise):
                pairs = zip(tests, results, strict=True)
                arms = "".join(f" WHEN {text(test)} THEN {text(result)}" for test, result in pairs)
                return f"CASE{after(' ', subject)}{arms}{after(' ELSE ', otherwise)} END"
            case tree.Comprehension(kind, variable, source, where, result):
                body = f"{self.slot(variable)} IN {text(source)}"
                body += after(" WHERE ", where) + after(" | ", result)
                return f"[{body}]" if kind == "list" else f"{kind}({body})"
            case tree.Reduce(total, initial, variable, source, step):
                start_text = f"{self.slot(total)} = {text(initial)}"
                return (
                    f"reduce({start_text}, {self.slot(variable)} IN {text(source)} | {text(step)})"
                )
            case plan.PathOf(start, hops):
                return f"path({self.several((start, *hops))})"
            case plan.Subplan(kind):
                self.subplans.append(part)
                return f"{kind.upper()} {{ … }}"
        inner = (child for child in tree.children(part) if isinstance(child, tree.Expression))
        return f"{type(part).__name__}({self.several(inner)})"


def variable_of(slot: str) -> str:
    """Nothing if the statement has no name for it."""
    name = slot.rpartition("@")[0]
    return "" if "\0" in name or name.endswith(" ") else name
