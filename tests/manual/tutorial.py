"""Runs the tutorial in a folder, by any Python, on the graph that it names or on a stand-in."""

import os
import random
import shutil
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "guides" / "tutorial.md"
FILES = "air-routes-latest-nodes.csv", "air-routes-latest-edges.csv"


def prepare(folder):
    """Does the download's work, and returns the arguments with which Python runs the rest there."""
    arguments = [Path(__file__).with_name("examples.py"), PAGE]
    if data := os.environ.get("ULTRASHARD_DATA"):
        for name in FILES:
            shutil.copyfile(Path(data, "road", name), folder / name)
        return arguments
    codes = {key: f"A{key}" for key in range(200)} | {3: "AUS", 65: "WLG"}
    airports = [f"{key},airport,{code},Town {key}" for key, code in codes.items()]
    steps = random.Random(0).choices(range(2, 9), k=len(codes))
    ends = [(key, (key + step) % len(codes)) for key in codes for step in (1, steps[key])]
    routes = [f"{source},{target},route,100" for source, target in ends]
    tables = (
        ["~id,~label,code:string,city:string", *airports],
        ["~from,~to,~label,dist:int", *routes],
    )
    for name, lines in zip(FILES, tables, strict=True):
        (folder / name).write_text("\n".join(lines) + "\n")
    return [*arguments, "--any-output"]
