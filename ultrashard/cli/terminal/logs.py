"""A server's log on standard error: text for people, or one JSON object a line for collectors."""

import json
import logging
from datetime import UTC, datetime

_FIELDS = ("shard", "replica", "epoch")


class _JsonFormatter(logging.Formatter):
    def __init__(self, role: str) -> None:
        super().__init__()
        self._role = role

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "role": self._role,
            "logger": record.name,
            "message": record.getMessage(),
        }
        entry |= {name: value for name, value in vars(record).items() if name in _FIELDS}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(role: str, log_format: str, level: int) -> None:
    handler = logging.StreamHandler()
    text = logging.Formatter(f"%(asctime)s {role} %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter(role) if log_format == "json" else text)
    logging.basicConfig(level=level, handlers=[handler])
