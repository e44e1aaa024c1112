"""A progress bar for long work, shown only on a terminal and only once the work proves long."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_DELAY_S = 0.5
_REFRESH_S = 0.2
_UNMEASURED = "{desc} [{elapsed}]"


class Progress:
    """The current phase, and how far it is. A phase with a total of 0 shows only its time."""

    def __init__(self, phase: str) -> None:
        self.state = phase, 0, 0

    def update(self, phase: str, done: int = 0, total: int = 0) -> None:
        self.state = phase, done, total


@contextmanager
def progress_bar(wanted: bool | None, phase: str, unit: str) -> Iterator[Progress]:
    """With `wanted` None, there is a bar if standard error is a terminal."""
    progress, finished = Progress(phase), threading.Event()
    if not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        yield progress
        return
    painter = threading.Thread(target=_paint, args=(progress, unit, finished), daemon=True)
    painter.start()
    try:
        yield progress
    finally:
        finished.set()
        painter.join()


def _paint(progress: Progress, unit: str, finished: threading.Event) -> None:
    """Draws on a thread of its own, so that the clock runs while a phase reports nothing."""
    from tqdm import tqdm

    finished.wait(_DELAY_S)
    while not finished.is_set():
        phase, done, total = progress.state
        layout = None if total else _UNMEASURED
        with tqdm(
            desc=phase,
            initial=done,
            total=total or None,
            unit=unit,
            unit_scale=True,
            bar_format=layout,
            leave=False,
        ) as bar:
            while not finished.wait(_REFRESH_S) and progress.state[::2] == (phase, total):
                bar.n = progress.state[1]
                bar.refresh()
