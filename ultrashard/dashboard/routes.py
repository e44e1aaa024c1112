"""Every path that the dashboard answers, in one table behind one door."""

import json
import logging
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from importlib.resources import files
from typing import TypeAlias

from ultrashard import errors
from ultrashard.dashboard.admission import Door, objection_to_post
from ultrashard.dashboard.listener import Request, Response, refusal
from ultrashard.dashboard.metrics import Metrics
from ultrashard.dashboard.neighborhood import neighborhood
from ultrashard.dashboard.overview import overview
from ultrashard.dashboard.sampling import Sampler
from ultrashard.service.interface import Store
from ultrashard.wire.callers import caller_is_waiting

_log = logging.getLogger(__name__)

MAX_CONCURRENT_NEIGHBORHOODS = 4  # each holds all the edges of its vertex
MAX_CONCURRENT_STATEMENTS = 4
_STATUSES: dict[type[errors.Error], HTTPStatus] = {
    errors.InvalidArgumentError: HTTPStatus.BAD_REQUEST,
    errors.LimitError: HTTPStatus.BAD_REQUEST,
    errors.NotFoundError: HTTPStatus.NOT_FOUND,
    errors.AccessError: HTTPStatus.FORBIDDEN,
    errors.QueryTimeoutError: HTTPStatus.GATEWAY_TIMEOUT,
    errors.BusyError: HTTPStatus.TOO_MANY_REQUESTS,
    errors.Error: HTTPStatus.SERVICE_UNAVAILABLE,
}


class Site:
    def __init__(self, store: Store, sampler: Sampler, metrics: Metrics, door: Door) -> None:
        self._store = store
        self._sampler = sampler
        self._metrics = metrics
        self._door = door
        self._neighborhoods = threading.BoundedSemaphore(MAX_CONCURRENT_NEIGHBORHOODS)
        self._statements = threading.BoundedSemaphore(MAX_CONCURRENT_STATEMENTS)

    def respond(self, request: Request) -> Response:
        """Never raises. A stranger does not learn even which paths exist."""
        if (objection := self._door.objection(request)) is not None:
            return objection
        posted = request.path in POSTED_ROUTES
        if request.method not in (methods := ("POST",) if posted else ("GET", "HEAD")):
            allowed = {"Allow": ", ".join(methods)}
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "the dashboard is read-only", allowed)
        if posted and (objection := objection_to_post(request)) is not None:
            return objection
        if (route := (POSTED_ROUTES if posted else ROUTES).get(request.path)) is None:
            return refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        try:
            return route(self, request)
        except errors.Error as error:
            status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
            return refusal(status, str(error))
        except Exception:
            _log.exception("%s failed", request.path)
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "internal error; see the master's log")

    def overview(self, request: Request) -> Response:
        return _json(overview(self._store, self._sampler, request.parameters.get("graph")))

    def neighborhood(self, request: Request) -> Response:
        if (graph := request.parameters.get("graph")) is None:
            raise errors.InvalidArgumentError("the parameter `graph` is needed")
        if not self._neighborhoods.acquire(blocking=False):
            raise errors.BusyError("too many neighbourhoods are being read; try again")
        try:
            return _json(neighborhood(self._store, graph, request.parameters.get("key")))
        finally:
            self._neighborhoods.release()

    def query(self, request: Request) -> Response:
        from ultrashard.dashboard.console import answer  # it loads the language

        if not self._statements.acquire(blocking=False):
            busy = f"the console is running {MAX_CONCURRENT_STATEMENTS} statements; try again"
            raise errors.BusyError(busy)
        caller_is_waiting.set(request.is_awaited)  # each request has a thread of its own
        try:
            return _json(answer(self._store, request.body))
        except errors.QueryError as error:
            place = {"line": error.line, "column": error.column}
            fault = {"message": str(error), "kind": error.kind, "detail": error.detail, **place}
            return _json(fault, HTTPStatus.BAD_REQUEST)
        finally:
            self._statements.release()

    def metrics(self, request: Request) -> Response:
        return self._metrics.respond(request)


Route: TypeAlias = Callable[[Site, Request], Response]


def _json(document: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(json.dumps(document, allow_nan=False).encode(), "application/json", status)


def _static(name: str, media_type: str) -> Route:
    body = files("ultrashard.dashboard").joinpath("static", name).read_bytes()
    response = Response(body, f"{media_type}; charset=utf-8")
    return lambda _site, _request: response


ROUTES: Mapping[str, Route] = {
    "/": _static("index.html", "text/html"),
    "/icon.svg": _static("icon.svg", "image/svg+xml"),
    "/style.css": _static("style.css", "text/css"),
    "/page.js": _static("page.js", "text/javascript"),
    "/elements.js": _static("elements.js", "text/javascript"),
    "/wording.js": _static("wording.js", "text/javascript"),
    "/panels.js": _static("panels.js", "text/javascript"),
    "/history.js": _static("history.js", "text/javascript"),
    "/traffic.js": _static("traffic.js", "text/javascript"),
    "/neighborhood.js": _static("neighborhood.js", "text/javascript"),
    "/requests.js": _static("requests.js", "text/javascript"),
    "/drawing.js": _static("drawing.js", "text/javascript"),
    "/layout.js": _static("layout.js", "text/javascript"),
    "/explorer.js": _static("explorer.js", "text/javascript"),
    "/results.js": _static("results.js", "text/javascript"),
    "/console.js": _static("console.js", "text/javascript"),
    "/console.css": _static("console.css", "text/css"),
    "/api/overview": Site.overview,
    "/api/neighborhood": Site.neighborhood,
    "/metrics": Site.metrics,
}
POSTED_ROUTES: Mapping[str, Route] = {"/api/query": Site.query}  # they too only read
