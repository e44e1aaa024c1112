"""One connection's conversation: which message may come when, and what answers it."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ultrashard import limits
from ultrashard.bolt import databases, options, summaries
from ultrashard.bolt.backend import Backend
from ultrashard.bolt.failures import failure
from ultrashard.bolt.handshake import Version
from ultrashard.bolt.link import RESET, Link
from ultrashard.bolt.options import TransactionOptions, option
from ultrashard.bolt.packstream import ProtocolError, unpack_message
from ultrashard.bolt.results import Result, records
from ultrashard.bolt.structures import ValuePacker, revive
from ultrashard.bolt.transactions import Transaction
from ultrashard.errors import CancelledError, Error, UnavailableError
from ultrashard.version import NEO4J_VERSION, __version__
from ultrashard.wire.addresses import join_address
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.server import Observer

_log = logging.getLogger(__name__)

# Some drivers refuse any other product, and some parse what follows as one version.
AGENT = f"Neo4j/{NEO4J_VERSION}-compatible-ultrashard-{__version__}"
_SUCCESS, _FAILURE, _IGNORED, _GOODBYE = b"\xb1\x70", b"\xb1\x7f", b"\xb0\x7e", b"\xb0\x02"
_NEW, _UNKNOWN, _READY = "before HELLO", "before LOGON", "outside a transaction"
_STREAMING, _WITHIN = "while a result is open", "in a transaction"
_PACKED_ROWS = 512  # at a time, so that the client reads some while the next are packed
_PROFILES = re.compile(r"\bPROFILE\b", re.IGNORECASE)
_Map = dict[str, Any]


class Session:
    """After a failure, the transaction is over, and all is ignored until RESET."""

    def __init__(
        self, link: Link, version: Version, name: str, backend: Backend, observer: Observer | None
    ) -> None:
        self._link, self._version, self._name = link, version, name
        self._backend, self._observer = backend, observer
        self._packer = ValuePacker(element_ids=version >= (5, 0), utc=version >= (5, 0))
        self._greeted = self._failed = False
        self._token: str | None = None
        self._warnings = options.Warnings()
        self._dialled = join_address(*link.socket.getsockname()[:2])
        self._transaction: Transaction | None = None

    def serve(self) -> None:
        """Until the client leaves, is idle for too long, fails to log in, or breaks the rules."""
        caller_is_waiting.set(self._link.is_waiting)
        try:
            while self._answer_next():
                pass
        except ProtocolError as error:
            self._reply(_FAILURE, failure(error, self._version))
        finally:
            self._end_transaction()

    def _answer_next(self) -> bool:
        if (message := self._receive()) is None or message == _GOODBYE:
            return False
        known = self._link.login_by is None
        if known and message != RESET and (self._failed or self._link.resets):
            self._failed = True
            self._end_transaction()
            self._link.send([_IGNORED])
            return True
        started_at, outcome, request = time.perf_counter(), "ok", None
        try:
            tag, fields = unpack_message(message, revive)
            request = self._request(tag, fields)
            self._reply(_SUCCESS, request.answer(self, *fields))
        except Exception as error:
            outcome = type(error).__name__
            if isinstance(error, ProtocolError) or self._link.gone:
                raise
            self._fail(error)
            return known
        finally:
            if self._observer is not None and request is not None:
                name = f"Bolt{request.name.capitalize()}"
                self._observer(name, outcome, time.perf_counter() - started_at)
        return True

    def _receive(self) -> bytes | None:
        if (transaction := self._transaction) is not None and not transaction.lapsed:
            wait_s = min(limits.BOLT_TRANSACTION_IDLE_S, transaction.ends_at - time.monotonic())
            if (message := self._link.receive(wait_s)) is not None:
                return message
            transaction.lapse()
        return self._link.receive(limits.BOLT_IDLE_S)

    def _request(self, tag: int, fields: list[Any]) -> "_Request":
        if (request := _REQUESTS.get(tag)) is None or self._version < request.since:
            major, minor = self._version
            raise ProtocolError(f"Bolt {major}.{minor} has no message with the tag {tag:#04x}")
        if (state := self._state()) not in request.states:
            raise ProtocolError(f"{request.name} cannot be sent {state}")
        if len(fields) != len(request.fields) or not all(map(isinstance, fields, request.fields)):
            raise ProtocolError(f"the fields of {request.name} are of the wrong number or types")
        return request

    def _state(self) -> str:
        if self._link.login_by is not None:
            return _UNKNOWN if self._greeted else _NEW
        if self._transaction is None:
            return _READY
        return _WITHIN if self._transaction.explicit else _STREAMING

    def _reply(self, kind: bytes, content: _Map) -> None:
        self._link.send([kind + self._packer.pack(content)])

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, Error):
            _log.error("a request of %s failed", self._name, exc_info=error)
        self._failed = True
        self._end_transaction()
        self._reply(_FAILURE, failure(error, self._version))

    def _end_transaction(self) -> None:
        transaction, self._transaction = self._transaction, None
        if transaction is not None:
            transaction.end()

    def _hello(self, given: _Map) -> _Map:
        self._greeted = True
        self._warnings = self._warnings.amended(given)
        self._dialled = (
            option(option(given, "routing", dict) or {}, "address", str) or self._dialled
        )
        reply: _Map = {"server": AGENT, "connection_id": self._name, "hints": {}}
        if self._version < (5, 0) and "utc" in (option(given, "patch_bolt", list) or ()):
            self._packer = ValuePacker(element_ids=False, utc=True)
            reply["patch_bolt"] = ["utc"]
        if self._version < (5, 1):
            self._logon(given)
        return reply

    def _logon(self, given: _Map) -> _Map:
        self._backend.admit(token := options.token_of(given), False)
        self._token, self._link.login_by = token, None
        return {}

    def _logoff(self) -> _Map:
        self._token, self._link.login_by = None, time.monotonic() + limits.BOLT_LOGIN_S
        return {}

    def _telemetry(self, _api: int) -> _Map:
        return {}

    def _reset(self) -> _Map:
        self._end_transaction()
        self._failed = False
        return {}

    def _route(self, context: _Map, bookmarks: list[Any] | None, given: _Map | None) -> _Map:
        backend, database = self._backend, options.database_of(given or {})
        backend.admit(self._token, False)
        options.check_bookmarks(bookmarks)
        with suppress(UnavailableError):  # a standby knows the leader, but not its graphs
            databases.graph_of(database, backend, backend.store(), self._token)
        table = backend.routing_table(option(context, "address", str) or self._dialled)
        roles = {"ROUTE": table.routers, "READ": table.readers, "WRITE": table.writers}
        servers = [{"role": role, "addresses": each} for role, each in roles.items() if each]
        return {"rt": {"ttl": table.ttl_s, "db": database or databases.DEFAULT, "servers": servers}}

    def _begin(self, given: _Map, explicit: bool = True) -> _Map:
        chosen = TransactionOptions.of(given, self._warnings)
        self._transaction = Transaction(self._backend, self._token, chosen, explicit)
        tells_home = chosen.database is None and self._version >= (5, 8)
        return {"db": self._transaction.graph} if tells_home else {}

    def _run(self, text: str, parameters: _Map, given: _Map) -> _Map:
        started_at = time.monotonic()
        reply = self._begin(given, explicit=False) if self._transaction is None else {}
        transaction = self._open()
        reply["fields"] = transaction.run(text, parameters).columns
        reply["t_first"] = _milliseconds_since(started_at)
        if transaction.explicit:
            reply["qid"] = transaction.last_qid
        return reply

    def _pull(self, given: _Map, discards: bool = False) -> _Map:
        started_at, transaction = time.monotonic(), self._open()
        transaction.check_time()
        count, qid = option(given, "n", int), option(given, "qid", int)
        if count is None or (count < 1 and count != -1):
            raise ProtocolError("n must be above 0, or -1 for all records")
        qid = transaction.last_qid if qid is None or qid == -1 else qid
        if (result := transaction.results.get(qid)) is None:
            raise ProtocolError(f"no result with the qid {qid} is open")
        # A statement that writes has done so by now. Only a profile needs the rest of a read.
        if not (discards and count == -1) or _PROFILES.search(result.text):
            self._stream(result, 2**63 if count == -1 else count, discards)
            if not result.exhausted:
                return {"has_more": True}
        transaction.results.pop(qid).close()
        reply = self._summary(result) | {"t_last": _milliseconds_since(started_at)}
        if not transaction.explicit:
            self._end_transaction()
            reply["bookmark"] = _bookmark()
        return reply

    def _discard(self, given: _Map) -> _Map:
        return self._pull(given, discards=True)

    def _stream(self, result: Result, count: int, discards: bool) -> None:
        while count and not result.exhausted:
            if (rows := result.take(count if discards else min(count, _PACKED_ROWS))) is not None:
                count -= rows.count
                if not discards:
                    self._link.send(records(rows, self._packer, self._open().find_keys))
            if count and not result.exhausted:
                self._link.flush()
                if not self._link.is_waiting():
                    raise CancelledError("the client has stopped the statement")

    def _summary(self, result: Result) -> _Map:
        transaction, page, has_columns = self._open(), result.page, bool(result.columns)
        notifications = page.notifications if transaction.options.warnings else ()
        return {
            "db": transaction.graph,
            **summaries.effects(page, result.wrote, has_columns),
            **summaries.remarks(
                notifications, result.text, self._version, has_columns, result.has_rows
            ),
            **summaries.plan(page.plan, result.columns),
        }

    def _commit(self) -> _Map:
        shield = caller_is_waiting.set(None)  # a commit that has begun is seen through
        try:
            self._open().commit()
        finally:
            caller_is_waiting.reset(shield)
        self._end_transaction()
        return {"bookmark": _bookmark()}

    def _open(self) -> Transaction:
        assert self._transaction is not None
        return self._transaction


class _Request(NamedTuple):
    name: str
    answer: Callable[..., _Map]
    fields: tuple[Any, ...]  # their types
    states: tuple[str, ...]
    since: Version = (4, 4)


_REQUESTS = {
    0x01: _Request("HELLO", Session._hello, (dict,), (_NEW,)),
    0x6A: _Request("LOGON", Session._logon, (dict,), (_UNKNOWN,), (5, 1)),
    0x6B: _Request("LOGOFF", Session._logoff, (), (_READY,), (5, 1)),
    0x54: _Request("TELEMETRY", Session._telemetry, (int,), (_READY,), (5, 4)),
    0x0F: _Request("RESET", Session._reset, (), (_READY, _STREAMING, _WITHIN)),
    0x66: _Request("ROUTE", Session._route, (dict, list | None, dict | None), (_READY,)),
    0x11: _Request("BEGIN", Session._begin, (dict,), (_READY,)),
    0x10: _Request("RUN", Session._run, (str, dict, dict), (_READY, _WITHIN)),
    0x3F: _Request("PULL", Session._pull, (dict,), (_STREAMING, _WITHIN)),
    0x2F: _Request("DISCARD", Session._discard, (dict,), (_STREAMING, _WITHIN)),
    0x12: _Request("COMMIT", Session._commit, (), (_WITHIN,)),
    0x13: _Request("ROLLBACK", Session._reset, (), (_WITHIN,)),
}


def _bookmark() -> str:
    """It need only differ from the last one: see `options.check_bookmarks`."""
    return f"ultrashard:{time.time_ns():x}"


def _milliseconds_since(moment: float) -> int:
    return int(1000 * (time.monotonic() - moment))
