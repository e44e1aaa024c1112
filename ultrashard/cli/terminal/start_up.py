"""Spares the command's process what it would spend on starting and ending, and never use."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def prepare_process(arguments: Sequence[str]) -> None:
    """Leaves an experiment's process as it is, since a user's own strategy may run there."""
    if "experiment" in arguments[:1]:
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here calls BLAS
    gc.disable()  # imports make many objects and no garbage
    try:
        _keep_arrow_from_pandas()
        import_module("ultrashard.client.calls.database")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def _keep_arrow_from_pandas() -> None:
    """Arrow looks for pandas once, at its first array, only to recognise pandas' own types."""
    import pyarrow as pa

    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        pa.array([])
    finally:
        sys.meta_path.remove(finder)
