"""Imports a library of the extra `formats`, or says how to install it."""

import importlib
from typing import Any

from ultrashard.errors import InvalidArgumentError


def require(module: str, format: str) -> Any:
    """The module, without which files of this format cannot be read or written."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InvalidArgumentError(
            f"{format} files need the optional package {package}: run `pip install {package}`, or "
            f"`pip install '.[formats]'` in ultrashard's source folder for every format ({error})"
        ) from None
