"""Plans a MATCH: its moves in the chosen order, and each predicate as soon as it can be tested."""

from ultrashard.cypher.planning import plan, statistics
from ultrashard.cypher.planning.join_order import Follow, Start, join_order
from ultrashard.cypher.planning.patterns import Link, Pattern
from ultrashard.cypher.planning.pipeline import Pipeline, is_portable, is_volatile
from ultrashard.cypher.planning.plan import TURNED, slots_in
from ultrashard.cypher.planning.shortest_paths import plan_shortest_paths
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tree import Binary, Call, Expression, Unary, Variable
from ultrashard.cypher.values.vectors import NODE


def plan_match(pattern: Pattern, pipeline: Pipeline, facts: Statistics) -> None:
    _Match(pattern, pipeline).run(join_order(pattern, facts))


class _Match:
    def __init__(self, pattern: Pattern, pipeline: Pipeline) -> None:
        self._pattern, self._pipeline = pattern, pipeline
        self._unbound = set(pattern.fresh)
        self._waiting = list(pattern.predicates)
        self._followed: list[Link] = []

    def run(self, moves: list[Start | Follow]) -> None:
        linked = {slot for link in self._pattern.links for slot in (link.left, link.right)}
        for slot in self._pattern.nodes:
            if slot not in self._unbound and slot not in linked:
                self._waiting.append(Unary("IS NOT NULL", Variable(slot)))
        self._filter()
        for move in moves:
            if isinstance(move, Start):
                self._start(move)
            else:
                self._follow(move)
            self._filter()
        for slot, path in self._pattern.paths:
            self._pipeline.add(plan.Compute(slot, path))
            self._unbound.discard(slot)
        self._filter(last=True)

    def _filter(self, last: bool = False) -> None:
        """The cheapest first. What needs the coordinator waits, unless it is there anyway."""
        ready = [each for each in self._waiting if not slots_in(each) & self._unbound]
        for predicate in sorted(ready, key=self._expense):
            if last or not (is_volatile(predicate) or self._expense(predicate) == 3):
                self._waiting.remove(predicate)
                self._pipeline.filter(predicate, _selectivity(predicate))

    def _expense(self, predicate: Expression) -> int:
        subplans = [part for part in tree.walk(predicate) if isinstance(part, plan.Subplan)]
        if subplans:
            return 2 if all(each.shortcut is not None for each in subplans) else 3
        edges = {link.edge for link in self._followed}
        return 0 if is_portable(predicate) or slots_in(predicate) <= edges else 1

    def _start(self, start: Start) -> None:
        pipeline, slot, link = self._pipeline, start.slot, start.link
        self._unbound.discard(slot)
        if link is not None and link.earlier is not None:
            pipeline.add(plan.Unwind(slot, Call("\0members", (Variable(link.earlier),))))
            return
        tests = []
        for constraint in start.constraints:
            value, operator = constraint.value, constraint.operator
            if operator == "IN":
                pipeline.add(
                    plan.Unwind(item := pipeline.slots.new(), Call("\0distinct", (value,)))
                )
                value, operator = Variable(item), "="
            elif slots_in(value) or not is_portable(value):
                (value,) = pipeline.compute([value])
            name = plan.ID if link and constraint.name == plan.KEY else constraint.name
            tests.append(plan.Test(name, operator, value))
            if link is None and constraint.exact and constraint.predicate in self._waiting:
                self._waiting.remove(constraint.predicate)
        pipeline.rows *= start.rows
        if tests and tests[0].name == plan.KEY:
            pipeline.add(plan.FindKey(slot, tests[0].value))
            return
        if link is None and start.label is not None:
            self._waiting.remove(tree.HasLabel(Variable(slot), start.label))
        pipeline.step(plan.Seek(slot, start.label, tuple(tests), bool(link), start.indexed), slot)

    def _follow(self, move: Follow) -> None:
        pipeline, link, source = self._pipeline, move.link, move.source
        bound = not {link.left, link.right} & self._unbound
        if bound and not link.shortest and pipeline.place in (link.left, link.right):
            source = str(pipeline.place)
        backwards = source != link.left
        target = link.left if backwards else link.right
        direction = TURNED[link.direction] if backwards else link.direction
        unlike = tuple(Variable(each.mark) for each in self._followed if _may_meet(each, link))
        pipeline.rows *= move.factor
        if link.shortest:
            self._shortest(link)
        elif link.length is None:
            filled, into = ("", Variable(target)) if bound else (target, None)
            expand = plan.Expand(
                Variable(source), direction, link.types, filled, into, link.mark, link.edge, unlike
            )
            pipeline.step(expand, filled, link.mark, link.edge)
        else:
            reached = pipeline.slots.new(None, NODE) if bound else target
            hop, checks = self._hop(link, reached, direction, unlike)
            lists = link.mark, link.edge
            step = plan.Traverse(Variable(source), hop, checks, *link.length, *lists, backwards)
            pipeline.step(step, reached, *lists)
            if bound:
                self._waiting.append(Binary("=", Variable(reached), Variable(target)))
        self._unbound -= {target, link.edge}
        if not link.shortest:
            self._followed.append(link)

    def _hop(
        self, link: Link, reached: str, direction: str, unlike: tuple[Variable, ...]
    ) -> tuple[plan.Expand, list[plan.Operator]]:
        """One hop, and the steps that check it on the spot. Other checks wait for the list."""
        pipeline = self._pipeline
        hop = plan.Expand(
            Variable(reached),
            direction,
            link.types,
            reached,
            None,
            pipeline.slots.new(),
            link.hop,
            unlike,
        )
        read = plan.Read(Variable(hop.mark), [], routed=False)

        def localised(part: Expression) -> Expression:
            if isinstance(part, tree.Property) and part.subject == Variable(link.hop):
                read.wanted.append(
                    plan.Wanted(slot := pipeline.slots.new(part.name), "property", part.name)
                )
                return Variable(slot)
            if link.hop not in slots_in(part) and not is_portable(part) and not is_volatile(part):
                return pipeline.compute([part])[0]
            binds = isinstance(part, plan.Subplan | tree.Comprehension | tree.Reduce)
            return part if binds else tree.mapped(part, localised)

        filters: list[plan.Operator] = []
        for check in link.checks:
            if is_portable(local := localised(check)):
                filters.append(plan.Filter(local))
            else:
                whole = tree.Comprehension("all", link.hop, Variable(link.edge), check, None)
                self._waiting.append(whole)
        return hop, [read, *filters] if filters else []

    def _shortest(self, link: Link) -> None:
        path = next((s for s, of in self._pattern.paths if of.hops == (Variable(link.edge),)), None)
        own = {link.edge, path}
        reads = [(each, slots_in(each)) for each in self._waiting]
        mine = [each for each, slots in reads if slots & own and slots & self._unbound <= own]
        self._waiting = [each for each in self._waiting if each not in mine]
        plan_shortest_paths(link, path, mine, self._pipeline)


def _may_meet(first: Link, second: Link) -> bool:
    return not first.types or not second.types or not set(first.types).isdisjoint(second.types)


def _selectivity(predicate: Expression) -> float:
    if isinstance(predicate, tree.HasLabel):
        return 1.0
    equality = isinstance(predicate, Binary) and predicate.operator == "="
    return statistics.EQUALITY if equality else statistics.OTHER
