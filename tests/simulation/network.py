"""Calls between processes, as messages over one-way links that can be cut, slow or lossy."""

import hashlib
from collections import deque
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from tests.simulation.scheduler import Killed, Signal
from ultrashard import errors
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.channel import ConnectionLostError, UnansweredWriteError
from ultrashard.wire.contract import public_name

SILENCE_S = 5  # after which a caller gives up


@dataclass(eq=False)
class Trouble:
    """What a fault does to some links, which are pairs of a sender's name and a receiver's."""

    fault: str
    links: set
    kind: str  # "silent", "refusing", "slow" or "lossy"
    delay_s: float = 0.0


class _Call:
    def __init__(self, scheduler, caller, callee, method, request):
        self.caller, self.callee, self.method, self.request = caller, callee, method, request
        self.inbox, self.changed = deque(), Signal(scheduler)
        self.pages = 0  # that its caller has had
        self.untaken = self.lost = self.abandoned = False

    def receive(self, kind, value=None):
        self.inbox.append((kind, value))
        self.changed.notify()


class Network:
    def __init__(self, scheduler, met):
        self.listeners = {}  # by name: a process, and its services by protocol
        self.troubles = []
        self.trace, self.log = hashlib.sha256(), None
        self.answered = lambda call, reply: None
        self._scheduler, self._rng, self._met = scheduler, scheduler.rng, met
        self._held = []

    def dial(self, callee, protocol, methods, repeatable=True):
        return _Line(self, self._scheduler.process, callee, protocol, methods, repeatable)

    def mend(self, trouble):
        """What the cut held up arrives now, however late that is."""
        self.troubles.remove(trouble)
        held, self._held = self._held, []
        for message in held:
            self._send(*message)

    def note(self, *event):
        line = f"{self._scheduler.now:10.6f} {' '.join(map(str, event))}"
        self.trace.update(line.encode())
        if self.log:
            self.log(line)

    def exchange(self, line, method, request):
        if not line.process.alive:
            raise Killed
        request = list(request) if method.streams_requests else request
        call = _Call(self._scheduler, line.process.name, line.callee, method, request)
        self.note(call.caller, "calls", call.callee, method.name)
        arrive = partial(self._arrive, call, line.protocol)
        self._send(call, (call.caller, call.callee), arrive)
        if line.repeatable and (lossy := self._lossy(call)) and self._rng.random() < 0.2:
            self._met(lossy.fault)
            twin = _Call(self._scheduler, call.caller, call.callee, method, request)
            twin.abandoned = True
            self._scheduler.later(self._a_while(), partial(self._arrive, twin, line.protocol))
        try:
            while True:
                kind, value = self._next(call)
                if kind in ("page", "reply"):
                    self.answered(call, value)
                    yield value
                    call.pages, call.untaken = call.pages + 1, False
                    call.changed.notify()
                if kind in ("reply", "end"):
                    return
                if kind != "page":
                    self.note(call.caller, "hears", kind, "from", call.callee, value and value[0])
                if kind == "error":
                    raise getattr(errors, value[0])(value[1])
                if kind == "broken" and method.writes and not line.repeatable:
                    raise UnansweredWriteError(f"{call.callee} did not answer")
                if kind != "page":
                    raise ConnectionLostError(f"{call.callee} is unreachable")
        finally:
            call.abandoned = True
            call.changed.notify()

    def _next(self, call):
        """A call has no deadline, but its caller pings the peer."""
        silent_s = 0
        while not call.changed.wait_for(lambda: call.inbox, 1):
            silent_s = silent_s + 1 if call.lost or self._is_silent(call) else 0
            if silent_s == SILENCE_S:
                return "broken", None
        return call.inbox.popleft()

    def _is_silent(self, call):
        there, back = (call.caller, call.callee), (call.callee, call.caller)
        cuts = (t for t in self.troubles if t.kind == "silent")
        frozen = call.callee in self.listeners and self.listeners[call.callee][0].frozen
        return frozen or any(there in t.links or back in t.links for t in cuts)

    def _lossy(self, call):
        link = call.caller, call.callee
        return next((t for t in self.troubles if t.kind == "lossy" and link in t.links), None)

    def _a_while(self):
        return self._rng.random() ** 3 * 4

    def _send(self, call, link, arrive):
        rng = self._rng
        delay_s = 1e-4 + rng.random() * 4e-4
        for trouble in self.troubles:
            if link not in trouble.links or (trouble.kind == "lossy" and rng.random() > 0.15):
                continue
            self._met(trouble.fault)
            if trouble.kind == "slow":
                delay_s += trouble.delay_s * rng.random()
            elif trouble.kind == "silent":
                if rng.random() < 0.7:
                    self._held.append((call, link, arrive))
                else:
                    call.lost = True
                return
            else:
                self._scheduler.later(delay_s, partial(call.receive, "broken"))
                if trouble.kind == "refusing" or link[0] == call.callee or rng.random() < 0.5:
                    return
                delay_s += self._a_while()  # the caller has given up on it, and yet it arrives
        self._scheduler.later(delay_s, arrive)

    def _reply(self, call, kind, value=None):
        self._send(call, (call.callee, call.caller), partial(call.receive, kind, value))

    def _arrive(self, call, protocol):
        if call.callee not in self.listeners:
            self._reply(call, "refused")
            return
        process, services = self.listeners[call.callee]
        if process.frozen:
            self._met("frozen master" if call.callee == "master" else "frozen node")
        process.calls[call] = None
        self._scheduler.spawn(partial(self._serve, call, process, services[protocol]), process)

    def _serve(self, call, process, service):
        caller_is_waiting.set(lambda: not call.abandoned)
        try:
            outcome = "reply", getattr(service, call.method.name)(call.request)
            if call.method.streams_replies:
                with closing(outcome[1]) as pages:
                    outcome = "end", None
                    for page in pages:
                        call.untaken = True
                        self._reply(call, "page", page)
                        call.changed.wait_for(lambda: call.abandoned or not call.untaken)
                        if call.abandoned:
                            break
        except errors.Error as error:
            outcome = "error", (public_name(error), str(error))
        if process.alive:
            del process.calls[call]
            self._reply(call, *outcome)

    def hang_up(self, process, silently):
        """On the callers of a process that has died. Without power, it cannot tell them."""
        self.listeners.pop(process.name, None)
        for call in process.calls:
            if silently:
                call.lost = True
            else:
                self._reply(call, "broken")
        process.calls.clear()


class _Line:
    """Stands in for `Channel`."""

    def __init__(self, network, process, callee, protocol, methods, repeatable):
        self.process, self.callee = process, callee
        self.protocol, self.repeatable = protocol, repeatable
        self._network, self._methods = network, methods

    def __getattr__(self, name):
        if (method := self._methods.get(name)) is None:
            raise AttributeError(name)
        exchange = partial(self._network.exchange, self, method)
        return exchange if method.streams_replies else lambda request: list(exchange(request))[0]  # noqa: RUF015

    def close(self):
        pass
