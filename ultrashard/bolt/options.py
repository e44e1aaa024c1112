"""The maps of options that a client's messages carry."""

from dataclasses import dataclass
from typing import Any, TypeVar

from ultrashard.bolt import summaries
from ultrashard.bolt.failures import ClientError
from ultrashard.bolt.packstream import ProtocolError
from ultrashard.errors import AccessError, InvalidArgumentError

_Value = TypeVar("_Value")
_NOUNS = {str: "a string", int: "an integer", list: "a list", dict: "a map"}


def option(given: dict[str, Any], name: str, kind: type[_Value]) -> _Value | None:
    if (value := given.get(name)) is not None and type(value) is not kind:
        raise ProtocolError(f"{name} must be {_NOUNS[kind]}")
    return value


def token_of(login: dict[str, Any]) -> str | None:
    """The password, or the bearer token. The user's name means nothing."""
    if (scheme := option(login, "scheme", str) or "none") not in ("none", "basic", "bearer"):
        raise AccessError(f"the scheme {scheme!r:.40} is unknown: give a token as the password")
    return option(login, "credentials", str) or None


def database_of(given: dict[str, Any]) -> str | None:
    if option(given, "imp_user", str):
        raise InvalidArgumentError("there are no users to impersonate, only tokens")
    return option(given, "db", str) or None


def check_bookmarks(bookmarks: list[Any] | None) -> None:
    """None is waited for: on any server, a read sees every write acknowledged before it."""
    if bookmarks and set(map(type, bookmarks)) != {str}:
        raise ClientError("Transaction.InvalidBookmark", "a bookmark must be a string")


@dataclass(frozen=True, slots=True)
class Warnings:
    """Whether notifications pass the client's two filters. A transaction may replace either."""

    by_severity: bool = True
    by_category: bool = True

    def __bool__(self) -> bool:
        return self.by_severity and self.by_category

    def amended(self, given: dict[str, Any]) -> "Warnings":
        least = option(given, "notifications_minimum_severity", str)
        disabled = option(given, "notifications_disabled_classifications", list)
        if disabled is None:
            disabled = option(given, "notifications_disabled_categories", list)
        return Warnings(
            self.by_severity if least is None else least != "OFF",
            self.by_category if disabled is None else summaries.CATEGORY not in disabled,
        )


@dataclass(frozen=True, slots=True)
class TransactionOptions:
    """Of BEGIN, or of a RUN outside a transaction."""

    database: str | None
    read_only: bool
    timeout_s: float | None
    warnings: Warnings

    @staticmethod
    def of(given: dict[str, Any], warnings: Warnings) -> "TransactionOptions":
        check_bookmarks(option(given, "bookmarks", list))
        if (mode := option(given, "mode", str) or "w") not in ("r", "w"):
            raise ProtocolError(f"mode must be 'r' or 'w', not {mode!r:.40}")
        if (timeout_ms := option(given, "tx_timeout", int) or 0) < 0:
            raise InvalidArgumentError(f"tx_timeout must be 0 or more, not {timeout_ms}")
        timeout_s = timeout_ms / 1000 or None
        return TransactionOptions(
            database_of(given), mode == "r", timeout_s, warnings.amended(given)
        )
