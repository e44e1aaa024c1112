"""The compose cluster as a fixture, with its logs attached to any failure."""

import subprocess
import uuid

import pytest

from tests.deploy.compose import Cluster

_RUNNING = pytest.StashKey[Cluster]()


@pytest.fixture(scope="session")
def image():
    """A tag that the first cluster builds and later ones reuse."""
    tag = f"ultrashard:test-{uuid.uuid4().hex[:8]}"
    yield tag
    # Unchecked, since a failed build leaves nothing to remove.
    subprocess.run(["docker", "image", "rm", tag], capture_output=True)


@pytest.fixture(scope="module")
def cluster(image, request):
    """A healthy, empty cluster for one test module."""
    cluster = Cluster(image)

    def remove():
        del request.config.stash[_RUNNING]
        cluster.compose("down", "--volumes", "--timeout", "1")

    # A finalizer runs even if `up` fails, and only after the failure's report has taken the logs.
    request.config.stash[_RUNNING] = cluster
    request.addfinalizer(remove)
    cluster.up()
    return cluster


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and _RUNNING in item.config.stash:
        try:
            logs = item.config.stash[_RUNNING].logs()
        except AssertionError as error:
            logs = str(error)
        report.sections.append(("Container logs", logs))
    return report
