"""Prints what ./pyproject.toml requires to `build` the package, to `run` it, or both.

pip cannot install a project's dependencies without its source, and an image layer that held the
source would be rebuilt on every edit.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
groups = {"build": project["build-system"]["requires"], "run": project["project"]["dependencies"]}
for group in sys.argv[1:]:
    print(*groups[group], sep="\n")
