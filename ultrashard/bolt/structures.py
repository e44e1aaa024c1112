"""Temporal values, nodes, relationships and paths as Bolt's structures.

An entity shows what a statement would see of it: its ids are those of `id()` and `elementId()`, and
its properties those of `properties()`, so without `_key` and `_weight`.
"""

from typing import Any

from ultrashard.bolt.packstream import (
    Packer,
    ProtocolError,
    list_head,
    pack_integer,
    pack_text,
    structure,
)
from ultrashard.columns.temporal import NANOSECONDS, Date, DateTime, Duration, Time
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.cypher.values.temporal import zones
from ultrashard.errors import InvalidArgumentError

_NODE, _RELATIONSHIP, _UNBOUND_RELATIONSHIP, _PATH = b"NRrP"
_DATE, _TIME, _LOCAL_TIME, _LOCAL_MOMENT, _DURATION = b"DTtdE"
_OFFSET_MOMENT, _ZONED_MOMENT = b"Ii"  # whose seconds are in UTC
_OLD_OFFSET_MOMENT, _OLD_ZONED_MOMENT = b"Ff"  # and by the local clock
_FIELDS: dict[int, tuple[type, ...]] = {
    _DATE: (int,),
    _TIME: (int, int),
    _LOCAL_TIME: (int,),
    _LOCAL_MOMENT: (int, int),
    _DURATION: (int, int, int, int),
    **dict.fromkeys((_OFFSET_MOMENT, _OLD_OFFSET_MOMENT), (int, int, int)),
    **dict.fromkeys((_ZONED_MOMENT, _OLD_ZONED_MOMENT), (int, int, str)),
}
_REFUSED = {
    **dict.fromkeys(b"XY", "a point: the store has no spatial types"),
    **dict.fromkeys(b"NRrP", "a node, a relationship or a path: pass its id"),
}


def revive(tag: int, fields: list[Any]) -> Date | Time | DateTime | Duration:
    """The value of a structure that a client sent."""
    if tag in _REFUSED:
        raise InvalidArgumentError(f"a parameter cannot be {_REFUSED[tag]}")
    if tuple(map(type, fields)) != _FIELDS.get(tag):
        raise ProtocolError(f"no structure has the tag {tag:#04x} and those fields")
    if tag == _DATE:
        return Date.from_days(*fields)
    if tag in (_TIME, _LOCAL_TIME):
        return Time.from_nanoseconds(*fields)
    if tag == _DURATION:
        return Duration(*fields)
    nanoseconds, zone = fields[0] * NANOSECONDS + fields[1], (*fields, None)[2]
    if tag in (_OLD_OFFSET_MOMENT, _OLD_ZONED_MOMENT):
        local = DateTime.from_nanoseconds(nanoseconds)
        return zones.at_clock(local.date, local.time, zone)
    return zones.at_instant(nanoseconds, zone)


class ValuePacker(Packer):
    """Packs any value of a result, for one connection.

    A hyperedge or an undirected edge does not say which keys its two matched ends have. Those come
    from `end_keys`, and the ids that it lacks are put in `unknown_ends`.
    """

    def __init__(self, element_ids: bool, utc: bool) -> None:
        super().__init__()
        self.end_keys: dict[int, str] = {}
        self.unknown_ends: set[int] = set()
        self._element_ids = element_ids
        self._utc = utc
        self.by_type |= {
            Date: lambda date: _of_integers(_DATE, date.days),
            Time: _time,
            DateTime: self._moment,
            Duration: lambda d: _of_integers(_DURATION, d.months, d.days, d.seconds, d.nanoseconds),
            WholeNode: self._node,
            WholeRelationship: self._relationship,
            Path: self._path,
        }

    def _moment(self, moment: DateTime) -> bytes:
        seconds, nanoseconds = divmod(moment.nanoseconds, NANOSECONDS)
        if (offset_s := moment.time.offset_s) is None:
            return _of_integers(_LOCAL_MOMENT, seconds, nanoseconds)
        if self._utc:
            tag = _ZONED_MOMENT if moment.zone else _OFFSET_MOMENT
        else:
            tag = _OLD_ZONED_MOMENT if moment.zone else _OLD_OFFSET_MOMENT
            seconds += offset_s
        zone = self.pack(moment.zone or offset_s)
        return structure(tag, pack_integer(seconds), pack_integer(nanoseconds), zone)

    def _node(self, node: WholeNode) -> bytes:
        fields = pack_integer(node.id), self._list(node.labels), self._map(node.properties)
        if self._element_ids:
            return structure(_NODE, *fields, pack_text(str(node.key)))
        return structure(_NODE, *fields)

    def _relationship(self, edge: WholeRelationship) -> bytes:
        fields = [*map(pack_integer, (edge.id, edge.start_id, edge.end_id))]
        fields += pack_text(edge.type or ""), self._map(edge.properties)
        if self._element_ids:
            if edge.directed and len(edge.sources) == len(edge.targets) == 1:
                ends = str(edge.sources[0]), str(edge.targets[0])
            else:
                ends = self._end_key(edge.start_id), self._end_key(edge.end_id)
            fields += map(pack_text, (str(edge.id), *ends))
        return structure(_RELATIONSHIP, *fields)

    def _end_key(self, node_id: int) -> str:
        if node_id not in self.end_keys:
            self.unknown_ends.add(node_id)
        return self.end_keys.get(node_id, f"deleted:{node_id}")

    def _path(self, path: Path) -> bytes:
        """Each node once, and for each hop its relationship, signed by direction, and its end."""
        nodes = {node.id: node for node in path.nodes}
        places = {node_id: place for place, node_id in enumerate(nodes)}
        edges, hops = [], list[int]()
        for edge, near, far in zip(path.relationships, path.nodes, path.nodes[1:], strict=False):
            fields = [
                edge.id,
                edge.type or "",
                edge.properties,
                *[str(edge.id)] * self._element_ids,
            ]
            edges.append(structure(_UNBOUND_RELATIONSHIP, *map(self.pack, fields)))
            hops += len(edges) if edge.start_id == near.id else -len(edges), places[far.id]
        packed_edges = list_head(len(edges)) + b"".join(edges)
        return structure(_PATH, self._list([*nodes.values()]), packed_edges, self._list(hops))


def _time(time: Time) -> bytes:
    if time.offset_s is None:
        return _of_integers(_LOCAL_TIME, time.nanoseconds)
    return _of_integers(_TIME, time.nanoseconds, time.offset_s)


def _of_integers(tag: int, *numbers: int) -> bytes:
    return structure(tag, *map(pack_integer, numbers))
