"""A progress bar for long work, shown only on a terminal and only once the work proves long."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DELAY_S = 0.5


class ProgressBar:
    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def update(self, done: int, total: int, description: str | None = None) -> None:
        if self._bar is not None:
            if description is not None:
                self._bar.set_description(description, refresh=False)
            self._bar.total = total or None
            self._bar.update(done - self._bar.n)


@contextmanager
def progress_bar(wanted: bool | None, description: str, unit: str) -> Iterator[ProgressBar]:
    """With `wanted` None, there is a bar if standard error is a terminal."""
    if not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        yield ProgressBar()
        return
    from tqdm import tqdm

    delay_s = 0 if wanted else _DELAY_S
    with tqdm(
        desc=description, unit=unit, unit_scale=True, leave=False, delay=delay_s, miniters=0
    ) as bar:
        yield ProgressBar(bar)
