"""The SQLite journal on a disk that fills up, or fails to sync. Each program ends in a crash."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import textwrap

import pytest

from ultrashard.errors import StorageError
from ultrashard.persistence import files

pytestmark = pytest.mark.long

PRELUDE = """
import contextlib, os, pathlib, sys, pytest
from ultrashard import errors
from ultrashard.master.journals.sqlite import SqliteJournal

disk, MB = pathlib.Path(sys.argv[1]), 2**20
journal = SqliteJournal(disk / "master")

def write(*sizes):
    first = journal.last_position() + 1
    with journal.transaction() as append:
        for position, size in enumerate(sizes, first):
            append(position, bytes(size))

def sizes():
    return [len(body) for _, body in journal.read(0, journal.last_position())]

def free_bytes():
    return os.statvfs(disk).f_bfree * os.statvfs(disk).f_frsize
"""

# While the file $FAILURES is not empty, a sync fails and takes a byte from it.
FAILING_SYNC = """
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
int fsync(int descriptor) {
    struct stat status;
    if (stat(getenv("FAILURES"), &status) || !status.st_size) return 0;
    truncate(getenv("FAILURES"), status.st_size - 1);
    errno = EIO;
    return -1;
}
int fdatasync(int descriptor) { return fsync(descriptor); }
"""


def run(folder, programs, wrapper=(), setup="true", **variables):
    script = f'{setup} && for program; do "{sys.executable}" -c "$program" "$0" || exit; done'
    texts = [f"{PRELUDE}{textwrap.dedent(program)}\nos._exit(0)" for program in programs]
    command = [*wrapper, "sh", "-c", script, folder, *texts]
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.fixture
def on_small_disk(tmp_path):
    wrapper, mount = ("unshare", "-Urm"), 'mount -t tmpfs -o size=20m tmpfs "$0"'
    probe = [*wrapper, "sh", "-c", mount, tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs a user namespace, to mount a small disk in")
    return lambda *programs: run(tmp_path, programs, wrapper, mount)


@pytest.fixture
def with_failing_syncs(tmp_path):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler, to make fsync fail")
    library = tmp_path / "failing.so"
    command = ["cc", "-shared", "-fPIC", "-w", "-xc", "-o", library, "-"]
    subprocess.run(command, input=FAILING_SYNC, text=True, check=True)
    variables = {"LD_PRELOAD": str(library), "FAILURES": str(tmp_path / "failures")}
    return lambda *programs: run(tmp_path, programs, **variables)


def test_a_refused_write_gives_its_space_back(on_small_disk):
    on_small_disk(
        """
        write(MB)
        with pytest.raises(errors.StorageError, match="disk is full") as refusal:
            write(*[MB] * 30)
        assert type(refusal.value) is errors.StorageError
        assert free_bytes() > 18 * MB
        write(10)
        """,
        "assert sizes() == [MB, 10]",
    )


def test_a_crash_in_a_write_that_filled_the_disk_leaves_a_journal_that_opens(on_small_disk):
    on_small_disk(
        """
        write(MB)
        with journal.transaction() as append:
            with pytest.raises(errors.StorageError):
                for position in range(2, 30):
                    append(position, bytes(MB))
            os._exit(0)
        """,
        """
        assert free_bytes() > 18 * MB
        write(10)
        assert sizes() == [MB, 10]
        """,
    )


def test_it_opens_on_a_disk_that_something_else_has_filled(on_small_disk):
    on_small_disk(
        """
        write(10)
        with pytest.raises(OSError):
            (disk / "other").write_bytes(bytes(30 * MB))
        """,
        "assert sizes() == [10]",
    )


@pytest.mark.parametrize("size", ["[MB] * 12", "[MB]", "[20_000]"])
def test_no_run_of_writes_fills_the_disk_beyond_a_trim(on_small_disk, size):
    on_small_disk(
        f"""
        refusals = 0
        while refusals < 5:
            try:
                write(*{size})
            except errors.StorageError:
                refusals += 1
        """,
        """
        journal.trim(journal.last_position())
        assert free_bytes() > 19 * MB
        write(MB)
        """,
    )


def test_smaller_writes_follow_one_that_fits_only_the_log(on_small_disk):
    on_small_disk(
        """
        with contextlib.suppress(errors.StorageError):
            write(*[MB] * 12)
        write(MB)
        """
    )


def test_a_write_refused_for_a_failed_sync_never_reappears(with_failing_syncs):
    with_failing_syncs(
        """
        write(10)
        (disk / "failures").write_text("1")
        with pytest.raises(errors.StorageError, match="I/O error") as refusal:
            write(20)
        assert "unknown" not in str(refusal.value)
        """,
        "assert sizes() == [10]",
    )


@pytest.mark.parametrize(("then", "outcome"), [("", [10, 20, 20]), ("write(30)", [10, 30])])
def test_a_disk_that_keeps_failing_leaves_the_outcome_unknown(with_failing_syncs, then, outcome):
    with_failing_syncs(
        f"""
        write(10)
        (disk / "failures").write_text("1" * 100)
        with pytest.raises(errors.StorageError, match="outcome is unknown") as failure:
            write(20, 20)
        assert isinstance(failure.value, errors.UnknownOutcomeError)
        assert sizes() == [10]
        (disk / "failures").unlink()
        {then}
        """,
        f"assert sizes() == {outcome}",
    )


@pytest.mark.parametrize(
    ("failure", "expected"), [(None, ["full"] * 2), (errno.ENOTSUP, ["full", "plain"] * 2)]
)
def test_files_and_folders_get_a_full_sync_where_there_is_one(
    tmp_path, monkeypatch, failure, expected
):
    syncs = imitate_macos(monkeypatch, failure)
    files.write_file(tmp_path / "file", b"data")
    files.sync_folder(tmp_path)
    assert syncs == expected


def test_a_full_sync_that_fails_is_not_papered_over(tmp_path, monkeypatch):
    syncs = imitate_macos(monkeypatch, errno.EIO)
    with pytest.raises(StorageError):
        files.write_file(tmp_path / "file", b"data")
    assert syncs == ["full"]
    assert not (tmp_path / "file").exists()


def imitate_macos(monkeypatch, failure):
    syncs = []

    def control(descriptor, command):
        assert command == fcntl.F_FULLFSYNC
        syncs.append("full")
        if failure:
            raise OSError(failure, os.strerror(failure))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: syncs.append("plain"))
    return syncs
