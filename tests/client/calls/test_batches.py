import pytest

from ultrashard import InvalidArgumentError, NotFoundError, Vertex


def test_each_write_sees_those_before_it(g):
    old = g.add_edge("a", "b")
    with g.batch() as batch:
        new = batch.add_edge("b", "c")
        many = batch.add_edges([("c", "d"), ("d", "e")])
        batch.set_weight(new, 4)
        batch.set_weight(new, 5)
        batch.remove_edge(many[1])
        batch.remove_vertex("a")
        batch.add_vertex("a", "Again", {"x": 1})
        batch.add_vertex("a", properties={"y": 2})
        assert [edge.id for edge in g.edges()] == [old]
    assert [(edge.id, edge.weight) for edge in g.edges()] == [(new, 5), (many[0], 1)]
    assert g.vertex("a") == Vertex("a", "Again", {"x": 1, "y": 2})


def test_an_exception_discards_the_batch(g):
    with pytest.raises(ZeroDivisionError), g.batch() as batch:
        batch.add_edge(1, 2)
        raise ZeroDivisionError
    assert g.stats().vertices == 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda b, e: b.remove_vertex("nobody"),
        lambda b, e: (b.remove_vertex(1), b.remove_vertex(1)),
        lambda b, e: (b.remove_edge(e), b.remove_edge(e)),
        lambda b, e: (b.remove_edge(e), b.set_weight(e, 2)),
        lambda b, e: (b.remove_vertex(1), b.add_vertex(1), b.set_weight(e, 2)),
        lambda b, e: (new := b.add_edge(5, 6), b.remove_vertex(6), b.remove_edge(new)),
    ],
)
def test_one_refused_write_refuses_all(g, spoil):
    edge = g.add_edge(1, 2)
    before = list(g.vertices()), list(g.edges())
    with pytest.raises(NotFoundError), g.batch() as batch:
        batch.add_edge(3, 4)
        spoil(batch, edge)
    assert (list(g.vertices()), list(g.edges())) == before


def test_interleaved_batches_get_different_ids(g):
    with g.batch() as first, g.batch() as second:
        ids = [batch.add_edge(n, 0) for n in range(100) for batch in (first, second)]
        ids.append(g.add_edge(1, 1))
    assert [edge.id for edge in g.edges()] == sorted(ids)


def test_a_batch_outside_its_block_refuses_writes(g):
    with g.batch() as batch:
        pass
    for closed in (batch, g.batch()):
        with pytest.raises(InvalidArgumentError, match="inside its `with` block"):
            closed.add_vertex(1)
