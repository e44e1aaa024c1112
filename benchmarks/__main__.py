"""`python -m benchmarks [SUITE ...]` runs suites, by default the usual ones, and prints tables."""

import importlib
import os
import sys
import time

from benchmarks.report import describe_machine

USUAL = [
    *("placement", "cut", "rebalancing", "locality", "traffic", "loading", "queries"),
    *("matching", "properties", "language", "joins", "inserts", "serving", "scale-out", "scaling"),
    *("footprint", "extremes", "bolt", "spu", "start-up"),
]
SUITES = [*USUAL, "large"]


def main(names: list[str]) -> None:
    unknown = set(names) - set(SUITES)
    if unknown:
        sys.exit(f"no suite named {', '.join(unknown)}; there are {', '.join(SUITES)}")
    os.environ.setdefault("ULTRASHARD_KERNELS", "compiled")  # no lap may include the change over
    print(describe_machine())
    for name in names or USUAL:
        print(f"\n## {name}\n", flush=True)
        start = time.monotonic()
        importlib.import_module(f"benchmarks.{name.replace('-', '_')}").run()
        print(f"\nThe suite took {time.monotonic() - start:.0f} s.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
