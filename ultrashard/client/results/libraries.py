"""Imports an optional library, and recognises its objects without importing it."""

import importlib
import sys
from typing import Any

from ultrashard.errors import InvalidArgumentError


def require(module: str) -> Any:
    """Each library has an extra of its own name."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InvalidArgumentError(
            f"this call needs the optional package {package}: run `pip install {package}` ({error})"
        ) from None


def is_instance(value: object, module: str, *class_names: str) -> bool:
    """Nobody holds an object of a library that has not been imported."""
    library = sys.modules.get(module)
    return library is not None and isinstance(
        value, tuple(getattr(library, name) for name in class_names)
    )


def is_table(value: object) -> bool:
    """Tables of Arrow, pandas, Polars and others offer Arrow's stream interface."""
    return hasattr(value, "__arrow_c_stream__")
