"""What a notebook shows of a result: its first records, and what is known of the whole."""

from collections.abc import Iterable
from dataclasses import asdict
from html import escape

from ultrashard.client.results import texts
from ultrashard.client.results.statements import Result
from ultrashard.cypher.values.literals import printable

_ROWS = 20
_CELL_CHARACTERS = 200
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset text between dollars


def is_at_hand(result: Result) -> bool:
    """Whether a preview would fetch nothing."""
    return result._last is not None or len(result._peek(_ROWS + 1, fetches=False)) > _ROWS


class Preview:
    def __init__(self, result: Result) -> None:
        records = result._peek(_ROWS + 1)
        self._rows = [[_cut(texts.cell_text(v)) for v in record] for record in records[:_ROWS]]
        self._titles = result.columns
        self._plan: list[str] = []
        self._notes: list[str] = []
        if result._closed:
            self._titles, self._notes = [], ["The result is closed."]
        elif result._failure is not None:
            self._notes = [f"error: {printable(str(result._failure))}"]
        elif result._last is None:
            self._notes = [_count_text(len(records), result._started)]
        else:
            self._summarise(result, len(records))

    def text(self) -> str:
        table = list(texts.table_lines(self._titles, self._rows)) if self._titles else []
        return "\n\n".join("\n".join(part) for part in (table, self._plan, self._notes) if part)

    def html(self) -> str:
        parts = []
        if self._titles:
            head = _html_row("th", map(texts.key_text, self._titles))
            body = "".join(_html_row("td", row) for row in self._rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        if self._plan:
            parts.append("<pre>" + escape("\n".join(self._plan)) + "</pre>")
        parts += [f"<p>{escape(note)}</p>" for note in self._notes]
        return f'<div class="{_NO_FORMULAS}">{"".join(parts)}</div>'

    def _summarise(self, result: Result, count: int) -> None:
        """The last page is here, so nothing below fetches."""
        if (plan := result.plan) is not None:
            self._plan = texts.plan_lines(plan)
            self._titles = self._titles if count else []
        if self._titles:
            self._notes.append(_count_text(count, result._started))
        if result.counters or not (self._titles or self._plan):
            self._notes.append(texts.counters_text(asdict(result.counters)) or "no changes")
        self._notes += map(texts.warning_text, result.notifications)


def _count_text(count: int, started: bool) -> str:
    if count > _ROWS:
        return f"the {'next' if started else 'first'} {_ROWS} rows; there are more"
    return f"{count} row{'s' * (count != 1)}{' not yet read' * started}"


def _cut(text: str) -> str:
    return text if len(text) <= _CELL_CHARACTERS else text[: _CELL_CHARACTERS - 1] + "…"


def _html_row(tag: str, cells: Iterable[str]) -> str:
    opening = f'<{tag} style="text-align: left; white-space: pre-wrap">'
    return "<tr>" + "".join(f"{opening}{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
