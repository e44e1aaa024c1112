"""Ordinary use of LangChain's Neo4jGraph. It needs no model."""

import os
import unittest

import neo4j
from langchain_neo4j import Neo4jGraph

SCHEMA = """\
Node properties:
Film {released: DATE, tags: LIST, title: STRING}
Person {born: INTEGER, name: STRING}
Review {stars: INTEGER, verdict: STRING}
Relationship properties:
ACTED_IN {role: STRING}
The relationships:
(:Person)-[:ACTED_IN]->(:Film)"""


def connect(**options):
    return Neo4jGraph(
        f"neo4j://{os.environ['BOLT_ADDRESS']}",
        "neo4j",
        os.environ["BOLT_TOKEN"],
        database=os.environ["BOLT_GRAPH"],
        driver_config={"telemetry_disabled": True},
        **options,
    )


def setUpModule():
    with connect() as graph:
        assert graph.structured_schema["node_props"] == {}
        graph.query("CREATE CONSTRAINT titles FOR (f:Film) REQUIRE f.title IS UNIQUE")
        graph.query("CREATE INDEX FOR (r:Review) ON (r.verdict)")
        graph.query("""
            CREATE (ann:Person {name: 'Ann', born: 1970}), (:Person {name: 'Bob', born: 1980}),
                   (ann)-[:ACTED_IN {role: 'Pilot'}]->(:Film {title: 'Up', tags: ['a', 'b']}),
                   (:Film {title: 'Down', released: date('2001-02-03')})""")
        # Above 10,000, the enhanced schema turns to indexes and samples.
        graph.query("""
            UNWIND range(1, 12000) AS k
            CREATE (:Review {stars: k % 5, verdict: ['good', 'bad'][k % 2]})""")


class LangChain(unittest.TestCase):
    def test_the_schema(self):
        with connect() as graph:
            self.assertEqual(graph.schema, SCHEMA)
            metadata = graph.structured_schema["metadata"]
        self.assertEqual([each["name"] for each in metadata["constraint"]], ["titles"])
        sizes = {each["label"]: each["size"] for each in metadata["index"]}
        self.assertEqual(sizes, {"Film": 2, "Review": 12000})

    def test_the_enhanced_schema(self):
        with connect(enhanced_schema=True) as graph:
            self.assertIn("`born`: INTEGER Min: 1970, Max: 1980", graph.schema)
            self.assertIn("`role`: STRING Available options: ['Pilot']", graph.schema)
            self.assertIn("`tags`: LIST Min Size: 2, Max Size: 2", graph.schema)
            _, verdict = graph.structured_schema["node_props"]["Review"]
        self.assertEqual(sorted(verdict["values"]), ["bad", "good"])

    def test_queries(self):
        with connect(refresh_schema=False, timeout=60) as graph:
            text = "MATCH (p:Person {name: $name})-[r]->(f) RETURN p, r.role AS role, f.title"
            self.assertEqual(
                graph.query(text, {"name": "Ann"}),
                [{"p": {"name": "Ann", "born": 1970}, "role": "Pilot", "f.title": "Up"}],
            )
            with self.assertRaises(neo4j.exceptions.CypherSyntaxError):
                graph.query("MATCH (p:Person RETURN p")
            with self.assertRaises(neo4j.exceptions.ConstraintError):
                graph.query("CREATE (:Film {title: 'Up'})")


if __name__ == "__main__":
    unittest.main()
