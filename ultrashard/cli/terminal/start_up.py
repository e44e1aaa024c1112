"""Spares the command's process what it would spend on starting and ending, and never use."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

# For each server, the module that imports most of what it needs.
_MOST_OF = {
    "node": "ultrashard.hosting.node_server",
    "master": "ultrashard.hosting.servers",
    "up": "ultrashard.hosting.servers",
}


class _Without:
    def __init__(self, package: str) -> None:
        self._package = package

    def find_spec(self, name: str, *_: object) -> None:
        if name == self._package:
            raise ModuleNotFoundError(name=name)


def prepare_process(arguments: Sequence[str]) -> None:
    """Leaves an experiment's process as it is, since a user's own strategy may run there."""
    command = arguments[0] if arguments else ""
    if command == "experiment":
        return
    if command in _MOST_OF:
        from ultrashard.persistence.memory import keep_little_free_memory

        keep_little_free_memory()
        _keep_numba_from_scipy()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here calls BLAS
    gc.disable()  # imports make many objects and no garbage
    try:
        _keep_arrow_from_pandas()
        import_module(_MOST_OF.get(command, "ultrashard.client.calls.database"))
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def _keep_numba_from_scipy() -> None:
    """Where SciPy is installed, Numba loads its linear algebra, which no kernel calls."""
    sys.meta_path.insert(0, _Without("scipy"))


def _keep_arrow_from_pandas() -> None:
    """Arrow looks for pandas once, at its first array, only to recognise pandas' own types."""
    import pyarrow as pa

    sys.meta_path.insert(0, finder := _Without("pandas"))
    try:
        pa.array([])
    finally:
        sys.meta_path.remove(finder)
