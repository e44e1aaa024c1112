"""What all the models have in common: vertices, and the checking of ids."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, Literal, TypeAlias

from ultrashard.errors import InvalidArgumentError, NotFoundError
from ultrashard.spu_emulator.layout import KeyLayout, checked_integer
from ultrashard.spu_emulator.models.table import Table
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING, A
from ultrashard.spu_emulator.models.window import Processor, Window
from ultrashard.spu_emulator.processor import Spu
from ultrashard.spu_emulator.words import MAX_WORD, checked_word

Direction: TypeAlias = Literal["out", "in"]


class Model(ABC):
    """A graph that lives wholly in `spu`, so the same model over a fork is a snapshot.

    `layouts` has the key layout of each structure that it uses. An unknown id raises
    `NotFoundError`. A duplicate or reserved id, or a number that overflows its field, raises
    `InvalidArgumentError`. Neither changes anything.
    """

    _reserves_all_ones: ClassVar[bool] = False

    def __init__(self, spu: Processor | None, layouts: dict[int, KeyLayout]) -> None:
        spu = spu or Spu()
        self.spu: Spu = spu.spu if isinstance(spu, Window) else spu
        self.layouts = layouts
        self._a = Table(spu, A, layouts[A])

    def has_vertex(self, vertex: int) -> bool:
        """One SRCH."""
        return self._a.get(vertex=self._id("vertex", vertex)) is not None

    def vertices(self) -> list[int]:
        """All vertices, ascending. A scan."""
        conditions = dict.fromkeys(self._a.layout, 0) | {"vertex": self._ids("vertex")}
        return self._a.column("vertex", **conditions)

    def vertex_count(self) -> int:
        """A scan."""
        return len(self.vertices())

    def add_vertex(self, vertex: int, data: int = 0) -> None:
        """Adds a vertex, with any 64-bit word as its data."""
        require_new("vertex", vertex, self.has_vertex)
        self._write_vertex(vertex, checked_word(data, "data"))

    def vertex_data(self, vertex: int) -> int:
        """One SRCH."""
        data = self._a.get(vertex=self._id("vertex", vertex))
        if data is None:
            raise missing("vertex", vertex)
        return data

    def set_vertex_data(self, vertex: int, data: int) -> None:
        """SRCH and INS."""
        self._require_vertex(vertex)
        self._a.put(checked_word(data, "data"), vertex=vertex)

    def remove_vertex(self, vertex: int) -> None:
        """Removes a vertex from its edges, and each edge of which that empties a side."""
        self._require_vertex(vertex)
        self._detach(vertex)
        self._erase_vertex(vertex)

    @abstractmethod
    def _detach(self, vertex: int) -> None:
        """Leaves an existing vertex without edges."""

    def _write_vertex(self, vertex: int, data: int) -> None:
        self._a.put(data, vertex=vertex)

    def _erase_vertex(self, vertex: int) -> None:
        self._a.delete(vertex=vertex)

    def _ids(self, field: str) -> tuple[int, int]:
        return 1, self._a.layout[field].ones - self._reserves_all_ones

    def _id(self, field: str, value: int) -> int:
        return checked_integer(value, *self._ids(field), field)

    def _weight(self, weight: int) -> int:
        layout = self._a.layout
        greatest = layout["weight"].ones if "weight" in layout else MAX_WORD
        return checked_integer(weight, 1, greatest, "weight")

    def _require_vertex(self, vertex: int) -> None:
        require_existing("vertex", vertex, self.has_vertex)

    def _checked_members(self, vertices: Iterable[int], edge: int) -> list[int]:
        """Distinct existing vertices, ascending."""
        if not isinstance(vertices, Iterable):
            raise InvalidArgumentError(f"the members of edge {edge} must be a collection")
        members: set[int] = set()
        for vertex in vertices:
            self._require_vertex(vertex)
            if vertex in members:
                raise InvalidArgumentError(f"vertex {vertex} is twice on one side of edge {edge}")
            members.add(int(vertex))
        return sorted(members)


def missing(kind: str, name: object) -> NotFoundError:
    return NotFoundError(f"there is no {kind} {name}")


def require_existing(kind: str, id: int, exists: Callable[[int], bool]) -> None:
    if not exists(id):
        raise missing(kind, id)


def require_new(kind: str, id: int, exists: Callable[[int], bool]) -> None:
    if exists(id):
        raise InvalidArgumentError(f"{kind} {id} already exists")


def require_room_for_ids(**widths: int) -> None:
    """Where 0 and all ones are both reserved, an id needs two bits."""
    for name, bits in widths.items():
        checked_integer(bits, 2, 64, f"{name} width")


def incidence_of(direction: Direction) -> int:
    if direction not in ("out", "in"):
        raise InvalidArgumentError(f'direction must be "out" or "in", not {direction!r}')
    return OUTGOING if direction == "out" else INCOMING
