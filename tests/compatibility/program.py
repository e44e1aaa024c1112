"""A user's program, which runs under any release: `python program.py FUNCTION ARGUMENTS`."""

import os
import random
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

import ultrashard

KEYS = [0, -1, -(2**63), 2**63 - 1, "00", "Tromsø", "x" * 4096, *range(1, 14), *"abcdefghijkl"]


def churn(g, shards, seed, steps=40):
    """Keys come, move, go and come back, so that shards meet each as their own and as a ghost."""
    rng = random.Random(seed)
    for step in range(steps):
        present, (a, b, c, d) = sorted(g.placement(), key=str), rng.sample(KEYS, 4)
        match rng.randrange(7) if len(present) > 5 else 0:
            case 0 | 1:
                g.add_edge(a, b, step, label="knows")
            case 2:
                g.add_hyperedge([a, b], [c, d])
            case 3:
                g.add_vertex(a, "Person", {"step": step})
            case 4:
                g.remove_vertex(rng.choice(present))
            case _:
                g.move({key: rng.choice(shards) for key in rng.sample(present, 4)})
    g.add_edge(0, "a")


def fill(db):
    """Leaves part of a graph in the checkpoints, and all of another in the journal."""
    g = db.graph("first", placement="hash")
    churn(g, db.shard_numbers(), 1)
    g.compact()
    churn(g, db.shard_numbers(), 2)
    churn(db.graph("second", placement="hash"), db.shard_numbers(), 3)
    db.graph("empty")


def contents(db):
    """All that reads say of a store, as text."""
    lines = []
    for g in map(db.graph, db.graphs()):
        lines += [g.name, *g.edges()]
        for key in sorted((vertex.key for vertex in g.vertices()), key=str):
            vertex = g.vertex(key)
            lines.append((vertex.key, vertex.label, vertex.properties))
            lines.append(sorted(edge.id for edge in g.edges(key)))
            lines.append(sorted(map(repr, g.neighbors(key))))
    return "\n".join(ascii(_plain(line)) for line in lines)


def _plain(line):
    if isinstance(line, ultrashard.Edge):
        return line.id, line.sources, line.targets, line.weight, line.label
    return line


def write_stores(root):
    """Each holds `contents`. It ends by being killed in the middle of a rebalance."""
    root = Path(root)
    (root / "killed/shard-0.1").mkdir(parents=True)
    with ultrashard.connect(root / "killed", shards=3) as db:
        fill(db)
        db.add_shard()
        churn(db.graph("first"), db.shard_numbers(), 4, steps=15)
        db.drain_shard(1)
        churn(db.graph("second"), db.shard_numbers(), 5, steps=15)
        (root / "contents").write_text(contents(db))
        db.backup(root / "backup")
        shutil.copytree(root / "killed", root / "replicated")
        shutil.copytree(
            root / "killed", root / "crashed", ignore=shutil.ignore_patterns("shard-*.1")
        )
        shutil.copytree(root / "crashed", root / "clean")
        ultrashard.connect(root / "clean").close()
        # One replica has saved everything, and the other has it yet to replay.
        for folder in (root / "clean").glob("shard-[02]"):
            shutil.rmtree(root / "replicated" / folder.name)
            shutil.copytree(folder, root / "replicated" / folder.name)

        g = db.graph("first")
        g.move(dict.fromkeys(g.placement(), 0))
        threading.Thread(target=lambda: g.rebalance(moves_per_s=2), daemon=True).start()
        while not set(g.placement().values()) - {0}:
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGKILL)


def use(target):
    with ultrashard.connect(target) as db:
        fill(db)
        for name in db.graphs():
            db.graph(name).check()
        print(contents(db), end="")


def refusals(*targets):
    """A line for each folder or backup: why it does not open."""
    for target in targets:
        try:
            with ultrashard.connect(target if Path(target).is_dir() else ":memory:") as db:
                if Path(target).is_file():
                    db.restore(target)
            print("opened")
        except ultrashard.StorageError as error:
            print(error)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
