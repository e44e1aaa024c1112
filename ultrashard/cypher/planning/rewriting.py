"""Applies the rules that rewrite a finished plan, in their order."""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.centring import centred
from ultrashard.cypher.planning.implied_labels import either, without_labels
from ultrashard.cypher.planning.intersecting import intersect_instead
from ultrashard.cypher.planning.leaves_first import put_leaves_first
from ultrashard.cypher.planning.optional_hops import combining, fold_optional_hops, has_shares
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import filled_by, is_hop, is_large
from ultrashard.cypher.planning.subtracting import subtracted


def rewrite(operators: list[Operator]) -> None:
    """For a whole statement, before it is pruned."""
    _fold(operators)
    _rewrite_opening(operators)
    for part in list(plan.everything_in(operators)):
        if isinstance(part, plan.Fragment):
            put_leaves_first(part.steps)
            intersect_instead(part.steps)


def _fold(operators: list[Operator]) -> None:
    fold_optional_hops(operators)
    for operator in operators:
        if isinstance(operator, plan.Apply):
            _fold(operator.operators)
        for branch in operator.branches if isinstance(operator, plan.Union) else ():
            _fold(branch)


def _rewrite_opening(operators: list[Operator]) -> None:
    """Of a statement that begins by aggregating a large match, which is therefore run once."""
    if not operators or not isinstance(fragment := operators[0], plan.Fragment):
        return
    stop = 1
    while stop < len(operators) and getattr(operators[stop], "kind", None) == "optional":
        stop += 1
    if stop == len(operators) or fragment.tag is not None or not is_large(fragment.steps):
        return
    if stop > 1 and has_shares(total := operators[stop]):
        operators.insert(stop := stop + 1, combining(total))
    elif not isinstance(fragment.steps[-1], plan.Aggregate):
        return
    opening = operators[:stop]
    if (shorter := without_labels(opening)) is None:
        operators[:stop] = _counted(opening, {})
    else:
        usual = _counted(shorter.operators, shorter.labels)
        operators[:stop] = either(shorter.doubt, usual, _counted(opening, {}))


def _counted(operators: list[Operator], labels: dict[str, str]) -> list[Operator]:
    fold_optional_hops(operators)
    if not isinstance(fragment := operators[0], plan.Fragment):
        return operators
    if isinstance(total := fragment.steps[-1], plan.Aggregate):
        matched = (s for s in fragment.steps if is_hop(s) or isinstance(s, plan.Seek))
        never_null = set[str]().union(*map(filled_by, matched))
        total.aggregations = tuple(
            each._replace(arguments=())
            if each.name == "count" and {v.name for v in each.arguments} <= never_null
            else each
            for each in total.aggregations
        )
    terms = [[*centred(first, labels), *negation] for first, negation in subtracted(fragment)]
    whole = terms[0] if len(terms) == 1 else [plan.Union(terms, estimate=len(terms))]
    return [*whole, *operators[1:]]
