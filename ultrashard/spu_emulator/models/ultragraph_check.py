"""Verifies every record of a weighted ultragraph.

The vertex records of A, the members and weights of B, and the tags define the graph. All else
follows from them, so the check derives what both structures should hold and compares.
"""

import numpy as np

from ultrashard.columns.arrays import IntArray, contains, distinct
from ultrashard.errors import InconsistencyError, InvalidArgumentError
from ultrashard.spu_emulator.models.ultragraph_format import (
    INCOMING,
    OUTGOING,
    TOTAL,
    A,
    B,
    UltragraphFormat,
)
from ultrashard.spu_emulator.models.ultragraph_records import (
    EdgeRecords,
    Records,
    checked_in_order,
    degree_records,
    edge_records,
    incidence_records,
    stored_degrees,
    total_record,
)
from ultrashard.spu_emulator.models.ultragraph_scan import scan_edges, scan_vertices
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.run import Run
from ultrashard.spu_emulator.words import MAX_WORD, WORD


def check_ultragraph(spu: Processor, format: UltragraphFormat) -> None:
    """Raises `InconsistencyError`, naming the first record that is missing, stray or wrong."""
    a, b = (Records(*spu.slice_many(structure, [0], [MAX_WORD])[1:]) for structure in (A, B))
    _check_edges_have_sources(format, a, b)
    vertices = scan_vertices(spu, format)
    try:
        data_keys = format.vertex_keys(vertices)
        edges = checked_in_order(format, scan_edges(spu, format))
        expected_b = edge_records(format, edges)
    except InvalidArgumentError as error:
        raise InconsistencyError(f"a record is out of range: {error}") from None
    _check_members_exist(vertices, edges)
    _compare(format, B, b, [*expected_b, total_record(len(edges))])

    incidences = incidence_records(format, edges)
    expected_a = [Records(data_keys, spu.srch_many(A, data_keys)[1]), incidences]
    if not format.compact:
        for incidence in (INCOMING, OUTGOING):
            keys = format.degree_keys(vertices, incidence)
            expected_a.append(Records(keys, np.zeros(len(keys), WORD)))
    expected_a.append(stored_degrees(format, degree_records(format, incidences.keys)))
    _compare(format, A, a, [*expected_a, total_record(len(vertices))])


def _check_edges_have_sources(format: UltragraphFormat, a: Records, b: Records) -> None:
    """Every record that names an edge has one: what a scan relies on."""
    vertex = format.b["vertex"]
    members, owners = vertex.read(b.keys), format.b["edge"].read(b.keys)
    outgoing = format.b["incidence"].read(b.keys) == OUTGOING
    ids = distinct(owners[outgoing & (members != 0) & (members != vertex.ones)])

    edge = format.a["edge"]
    named = edge.read(a.keys)
    is_data = (a.keys & (format.vertex_span | format.a.pack(incidence=OUTGOING))) == 0
    for structure, keys, known in (
        (B, b.keys, contains(ids, owners) | (b.keys == TOTAL)),
        (A, a.keys, contains(ids, named) | (named == edge.ones) | is_data),
    ):
        if not known.all():
            record = _describe(format, structure, keys.item(known.argmin()))
            raise InconsistencyError(f"{record} belongs to no edge that has a source")


def _check_members_exist(vertices: IntArray, edges: EdgeRecords) -> None:
    for side in (edges.sources, edges.targets):
        known = contains(vertices, side.vertices)
        if not known.all():
            entry = known.argmin()
            raise InconsistencyError(
                f"edge {edges.ids[side.rows()[entry]]} has the member {side.vertices[entry]}, "
                "which is not a vertex"
            )


def _compare(
    format: UltragraphFormat, structure: int, actual: Records, parts: list[Records]
) -> None:
    """Later parts override earlier ones. A total of 0 needs no record."""
    expected = Run.from_pairs(*Records.join(parts))
    if not len(actual.keys) or actual.keys[0] != TOTAL:
        actual = Records.join([total_record(0), actual])
    if not np.array_equal(actual.keys, expected.keys):
        for keys, others, fault in (
            (expected.keys, actual.keys, "is missing"),
            (actual.keys, expected.keys, "should not exist"),
        ):
            if len(unmatched := keys[~contains(others, keys)]):
                record = _describe(format, structure, unmatched.item(0))
                raise InconsistencyError(f"{record} {fault}")
    if len(wrong := np.flatnonzero(actual.values != expected.values)):
        row = wrong[0]
        raise InconsistencyError(
            f"{_describe(format, structure, actual.keys.item(row))} "
            f"holds {actual.values[row]}, not {expected.values[row]}"
        )


def _describe(format: UltragraphFormat, structure: int, key: int) -> str:
    """A record by its role and its key, such as `the out-degree record A(incidence=1, …)`."""
    layout = format.a if structure == A else format.b
    if key > layout.ones:
        return f"the record {key} of {'A' if structure == A else 'B'}, too wide for its layout,"
    fields = layout.unpack(key)
    outgoing = fields["incidence"] == OUTGOING
    if key == TOTAL:
        role = "vertex count" if structure == A else "edge count"
    elif structure == A and fields["edge"] == format.a["edge"].ones:
        role = "out-degree" if outgoing else "in-degree"
    elif structure == A:
        role = "incidence" if fields["edge"] else "vertex"
    elif fields["vertex"] == format.b["vertex"].ones:
        role = "source count" if outgoing else "target count"
    else:
        role = "member" if fields["vertex"] else "weight"
    listed = ", ".join(f"{name}={value}" for name, value in fields.items())
    return f"the {role} record {'A' if structure == A else 'B'}({listed})"
