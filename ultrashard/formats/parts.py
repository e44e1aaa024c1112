"""What a reader makes of one file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ultrashard.columns.fragment import Fragment


@dataclass(frozen=True, slots=True)
class Part:
    """All but the fragments is settled at once. They are read as they are consumed."""

    fragments: Iterable[Fragment]
    directed: bool  # for the edges that do not say
    columns: Mapping[str, str] = field(default_factory=dict)  # of a table, by role
    properties: tuple[str, ...] = ()
    decimal: str | None = None
