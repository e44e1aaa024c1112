"""A small document of each format, and a way to read one as plain Python values."""

import io
from typing import NamedTuple

from ultrashard.client.results.records import edges_in, vertices_in
from ultrashard.formats.documents import DOCUMENT_READERS

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="l" for="all" attr.name="label" attr.type="string"/>
  <key id="a" for="node" attr.name="age" attr.type="int"><default>18</default></key>
  <key id="s" for="node" attr.name="staff" attr.type="boolean"/>
  <key id="w" for="edge" attr.name="weight" attr.type="double"/>
  <key id="j" for="edge" attr.name="tags" attr.type="string"><desc>JSON</desc></key>
  <graph edgedefault="undirected">
    <node id="José"><data key="l">A &amp; B</data><data key="a"> 31 </data></node>
    <node id="007"><data key="s">True</data><data key="a"/></node>
    <node id="7"><port name="north"/></node>
    <edge source="José" target="007"><data key="w">2.5</data><data key="j">[1]</data></edge>
    <edge id="back" source="7" target="José" directed="true"/>
    <hyperedge><endpoint node="7"/><endpoint node="007"/></hyperedge>
    <hyperedge>
      <endpoint node="7" type="out"/><endpoint node="8" type="in"/><endpoint node="9" type="in"/>
    </hyperedge>
  </graph>
</graphml>
"""

GML = """Creator "someone" # a comment
graph [
  node [ id 1 label "José &amp; &#90;oe &c" graphics [ x 1.5 y -2E1 ] ]
  node [ id "007" tag "a" tag "b" one "_networkx_list_start" one 5 ]
  edge [ source 1 target "007" weight 2.5 note "two
lines # [" ]
  edge [ source 1 target 1 value 3 gap NAN ]
  directed 1
]
"""

PAJEK = """% a comment
*Network roads
*Vertices 4
1 "José Luis" 0.1 0.2 box ic Red
2 bob

*Arcs :1 "knows"
1 2 2.5 c Blue
*edges
2 3 1 l "near by" [1-5]
*Arcslist
3 1 2
*Matrix
0 0 0 0
0 0 0 0
7 0 0 0
0 0 0 0
*Partition colours
*Vertices 4
"""

HIF = """{
  "incidences": [
    {"edge": "PFK", "node": "José", "direction": "tail", "weight": 2},
    {"edge": "PFK", "node": 7, "direction": "tail", "attrs": {}},
    {"edge": "PFK", "node": "007", "direction": "head"},
    {"edge": 2, "node": "7", "direction": "head"},
    {"edge": 3, "node": 7.0},
    {"edge": 3, "node": 12345678901234567890}
  ],
  "nodes": [{"node": "José", "weight": 0.5, "attrs": {"label": "Sugar", "mass": NaN}}],
  "edges": [{"edge": "PFK", "weight": 2.5}, {"edge": 3, "attrs": {"weight": 4, "label": "set"}}],
  "metadata": {"made": [2026]},
  "network-type": "directed"
}
"""

SAMPLES = {"graphml": GRAPHML, "gml": GML, "pajek": PAJEK, "hif": HIF}


class Graph(NamedTuple):
    directed: bool
    keys: set
    vertices: dict  # those with a label or properties
    edges: list


def read(format, content, directed=None, weight=None):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    document = DOCUMENT_READERS[format](stream, "sample", directed, weight)
    graph = Graph(document.directed, set(), {}, [])
    for fragment in document.fragments:
        graph.keys.update(fragment.keys.to_list())
        for vertex in vertices_in(fragment):
            if vertex.label is not None or vertex.properties:
                graph.vertices[vertex.key] = vertex.label, vertex.properties
        graph.edges.extend(
            (edge.sources, edge.targets, edge.weight, edge.directed, edge.label, edge.properties)
            for edge in edges_in(fragment)
        )
    return graph
