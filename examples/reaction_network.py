"""A reaction network, in which each reaction is a hyperedge from its substrates to its products.

An ordinary edge cannot say that a reaction needs all of its substrates at once. A hyperedge can,
so the program can ask what a cell makes from a given medium, and not only what is connected.

    python examples/reaction_network.py
"""

import ultrashard

# The first steps of glycolysis, and the branch into the pentose phosphate pathway.
REACTIONS = {
    "hexokinase": "glucose + ATP -> G6P + ADP",
    "phosphoglucose isomerase": "G6P -> F6P",
    "phosphofructokinase": "F6P + ATP -> FBP + ADP",
    "aldolase": "FBP -> DHAP + GAP",
    "triosephosphate isomerase": "DHAP -> GAP",
    "GAP dehydrogenase": "GAP + NAD + Pi -> BPG + NADH",
    "phosphoglycerate kinase": "BPG + ADP -> 3PG + ATP",
    "G6P dehydrogenase": "G6P + NADP -> 6PGL + NADPH",
}

CONSUMERS = """
    MATCH ({_key: $substrate})-[r:REACTS]->()
    RETURN DISTINCT r.enzyme AS enzyme, [n IN targets(r) | n._key] AS products
    ORDER BY enzyme"""

# A pattern follows a hyperedge from any one source. `all` asks for every one.
NEW_PRODUCTS = """
    MATCH (substrate)-[r:REACTS]->(product)
    WHERE substrate._key IN $present AND NOT product._key IN $present
      AND all(n IN sources(r) WHERE n._key IN $present)
    RETURN DISTINCT product._key"""


def made_from(graph: ultrashard.Graph, medium: list[str]) -> list[str]:
    """Fires each reaction whose substrates are all present, until none adds anything."""
    made: list[str] = []
    with graph.snapshot() as snapshot:
        while new := sorted(snapshot.query(NEW_PRODUCTS, {"present": medium + made})):
            made += [key for (key,) in new]
    return made


def main() -> None:
    with ultrashard.connect(":memory:", shards=2) as db:
        graph = db.graph("metabolism")
        with graph.batch() as batch:
            for enzyme, equation in REACTIONS.items():
                substrates, products = (side.split(" + ") for side in equation.split(" -> "))
                batch.add_hyperedge(
                    substrates, products, label="REACTS", properties={"enzyme": enzyme}
                )

        for enzyme, products in graph.query(CONSUMERS, {"substrate": "ATP"}):
            print(f"{enzyme} uses ATP, and gives {' and '.join(sorted(products))}")

        print("A path:", " -> ".join(graph.shortest_path("glucose", "6PGL").vertices))
        for medium in (["glucose"], ["glucose", "ATP"], ["glucose", "ATP", "NAD", "Pi"]):
            print(f"From {', '.join(medium)}: {', '.join(made_from(graph, medium)) or 'nothing'}")


if __name__ == "__main__":
    main()
