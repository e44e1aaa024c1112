"""Reads JSON that lists nodes and links: that of networkx, D3, vis.js, graphology and JGF."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import EDGE_KEY, are_own_keys, unescaped
from ultrashard.formats.documents.json_text import whole_value
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

Record: TypeAlias = dict[str, Any]

NODE_FIELDS = ("id",)
LINK_FIELDS = ("source", "target", "key")
NODE_LISTS = ("nodes", "vertices")
LINK_LISTS = ("links", "edges", "relationships")
ENDS = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("Source", "Target")),
    *(("startNode", "endNode"), ("_outV", "_inV"), ("v", "w")),
)
_NESTED = ("attributes", "metadata", "properties")
_ID_LIKE = re.compile(r"(?:.*_)?(?i:id|key|node|index)|.*I[dD]")


@dataclass(frozen=True, slots=True)
class Network:
    """Flat records. Each link has a `source` and a `target`."""

    nodes: list[Record]
    links: list[Record]
    directed: bool
    multigraph: bool = False  # a link's `key` tells it from its parallels
    may_count: bool = True  # an end may be a place in the list of nodes
    by_networkx: bool = False


def read_node_link(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    return read_network(source, options, meter, _network)


def read_network(
    source: Source, options: Options, meter: Meter, unpack: Callable[[Any], Network]
) -> Part:
    """Such JSON is often one line, so a fault names the node or the link, counted from 1."""
    document, assembly = whole_value(source, meter, options.typed), Assembly.of(options)
    try:
        network = unpack(document)
        _add_network(source, network, assembly)
        return assembly.finish(network.directed)
    except REFUSALS as error:
        raise source.error(None, str(error)) from None


def direction_of(document: Record) -> bool:
    if not isinstance(directed := document.get("directed", True), bool | int):
        raise InvalidArgumentError(f"'directed' is true or false, not {directed!r:.60}")
    return bool(directed)


@contextmanager
def naming(kind: str, number: int) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise type(error)(f"{kind} {number}: {error}") from None


def _network(document: Any) -> Network:
    document = _unwrapped(document)
    by_networkx, settings = "multigraph" in document, document.get("options")
    directed = direction_of(document)
    if isinstance(settings, dict):
        directed &= settings.get("type") != "undirected" and settings.get("directed") is not False
    nodes = [_node(entry) for entry in _entries(document, NODE_LISTS)]
    if "adjacency" in document:
        entries = list(_adjacent(nodes, document["adjacency"], directed))
    else:
        entries = _entries(document, LINK_LISTS)
        _refuse_unread_links(document)
    links = []
    for number, entry in enumerate(entries, 1):
        with naming("link", number):
            links.append(_link(entry))
    if not by_networkx:  # whose attributes are its user's, whatever their names
        nodes, links = list(map(_flat, nodes)), [_plain_link(_flat(link)) for link in links]
    return Network(nodes, links, directed, bool(document.get("multigraph")), True, by_networkx)


def _unwrapped(document: Any) -> Record:
    if isinstance(document, list):
        return {"links": document}
    while isinstance(document, dict):
        if any(name in document for name in (*NODE_LISTS, *LINK_LISTS)):
            return document
        if isinstance(graphs := document.get("graphs"), list) and len(graphs) > 1:
            raise InvalidArgumentError(f"there are {len(graphs):,} graphs; keep one to a file")
        inner = document.get("graph", document.get("data"))
        document = graphs[0] if isinstance(graphs, list) and graphs else inner
    raise InvalidArgumentError("there is no list of 'nodes', 'links' or 'edges'")


def _entries(document: Record, names: tuple[str, ...]) -> list[Any]:
    """An object of records has their ids as its names."""
    present = [name for name in names if document.get(name)]
    if len(present) > 1:
        raise InvalidArgumentError(f"there are both {present[0]!r} and {present[1]!r}; keep one")
    entries = document[present[0]] if present else []
    if isinstance(entries, dict) and all(isinstance(each, dict) for each in entries.values()):
        return [entry | {"id": name} for name, entry in entries.items()]
    if not isinstance(entries, list):
        raise InvalidArgumentError(f"{present[0]!r} must be a list, not {entries!r:.60}")
    return entries


def _refuse_unread_links(document: Record) -> None:
    """Where no list has a name that links usually have, any other list of records may be theirs."""
    has_links = any(name in document for name in LINK_LISTS)
    for name, value in document.items():
        is_listed = isinstance(value, list) and value and isinstance(value[0], dict | list)
        if is_listed and name == "hyperedges":
            raise InvalidArgumentError("'hyperedges' are not read from node-link JSON")
        if is_listed and not has_links and name not in (*NODE_LISTS, "graph"):
            raise InvalidArgumentError(
                f"{name!r:.60} is not read; name it 'links', or add an empty list of them"
            )


def _node(entry: Any) -> Record:
    return entry if isinstance(entry, dict) else {"id": entry}


def _link(entry: Any) -> Record:
    if isinstance(entry, list) and len(entry) in (2, 3):
        extra = entry[2] if entry[2:] else {}
        extra = extra if isinstance(extra, dict) else {"weight": extra}
        return extra | {"source": entry[0], "target": entry[1]}
    for source, target in ENDS if isinstance(entry, dict) else ():
        if source in entry and target in entry:
            ends = {"source": entry.pop(source), "target": entry.pop(target)}
            return {**entry, **ends}
    raise InvalidArgumentError(f"expected a 'source' and a 'target' in {entry!r:.60}")


def _adjacent(nodes: list[Record], lists: Any, directed: bool) -> Iterator[Record]:
    """The links of networkx's `adjacency_data`, which lists an undirected one at both ends."""
    if not isinstance(lists, list) or len(lists) != len(nodes):
        raise InvalidArgumentError("'adjacency' must have a list for each node")
    done: set[Any] = set()
    for node, neighbours in zip(nodes, lists, strict=True):
        if not isinstance(neighbours, list):
            raise InvalidArgumentError(f"'adjacency' must hold lists, not {neighbours!r:.60}")
        for link in map(_node, neighbours):
            target = link.pop("id", None)
            if directed or _key(target) not in done:
                yield link | {"source": node.get("id"), "target": target}
        done.add(_key(node.get("id")))


def _flat(record: Record) -> Record:
    for name in _NESTED:
        if isinstance(inner := record.get(name), dict) and not inner.keys() & record.keys():
            del record[name]
            record |= inner
    return record


def _plain_link(link: Record) -> Record:
    """With the direction and the label that JGF and graphology have their own names for."""
    if link.get("undirected") is True or link.get("directed") is False:
        link["undirected"] = "edge"
        link.pop("directed", None)
    if "relation" in link and "label" not in link:
        link["label"] = link.pop("relation")
    return link


def _add_network(source: Source, network: Network, assembly: Assembly) -> None:
    links = network.links
    field, keys, ends = _resolved(source, network)
    for number, (key, node) in enumerate(zip(keys, network.nodes, strict=True), 1):
        with naming("node", number):
            node.pop(field, None)
            assembly.add_vertex(key, unescaped(node, NODE_FIELDS))
    pairs = list(zip(ends[::2], ends[1::2], strict=True))
    keyed = network.multigraph and are_own_keys(
        (*pair, link["key"]) for pair, link in zip(pairs, links, strict=True) if "key" in link
    )
    for number, ((tail, head), link) in enumerate(zip(pairs, links, strict=True), 1):
        if network.multigraph and (key := link.pop("key", None)) is not None and keyed:
            link.setdefault(EDGE_KEY, key)
        directed = network.directed or (not network.by_networkx and link.get("directed") is True)
        if link.get("undirected") == "edge":
            directed = False
            del link["undirected"]
        with naming("link", number):
            assembly.add_edge([tail], [head], directed, unescaped(link, LINK_FIELDS))


def _resolved(source: Source, network: Network) -> tuple[str, list[Any], list[Any]]:
    """The field that holds the keys, those of the nodes, and the two of each link.

    An end is a node's `id`, another field of it, or its place in the list: the first that fits all.
    """
    nodes = network.nodes
    given = [link.pop(name) for link in network.links for name in ("source", "target")]
    fields = sorted(nodes[0] if nodes else (), key=lambda name: (name != "id", name != "name"))
    columns = {name: [_key(node.get(name)) for node in nodes] for name in fields}
    columns = {name: keys for name, keys in columns.items() if None not in keys}
    ends = [_key(_end_of(end) if isinstance(end, dict) else end) for end in given]
    named = {str(end) for end in ends}
    counts = bool(ends) and network.may_count
    counts = counts and all(type(end) is int and 0 <= end < len(nodes) for end in ends)
    for name, keys in columns.items():
        texts = set(map(str, keys))
        could_be_key = name == "id" or len(texts) == len(keys)
        if not _ID_LIKE.fullmatch(name) and (counts or not ends):
            could_be_key = False
        if could_be_key and named <= texts:
            if counts and not network.by_networkx and any(str(keys[e]) != str(e) for e in ends):
                guess = f"are read as the nodes' {name!r}, not as places in their list"
                source.warn(None, f"the ends of links {guess}")
            return name, keys, ends
    keys = columns.get("id", list(range(len(nodes))))
    if counts:
        if "id" in columns and named & set(map(str, keys)):
            guess = "so all are read as places in the list of nodes"
            source.warn(None, f"some ends of links are no node's 'id', {guess}")
        return "id" if "id" in columns else "", keys, [keys[end] for end in ends]
    field = next((name for name in ("id", "key", "name") if name in columns), "")
    if not field and ((ends and nodes) or any("id" in node for node in nodes)):
        number = next(n for n, node in enumerate(nodes, 1) if node.get("id") is None)
        raise InvalidArgumentError(f"node {number} has no 'id', nor a field that the links name")
    keys = columns.get(field, keys)
    if nodes and (missing := named - set(map(str, keys))):
        created = f"{len(missing):,}, such as {min(missing)!r:.60}"
        source.warn(None, f"ends that are no node's {field!r} were created: {created}")
    return field, keys, ends


def _end_of(node: Record) -> Any:
    """A layout of D3 replaces each end by the node itself."""
    return next((node[name] for name in ("id", "index", "name") if name in node), None)


def _key(value: Any) -> Any:
    """A node of networkx may be a tuple or a float. Its key is its JSON text."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    if isinstance(value, list | dict | float | bool):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return value
