"""The `ultrashard` command. `main` turns every expected ending into an exit status."""

import io
import os
import signal
import sys
from collections.abc import Sequence

import click

from ultrashard.cli.terminal.start_up import prepare_process
from ultrashard.errors import Error


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for an error, 2 for wrong usage, or 128 plus the signal that ended the work."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # gRPC reads it on import
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # any key prints in any locale
    try:
        if arguments is None:  # the process is the command's own
            prepare_process(sys.argv[1:])
        from ultrashard.cli.root import root

        status: int | None = root.main(arguments, "ultrashard", standalone_mode=False)
    except Error as error:
        from ultrashard.cli.terminal.output import print_error

        print_error(error)
        return 1
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    return status or 0
