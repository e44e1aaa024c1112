"""How a cell of text spells one value of a declared kind."""

import base64
import datetime
import json
from contextlib import suppress
from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time, exact, named_zone, native
from ultrashard.columns.typed import zone_of
from ultrashard.columns.values import load_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.tables.fields import Field, Kind


def parse_value(text: str, field: Field) -> Any:
    """Raises ValueError or InvalidArgumentError for text that spells none.

    >>> parse_value("2015-07-21T21:40+0100", Field("at", Kind.DATETIME)).isoformat()
    '2015-07-21T21:40:00+01:00'
    """
    match field.kind:
        case Kind.INTEGER:
            return int(text)
        case Kind.FLOAT:
            return float(text)
        case Kind.BOOLEAN:
            if text.strip().lower() not in ("true", "false"):
                raise ValueError(f"{text!r} is not true or false")
            return text.strip().lower() == "true"
        case Kind.JSON:
            return typed_json(text) if field.typed else json.loads(text)
        case Kind.BYTES:
            return base64.b64decode(text, validate=True)
        case Kind.DURATION:
            return native(Duration.fromisoformat(text.strip()))
        case Kind.TIME:
            return _time(text.strip(), field.zone)
        case Kind.DATE if "T" not in text:  # Gremlin's dates may have a time
            return _date(text.strip())
        case Kind.DATE | Kind.DATETIME:
            return _moment(text.strip(), field.zone)
    return text


def typed_json(text: str) -> Any:
    """What `dump_value` wrote."""
    try:
        return load_value(text)
    except (TypeError, LookupError, AttributeError, OverflowError):
        raise ValueError("its types do not fit its values") from None


def _date(text: str) -> Any:
    with suppress(ValueError):
        return datetime.date.fromisoformat(text)
    return native(Date.fromisoformat(text))


def _time(text: str, zone: str | None) -> Any:
    try:
        time: Any = native(Time.fromisoformat(text))
    except InvalidArgumentError:
        time = datetime.time.fromisoformat(text)
    if zone is not None and isinstance(time, datetime.time) and time.tzinfo is None:
        time = time.replace(tzinfo=_zone(zone))
    return native(exact(time))


def _moment(text: str, zone: str | None) -> Any:
    """`zone` is for a moment that has neither an offset nor a zone of its own."""
    try:
        moment: Any = native(DateTime.fromisoformat(text))
    except InvalidArgumentError:
        local, _, named = text.removesuffix("]").partition("[")
        moment, zone = datetime.datetime.fromisoformat(local), named or zone
        if named and moment.tzinfo is not None:
            moment = moment.replace(tzinfo=None)
    if zone is not None and isinstance(moment, datetime.datetime) and moment.tzinfo is None:
        moment = moment.replace(tzinfo=_zone(zone))
    return native(exact(moment))


def _zone(text: str) -> datetime.tzinfo:
    if not text.startswith(("+", "-")) and named_zone(text) is None:
        raise ValueError(f"the time zone {text!r:.60} is not known")
    return zone_of(text)
