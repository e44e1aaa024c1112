"""The declared requirements agree with the pins and with the generated stubs."""

import itertools
import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_requirement_has_a_pin_that_satisfies_it():
    lines = re.findall(r"^([\w.-]+)==(\S+)$", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    pins = {canonicalize_name(name): version for name, version in lines}
    declared = itertools.chain(
        PYPROJECT["build-system"]["requires"],
        PYPROJECT["project"]["dependencies"],
        *PYPROJECT["project"]["optional-dependencies"].values(),
    )
    for requirement in map(Requirement, declared):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_protobuf_floor_is_the_version_that_generated_the_stubs():
    """A stub refuses to load on a runtime older than its generator."""
    (version,) = {
        re.search(r"Protobuf Python Version: (\S+)", stub.read_text())[1]
        for stub in (ROOT / "ultrashard" / "v1").glob("*_pb2.py")
    }
    assert f"protobuf>={version}" in PYPROJECT["project"]["dependencies"]
