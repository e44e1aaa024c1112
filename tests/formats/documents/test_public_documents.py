"""The public documents load with their published counts, and HIF's own cases are judged rightly."""

import pytest

from tests.formats.documents.samples import read
from ultrashard import FormatError


@pytest.mark.parametrize(
    ("name", "format", "vertices", "edges", "members", "directed"),
    [
        ("formats/air-routes-small-latest.graphml", "graphml", 47, 1390, 2780, True),
        ("formats/got-network.graphml", "graphml", 107, 352, 704, False),
        ("formats/karate.gml", "gml", 34, 78, 156, False),
        ("formats/football.gml", "gml", 115, 613, 1226, False),
        ("hyper/hif/e-coli.json", "hif", 72, 141, 513, True),
        ("hyper/hif/diseasome.json", "hif", 516, 938, 1956, False),
        ("hyper/hif/lesmis.hif.json", "hif", 80, 402, 862, False),
    ],
)
def test_counts(data_folder, name, format, vertices, edges, members, directed):
    graph = read(format, (data_folder / name).read_bytes())
    assert (len(graph.keys), len(graph.edges), graph.directed) == (vertices, edges, directed)
    assert sum(len(sources + targets) for sources, targets, *_ in graph.edges) == members


def test_air_routes_have_labels_and_distances(data_folder):
    content = (data_folder / "formats/air-routes-small-latest.graphml").read_bytes()
    graph = read("graphml", content, weight="dist")
    label, properties = graph.vertices[1]
    assert (label, properties["code"], properties["runways"]) == ("airport", "ATL", 5)
    assert graph.edges[-1] == ((46,), (45,), 727, True, "route", {})


def test_compliant_hif_loads(data_folder):
    paths = (data_folder / "hyper/hif-tests/HIF-compliant").iterdir()
    graphs = [read("hif", path.read_bytes()) for path in paths]
    assert (len(graphs), sum(len(graph.edges) for graph in graphs)) == (15, 9)


def test_non_compliant_hif_is_refused(data_folder):
    paths = list((data_folder / "hyper/hif-tests/HIF-non-compliant").iterdir())
    assert len(paths) == 16
    for path in paths:
        with pytest.raises(FormatError, match=r"sample, line \d+: "):
            read("hif", path.read_bytes())
