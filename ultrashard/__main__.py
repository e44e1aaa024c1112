"""`python -m ultrashard` is the `ultrashard` command."""

import sys

from ultrashard.cli import main

if __name__ == "__main__":
    sys.exit(main())
