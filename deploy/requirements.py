"""Prints what ./pyproject.toml requires to `build` the package, to `run` the image, or both.

pip cannot install a project's dependencies without its source, and an image layer that held the
source would be rebuilt on every edit.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
package = project["project"]
groups = {
    "build": project["build-system"]["requires"],
    "run": package["dependencies"] + package["optional-dependencies"]["nats"],
}
for group in sys.argv[1:]:
    print(*groups[group], sep="\n")
