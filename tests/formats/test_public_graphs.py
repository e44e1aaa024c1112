"""Published graphs load with their published counts."""

import csv

import pytest

from ultrashard.columns.fragment import merge_fragments
from ultrashard.formats import read_graph

FOLDERS = ["social/", "mesh/", "road/", "hyper/", "graphalytics/", "subgraph/", "formats/"]
FORMATS = {
    "METIS": "metis",
    "hMETIS": "hmetis",
    "DIMACS gr": "dimacs",
    "HIF": "hif",
    "GraphML": "graphml",
    "GML": "gml",
    "Matrix Market": "mtx",
    "KONECT": "konect",
    "LAD": "lad",
    "adjacency list": "adjacency",
}
SILENT_ON_DIRECTION = ("SNAP txt.gz", "edge list gz", "CSV edges", "Glasgow CSV")


@pytest.fixture
def catalogue(data_folder):
    with (data_folder / "SOURCES.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [row for row in rows if row["vertices"] or row["edges"]]


def whole(reading):
    return merge_fragments(list(reading))


def test_every_folder_is_tested(catalogue):
    assert all(row["file"].startswith(tuple(FOLDERS)) for row in catalogue)


@pytest.mark.parametrize("folder", FOLDERS)
def test_counts_and_directions(data_folder, catalogue, folder):
    rows = [row for row in catalogue if row["file"].startswith(folder)]
    assert rows
    for row in rows:
        graph = whole(read_graph(data_folder / row["file"]))
        edges = len(graph.edges)
        if "adjacency entries" in row["notes"] and row["directed"] == "no":
            edges += (graph.edges.sources.vertices != graph.edges.targets.vertices).sum()
        assert edges == int(row["edges"] or 0), row["file"]
        if row["vertices"]:
            assert len(graph.keys) == int(row["vertices"]), row["file"]
        if edges and row["format"] not in SILENT_ON_DIRECTION:
            paired = graph.edges.directed[graph.edges.targets.counts() > 0]
            assert graph.edges.directed.any() == (row["directed"] == "yes"), row["file"]
            assert paired.all() or not paired.any(), row["file"]


def test_data_sets_of_several_files(data_folder):
    for paths, counts in [
        (sorted(data_folder.glob("road/air-routes*")), (3749, 57645)),
        (data_folder / "formats/neo4j-starwars", (260, 611)),
    ]:
        graph = whole(read_graph(paths))
        assert (len(graph.keys), len(graph.edges)) == counts
        assert len(graph.vertices) == len(graph.keys)
        assert graph.vertices.labels.all()
        assert graph.edges.labels.all()


def test_content_alone_tells_the_format(data_folder, catalogue, write):
    for row in catalogue:
        if row["format"] in FORMATS:
            path = write((data_folder / row["file"]).read_bytes(), "g")
            assert read_graph(path).format == FORMATS[row["format"]], row["file"]
