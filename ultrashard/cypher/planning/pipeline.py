"""Puts operators one after another, and decides what runs on the nodes.

The last operator may be a fragment that is still open. A property is read there while a row is on
its node's shard anyway. A row is sent there for it only if that lets a filter, an aggregate or a
limit run before the rows reach the coordinator.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator, Wanted, slots_in
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tree import Expression, Variable
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.vectors import NODE

_ON_THE_COORDINATOR = tree.Property, tree.Subscript, tree.HasLabel, tree.MapProjection, plan.Subplan
_MERGING = plan.Aggregate, plan.Distinct, plan.Union
_ROWS_IN_A_ROUND = 500  # as many are read in the time that one takes
_WEIGHABLE = "count", "sum", "min", "max"


class Slots:
    """Of one statement."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}  # of those that surely hold nodes or relationships
        self._numbers = itertools.count(1)

    def new(self, name: str | None = None, kind: str | None = None) -> str:
        slot = f"{name or ''}@{next(self._numbers)}"
        if kind is not None:
            self.kinds[slot] = kind
        return slot


class Pipeline:
    def __init__(self, slots: Slots, known: dict[tuple[str, str, str], str] | None = None) -> None:
        self.slots = slots
        self.operators: list[Operator] = []
        self.rows = 1.0  # an estimate
        self.ordered = False  # whether anyone could rely on the order of the rows
        self.sorted = False  # and that is by ORDER BY, and not by a list that they came from
        self._known = dict(known or {})  # by subject, what and name: the slot that has it
        self._open: plan.Fragment | None = None
        self._inside: set[str] = set()  # the slots that the open fragment fills

    def branch(self) -> "Pipeline":
        """For a plan that begins with these rows."""
        return Pipeline(self.slots, self._known)

    def forget(self) -> None:
        """After a write, or after rows have been merged."""
        self._known.clear()

    def add(self, operator: Operator) -> None:
        self._open, self._inside, operator.estimate = None, set(), self.rows
        self.operators.append(operator)
        if plan.writes(operator):
            self.forget()

    def step(self, step: Operator, *filled: str) -> None:
        if self._open is None or isinstance(step, plan.Seek):
            self.add(fragment := plan.Fragment([], self.slots.new() if self.ordered else None))
            self._open = fragment
        self._open.steps.append(step)
        self._open.estimate = step.estimate = self.rows
        self._inside.update(filled)

    @property
    def place(self) -> str | None:
        """The node on whose shard the rows are."""
        visits = (_visited(step) for step in reversed(self._open.steps)) if self._open else ()
        return next(filter(None, visits), None)

    def filter(self, predicate: Expression, selectivity: float) -> None:
        predicate = self.localised(predicate, send=True)
        self.rows *= selectivity
        self._put(plan.Filter(predicate), predicate)

    def compute(self, expressions: Sequence[Expression], send: bool = False) -> list[Variable]:
        """A slot for each. With `send`, rows go to the shards that have the properties."""
        localised = [self.localised(expression, send) for expression in expressions]
        return [each if isinstance(each, Variable) else self._computed(each) for each in localised]

    def aggregate(self, keys: Sequence[Variable], wanted: Sequence[plan.Aggregation]) -> None:
        """Nodes do their share, if the results can be combined."""
        keys, wanted = tuple(dict.fromkeys(keys)), tuple(wanted)
        if self._open is not None and self._open.tag is None:
            if all(each.name in _WEIGHABLE and not each.distinct for each in wanted):
                shares = [each._replace(slot=self.slots.new()) for each in wanted]
                self.step(plan.Aggregate(keys, tuple(shares)))
                wanted = tuple(map(_combining, wanted, shares))
            elif all(each.distinct or each.name in ("min", "max") for each in wanted):
                arguments = (argument for each in wanted for argument in each.arguments)
                self.step(plan.Aggregate(tuple(dict.fromkeys((*keys, *arguments))), ()))
        self.rows = max(self.rows**0.75, 1) if keys else 1
        self.add(plan.Aggregate(keys, wanted))
        if not keys:
            self.ignore_order()
        self.forget()

    def distinct(self, keys: Sequence[Variable]) -> None:
        keys = tuple(dict.fromkeys(keys))
        if self._open is not None and self._open.tag is None:
            self.step(plan.Aggregate(keys, ()))
        self.rows = max(self.rows**0.75, 1)
        self.add(plan.Distinct(keys))
        self.forget()

    def sort(self, sort: plan.Sort) -> None:
        self.ignore_order()
        bounds = list(filter(None, (sort.skip, sort.limit)))
        if self._open and sort.limit and all(map(is_portable, bounds)):
            self.step(replace(sort))
        self.add(sort)
        self.ordered = self.sorted = True

    def ignore_order(self) -> None:
        """For what comes next, the order of the rows makes no difference."""
        self.ordered = self.sorted = False
        if self._open is not None:
            self._open.tag = None

    def localised(self, expression: Expression, send: bool) -> Expression:
        """The same, with slots in place of what it reads of nodes and relationships."""
        send = send and self._open is not None and self._could_be_portable(expression)
        return self._localised(expression, send, set())

    def _localised(self, part: Expression, send: bool, own: set[str]) -> Expression:
        match part:
            case tree.Property(Variable(slot), name) if slot in self.slots.kinds:
                return self._read(slot, "property", name, send)
            case tree.HasLabel(Variable(slot), label) if self.slots.kinds.get(slot) == NODE:
                return plan.LabelTest(self._read(slot, "labels", "", send), label)
            case plan.Subplan(shortcut=plan.Expand() as step) if send:
                return self._flag(step)
            case plan.Subplan() | Variable():
                return part
            case tree.Comprehension(variable=variable):
                own = own | {variable}
            case tree.Reduce(accumulator, _, variable):
                own = own | {accumulator, variable}
        changed = tree.mapped(part, lambda child: self._localised(child, send, own))
        if send and not is_portable(changed) and not slots_in(changed) & (self._inside | own):
            slot = self.slots.new()
            self.operators.insert(-1, plan.Compute(slot, changed))
            return Variable(slot)
        return changed

    def _could_be_portable(self, part: Expression, own: frozenset[str] = frozenset()) -> bool:
        match part:
            case tree.Property(Variable(slot)) if slot in self.slots.kinds:
                return True
            case tree.HasLabel(Variable(slot)) if self.slots.kinds.get(slot) == NODE:
                return True
            case plan.Subplan(shortcut=shortcut):
                return shortcut is not None
            case tree.Comprehension(variable=variable):
                own |= {variable}
            case tree.Reduce(accumulator, _, variable):
                own |= {accumulator, variable}
        children = [child for child in tree.children(part) if isinstance(child, Expression)]
        if not all(self._could_be_portable(child, own) for child in children):
            return False
        earlier = not slots_in(part) & (self._inside | own) and not is_volatile(part)
        return _runs_anywhere(part) or (earlier and not any(map(_is_subplan, tree.walk(part))))

    def _computed(self, expression: Expression) -> Variable:
        self._put(plan.Compute(slot := self.slots.new(), expression), expression, slot)
        return Variable(slot)

    def _put(self, operator: Operator, expression: Expression, *filled: str) -> None:
        if self._open is not None and is_portable(expression):
            self.step(operator, *filled)
        else:
            self.add(operator)

    def _flag(self, step: plan.Expand) -> Variable:
        if step.into is not None and step.into.name == self.place:
            turned = plan.TURNED[step.direction]
            step = replace(step, source=step.into, into=step.source, direction=turned)
        self.step(replace(step), step.target)
        return Variable(step.target)

    def _read(self, subject: str, what: str, name: str, send: bool) -> Variable:
        if (slot := self._known.get((subject, what, name))) is None:
            owner = subject.rpartition("@")[0]
            slot = self.slots.new(f"{owner}.{name}" if name else f"{what}({owner})")
            self._reader(subject, name, send, slot).wanted.append(Wanted(slot, what, name))
            self._known[subject, what, name] = slot
        return Variable(slot)

    def _reader(self, subject: str, name: str, send: bool, slot: str) -> plan.Read:
        read = plan.Read(Variable(subject), [], estimate=self.rows)
        if self._open is not None and (found := _along(self._open.steps, read, name, math.inf)):
            self._inside.add(slot)
            return found
        if self._open is None or subject not in self._inside:
            return self._earlier(read, name) or self._on_the_coordinator(read)
        if send:
            self.step(read, slot)
        else:
            self.add(read)
        return read

    def _earlier(self, read: plan.Read, name: str) -> plan.Read | None:
        """Reading some rows too many in a fragment before costs less than another round."""
        for operator in reversed(self.operators):
            if isinstance(operator, _MERGING) or plan.writes(operator):
                break
            steps = operator.steps if isinstance(operator, plan.Fragment) else []
            if found := _along(steps, read, name, self.rows + _ROWS_IN_A_ROUND):
                return found
        return None

    def _on_the_coordinator(self, read: plan.Read) -> plan.Read:
        """One call reads all that is wanted of a subject."""
        place = len(self.operators) - (self._open is not None)
        for earlier in reversed(self.operators[:place]):
            if not isinstance(earlier, plan.Read):
                break
            if earlier.subject == read.subject:
                return earlier
        self.operators.insert(place, read)
        return read


def is_portable(expression: Expression) -> bool:
    """Whether a node can evaluate it, with nothing but the row."""
    return all(map(_runs_anywhere, tree.walk(expression)))


def is_volatile(expression: Expression) -> bool:
    calls = (part.name for part in tree.walk(expression) if isinstance(part, tree.Call))
    return any(name in FUNCTIONS and FUNCTIONS[name].volatile for name in calls)


def has_barrier(operators: Iterable[Operator]) -> bool:
    """Whether it treats its rows as a whole, so that those of different inputs must not mix."""
    return any(
        isinstance(each, plan.Aggregate | plan.Distinct | plan.Sort | plan.Slice)
        or (isinstance(each, plan.Union) and any(map(has_barrier, each.branches)))
        for each in operators
    )


def _runs_anywhere(part: tree.Part) -> bool:
    if isinstance(part, tree.Call):
        return part.name in FUNCTIONS and not FUNCTIONS[part.name].takes_clock
    return not isinstance(part, _ON_THE_COORDINATOR)


def _is_subplan(part: tree.Part) -> bool:
    return isinstance(part, plan.Subplan)


def _visited(step: Operator) -> str | None:
    match step:
        case plan.Seek(slot) | plan.Expand(Variable(slot)) | plan.Traverse(Variable(slot)):
            return slot
        case plan.Read(Variable(slot), routed=True):
            return slot
    return None


def _along(steps: list[Operator], read: plan.Read, name: str, most_rows: float) -> plan.Read | None:
    """Puts the read where the rows are on the right shard anyway."""
    subject = read.subject.name
    for place, step in enumerate(steps):
        if isinstance(step, plan.Expand) and (
            subject == step.edge or (subject == step.target and name == plan.KEY)
        ):
            nearby = Variable(step.mark if subject == step.edge else subject)
            place, read = place + 1, replace(read, subject=nearby, routed=False)
        elif _visited(step) == subject:
            place += isinstance(step, plan.Seek)
        else:
            continue
        rows = steps[place - 1].estimate if place else step.estimate
        return _inserted(steps, place, read) if rows <= most_rows else None
    return None


def _inserted(steps: list[Operator], place: int, read: plan.Read) -> plan.Read:
    there = steps[place] if place < len(steps) else None
    if isinstance(there, plan.Read) and (there.subject, there.routed) == (
        read.subject,
        read.routed,
    ):
        return there
    read.estimate = steps[place - 1].estimate if place else read.estimate
    steps.insert(place, read)
    return read


def _combining(whole: plan.Aggregation, share: plan.Aggregation) -> plan.Aggregation:
    name = "sum" if whole.name == "count" else whole.name
    return plan.Aggregation(whole.slot, name, (Variable(share.slot),))
