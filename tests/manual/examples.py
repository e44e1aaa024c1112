"""Runs a page's examples as a reader would: `console` blocks in bash, and `pycon` in Python.

It can be run as a program, by the Python under test: `python examples.py PAGE`. So it imports only
the standard library. Examples run in the working folder, and `...` in their output is any text.
"""

import doctest
import os
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

_BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_END = "the command has ended with status "
_LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def with_free_ports(text):
    """No example may meet a server that happens to run at one of the usual ports."""
    usual = set(re.findall(r"(?:127\.0\.0\.1:|port )(7\d{3})\b", text))
    with ExitStack() as held:
        servers = {
            port: held.enter_context(socket.create_server(("127.0.0.1", 0))) for port in usual
        }
        free = {port: str(server.getsockname()[1]) for port, server in servers.items()}
    return re.sub(r"\b7\d{3}\b", lambda found: free.get(found[0], found[0]), text)


@contextmanager
def terminal():
    """One bash for a whole page. What it starts in the background ends with it."""
    with tempfile.TemporaryDirectory() as programs:
        # The command belongs to this Python, which may import a checkout that is not installed.
        command = Path(programs, "ultrashard")
        command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m ultrashard "$@"\n')
        command.chmod(0o755)
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("ULTRASHARD_")
        }
        environment["PATH"] = programs + os.pathsep + environment["PATH"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        watched, held = os.pipe()
        options = {"env": environment, "pass_fds": [watched], "start_new_session": True}
        with subprocess.Popen(["bash"], **pipes, **options, text=True, bufsize=1) as bash:
            os.close(watched)
            # The pipe also closes if this process is killed. Group 0 is that of the new session.
            bash.stdin.write(f"( {{ read -u {watched}; kill -9 0; }} & )\n")

            def run(line):
                bash.stdin.write(f"{{ {line}\n}} </dev/null; echo {_END}$?\n")
                printed = ""
                for output in bash.stdout:
                    text, ended, status = output.partition(_END)
                    printed += text
                    if ended:
                        return int(status), printed
                raise AssertionError(f"bash ended in {line}: {printed}")

            try:
                yield run
            finally:
                os.close(held)


def run_page(text, compare=True):
    """Returns how many examples ran. Without `compare`, each need only end without an error.

    A command must succeed, unless its comment begins with `# fails`.
    """
    count, names = 0, {}
    with terminal() as run:
        for language, block in _BLOCK.findall(with_free_ports(text)):
            if language == "pycon":
                count += _run_python(block, names, compare)
                continue
            for line, shown in _COMMAND.findall(block):
                status, printed = run(line)
                same = doctest.OutputChecker().check_output(shown, printed, _LOOSELY)
                assert bool(status) == ("# fails" in line) and (same or not compare), (
                    f"$ {line}\nended with {status}, and printed:\n{printed}\nand not:\n{shown}"
                )
                count += 1
    return count


def _run_python(block, names, compare):
    test = doctest.DocTestParser().get_doctest(block, names, "the page", None, 0)
    for example in () if compare else test.examples:
        example.want = "..."
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)
    names.update(test.globs)
    return attempted


if __name__ == "__main__":
    page = Path(sys.argv[1]).read_text("utf-8")
    print(run_page(page, compare="--any-output" not in sys.argv), "examples ran")
