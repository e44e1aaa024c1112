"""Runs `async def` tests, each in a loop of its own, against a store in this process."""

import asyncio
import inspect
import threading
from types import SimpleNamespace

import pytest

import ultrashard
from ultrashard.master.master import Master
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.server import Endpoint, Server


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not inspect.iscoroutinefunction(test := pyfuncitem.obj):
        return None
    asyncio.run(
        test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters})
    )
    return True


@pytest.fixture(params=["embedded", "remote"])
def store(request):
    """`target` to connect to, and `master(db)` to look behind it."""
    if request.param == "embedded":
        yield SimpleNamespace(target=":memory:", master=lambda db: db._sync._store._store._master)
        return
    with ultrashard.connect(":memory:") as served:
        master = served._store._store._master
        server = Server(served._store, Store, SERVICE, Endpoint())
        yield SimpleNamespace(target=f"grpc://{server.address}", master=lambda _: master)
        server.close(0)


@pytest.fixture
def block(monkeypatch):
    """Makes a method of the master wait until the test opens its gate."""
    gates = []

    def block(name):
        method = getattr(Master, name)
        gate = SimpleNamespace(arrived=[], callers=[], left=[], open=threading.Event())

        def blocked(*given, **named):
            gate.callers.append(caller_is_waiting.get())
            gate.arrived.append(threading.current_thread())
            assert gate.open.wait(60), "the loop never came to open the gate"
            try:
                return method(*given, **named)
            finally:
                gate.left.append(threading.current_thread())

        monkeypatch.setattr(Master, name, blocked)
        gates.append(gate)
        return gate

    yield block
    for gate in gates:
        gate.open.set()


@pytest.fixture
def until():
    async def until(condition):
        """The timeout only turns a hang into a failure."""
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.002)

    return until
