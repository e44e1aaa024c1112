"""The settings of a JetStream stream under which it keeps each message until it is told not to."""

from typing import Any

from ultrashard.errors import StorageError

_NO_LIMIT = (-1, 0)
_OFF = (False,)
_LARGEST_MESSAGE_BYTES = 2**20
# What each may be, if the server mentions it at all. A message's own TTL and a rollup take a
# header that is never sent, so they may be allowed.
_ALLOWED: dict[str, tuple[Any, ...]] = {
    "retention": ("limits",),
    "storage": ("file",),
    "persist_mode": ("default",),
    "max_age": _NO_LIMIT,
    "max_bytes": _NO_LIMIT,
    "max_msgs": _NO_LIMIT,
    "max_msgs_per_subject": _NO_LIMIT,
    "subject_delete_marker_ttl": _NO_LIMIT,
    "mirror": (),
    "sources": (),
    "subject_transform": (),
    "allow_msg_counter": _OFF,
    "no_ack": _OFF,
    "sealed": _OFF,
    "deny_delete": _OFF,
    "deny_purge": _OFF,
}


def new_settings(stream: str, replicas: int, max_messages: int) -> dict[str, Any]:
    return {
        "name": stream,
        "subjects": [stream],
        "retention": "limits",
        "storage": "file",
        "discard": "old",
        "num_replicas": replicas,
        "max_msgs": max_messages,
    }


def check_settings(settings: dict[str, Any], max_messages: int) -> None:
    """Raises `StorageError`, naming each setting that could drop, refuse or misplace a message."""
    allowed = _ALLOWED | {"subjects": ([settings["name"]],)}
    if max_messages > 0:
        allowed |= {"max_msgs": (max_messages, *_NO_LIMIT), "discard": ("old",)}
        del allowed["max_bytes"]  # a master that died while finding its quota may have left one
    if settings.get("max_msg_size", -1) < _LARGEST_MESSAGE_BYTES:
        allowed["max_msg_size"] = _NO_LIMIT
    wrong = [
        f"{name} is {_shown(name, settings[name])}"
        for name, values in allowed.items()
        if settings.get(name) and settings[name] not in values
    ]
    if wrong:
        raise StorageError(
            f"the JetStream stream {settings['name']} could lose or refuse what it is given, "
            f"because its {', and its '.join(wrong)}: change that, or name another stream"
        )


def _shown(name: str, value: Any) -> str:
    return f"{value / 1e9:g} s" if name.endswith(("_age", "_ttl")) else str(value)
