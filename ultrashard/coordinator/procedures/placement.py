"""The procedures that inspect a placement, and those that change it."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from ultrashard.columns.arrays import distinct
from ultrashard.columns.keys import Keys, canonical_key
from ultrashard.coordinator.procedures.calls import (
    OPTIONS,
    MasterProcedure,
    chosen,
    graph_of,
    master_of,
)
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.values.entities import HOME_MASK, Node
from ultrashard.cypher.values.failures import wrong_type
from ultrashard.errors import CancelledError, QueryTimeoutError
from ultrashard.service import placement

_Rows = Iterator[tuple[Any, ...]]
_MOVED_AT_ONCE = 2**14  # between two looks at the time
_DEFAULTS = placement.RebalanceOptions()
_REBALANCING = (  # in the order of `RebalanceOptions`
    Field("strategy", "STRING", _DEFAULTS.strategy),
    Field("preset", "STRING", _DEFAULTS.preset),
    Field("objective", "STRING", _DEFAULTS.objective),
    Field("balance", "STRING", _DEFAULTS.balance),
    Field("imbalance", "FLOAT", _DEFAULTS.imbalance),
    Field("maxMoves", "INTEGER", None),
    Field("movesPerSecond", "FLOAT", None),
    Field("memoryMib", "INTEGER", _DEFAULTS.memory_mib),
    Field("seed", "INTEGER", _DEFAULTS.seed),
    Field("edgeImbalance", "FLOAT", placement.EDGE_IMBALANCE),
    Field("readImbalance", "FLOAT", placement.READ_IMBALANCE),
)


def _shard_of(_: Execution, node: Node | None) -> _Rows:
    yield (node and node.reference & HOME_MASK,)


def _stats(execution: Execution) -> _Rows:
    view = (graph := graph_of(execution)).view()
    graph.query.note_whole_graph()
    values = astuple(master_of(execution).stats_of(view))
    yield tuple(list(value) if isinstance(value, tuple) else value for value in values)


def _move(execution: Execution, given: Any, shard: int | None) -> _Rows:
    """Nothing moves if a key or the shard is unknown. The moves themselves commit in batches."""
    if shard is None:
        raise wrong_type("the argument shard of ultrashard.move", "INTEGER", shard)
    directory = graph_of(execution).view().directory
    listed = given if type(given) is list else [given]
    for each in listed:
        if type(each) not in (int, str):
            raise wrong_type("ultrashard.move", "a key or a list of keys", each)
    wanted = distinct(directory.require(Keys.from_list(list(map(canonical_key, listed)))))
    moved = 0
    for start in range(0, len(wanted), _MOVED_AT_ONCE):
        execution.check()
        keys = directory.keys_of(wanted[start : start + _MOVED_AT_ONCE])
        moves = placement.Placement(keys, np.full(len(keys), shard))
        moved += master_of(execution).move(placement.MoveRequest(directory.name, moves)).vertices
    yield (moved,)


def _rebalance(execution: Execution, options: Mapping[str, Any] | None) -> _Rows:
    """One that runs out of time, or whose caller leaves, is cancelled."""
    *settings, dry_run = chosen(options, *_REBALANCING, Field("dryRun", "BOOLEAN", False))
    master, name = master_of(execution), graph_of(execution).view().directory.name
    request = placement.RebalanceRequest(name, placement.RebalanceOptions(*settings), dry_run)
    try:
        for last in master.rebalance(request):
            if last.phase != "done":
                execution.check()
    except (QueryTimeoutError, CancelledError):
        master.cancel_rebalance(placement.Cancellation(name, undo=True))
        raise
    cuts, moved = (last.cut_before, last.cut_after), last.planned if dry_run else last.moved
    loads = last.max_load, last.max_edge_load, last.max_read_load
    yield *map(float, cuts), moved, *loads, last.cancelled, last.note


_SHARD, _MOVED = Field("shard", "INTEGER"), Field("moved", "INTEGER")
_MAX_LOAD, _MAX_EDGE_LOAD = Field("maxLoad", "FLOAT"), Field("maxEdgeLoad", "FLOAT")
PROCEDURES = (
    Procedure(
        "ultrashard.shardOf", (Field("node", "NODE"),), (_SHARD,), _shard_of, "A node's shard."
    ),
    MasterProcedure(
        "ultrashard.stats",
        (),
        (
            Field("vertices", "INTEGER"),
            Field("edges", "INTEGER"),
            Field("cutEdges", "INTEGER"),
            Field("cutRatio", "FLOAT"),
            _MAX_LOAD,
            Field("shardSizes", "LIST"),
            Field("connectivity", "INTEGER"),
            Field("cutWeight", "FLOAT"),
            Field("shardIncidences", "LIST"),
            _MAX_EDGE_LOAD,
        ),
        _stats,
        "The graph's size, its cut and its load.",
    ),
    MasterProcedure(
        "ultrashard.move",
        (Field("keys"), _SHARD),
        (_MOVED,),
        _move,
        "Puts the node with a key, or those with a list of keys, on a shard.",
        writes=True,
    ),
    MasterProcedure(
        "ultrashard.rebalance",
        (OPTIONS,),
        (
            Field("cutBefore", "FLOAT"),
            Field("cutAfter", "FLOAT"),
            _MOVED,
            _MAX_LOAD,
            _MAX_EDGE_LOAD,
            Field("maxReadLoad", "FLOAT"),
            Field("cancelled", "BOOLEAN"),
            Field("note", "STRING"),
        ),
        _rebalance,
        "Moves nodes so that fewer relationships are cut.",
        writes=True,
    ),
)
