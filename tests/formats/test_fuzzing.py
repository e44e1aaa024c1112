"""A damaged file is refused by name, or gives a graph that the store can hold.

ULTRASHARD_FUZZ_ROUNDS makes the run longer.
"""

import bz2
import io
import lzma
import os
import random
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from ultrashard.errors import Error
from ultrashard.formats import read_graph
from ultrashard.formats.numbered import syntax
from ultrashard.service.validation import check_fragment

ROUNDS = int(os.environ.get("ULTRASHARD_FUZZ_ROUNDS", "15"))
TABLE = 'source,target,weight,label,note\n1,"b",2.5,x,3\n# c\n3,4,1,,"y\nz"\n'
PIECES = [
    *(bytes([byte]) for byte in b"0129a-.\"' ,;:#%[]{}\t\r\n\0\xe9\xff"),
    *(b"", b"\n\n", b"9" * 18, b"9" * 30, b"1e999", b"nan", b"\xef\xbb\xbf", b":json", b"\\ud800"),
]


def parquet():
    columns = {"source": [1, 2], "target": ["a", "b"], "weight": [0.5, 2], "tags": [[1], []]}
    pyarrow.parquet.write_table(pa.table(columns), sink := io.BytesIO(), compression="none")
    return sink.getvalue()


def zipped():
    with zipfile.ZipFile(sink := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), TABLE, zipfile.ZIP_DEFLATED)
    return sink.getvalue()


SEEDS = {
    "plain.csv": TABLE.encode(),
    "wide.csv": TABLE.encode("utf-16"),
    "titled.csv": b"Roads\nSource;Target;Type;Weight;x\na;b;Directed;0,5;1,5\nb;c;Undirected;1;2\n",
    "typed.csv": b"~from,:END_ID(A),n:int,x:double,t:int[],j:json\n1,2,3,4.5,1;2,[1]\n2,1,,,,\n",
    "hyper.csv": b'source:json,target:json,directed\n"[1,2]","[""a""]",true\n[3],[],false\n',
    "g.vertices.csv": b"id:json,label:json,age\n1,null,3\n2,,4\n",
    "snap": b"# c\n1 2 3\n4\t5 6\n7 8 9\n",
    "konect": b"% bip positive\n1 1 2 5\n1 2 3 6\n",
    "g.graph": b"3 2 111 2\n1 1 1 2 5\n% c\n1 2 2 1 5 3 7\n1 3 3 2 7\n",
    "g.hgr": b"2 3 11\n5 1 2 3\n7 2 3\n1\n2\n3\n",
    "hmetis": b"3 4\n1 2 3\n2 4\n1 3 4\n",
    "g.gr": b"c a\np sp 3 2\na 1 2 5\na 2 3 7\n",
    "g.mtx": b"%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 2\n2 1 5\n3 2 1e3\n",
    "g.lad": b"3\n2 0 1\n1 0\n0\n",
    "g.adj": b"1 2 3\n2 1\n3 1\n4\n",
    "g.parquet": parquet(),
    "g.zip": zipped(),
    "g.bz2": bz2.compress(TABLE.encode(), 1),
    "g.xz": lzma.compress(TABLE.encode(), preset=0),
    "g.zst": pa.compress(TABLE.encode(), "zstd", asbytes=True),
}


def damaged(data, generator):
    data = bytearray(data)
    for _ in range(generator.randint(1, 3)):
        at, other = generator.randrange(len(data) + 1), generator.randrange(len(data) + 1)
        piece = generator.choice([*PIECES, data[other : other + 9], generator.randbytes(1)])
        data[at : at + generator.choice([0, len(piece), len(piece), 6])] = piece
    return bytes(data)


def check(fragment):
    keys, edges = fragment.keys.to_list(), fragment.edges
    assert len(set(keys)) == len(keys)
    assert np.isfinite(edges.weights).all()
    assert edges.sources.counts().all()
    assert edges.targets.counts()[edges.directed].all()
    assert ((edges.members() >= 0) & (edges.members() < len(keys))).all()
    check_fragment(fragment)


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_loads_or_is_refused_by_name(write, tmp_path, monkeypatch, name):
    monkeypatch.setattr(syntax, "MAX_UNLISTED_VERTICES", 1000)
    assert list(read_graph(write(SEEDS[name], name)))
    generator, refusals = random.Random(name), []
    skipping = {"skip_bad_rows": True, "rejected": tmp_path / "bad"}
    for _ in range(ROUNDS):
        path = write(damaged(SEEDS[name], generator), name)
        try:
            for fragment in read_graph(path, **generator.choice([{}, skipping, {"typed": True}])):
                check(fragment)
        except Error as error:
            refusals.append(str(error))
    assert refusals
    assert [text for text in refusals if not text.startswith(name)] == []
