"""Published graphs load with their published counts."""

import csv

import pytest

from ultrashard.columns.fragment import merge_fragments
from ultrashard.errors import FormatError
from ultrashard.formats import read_graph


def catalogue(data_folder, *prefixes):
    with (data_folder / "SOURCES.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    rows = [row for row in rows if row["file"].startswith(prefixes)]
    assert rows
    return rows


def counts(path, **options):
    graph = merge_fragments(list(read_graph(path, **options)))
    return len(graph.keys), len(graph.edges)


@pytest.mark.parametrize("prefix", ["social/", "mesh/", "subgraph/c3", "formats/foodweb"])
def test_counts(data_folder, prefix):
    for row in catalogue(data_folder, prefix):
        assert counts(data_folder / row["file"]) == (int(row["vertices"]), int(row["edges"])), row


def test_vertex_files(data_folder):
    edges, vertices = (
        data_folder / f"road/air-routes-latest-{part}.csv" for part in ("edges", "nodes")
    )
    assert counts(edges, vertices=vertices) == (3749, 57645)
    example = data_folder / "graphalytics/example/example-directed"
    assert counts(example.with_suffix(".e"), vertices=example.with_suffix(".v")) == (10, 17)


def test_content_alone_tells_the_format(data_folder, write):
    for row in catalogue(data_folder, "mesh/", "social/PGP"):
        assert read_graph(write((data_folder / row["file"]).read_bytes(), "g")).format == "metis"
    for row in catalogue(data_folder, "hyper/ibm", "hyper/hif/", "road/rome", "formats/"):
        kind = {"HIF": "JSON", "DIMACS gr": "DIMACS"}.get(row["format"], row["format"])
        if not kind.startswith(("KONECT", "Neo4j")):
            with pytest.raises(FormatError, match=f"looks like {kind};"):
                read_graph(write((data_folder / row["file"]).read_bytes(), "g"))
