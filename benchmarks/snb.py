"""The test graph of LDBC's Social Network Benchmark: its tables, its reads and its updates.

`folder` is `snb` among the public graphs. Nothing done with it here is an audited LDBC benchmark.
"""

import gzip
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import ultrashard

READS = [*(f"complex-{n}" for n in range(1, 15)), *(f"short-{n}" for n in range(1, 8))]
WITH_IDS = "Person Forum Message Post Comment Tag TagClass Organisation Place City Country"
INDEXES = [
    *((label, "id") for label in WITH_IDS.split()),
    *(("Person", "firstName"), ("Country", "name"), ("Tag", "name"), ("TagClass", "name")),
]
COLUMN_TYPES = {"ID": pa.int64(), "INT": pa.int64(), "LONG": pa.int64()}  # the rest are text
# The parameters of each update, in the order of its line in the stream.
UPDATE_FIELDS = {
    1: "personId personFirstName personLastName gender birthday creationDate locationIP "
    "browserUsed cityId languages emails tagIds studyAt workAt",
    2: "personId postId creationDate",
    3: "personId commentId creationDate",
    4: "forumId forumTitle creationDate moderatorPersonId tagIds",
    5: "forumId personId joinDate",
    6: "postId imageFile creationDate locationIP browserUsed language content length "
    "authorPersonId forumId countryId tagIds",
    7: "commentId creationDate locationIP browserUsed content length authorPersonId countryId "
    "replyToPostId replyToCommentId tagIds",
    8: "person1Id person2Id creationDate",
}
ROWS_AT_ONCE = 2000
Rows = Iterable[Sequence[Any]]


class Vertices(NamedTuple):
    """Those that have the same labels. `id` is unique among all that have the first."""

    labels: tuple[str, ...]
    properties: pa.Table


class Edges(NamedTuple):
    """The first two columns, `source` and `target`, hold the ids of the ends."""

    label: str
    source_label: str
    target_label: str
    rows: pa.Table


class Case(NamedTuple):
    parameters: dict[str, Any]
    rows: list[list[Any]]


class Read(NamedTuple):
    """A query, and what it returns before any update."""

    name: str
    text: str
    columns: list[str]
    cases: list[Case]
    unordered_lists: list[str]
    ties_in_any_order: bool

    def comparable(self, rows: Rows) -> list[str]:
        """The same for any two right answers. As text, 1 is neither 1.0 nor true."""
        tidy = [
            [
                sorted(value, key=repr) if column in self.unordered_lists else value
                for column, value in zip(self.columns, row, strict=True)
            ]
            for row in rows
        ]
        texts = list(map(repr, tidy))
        return (
            [*(repr(row[-1]) for row in tidy), *sorted(texts)] if self.ties_in_any_order else texts
        )


class Update(NamedTuple):
    time_ms: int
    number: int
    text: str
    parameters: dict[str, Any]


def load(g: ultrashard.Graph, folder: Path) -> None:
    """A vertex's key is its first label and its id, as in `Person:933`."""
    for labels, properties in vertex_tables(folder):
        keyed = properties.append_column("key", _keys(labels[0], properties["id"]))
        g.add_vertices(keyed, labels=labels, key="key")
    for label, source_label, target_label, rows in edge_tables(folder):
        keyed = rows.set_column(0, "source", _keys(source_label, rows["source"]))
        keyed = keyed.set_column(1, "target", _keys(target_label, rows["target"]))
        g.add_edges(keyed, label=label, typed=True)
    for label, name in INDEXES:
        g.create_index(label, name)
    g.compact()


def load_by_statements(session: Any, folder: Path) -> None:
    """Through a session of Neo4j's driver, with the same indexes as `load`."""

    def unwind(text: str, table: pa.Table) -> None:
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = [
                {name: value for name, value in row.items() if value is not None}
                for row in table.slice(start, ROWS_AT_ONCE).to_pylist()
            ]
            session.run(f"UNWIND $rows AS row {text}", rows=rows).consume()

    for labels, properties in vertex_tables(folder):
        unwind(f"CREATE (n:{':'.join(labels)}) SET n = row", properties)
    for label, name in INDEXES:
        session.run(f"CREATE INDEX FOR (n:{label}) ON (n.{name})").consume()
    for label, source, target, rows in edge_tables(folder):
        properties = ", ".join(f"{name}: row.{name}" for name in rows.column_names[2:])
        ends = f"MATCH (a:{source} {{id: row.source}}) MATCH (b:{target} {{id: row.target}})"
        unwind(f"{ends} CREATE (a)-[:{label} {{{properties}}}]->(b)", rows)


def vertex_tables(folder: Path) -> Iterator[Vertices]:
    for _, spaces, table in _files(folder, ends=1):
        if "" in table.column_names:
            for kind in table[""].unique().to_pylist():
                rows = table.filter(pc.equal(table[""], kind)).drop_columns("")
                yield Vertices((*spaces, kind.title()), rows)
        else:
            is_message = spaces[0] in ("Post", "Comment")
            yield Vertices((*spaces, "Message") if is_message else (*spaces,), table)


def edge_tables(folder: Path) -> Iterator[Edges]:
    for name, spaces, table in _files(folder, ends=2):
        label = re.sub("(?=[A-Z])", "_", name.split("_")[1]).upper()
        yield Edges(label, *spaces, table)


def read(folder: Path, name: str) -> Read:
    expected = json.loads((folder / f"expected/interactive-{name}.json").read_bytes())
    return Read(
        name,
        (folder / expected["query"]).read_text(encoding="utf-8"),
        expected["columns"],
        [Case(case["params"], case["rows"]) for case in expected["cases"]],
        expected["unordered_list_columns"],
        expected["ties_in_any_order"],
    )


def updates(folder: Path) -> list[Update]:
    """The streams of people and of forums, as one in order of time."""
    texts = {
        number: (folder / f"queries/interactive-update-{number}.cypher").read_text(encoding="utf-8")
        for number in UPDATE_FIELDS
    }
    stream = []
    for path in sorted(folder.glob("update_streams/*.csv.gz")):
        for line in gzip.decompress(path.read_bytes()).decode().splitlines():
            time_ms, _, kind, *cells = line.split("|")
            named = zip(UPDATE_FIELDS[int(kind)].split(), cells, strict=True)
            parameters = {name: _parameter(name, cell) for name, cell in named}
            stream.append(Update(int(time_ms), int(kind), texts[int(kind)], parameters))
    return sorted(stream, key=lambda update: update.time_ms)


def _parameter(name: str, cell: str) -> Any:
    members = cell.split(";") if cell else []
    if name in ("languages", "emails"):
        return members
    if name == "tagIds":
        return list(map(int, members))
    if name in ("studyAt", "workAt"):
        return [list(map(int, member.split(","))) for member in members]
    return int(cell) if name.endswith(("Id", "Date", "birthday", "length")) else cell


def _files(folder: Path, ends: int) -> Iterator[tuple[str, list[str], pa.Table]]:
    """Each file that has so many columns of ids, and the labels that they belong to."""
    for line in (folder / "headers.txt").read_text(encoding="utf-8").splitlines():
        name, header = line.split()
        if len(spaces := re.findall(r"ID\((\w+)\)", header)) == ends:
            header = header.replace(":START_ID", "source:ID").replace(":END_ID", "target:ID")
            kinds = dict(re.findall(r"(\w*):([A-Z]+(?:\[\])?)", header))
            yield name, spaces, _table(folder / f"{name}_0_0.csv.gz", kinds)


def _table(path: Path, kinds: dict[str, str]) -> pa.Table:
    types = {name: COLUMN_TYPES.get(kind, pa.string()) for name, kind in kinds.items()}
    table = csv.read_csv(
        path,
        csv.ReadOptions(column_names=list(kinds), skip_rows=1),
        csv.ParseOptions(delimiter="|", quote_char=False),
        csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
    )
    for place, (name, kind) in enumerate(kinds.items()):
        if kind.endswith("[]"):
            table = table.set_column(place, name, pc.split_pattern(table[name], ";"))
    return table


def _keys(label: str, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(label, ids.cast(pa.string()), ":")
