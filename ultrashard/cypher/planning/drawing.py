"""A plan as lines, for EXPLAIN and PROFILE."""

from collections.abc import Iterator, Mapping

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.summary import PlanLine


def lines_of(
    operators: list[plan.Operator],
    profile: Mapping[plan.Operator, list[int]] | None,
    depth: int = 0,
) -> Iterator[PlanLine]:
    for operator in operators:
        totals = (None, None) if profile is None else profile.get(operator, (0, 0))
        shown = {
            n: v
            for n, v in vars(operator).items()
            if n not in ("keep", "estimate", "steps", "operators")
        }
        yield PlanLine(depth, type(operator).__name__, str(shown), operator.estimate, *totals)
        inner = [part for part in plan.parts_of(operator) if isinstance(part, plan.Operator)]
        yield from lines_of(inner, profile, depth + 1)
