"""HTTP requests and responses, as far as a read-only site needs them."""

import http.client
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus
from urllib.parse import parse_qsl

_MAX_PARAMETERS = 16
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_ON_EVERY_RESPONSE = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    path: str
    parameters: Mapping[str, str]
    headers: Message = field(repr=False)

    @staticmethod
    def parse(head: bytes) -> "Request | None":
        """From the bytes up to the blank line, or None if they are not HTTP/1."""
        lines = io.BytesIO(head)
        try:
            method, target, version = lines.readline().decode("ascii").split()
            path, _, query = target.partition("?")
            parameters = parse_qsl(
                query, keep_blank_values=True, errors="strict", max_num_fields=_MAX_PARAMETERS
            )
            headers = http.client.parse_headers(lines)
        except (ValueError, http.client.HTTPException):
            return None
        if not version.startswith("HTTP/1."):
            return None
        return Request(method, path, dict(parameters), headers)


@dataclass(frozen=True, slots=True)
class Response:
    """Nothing of a request goes into a header."""

    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)

    def head(self) -> bytes:
        content = {"Content-Type": self.content_type, "Content-Length": str(len(self.body))}
        headers = {**content, **_ON_EVERY_RESPONSE, **self.headers}
        lines = [f"HTTP/1.1 {self.status.value} {self.status.phrase}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        return "\r\n".join([*lines, "", ""]).encode("ascii")


def refusal(status: HTTPStatus, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    body = f"{reason}\n".encode(errors="replace")
    return Response(body, "text/plain; charset=utf-8", status, headers or {})
