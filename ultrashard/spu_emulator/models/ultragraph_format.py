"""The records of model 7, the weighted ultragraph, and the widths of their fields."""

from dataclasses import dataclass, field

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, WordArray
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.layout import Field, KeyLayout
from ultrashard.spu_emulator.models.weight_classes import weight_classes
from ultrashard.spu_emulator.words import WORD

A = 1  # the structure that lists each vertex's edges
B = 2  # the structure that lists each edge's vertices
TOTAL = 0  # the key of the number of vertices in A, and of edges in B

INCOMING = 0  # seen from the vertex: it is a target of the edge
OUTGOING = 1  # it is a source

TAG_BITS = 21


@dataclass(frozen=True, slots=True)
class UltragraphFormat:
    """How a weighted ultragraph is laid out. `i` is the incidence, `v` a vertex, `e` an edge.

        A  i, v, weight, e   an incidence: the edge's tag, then its other end in `vertex_bits`
           0, v, 0, 0        the vertex's data
           i, v, 1…1, 1…1    its in- or out-degree
           0, 0, 0, 0        the number of vertices
        B  i, e, v           a member: the edge's data
           0, e, 0           the edge's weight
           i, e, 1…1         its number of targets or sources
           0, 0, 0           the number of edges

    The other end is 0 unless the edge has exactly one source and one target.

    Weights are positive integers that fit their field, unless the format is `compact`. Then they
    are any finite float64: A has a class of the weight (see `weight_classes`) and B its bits. A
    compact graph also has no record for a weight of 1.0, for a side of one member, or for a degree
    of 0 or 1, which the incidences tell apart. So a plain edge takes four records, not seven.
    """

    vertex_bits: int
    weight_bits: int
    edge_bits: int
    compact: bool

    a: KeyLayout = field(init=False, repr=False, compare=False)
    b: KeyLayout = field(init=False, repr=False, compare=False)
    incidence_value: KeyLayout = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        vertex, weight, edge = self.vertex_bits, self.weight_bits, self.edge_bits
        for name, bits in (("vertex", vertex), ("edge", edge)):
            if bits < 2:
                raise InvalidArgumentError(f"the {name} field needs at least two bits, not {bits}")
        layouts = {
            "a": KeyLayout(incidence=1, vertex=vertex, weight=weight, edge=edge),
            "b": KeyLayout(incidence=1, edge=edge, vertex=vertex),
            "incidence_value": KeyLayout(tag=TAG_BITS, vertex=vertex),
        }
        for name, layout in layouts.items():
            object.__setattr__(self, name, layout)

    @property
    def vertex_span(self) -> int:
        """From the first possible key of an incidence and vertex in A to the last: its degree."""
        return (1 << self.weight_bits + self.edge_bits) - 1

    @property
    def greatest_weight(self) -> int:
        """Unless the format is compact: what fits the field, and a float64 holds exactly."""
        return min(self.a["weight"].ones, 1 << 53)

    def vertex_keys(self, vertices: IntArray, incidence: int = INCOMING) -> WordArray:
        """The keys `i, v, 0, 0` of A. Refuses an id that is reserved or does not fit."""
        return _leading_keys(self.a["vertex"], vertices, self.a.pack(incidence=incidence))

    def degree_keys(self, vertices: IntArray, incidence: int) -> WordArray:
        """The keys `i, v, 1…1, 1…1` of A. Refuses an id that is reserved or does not fit."""
        other_bits = self.a.pack(incidence=incidence) | self.vertex_span
        return _leading_keys(self.a["vertex"], vertices, other_bits)

    def edge_keys(self, edges: IntArray, incidence: int = INCOMING) -> WordArray:
        """The keys `i, e, 0` of B. Refuses an id that is reserved or does not fit."""
        return _leading_keys(self.b["edge"], edges, self.b.pack(incidence=incidence))

    def require_weights(self, weights: FloatArray) -> None:
        """Refuses a weight that this format cannot hold exactly."""
        if self.compact:
            valid, rule = np.isfinite(weights), "finite"
        else:
            greatest = self.greatest_weight
            valid = (weights >= 1) & (weights <= greatest) & (weights == np.floor(weights))
            rule = f"an integer from 1 to {greatest}"
        if np.count_nonzero(valid) < len(weights):
            raise InvalidArgumentError(f"weight {weights[~valid][0]} is not {rule}")

    def weight_fields(self, weights: FloatArray) -> IntArray:
        """Valid weights as the keys of A hold them."""
        if self.compact:
            return weight_classes(weights, self.weight_bits)
        return weights.astype(np.int64)

    def weight_values(self, weights: FloatArray) -> WordArray:
        """Valid weights as the values of B hold them."""
        if self.compact:
            return weights.astype(np.float64, copy=False).view(WORD)
        return weights.astype(WORD)

    def weights_of(self, values: WordArray) -> FloatArray:
        """The inverse of `weight_values`."""
        return values.view(np.float64) if self.compact else values.astype(np.float64)


def _leading_keys(leading: Field, ids: IntArray, other_bits: int) -> WordArray:
    leading.require_ids(ids)
    keys = leading.place(ids)
    if other_bits:
        keys |= other_bits
    return keys
