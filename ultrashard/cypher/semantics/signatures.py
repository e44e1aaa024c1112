"""What a procedure takes and gives. Its host supplies the procedures themselves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

REQUIRED: Any = object()


class Field(NamedTuple):
    name: str
    type: str = "ANY"  # BOOLEAN, INTEGER, FLOAT, NUMBER, STRING, LIST, MAP, NODE or ANY; or null
    default: Any = REQUIRED


@dataclass(frozen=True)
class Procedure:
    """`call` takes the running `Execution` and the arguments, and gives rows.

    One that `writes` changes the store outside of any transaction, so a statement can only begin
    with it, and has no other write.
    """

    name: str
    arguments: tuple[Field, ...]
    outputs: tuple[Field, ...]
    call: Callable[..., Iterable[Sequence[Any]]]
    description: str = ""
    writes: bool = False

    @property
    def required_arguments(self) -> list[Field]:
        return [each for each in self.arguments if each.default is REQUIRED]


Procedures: TypeAlias = Mapping[str, Procedure]  # by name, in lower case
