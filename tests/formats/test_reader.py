"""What `read_graph` promises of every format: chunks, order, laziness and progress."""

import gzip
import random

import pyarrow as pa
import pytest

from ultrashard.columns.keys import encode_keys
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats import fragments, read_graph


def test_fragments_are_full_and_edges_come_first(write, any_blocks, monkeypatch):
    monkeypatch.setattr(fragments, "CHUNK_ROWS", 10)
    edges = write("".join(f"{n},{n + 1}\n" for n in range(25)))
    reading = read_graph(edges, vertices=write("".join(f"{n},A\n" for n in range(12)), "v.csv"))
    sizes = [(len(fragment.edges), len(fragment.vertices)) for fragment in reading]
    assert sizes == [(10, 0), (10, 0), (5, 0), (0, 10), (0, 2)]
    assert list(reading) == []


def test_fragments_keep_to_their_size_in_bytes(write, load, monkeypatch):
    text = "source,target,note\n" + "".join(f"{'k' * n},{n},{'x' * n}\n" for n in range(1, 200))
    whole = load(text)
    monkeypatch.setattr(fragments, "CHUNK_BYTES", 5000)
    sizes = [fragment.size_bytes() for fragment in read_graph(write(text))]
    assert all(4000 < size < 5200 for size in sizes[:-1])
    assert len(sizes) > 5
    assert load(text) == whole


@pytest.mark.parametrize("largest", [50, 10**12])
def test_keys_come_in_the_order_that_encode_keys_gives(write, largest):
    generator = random.Random(1)
    columns = [[generator.randrange(largest) for _ in range(99)] for _ in range(2)]
    (fragment,) = read_graph(write("".join(f"{u},{v}\n" for u, v in zip(*columns, strict=True))))
    assert fragment.keys.to_list() == encode_keys(list(map(pa.array, columns)))[0].to_list()


def test_a_file_is_read_only_as_far_as_it_is_wanted(write, monkeypatch):
    monkeypatch.setattr(fragments, "CHUNK_ROWS", 1000)
    done = []
    path = write("123456,654321\n" * 200_000)
    next(iter(read_graph(path, progress=lambda done_bytes, _: done.append(done_bytes))))
    assert max(done, default=0) < path.stat().st_size / 4


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("name", "head", "row"),
    [
        ("g.csv", "", "1,2"),
        ("g.csv", "source,target,age\n", "1,2,3"),
        ("g.graph", "40 0 10\n", "1"),
    ],
)
def test_progress_rises_to_the_size_on_disk(write, any_blocks, pack, name, head, row):
    paths = write(pack((head + f"{row}\n" * 40).encode()), name), write("id,age\n1,2\n", "v.csv")
    calls = []
    list(read_graph(paths[0], vertices=paths[1], progress=lambda *call: calls.append(call)))
    total = sum(path.stat().st_size for path in paths)
    assert calls == sorted(calls)
    assert {call[1] for call in calls} == {total}
    assert calls[0][0] < calls[-1][0] == total


def test_directed_is_not_any_true_value(write):
    with pytest.raises(InvalidArgumentError, match="directed is True, False or None"):
        read_graph(write("1,2\n"), directed="false")
