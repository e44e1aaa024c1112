"""`python -m tests.soak --minutes 30` fails unless all that each server holds levels off."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.soak.run import growing, soak

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=30)
minutes = parser.parse_args().minutes
with TemporaryDirectory() as folder:
    sys.exit(bool(growing(soak(Path(folder), minutes))))
