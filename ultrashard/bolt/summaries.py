"""What follows a result's last record: its type, counters, notifications and plan."""

from collections.abc import Sequence
from typing import Any

from ultrashard.bolt.handshake import Version
from ultrashard.cypher.planning.summary import Notification, PlanLine
from ultrashard.service.statements import StatementPage

SEVERITY, CATEGORY = "WARNING", "UNRECOGNIZED"  # of every notification
_WARNINGS = {  # each one's GQL status, and what is unknown
    "UnknownLabelWarning": ("01N50", "label"),
    "UnknownRelationshipTypeWarning": ("01N51", "relationship type"),
    "UnknownPropertyKeyWarning": ("01N52", "property key"),
}
_SUCCESS = {"gql_status": "00000", "status_description": "note: successful completion"}
_NO_DATA = {"gql_status": "02000", "status_description": "note: no data"}
_NO_COLUMNS = {
    "gql_status": "00001",
    "status_description": "note: successful completion - omitted result",
}
_MOST_CHAINED_LINES = 64  # drivers read a plan by recursion, so a longer one is given flat


def effects(last: StatementPage, wrote: bool, has_columns: bool) -> dict[str, Any]:
    if not wrote:
        return {"type": "r"}
    stats: dict[str, Any] = {each.name.replace("_", "-"): each.count for each in last.counters}
    schema = any(name.startswith(("indexes", "constraints")) for name in stats)
    kind = "s" if schema else "rw" if has_columns else "w"
    return {"type": kind, "stats": stats | {"contains-updates": bool(stats)}}


def remarks(
    notifications: Sequence[Notification],
    text: str,
    version: Version,
    has_columns: bool,
    has_rows: bool,
) -> dict[str, Any]:
    """From Bolt 5.6 they are GQL statuses, in order of precedence, with one for the outcome."""
    if version < (5, 6):
        listed = [_notification(each, text) for each in notifications]
        return {"notifications": listed} if listed else {}
    warnings = [_status(each, text) for each in notifications]
    if has_columns and not has_rows:
        return {"statuses": [_NO_DATA, *warnings]}
    return {"statuses": [*warnings, _SUCCESS if has_columns else _NO_COLUMNS]}


def plan(lines: Sequence[PlanLine], columns: Sequence[str]) -> dict[str, Any]:
    """A tree, in which an operator's children are the one before it and the last of its own."""
    if not lines:
        return {}
    last = next(line for line in reversed(lines) if not line.depth)
    root = _operator(PlanLine(0, "ProduceResults", ", ".join(columns), last.estimate, last.rows))
    root["identifiers"] = list(columns)
    chained, above = len(lines) <= _MOST_CHAINED_LINES, [root]
    for line in lines:
        del above[line.depth + 1 :]
        operator, siblings = _operator(line), above[-1]["children"]
        if chained and above[-1].get("begun"):
            operator["children"].append(siblings.pop())
        above[-1]["begun"] = True
        siblings.append(operator)
        above.append(operator)
    return {"plan" if last.rows is None else "profile": _finished(root)}


def _finished(operator: dict[str, Any]) -> dict[str, Any]:
    operator.pop("begun", None)
    for child in operator["children"]:
        _finished(child)
    return operator


def _operator(line: PlanLine) -> dict[str, Any]:
    arguments: dict[str, Any] = {"Details": line.details, "EstimatedRows": float(line.estimate)}
    operator = {"operatorType": line.operator, "args": arguments, "identifiers": [], "children": []}
    if line.rows is None:
        return operator
    arguments |= {"Rows": int(line.rows), "Crossed": int(line.crossed or 0)}
    return {**operator, "rows": int(line.rows)}


def _notification(notification: Notification, text: str) -> dict[str, Any]:
    line, column = notification.line, notification.column
    offset = sum(len(each) + 1 for each in text.split("\n")[: line - 1]) + column - 1
    return {
        "code": f"Neo.ClientNotification.Statement.{notification.code}",
        "title": f"The statement names an unknown {_warning(notification)[1]}.",
        "description": notification.message,
        "severity": SEVERITY,
        "category": CATEGORY,
        "position": {"offset": offset, "line": line, "column": column},
    }


def _status(notification: Notification, text: str) -> dict[str, Any]:
    older = _notification(notification, text)
    return {
        "gql_status": _warning(notification)[0],
        "status_description": f"warn: {notification.message}",
        "neo4j_code": older["code"],
        "title": older["title"],
        "description": notification.message,
        "diagnostic_record": {
            "_severity": SEVERITY,
            "_classification": CATEGORY,
            "_position": older["position"],
        },
    }


def _warning(notification: Notification) -> tuple[str, str]:
    return _WARNINGS.get(notification.code, ("01N42", "name"))
