"""What is known of a value before the statement runs. Any value may be null, and null is ANY."""

from collections.abc import Iterable
from typing import NamedTuple

from ultrashard.cypher.syntax.places import Refusal


class Type(NamedTuple):
    kind: str
    item_kind: str = "ANY"  # of a list

    @property
    def item(self) -> "Type":
        return Type(self.item_kind)

    def fits(self, *wanted: "Type") -> bool:
        """False only if no value of this type but null is of a wanted kind."""
        return any("ANY" in (self.kind, each.kind) or self.kind == each.kind for each in wanted)

    def __str__(self) -> str:
        return f"{'an' if self.kind[0] in 'AI' else 'a'} {self.kind.lower()}"


ANY, BOOLEAN, INTEGER, FLOAT, STRING = map(Type, ("ANY", "BOOLEAN", "INTEGER", "FLOAT", "STRING"))
LIST, MAP, NODE, RELATIONSHIP, PATH = map(Type, ("LIST", "MAP", "NODE", "RELATIONSHIP", "PATH"))
NUMBERS = INTEGER, FLOAT
ENTITIES = NODE, RELATIONSHIP
WITH_PROPERTIES = NODE, RELATIONSHIP, MAP


def list_of(item: Type) -> Type:
    return Type(LIST.kind, item.kind)


def either(types: Iterable[Type]) -> Type:
    """Of a value that has one of these types."""
    different = set(types)
    if len(different) == 1:
        return different.pop()
    return LIST if {each.kind for each in different} == {LIST.kind} else ANY


def require(found: Type, wanted: tuple[Type, ...], what: str, at: int) -> None:
    if not found.fits(*wanted):
        *others, last = map(str, wanted)
        listed = f"{', '.join(others)} or {last}" if others else last
        raise Refusal(at, f"{what} takes {listed}, not {found}", "InvalidArgumentType")
