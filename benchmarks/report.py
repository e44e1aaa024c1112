"""Timing, and printing results as Markdown tables."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def describe_machine() -> str:
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores, {memory_gib:.0f} GiB, {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}"
    )


def wanted(*parts: str) -> list[str]:
    """Those of a suite's parts that BENCH_PARTS names, separated by commas; by default, all."""
    names = os.environ.get("BENCH_PARTS", ",".join(parts)).split(",")
    if not (known := [part for part in parts if part in names]):
        sys.exit(f"BENCH_PARTS names none of this suite's parts: {', '.join(parts)}")
    return known


class Stopwatch:
    """Collects the duration of each `with stopwatch.lap():` block."""

    def __init__(self) -> None:
        self.laps_s: list[float] = []

    @contextmanager
    def lap(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.laps_s.append(time.perf_counter() - start)

    @property
    def median_s(self) -> float:
        return statistics.median(self.laps_s)

    @property
    def mean_s(self) -> float:
        return statistics.fmean(self.laps_s)


def table(*header: str) -> Callable[..., None]:
    """Prints the header, and returns a function that prints a row."""

    def row(*cells: object) -> None:
        print("| " + " | ".join(map(_format, cells)) + " |", flush=True)

    print()
    row(*header)
    print("|" + "---|" * len(header))
    return row


def comparisons() -> Callable[[str, str, float, str, float, float | None], None]:
    """Prints a header, and returns a function that prints two times, their ratio and its target."""
    row = table("Work", "Graph", "ultrashard", "Beside", "Its time", "Ratio", "Target")

    def compare(
        work: str, graph: str, ours_s: float, peer: str, theirs_s: float, target: float | None
    ) -> None:
        ratio = ours_s / theirs_s
        judged = "" if target is None else verdict(ratio, target)
        row(work, graph, duration(ours_s), peer, duration(theirs_s), ratio, judged)

    return compare


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def verdict(ratio: float, target: float) -> str:
    return f"≤ {target:.3g}: {'met' if ratio <= target else 'MISSED'}"


def verdict_at_least(ratio: float, target: float) -> str:
    return f"≥ {target:.3g}: {'met' if ratio >= target else 'MISSED'}"


def _format(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
