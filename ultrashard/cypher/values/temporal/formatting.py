"""Temporal values as the strings that a query gives: ISO 8601, without what is zero."""

from ultrashard.columns.temporal import DateTime, Temporal, Time, offset_text


def to_string(value: Temporal) -> str:
    """
    >>> to_string(Time(12, 30, offset_s=0)), to_string(Time(12, 30, 0, 250_000_000))
    ('12:30Z', '12:30:00.250')
    """
    if isinstance(value, DateTime):
        zone = "" if value.zone is None else f"[{value.zone}]"
        return f"{value.date.isoformat()}T{to_string(value.time)}{zone}"
    if not isinstance(value, Time):
        return value.isoformat()
    text = f"{value.hour:02}:{value.minute:02}"
    if value.second or value.nanosecond:
        text += f":{value.second:02}"
    if value.nanosecond:
        text += f".{value.nanosecond:09}".removesuffix("000").removesuffix("000")
    return text if value.offset_s is None else text + offset_name(value.offset_s)


def offset_name(offset_s: int) -> str:
    return offset_text(offset_s) if offset_s else "Z"
