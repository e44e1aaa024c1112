"""What the nodes have seen of a graph's queries. store.proto describes each field."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class GraphTrafficQuery:
    graph: str
    fresh: bool = False


@dataclass(frozen=True, slots=True)
class LabelTraffic:
    """The rows that queries took along one label."""

    label: str | None  # None for hops that take any label, or several
    rows: int  # that followed an edge, and had more to do at its far end
    crossed: int  # those of them whose far end was on another shard


@dataclass(frozen=True, slots=True)
class ShardTraffic:
    """The reads that fell to one shard."""

    shard: int
    starts: int  # of queries, at one of its vertices
    reads: int  # rows that were worked on at its vertices


@dataclass(frozen=True, slots=True)
class GraphTraffic:
    """Running totals, which a busy node estimates. Subtract two readings for what lies between."""

    labels: tuple[LabelTraffic, ...] = ()  # the hottest first
    shards: tuple[ShardTraffic, ...] = ()  # those that are not retired
    samples: int = 0  # the steps of queries from which the rows were counted

    @property
    def rows(self) -> int:
        """The rows along all labels."""
        return sum(each.rows for each in self.labels)

    @property
    def crossed(self) -> int:
        """Those of them that crossed to another shard."""
        return sum(each.crossed for each in self.labels)

    @property
    def crossing_ratio(self) -> float:
        """The share of the rows that crossed."""
        return self.crossed / max(self.rows, 1)

    @property
    def read_loads(self) -> dict[int, float]:
        """By shard, the greater of its starts and its reads, each over an even share. Or 0."""
        columns = [each.starts for each in self.shards], [each.reads for each in self.shards]
        starts, reads = (max(sum(column), 1) for column in columns)
        return {
            each.shard: len(self.shards) * max(each.starts / starts, each.reads / reads)
            for each in self.shards
        }

    @property
    def max_read_load(self) -> float:
        """The greatest of `read_loads`."""
        return max(self.read_loads.values(), default=0.0)

    def __sub__(self, earlier: "GraphTraffic") -> "GraphTraffic":
        """No count is negative, though the totals start again with each master."""
        labels = {each.label: (each.rows, each.crossed) for each in earlier.labels}
        shards = {each.shard: (each.starts, each.reads) for each in earlier.shards}
        by_label = [
            LabelTraffic(each.label, *_growth((each.rows, each.crossed), labels.get(each.label)))
            for each in self.labels
        ]
        by_shard = (
            ShardTraffic(each.shard, *_growth((each.starts, each.reads), shards.get(each.shard)))
            for each in self.shards
        )
        samples = max(self.samples - earlier.samples, 0)
        return GraphTraffic(hottest_first(by_label), tuple(by_shard), samples)


def hottest_first(labels: list[LabelTraffic]) -> tuple[LabelTraffic, ...]:
    """Those that have rows."""
    followed = (each for each in labels if each.rows)
    return tuple(sorted(followed, key=lambda each: (-each.rows, each.label or "")))


def _growth(now: tuple[int, int], before: tuple[int, int] | None) -> tuple[int, int]:
    if before is None or now[0] < before[0] or now[1] < before[1]:
        return now
    return now[0] - before[0], now[1] - before[1]
