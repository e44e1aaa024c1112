"""The compose clusters as fixtures, with their logs attached to any failure."""

import os
import subprocess
import uuid

import pytest

from tests.compatibility.conftest import FORMAT_1
from tests.deploy.compose import DEPLOY, FAILOVER, SINGLE, Cluster, make_secrets, run
from tests.deploy.rig import SPARES, Rig

_RUNNING = pytest.StashKey[Cluster]()


@pytest.fixture(scope="session")
def image():
    """A tag that the first cluster builds and later ones reuse, unless one is given."""
    if tag := os.environ.get("ULTRASHARD_TEST_IMAGE"):
        yield tag
        return
    tag = f"ultrashard:test-{uuid.uuid4().hex[:8]}"
    yield tag
    # Unchecked, since a failed build leaves nothing to remove.
    subprocess.run(["docker", "image", "rm", tag], capture_output=True)


@pytest.fixture(scope="session")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployment") / "secrets"
    make_secrets(folder, NODE_HOSTS=" ".join(SPARES))
    return folder


@pytest.fixture(scope="module")
def cluster(image, secrets, request):
    """A healthy, empty cluster for one test module."""
    return _start(Cluster(SINGLE, image, secrets), request)


@pytest.fixture(scope="module")
def failover_cluster(image, secrets, request):
    return _start(Cluster(FAILOVER, image, secrets), request)


@pytest.fixture(scope="module")
def rig(image, secrets, tmp_path_factory, request):
    if os.geteuid():
        pytest.skip("needs root, to sever and slow the links of its containers")
    folder = tmp_path_factory.mktemp("rig")
    run("git", "-C", DEPLOY.parent, "archive", "-o", folder / "old.tar", FORMAT_1, "ultrashard")
    run("tar", "-xf", folder / "old.tar", "-C", folder)
    return _start(Rig(image, secrets, folder, release=folder), request)


def _start(cluster, request):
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
