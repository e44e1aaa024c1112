"""The messages of queries. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import NO_KEYS, Keys


@dataclass(frozen=True, slots=True)
class QueryScope:
    graph: str
    direction: str = "out"
    label: str | None = None
    limit: int | None = None
    timeout_s: float | None = None
    memory_mib: int | None = None
    profile: bool = False


@dataclass(frozen=True, slots=True)
class NeighborsQuery:
    scope: QueryScope
    key: Keys
    hops: int


@dataclass(frozen=True, slots=True)
class PathQuery:
    scope: QueryScope
    ends: Keys
    weighted: bool


@dataclass(frozen=True, slots=True)
class DistancesQuery:
    scope: QueryScope
    key: Keys
    weighted: bool
    max_cost: float | None


@dataclass(frozen=True, slots=True)
class PageRankQuery:
    scope: QueryScope
    damping: float
    iterations: int | None
    tolerance: float


@dataclass(frozen=True, slots=True)
class RoutesQuery:
    scope: QueryScope
    length: int
    source: Keys | None
    target: Keys | None


@dataclass(frozen=True, slots=True)
class CyclesQuery:
    scope: QueryScope
    output: str
    min_length: int
    max_length: int | None
    through: Keys | None
    hamiltonian: bool
    rotations: bool


@dataclass(frozen=True, slots=True)
class MatchQuery:
    scope: QueryScope
    pattern: Fragment
    induced: bool
    counting: bool
    waves: str


@dataclass(frozen=True, slots=True)
class Profile:
    rounds: int
    rows: int
    messages: int
    bytes: int
    candidates: int
    waves: int
    wave_rejections: int


@dataclass(frozen=True, slots=True)
class ResultPage:
    keys: Keys = NO_KEYS
    width: int = 1
    cells: IntArray | None = None
    values: FloatArray | None = None
    lengths: tuple[int, ...] = ()
    counts: tuple[int, ...] = ()
    last: bool = False
    truncated: bool = False
    profile: Profile | None = None
