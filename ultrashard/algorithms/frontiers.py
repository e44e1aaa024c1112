"""What the shards of a search send one another."""

from dataclasses import dataclass

from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, FloatArray, IntArray

NO_PARENT = 0


@dataclass(slots=True)
class Frontier:
    """Offers to vertices: a path of this cost and tie-break, whose last step is from `parents`."""

    vertices: IntArray
    costs: FloatArray
    ties: IntArray
    parents: IntArray

    def __len__(self) -> int:
        return len(self.vertices)


NO_FRONTIER = Frontier(NO_INTS, NO_FLOATS, NO_INTS, NO_INTS)
