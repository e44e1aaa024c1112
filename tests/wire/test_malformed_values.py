"""A server refuses malformed values before the journal, and can read whatever it accepts."""

import contextlib
import random

import grpc
import pytest

import ultrashard
from tests.support.values import ALIKE, VALUES, as_columns, random_rows
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import LabelSet
from ultrashard.columns.properties import concatenate_properties, from_dicts, from_documents
from ultrashard.columns.rows import Vertices
from ultrashard.columns.typed import KINDS
from ultrashard.columns.values import dump_value
from ultrashard.service import writes
from ultrashard.v1 import store_pb2
from ultrashard.wire.codec import Codec

pytestmark = pytest.mark.long

CODEC = Codec(writes.WriteRequest, store_pb2.WriteRequest.DESCRIPTOR)
ROWS = 12
KEYS = Keys.from_list(list(range(ROWS)))
REFUSALS = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED
DOCUMENTS = [
    *("", "!", "[]", "null", '{"a":NaN}', '{"a":1e999}', '{"a":"\\ud800"}', '{"a":1} x', "![]"),
    *('![{"a":1},null]', '![{"a":1},{"b":"date"}]', '![{"a":1},{"a":"date"}]', '!["1","float"]'),
    *('![{"a":"1"},{"a":"set"}]', '![{"a":[]},{"a":{"0":"float"}}]', '![{"a":"?"},{"a":"bytes"}]'),
    *('![{"a":"2023-02-29"},{"a":"date"}]', '![{"a":"24:00"},{"a":"time"}]'),
    '![{"a":"2020-01-01T00:00Z[../etc]"},{"a":"datetime"}]',
    '![{"a":"P9999999999999999999Y"},{"a":"duration"}]',
    '{"a":' + "9" * 5000 + "}",
    '{"a":' + "[" * 64 + "]" * 64 + "}",
    '{"a":' + "[" * 800 + "]" * 800 + ',"a":1}',
    '{"a":' + "[" * 100_000,
]
NUMBERS = [0, 1, 2, -1, 3, 8, ROWS, 2**31 - 1, 2**62, -(2**63)]
WORDS = [*KINDS, "", "a", "A", "=", "<", "prefix", "+01:00", "+25:00", "Europe/Oslo", "x" * 300]


class Raw:
    """Sends messages as they are, to a graph that has a vertex for each of `KEYS`."""

    def __init__(self, db, channel):
        self.db, self.g, self._channel = db, db.graph("raw"), channel
        self.g.add_edges([(key, (key + 1) % ROWS) for key in range(ROWS)], label="A")
        for of_edges in (False, True):
            self.g.create_index("A", ["a", "b"], of_edges=of_edges)

    def request(self, step):
        return store_pb2.WriteRequest.FromString(CODEC.encode(writes.WriteRequest("raw", (step,))))

    def accepts(self, message):
        position, data = self.db.status().position, message.SerializeToString()
        try:
            if isinstance(message, store_pb2.FindQuery):
                list(self._channel.unary_stream("/ultrashard.v1.Store/Find")(data))
            else:
                self._channel.unary_unary("/ultrashard.v1.Store/Write")(data)
        except grpc.RpcError as error:
            assert error.code() in (*REFUSALS, grpc.StatusCode.NOT_FOUND), (error, message)
            assert self.db.status().position == position
            return False
        return True


@pytest.fixture
def raw(cluster):
    with (
        ultrashard.connect(cluster.url) as db,
        grpc.insecure_channel(cluster.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        try:
            yield (sender := Raw(db, channel))
            sender.g.check()
            assert db.status().healthy
        finally:
            db.drop_graph("raw")


def addition(properties):
    vertices = Vertices(KEYS.numbers, KEYS.numbers % 3 - 1, properties)
    return writes.Add(Fragment(KEYS, vertices, labels=("A",), label_sets=(LabelSet(("B", "A")),)))


def steps_with(properties):
    return [
        addition(properties),
        writes.UpdateVertices(KEYS, properties, ("z",), ("C",), ("B",)),
        writes.UpdateEdges(ints(range(1, ROWS + 1)), properties, ("z",)),
    ]


def test_malformed_documents_are_refused_wherever_they_stand(raw):
    for number, text in enumerate(DOCUMENTS):
        step = steps_with(from_documents([text] * ROWS))[number % 3]
        assert not raw.accepts(raw.request(step)), text[:80]
        if text not in ("[]", "null", '!["1","float"]'):
            condition = {"name": "a", "test": "=", "value": text}
            assert not raw.accepts(store_pb2.FindQuery(graph="raw", conditions=[condition]))


@pytest.mark.parametrize(
    "column",
    [
        {"kind": "set"},
        {"kind": "integer", "zone": "1 junk"},
        {"kind": "integer", "name": "n" * 2**20},
        {"kind": "instant"},
        {"kind": "instant", "zone": "+24:00"},
        {"kind": "date"},
        {"kind": "boolean"},
        {"kind": "float"},
        {"kind": "integer", "present": {"data": b"\1"}},
        {"kind": "text", "sizes": {"width": 1, "data": b"\1" * ROWS}, "data": b"\xff" * ROWS},
        {"kind": "bytes", "sizes": {"width": 1, "data": b"\2\xff" * (ROWS // 2)}, "data": bytes(9)},
        {"kind": "any", "sizes": {"width": 1, "data": b"\1" * ROWS}, "data": b"!" * ROWS},
    ],
    ids=lambda column: column["kind"],
)
def test_a_malformed_column_is_refused(raw, column):
    numbers = {"width": 4, "data": b"\x7f" * 4, "repeat": ROWS}
    message = raw.request(addition(None))
    blocks = message.steps[0].add.fragment.vertices.property_blocks
    blocks.count = ROWS
    blocks.blocks.add().columns.add(kind="integer", numbers=numbers)
    assert raw.accepts(message)
    blocks.blocks[0].columns.add(**{"name": "a", "numbers": numbers} | column)
    assert not raw.accepts(message)


def test_repeated_columns_cannot_fill_the_memory(raw):
    message = raw.request(addition(None))
    block = message.steps[0].add.fragment.vertices.property_blocks.blocks.add()
    for name in "abcdefghi":
        block.columns.add(name=name, kind="integer", numbers={"data": bytes(8), "repeat": 2**24})
    with pytest.raises(ultrashard.InvalidArgumentError, match="fit a message together"):
        CODEC.decode(message.SerializeToString())
    assert not raw.accepts(message)


def places(message):
    """Every field that has a value, or could beside one that has."""
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type is None or field.is_repeated:
            yield message, field
        if field.message_type is not None and (field.is_repeated or message.HasField(field.name)):
            for inner in value if field.is_repeated else [value]:
                yield from places(inner)


def mutate(rng, root):
    message, field = rng.choice([p for p in places(root) if p[1].name not in ("graph", "steps")])
    value = getattr(message, field.name)
    if field.is_repeated:
        if value and rng.random() < 0.5:
            del value[rng.randrange(len(value))]
        elif value:
            value.append(value[0] if field.message_type else rng.choice(WORDS))
    elif isinstance(value, bytes):
        at = rng.randrange(len(value) + 1)
        changed = (
            value[:at] + rng.choice([b"", b"\0", b"\xff", b"\x7f", b"1", b'"']) + value[at + 1 :]
        )
        setattr(message, field.name, changed)
    elif isinstance(value, str):
        setattr(message, field.name, rng.choice(WORDS))
    elif isinstance(value, bool):
        setattr(message, field.name, not value)
    else:
        with contextlib.suppress(ValueError):  # the field is too narrow for it
            setattr(message, field.name, rng.choice(NUMBERS))


@pytest.mark.parametrize("count", [12, pytest.param(150, marks=pytest.mark.long)])
def test_a_damaged_write_is_refused_or_can_be_read(raw, count):
    rng, verdicts = random.Random(count), set()
    for _ in range(count):
        parts = [hold(random_rows(rng, 6)) for hold in (as_columns, from_dicts)]
        message = raw.request(rng.choice(steps_with(concatenate_properties(parts, [6, 6]))))
        mutate(rng, message)
        verdicts.add(accepted := raw.accepts(message))
        if accepted:
            assert len(list(raw.g.edges())) == ROWS <= len(list(raw.g.vertices()))
            list(raw.g.vertices("A", {"a": rng.choice(ALIKE["integer"])}))
        condition = {"name": "a", "test": rng.choice(["=", "<=", "prefix"])}
        condition["value"] = dump_value(rng.choice(VALUES))
        mutate(rng, query := store_pb2.FindQuery(graph="raw", label="A", conditions=[condition]))
        raw.accepts(query)
    assert verdicts == {False, True}
