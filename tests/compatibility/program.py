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


ODD_JSON = [
    *(None, True, 1, 1.0, -0.0, 2**63, 10**40, 1e300, "", "!", "\0é𝄞\\", "2020-01-01", "nan"),
    *([], {}, [1, [None, {"b": 1, "a": 2.0}]], '![{"a":"inf"},{"a":"float"}]'),
]


def json_row(number):
    """Most are alike, and so become columns."""
    row = {"n": number, "odd": ODD_JSON[number % len(ODD_JSON)], "": number / 4, "é": str(number)}
    return dict(list(row.items())[:: -1 if number % 5 == 0 else 1][: 1 if number % 11 == 0 else 4])


def fill_with_json(db):
    """Half is in the checkpoints, and half in the journal, which also updates the first half."""
    g = db.graph("json", placement="hash")
    for half in (range(300), range(300, 600)):
        g.compact()
        with g.batch() as batch:
            for key in half:
                batch.add_vertex(key, ["Even", "Odd"][key % 2], json_row(key))
                batch.add_edge(key, key // 2, label="half", properties=json_row(key + 1))
                batch.add_vertex(key // 3, properties={"third": key})
    g.move(dict.fromkeys(range(0, 600, 7), db.shard_numbers()[0]))


def properties(target):
    with ultrashard.connect(target) as db:
        print(properties_in(db), end="")


def properties_in(db):
    g = db.graph("json")
    rows = [*g.vertices(), *g.edges(), g.vertex(0), g.edge(1), *g.edges(0)]
    return "\n".join(ascii((row.label, row.properties)) for row in rows)


def write_json_stores(root):
    """Prints the properties that each of them holds."""
    with ultrashard.connect(Path(root, "clean"), shards=2) as db:
        fill_with_json(db)
        print(properties_in(db), end="")
        shutil.copytree(Path(root, "clean"), Path(root, "crashed"))
        db.backup(Path(root, "backup"))


def use_json(target):
    with ultrashard.connect(target) as db:
        fill_with_json(db)
        print(properties_in(db), end="")


def back_up(target, path):
    with ultrashard.connect(target) as db:
        try:
            db.backup(path)
        except ultrashard.InvalidArgumentError as error:
            print(error)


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
