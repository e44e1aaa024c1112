"""After the update stream of LDBC's social network, the reads give what ArcadeDB's give.

ULTRASHARD_SNB_UPDATES says how many of the 6,920 updates to apply, by default 1,500.
"""

import importlib.util
import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest

import ultrashard
from benchmarks import snb
from benchmarks.arcadedb_peer import arcadedb

UPDATES = int(os.environ.get("ULTRASHARD_SNB_UPDATES", 1500))
NEWCOMERS = 2  # of each kind, that the reads are also asked about
# Every vertex and edge of the kinds that updates make.
CONTENTS = [
    *(
        f"MATCH (n:{label}) RETURN properties(n)"
        for label in ("Person", "Forum", "Post", "Comment")
    ),
    *(
        f"MATCH (a:{label})-[r]->(b) RETURN a.id, type(r), properties(r), b.id"
        for label in ("Person", "Forum", "Message")
    ),
]

pytestmark = [pytest.mark.long, pytest.mark.timeout(1200)]


def later_parameters(read, stream):
    """Those of the expected results; and others that reach the stream's people, posts and dates."""
    made = defaultdict(list)
    for update in stream:
        made[update.number].append(update.parameters)
    friends = made[8][-NEWCOMERS:]
    choices = {
        "personId": [each["person2Id"] for each in friends],
        "person1Id": [each["person2Id"] for each in friends],
        "messageId": [
            *(each["postId"] for each in made[6][-NEWCOMERS:]),
            *(each["commentId"] for each in made[7][-NEWCOMERS:]),
            *(
                each["replyToPostId"] + each["replyToCommentId"] + 1
                for each in made[7][-NEWCOMERS:]
            ),
        ],
    }
    given = [case.parameters for case in read.cases]
    ends = {name: stream[-1].time_ms + 1 for name in ("maxDate", "endDate") if name in given[0]}
    return given + [
        {**given[0], **ends, name: value}
        for name in given[0]
        for value in choices.get(name, ())
        if value != given[0].get("person2Id")
    ]


def as_text(row):
    return repr([sorted(cell.items()) if isinstance(cell, dict) else cell for cell in row])


def outcome(run, stream, reads):
    """`run` takes a statement and its parameters, and returns the rows."""
    for update in stream:
        list(run(update.text, update.parameters))
    found = {text: sorted(map(as_text, run(text, {}))) for text in CONTENTS}
    for read in reads:
        for parameters in later_parameters(read, stream):
            found[read.name, repr(parameters)] = read.comparable(run(read.text, parameters))
    return found


def test_the_reads_after_the_update_stream_are_those_of_arcadedb(data_folder, tmp_path):
    if not all(map(importlib.util.find_spec, ("arcadedb_embedded", "neo4j"))):
        pytest.skip("needs ArcadeDB and Neo4j's driver: install the extra `oracle`")
    folder = data_folder / "snb"
    stream = snb.updates(folder)[:UPDATES]
    reads = [snb.read(folder, name) for name in snb.READS]

    def on_ultrashard():
        with ultrashard.connect(":memory:") as db:
            g = db.graph()
            snb.load(g, folder)
            g.rebalance()
            found = outcome(g.query, stream, reads)
            g.check()
            return found

    with ThreadPoolExecutor(1) as pool, arcadedb(tmp_path) as peer:
        running = pool.submit(on_ultrashard)
        snb.load_by_statements(peer, folder)
        theirs = outcome(peer.run, stream, reads)
    ours = running.result()
    differences = {
        question: (sorted({*ours[question]} - {*rows})[:3], sorted({*rows} - {*ours[question]})[:3])
        for question, rows in theirs.items()
        if ours[question] != rows
    }
    assert not differences
    assert any(
        ours[read.name, repr(parameters)] != read.comparable(rows)
        for read in reads
        for parameters, rows in read.cases
    ), "the updates changed no expected result"
