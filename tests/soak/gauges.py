"""What a server holds, as Linux reports it, and whether that has levelled off."""

import os
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

MIB = 2**20
WINDOWS = 6
LEAST_SAMPLES = 18  # two for each window, after the warm-up
# By gauge, the growth that counts as level: so much, and this share of where it began.
ALLOWANCES = {
    "memory (MiB)": (8, 0.03),
    "disk (MiB)": (8, 0.03),
    "threads": (6, 0),
    "open files": (6, 0),
}


def measure(pid, folder):
    own = Path(f"/proc/{pid}")
    status = dict(line.split(":", 1) for line in (own / "status").read_text().splitlines())
    return {
        "memory (MiB)": int(status["RssAnon"].split()[0]) / 1024,  # mapped files come and go
        "disk (MiB)": _size_bytes(folder) / MIB,
        "threads": int(status["Threads"]),
        "open files": len(os.listdir(own / "fd")),
    }


def _size_bytes(folder):
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_blocks * 512
    return total


class Trend(NamedTuple):
    floors: list
    peak: float
    growth: float
    allowed: float

    @property
    def level(self):
        return self.growth <= self.allowed


def trend(gauge, samples):
    """The first third is warm-up. The rest is cut into windows, each judged by its lowest sample.

    So what is freed now and then, as the journal is, does not count. Nor does the largest single
    rise, since a server pays once for such things as loading its compiler.
    """
    assert len(samples) >= LEAST_SAMPLES, f"{len(samples)} rounds are too few to show a trend"
    judged = samples[len(samples) // 3 :]
    bounds = [len(judged) * window // WINDOWS for window in range(WINDOWS + 1)]
    floors = [min(judged[start:end]) for start, end in pairwise(bounds)]
    step = max(0, *(after - before for before, after in pairwise(floors)))
    amount, share = ALLOWANCES[gauge]
    return Trend(floors, max(samples), floors[-1] - floors[0] - step, amount + share * floors[0])
