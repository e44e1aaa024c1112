"""With this folder on its path, a server leaks at each reading of its metrics, so once a round.

The master leaks threads and open files, the first node memory, and the second disk.
"""

import os
import sys
import threading
from pathlib import Path

from ultrashard.persistence.memory import keep_little_free_memory

keep_little_free_memory()  # as a server does, before it imports Arrow
from ultrashard.dashboard.metrics import Metrics  # noqa: E402

_LEAKED_BYTES = 4 * 2**20
_folder = Path(sys.orig_argv[sys.orig_argv.index("--data") + 1])
_respond, _kept = Metrics.respond, []


def _leak(metrics, request):
    if _folder.name == "master":
        for _ in range(3):
            threading.Thread(target=threading.Event().wait, daemon=True).start()
            os.open(os.devnull, os.O_RDONLY)
    elif _folder.name == "node-0":
        _kept.append(b"x" * _LEAKED_BYTES)
    else:
        with (_folder / "leak").open("ab") as file:
            file.write(os.urandom(_LEAKED_BYTES))
    return _respond(metrics, request)


Metrics.respond = _leak
