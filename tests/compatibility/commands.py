"""A user's script of commands, which runs under any release: `python commands.py TARGET`.

It prints a JSON object with each line's status and output, and works in the current folder.
"""

import io
import json
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from ultrashard.cli import main

FILES = {
    "roads.csv": "From;To;km\nann;bob;1,5\nbob;eve;2\neve;zoe;1\nann;zoe;9\nzoe;ann;3\n-7;007;2\n",
    "towns.csv": "id,label,age\nann,Person,31\nbob,Person,\n",
}
LINES = """
load roads.csv towns.csv --weight km --placement hash
graphs
vertex ann
vertex nobody
vertex -7
edges
edges ann --direction out
stats
placement
move ann 0
move ann 1
neighbors ann --hops 2
path ann zoe
path ann zoe --weighted
path ann 007
distances ann --weighted --max-cost 4
components
pagerank --iterations 3
routes 2 --source ann --target eve
cycles --max-length 2
cycles --count
cycles --cheapest
match (a:Person)-->(b:Person)
match (a)-->(b)-->(c) --count
export out.graphml
load out.graphml --graph copy --placement hash
edges --graph copy
rebalance --max-moves 0
rebalance-status
cancel-rebalance
auto-rebalance on --cut-drift 0.9
auto-rebalance off
compact
check
stats --graph missing
"""


def run(words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        status = main(words)
    return [status, json.loads(out.getvalue() or "null")]


if __name__ == "__main__":
    for name, text in FILES.items():
        Path(name).write_text(text)
    options = ["--db", sys.argv[1], "--json"]
    seen = {line: run([*shlex.split(line), *options]) for line in LINES.strip().splitlines()}
    assert run(["backup", "backup", *options])[0] == run(["status", *options])[0] == 0
    for line in ("restore backup --shards 4", "edges", "vertex ann"):
        seen[f"restored: {line}"] = run([*line.split(), "--db", "restored", "--json"])
    print(json.dumps(seen))
