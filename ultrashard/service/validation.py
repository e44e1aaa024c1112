"""Checks of what clients send. A server relies on no client to have made them."""

import math
import sys
from collections.abc import Collection
from typing import Any, TypeVar, cast

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import FloatArray, IntArray, contains, distinct, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys, canonical_key, check_text
from ultrashard.columns.properties import Properties
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import Texts, has_text, text_sizes
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.partitioning.presets import PRESETS
from ultrashard.service import writes
from ultrashard.service.indexes import Index
from ultrashard.service.placement import AutoPolicy, RebalanceOptions
from ultrashard.service.value_checks import check_properties

_Choice = TypeVar("_Choice", bound=str)
OBJECTIVES = "edges", "weight", "traffic"
_FEW_ROWS = 96


def choose(what: str, value: str, choices: Collection[_Choice]) -> _Choice:
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InvalidArgumentError(f"{what} must be one of {listed}, not {value!r}")
    return cast(_Choice, value)


def require(condition: Any, complaint: str) -> None:
    if not condition:
        raise InvalidArgumentError(complaint)


def check_graph_name(name: str) -> None:
    require(name and name.isprintable(), f"a graph's name is printable text, not {name!r}")
    check_text("graph name", name, limits.MAX_GRAPH_NAME_BYTES)


def check_shards(shards: IntArray, serving: list[int]) -> None:
    for shard in shards[~contains(ints(sorted(serving)), shards)][:1]:
        gapless = serving[-1] == len(serving) - 1
        listed = f"go from 0 to {serving[-1]}" if gapless else f"are {serving}"
        raise InvalidArgumentError(f"there is no shard {shard} in service: the shards {listed}")


def check_keys(keys: Keys, count: int | None = None) -> None:
    require(count in (None, len(keys)), f"expected {count} keys, not {len(keys)}")
    if keys.texts is not None:
        require(len(keys.texts) == len(keys), "a key column's numbers and texts differ in length")
        _check_sizes("a key", keys.texts, limits.MAX_KEY_BYTES)


def check_options(options: RebalanceOptions) -> None:
    choose("strategy", options.strategy, ("multilevel", "flat", "classic"))
    choose("preset", options.preset, tuple(PRESETS))
    choose("objective", options.objective, OBJECTIVES)
    choose("balance", options.balance, ("both", "vertices", "incidences"))
    require(
        0 <= options.imbalance < math.inf,
        f"imbalance must be 0 or more, not {options.imbalance}: no placement has every shard "
        "below the average",
    )
    for name in ("edge_imbalance", "read_imbalance"):
        slack = getattr(options, name)
        require(slack is None or 0 <= slack < math.inf, f"{name} must be 0 or more, not {slack}")
    moves, rate = options.max_moves, options.moves_per_s
    require(moves is None or moves >= 0, f"max_moves must be 0 or more, not {moves}")
    require(rate is None or 0 < rate < math.inf, f"moves_per_s must be above 0, not {rate}")
    require(options.memory_mib > 0, f"memory_mib must be above 0, not {options.memory_mib}")
    require(options.seed >= 0, f"seed must be 0 or more, not {options.seed}")
    require(
        options.balance != "incidences" or options.strategy == "multilevel",
        "only the multilevel strategy balances by incidences",
    )


def check_policy(policy: AutoPolicy | None) -> None:
    if policy is not None:
        check_options(policy.options)
        for name in ("cut_drift", "load_drift", "interval_s"):
            value = getattr(policy, name)
            require(0 <= value < math.inf, f"{name} must be 0 or more, not {value}")


def check_request_id(request: writes.WriteRequest) -> None:
    require(len(request.request_id) <= 128, "a request id has at most 128 characters")


def check_step(step: writes.Step) -> None:
    match step:
        case writes.Add(fragment):
            check_fragment(fragment)
        case writes.SetWeights(edges, weights):
            require(len(edges) == len(weights), "there must be one weight for each edge")
            _check_weights(weights)
        case writes.RemoveVertices(keys):
            check_keys(keys)
        case writes.UpdateVertices(keys, properties, remove, add_labels, remove_labels):
            check_keys(keys)
            _check_update(properties, len(keys), remove)
            check_labels(add_labels)
            for label in remove_labels:
                check_text("label", label, limits.MAX_LABEL_BYTES)
            for label in set(add_labels).intersection(remove_labels):
                raise InvalidArgumentError(f"the label {label!r} is both added and removed")
        case writes.UpdateEdges(edges, properties, remove):
            _check_update(properties, len(edges), remove)


def check_labels(labels: tuple[str, ...]) -> None:
    """Of one vertex."""
    if len(labels) > limits.MAX_VERTEX_LABELS:
        raise LimitError(f"a vertex can have {limits.MAX_VERTEX_LABELS} labels")
    require(len(set(labels)) == len(labels), "a vertex's labels must be distinct")
    for label in labels:
        check_text("label", label, limits.MAX_LABEL_BYTES)


def check_index(index: Index) -> None:
    require(index.name.isprintable(), f"an index's name is printable text, not {index.name!r:.60}")
    check_text("index name", index.name, limits.MAX_GRAPH_NAME_BYTES)
    check_text("label", index.label, limits.MAX_LABEL_BYTES)
    names = index.properties
    require(0 < len(set(names)) == len(names), "an index needs one or more distinct properties")
    if len(names) > limits.MAX_INDEX_PROPERTIES:
        raise LimitError(f"an index can have {limits.MAX_INDEX_PROPERTIES} properties")
    for name in names:
        check_text("an indexed property's name", name, limits.MAX_KEY_BYTES)


def _check_update(properties: Properties | None, count: int, remove: tuple[str, ...]) -> None:
    check_properties(properties, count, limits.MAX_PROPERTIES_BYTES)
    if properties is not None and remove and (both := properties.only(remove)) is not None:
        for name in (name for row in both.to_dicts() for name in row):
            raise InvalidArgumentError(f"the property {name!r:.60} is both set and removed")


def check_fragment(fragment: Fragment, *, merged: bool = False) -> None:
    """With `merged`, a row has the properties of many writes, and no limit on their size."""
    keys, vertices, edges = fragment.keys, fragment.vertices, fragment.edges
    if _is_a_few_sound_edges(fragment):
        return
    check_keys(keys)
    _check_distinct_and_canonical(keys)
    for label in fragment.labels:
        check_text("label", label, limits.MAX_LABEL_BYTES)
    for each in fragment.label_sets:
        check_labels(each.names)
    _check_numbers("vertex", vertices.ids, len(keys))
    for rows in (vertices, edges):
        require(len(rows.labels) == len(rows), "there must be one label for each row")
        sets = len(fragment.label_sets) if rows is vertices else 0
        _check_numbers("label", rows.labels + sets, len(fragment.labels) + 1 + sets)
        limit_bytes = sys.maxsize if merged else limits.MAX_PROPERTIES_BYTES
        check_properties(rows.properties, len(rows), limit_bytes)
    _check_edges(edges, len(keys))


def _is_a_few_sound_edges(fragment: Fragment) -> bool:
    """Passes the commonest write without NumPy's cost for each call. It judges nothing else."""
    keys, vertices, edges = fragment.keys, fragment.vertices, fragment.edges
    count, key_count = len(edges.ids), len(keys.numbers)
    if count + key_count > _FEW_ROWS or not edges.plain or fragment.label_sets:
        return False
    if len(vertices.ids) or len(vertices.labels) or vertices.properties is not None:
        return False
    sources, targets = edges.sources.vertices.tolist(), edges.targets.vertices.tolist()
    weights, labels = edges.weights.tolist(), edges.labels.tolist()
    if not len(sources) == len(targets) == len(weights) == len(labels) == len(edges.directed):
        return False
    if not 0 < count == len(sources) or not all(map(math.isfinite, weights)):
        return False
    if min(sources + targets + labels) < 0 or max(sources + targets) >= key_count:
        return False
    if max(labels) > len(fragment.labels) or not _are_sound(keys):
        return False
    for label in fragment.labels:
        check_text("label", label, limits.MAX_LABEL_BYTES)
    return edges.properties is None


def _are_sound(keys: Keys) -> bool:
    if keys.texts is None:
        return len(set(keys.numbers.tolist())) == len(keys.numbers)
    if len(keys.texts) != len(keys) or keys.texts.nbytes > limits.MAX_KEY_BYTES:
        return False
    listed = keys.to_list()
    return len(set(listed)) == len(listed) and listed == list(map(canonical_key, listed))


def _check_distinct_and_canonical(keys: Keys) -> None:
    numbers = keys.numbers[~has_text(keys.texts, len(keys))]
    require(len(distinct(numbers)) == len(numbers), "a fragment's keys must be distinct")
    if keys.texts is not None:
        texts = keys.texts.drop_null()
        require(len(texts.unique()) == len(texts), "a fragment's keys must be distinct")
        canonical = has_text(Keys.from_arrow(texts).texts, len(texts))
        require(canonical.all(), "a key that spells an integer must be sent as a number")


def _check_edges(edges: Edges, key_count: int) -> None:
    columns = (edges.sources, edges.targets, edges.weights, edges.directed)
    for side in (edges.sources, edges.targets):
        _check_side(side, key_count)
    require(all(len(column) == len(edges) for column in columns), "edge columns differ in length")
    _check_weights(edges.weights)
    if edges.plain:
        return
    sources, targets = edges.sources.counts(), edges.targets.counts()
    require(sources.all(), "an edge needs at least one source")
    require(targets[edges.directed].all(), "a directed edge needs at least one target")
    require(
        (edges.directed | (targets == 0) | (sources * targets == 1)).all(),
        "an undirected hyperedge has sources only",
    )
    largest = int((sources + targets).max(initial=0))
    if largest > limits.MAX_HYPEREDGE_MEMBERS:
        raise LimitError(
            f"a hyperedge has {largest:,} members; the limit is {limits.MAX_HYPEREDGE_MEMBERS:,}"
        )


def _check_side(side: Side, key_count: int) -> None:
    _check_numbers("vertex", side.vertices, key_count)
    if (offsets := side.offsets) is not None:
        bounded = len(offsets) and offsets[0] == 0 and offsets[-1] == len(side.vertices)
        require(bounded and (np.diff(offsets) >= 0).all(), "a side's offsets are malformed")
        pins = side.rows() * key_count + side.vertices
        require(len(distinct(pins)) == len(pins), "the members of an edge's side must be distinct")


def _check_numbers(what: str, numbers: IntArray, bound: int) -> None:
    require(
        not len(numbers) or numbers.view(np.uint64).max() < bound,
        f"a {what} number is outside its table",
    )


def _check_weights(weights: FloatArray) -> None:
    finite = np.isfinite(weights)
    if not finite.all():
        raise InvalidArgumentError(f"a weight must be a finite number, not {weights[~finite][0]}")


def _check_sizes(what: str, texts: Texts, limit_bytes: int) -> None:
    largest = int(text_sizes(texts, len(texts)).max(initial=0))
    if largest > limit_bytes:
        raise LimitError(f"{what} has {largest:,} bytes; the limit is {limit_bytes:,}")
