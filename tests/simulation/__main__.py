"""Plays many seeds, and prints how often each fault met each activity."""

import argparse
import gc
import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("ULTRASHARD_KERNELS", "compiled")

from tests.simulation.activities import ACTIVITIES, ANY, OVERLAP
from tests.simulation.faults import EFFECTS
from tests.simulation.run import play


def attempt(seed):
    try:
        return play(seed)
    except Exception:
        return traceback.format_exc()


def warm_up():
    attempt(0)
    gc.collect()
    gc.freeze()  # so that no later collection walks the modules


def table(meetings):
    columns = [ANY, OVERLAP, *ACTIVITIES]
    rows = [["", *columns], *([f, *(str(meetings[f, c]) for c in columns)] for f in EFFECTS)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000, help="how many")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one seed's every event")
    options = parser.parse_args()
    if options.replay is not None:
        print("trace", play(options.replay, print).trace)
        return 0
    seeds, began_at = range(options.first, options.first + options.seeds), time.monotonic()
    meetings, counts, failed = Counter(), Counter(), []
    with ProcessPoolExecutor(options.workers, initializer=warm_up) as pool:
        for done, outcome in enumerate(pool.map(attempt, seeds), 1):
            if isinstance(outcome, str):
                failed.append(seeds[done - 1])
                print(f"Seed {failed[-1]} failed.\n{outcome}", flush=True)
            else:
                meetings.update(outcome.meetings)
                counts.update(outcome.counts)
            if done % 500 == 0:
                print(f"{done:,} seeds, {len(failed)} failed", flush=True)
    print(f"Runs in which a fault took effect, and during what:\n{table(meetings)}\n")
    print("\n".join(f"{count:>12,} {name}" for name, count in sorted(counts.items())))
    cpu_s = os.times().children_user + os.times().children_system
    took = f"{time.monotonic() - began_at:,.0f} s ({cpu_s:,.0f} s of CPU)"
    print(f"{len(seeds):,} seeds in {took}. Violations: {len(failed)}", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
