"""The variables that a part of a statement can see, and their types."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from ultrashard.cypher.semantics.static_types import Type
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal, suggestion

Columns: TypeAlias = dict[str, Type]


class Barred(NamedTuple):
    """A variable that exists, but has no one value here. `cause` follows its name."""

    cause: str
    detail: str = "UndefinedVariable"


Variables: TypeAlias = Mapping[str, Type | Barred]


@dataclass(frozen=True)
class Scope:
    subquery: Callable[[tree.Query, "Scope"], Columns]  # checks one that is in an expression
    variables: ChainMap[str, Type | Barred] = field(default_factory=ChainMap)
    imported: Variables = field(default_factory=dict)  # into a subquery: no WITH hides them
    dropped: set[str] = field(default_factory=set)  # by some WITH, to explain their absence
    computed: Mapping[tree.Expression, Type] = field(default_factory=dict)  # by a projection
    shadowing: frozenset[str] = frozenset()  # what was computed of these names is of other values
    ungrouped: "Scope | None" = None  # that of an aggregate's arguments, where one may stand

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def type_of(self, name: str, at: int) -> Type:
        found = self.variables.get(name)
        if isinstance(found, Type):
            return found
        if found is not None:
            raise Refusal(at, f"{name} {found.cause}", found.detail)
        hint = suggestion(name, self.names())
        if name in self.dropped:
            hint = " here: name it in each WITH on the way, and import it into a subquery"
        raise Refusal(at, f"there is no variable {name}{hint}", "UndefinedVariable")

    def names(self) -> list[str]:
        """Those that `*` stands for."""
        return [name for name in self.variables if not name.startswith(tree.HIDDEN)]

    def declare(self, name: str, type_: Type, at: int) -> None:
        self.require_new(name, at)
        self.variables[name] = type_

    def require_new(self, name: str, at: int) -> None:
        if name in self:
            cause = f"there already is a variable {name}: choose another name"
            raise Refusal(at, cause, "VariableAlreadyBound")

    def binding(self, variables: Variables) -> "Scope":
        """For the body of a loop, in which these hide others of their names."""
        inner = self.variables.new_child(dict(variables))
        shadowing = self.shadowing.union(variables) if self.computed else frozenset()
        return replace(self, variables=inner, shadowing=shadowing, ungrouped=None)

    def holding(self, variables: Variables) -> "Scope":
        """With only these, and what is imported."""
        held = ChainMap(dict(variables), self.imported)  # type: ignore[arg-type]
        return Scope(self.subquery, held, self.imported, self.dropped)

    def importing(self, imported: Variables) -> "Scope":
        """For a subquery."""
        return replace(self, imported=imported).holding({})

    def already_computed(self, part: tree.Expression) -> Type | None:
        found = self.computed.get(part) if self.computed else None
        return None if found is None or self.shadowing & names_in(part) else found


def names_in(part: tree.Part) -> set[str]:
    return {each.name for each in tree.walk(part) if isinstance(each, tree.Variable)}
