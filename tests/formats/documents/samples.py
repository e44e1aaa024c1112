"""A small document of each format, and a way to read one as plain Python values."""

from typing import NamedTuple

from ultrashard.client.results.records import edges_in, vertices_in
from ultrashard.formats.detection.readers import read_file
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Source, unmetered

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

GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
<meta><creator>a test</creator></meta>
<graph mode="dynamic">
<attributes class="node">
  <attribute id="0" title="age" type="integer"><default>18</default></attribute>
  <attribute id="1" title="tags" type="liststring"><options>[a, b]</options></attribute>
</attributes>
<attributes class="edge"><attribute id="0" title="km" type="listfloat"/></attributes>
<nodes>
  <node id="José" label="A &amp; B" start="2009-03-01">
    <attvalues><attvalue for="0" value="31"/><attvalue for="1" value="[a, 'b, c']"/></attvalues>
    <viz:color r="255" g="0" b="16"/><viz:position x="1.5" y="2"/><viz:size value="3"/>
    <nodes><node id="007" label="007"/></nodes>
  </node>
  <node id="7"><attvalues>
    <attvalue for="0" value="1" end="5"/><attvalue for="0" value="2" start="5"/>
  </attvalues><spells><spell start="1" end="9"/></spells></node>
</nodes>
<edges>
  <edge id="0" source="José" target="007" weight="2.5" kind="knows"/>
  <edge id="back" source="7" target="José" type="directed" label="owes">
    <attvalues><attvalue for="0" value="1|2.5"/></attvalues>
  </edge>
  <edge source="7" target="8" type="mutual"><attvalues>
    <attvalue for="weight" value="3" end="2"/><attvalue for="weight" value="4" start="2"/>
  </attvalues></edge>
</edges>
</graph>
</gexf>
"""

NODE_LINK = """{"directed": true, "multigraph": true, "graph": {},
"nodes": [{"id": "José", "label": "Person", "age": 31}, {"id": 7}, {"id": [0, 1]}],
"links": [
  {"source": "José", "target": 7, "key": "first", "weight": 2.5},
  {"source": 7, "target": [0, 1], "key": 0, "label": "owes"}
]}
"""

CYTOSCAPE = """{"data": {"name": "cells"}, "elements": {
"nodes": [
  {"data": {"id": "61", "name": "José"}, "position": {"x": 1.5, "y": 2}, "selected": false},
  {"data": {"id": "62", "parent": "61"}, "classes": "big"}
],
"edges": [{"data": {"id": "e", "source": "61", "target": "62", "interaction": "pp", "weight": 2}}]
}}
"""

DOT = r"""/* a comment */ DiGraph "two words" {
  rankdir=LR; graph [label="ignored"]
  early
  node [label="\N", shape=box]
  José [label=<<b>A</b>>, age=31; zip=02134][staff=true]
  early:out:s -> {7 "00" + "7"} -> "say \"hi\"" [weight="2.5"]  // four edges
  subgraph cluster { edge [label=5] node [shape=""] x -> y [dir=none] }
  subgraph cluster { y -> x }
  x -> x [key=k]; x -> x [key=k, color=red]
}
"""

SAMPLES = {
    "graphml": GRAPHML,
    "gml": GML,
    "pajek": PAJEK,
    "hif": HIF,
    "gexf": GEXF,
    "node-link": NODE_LINK,
    "cytoscape": CYTOSCAPE,
    "dot": DOT,
}


class Graph(NamedTuple):
    directed: bool
    keys: set
    vertices: dict  # those with a label or properties
    edges: list


def part_of(format, content, **options):
    source = Source.spooled("sample", [content.encode() if isinstance(content, str) else content])
    return read_file(source, Dialect(format), Options(**options), unmetered, None)


def read(format, content, directed=None, weight=None, **options):
    document = part_of(format, content, directed=directed, weight=weight, **options)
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
