"""A plan as lines, for EXPLAIN and PROFILE."""

from collections.abc import Iterable, Iterator, Mapping

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.spelling import Speller, variable_of
from ultrashard.cypher.planning.summary import PlanLine
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.values.literals import name_text

_Profile = Mapping[plan.Operator, list[int]] | None
_Section = tuple[str, list[plan.Operator]]  # of an operator's own; without a title, right under it
_LONGEST_DETAILS = 300
_APPLIES = {"join": "Apply", "optional": "Optional", "effect": "ForEach"}
_EXPANDS = {
    "rows": "Expand",
    "count": "CountDegree",
    "exists": "TestEdge",
    "merge": "ExpandMerging",
    "shards": "SendToShards",
}


def lines_of(operators: list[plan.Operator], profile: _Profile) -> Iterator[PlanLine]:
    return _Drawing(profile).lines(operators, 0)


class _Drawing(Speller):
    def __init__(self, profile: _Profile) -> None:
        super().__init__()
        self._profile = profile
        self._shares: set[str] = set()  # the slots of aggregates that shards compute

    def lines(self, operators: Iterable[plan.Operator], depth: int) -> Iterator[PlanLine]:
        for operator in operators:
            name, details = self._described(operator)
            subplans, self.subplans = dict.fromkeys(self.subplans), []
            if len(details) > _LONGEST_DETAILS:
                details = details[: _LONGEST_DETAILS - 1] + "…"
            yield PlanLine(depth, name, details, operator.estimate, *self._totals(operator))
            asked = [(each.kind.capitalize(), each.apply.operators) for each in subplans]
            for title, inner in asked + _sections(operator):
                if title and inner:
                    rows = self._totals(inner[-1])[0]
                    yield PlanLine(depth + 1, title, "", inner[-1].estimate, rows, rows and 0)
                yield from self.lines(inner, depth + 1 + bool(title))

    def _totals(self, operator: plan.Operator) -> tuple[int | None, int | None]:
        """A row that crossed is counted on one line only."""
        if (profile := self._profile) is None:
            return None, None
        undrawn: list[object] = []
        if isinstance(operator, plan.ShortestPaths):
            undrawn = list(plan.everything_in([operator.forward, operator.backward]))
        counted = (
            profile.get(each) for each in [operator, *undrawn] if isinstance(each, plan.Operator)
        )
        return profile.get(operator, [0])[0], sum(totals[1] for totals in counted if totals)

    def _described(self, operator: plan.Operator) -> tuple[str, str]:
        text, slot = self.text, self.slot
        match operator:
            case plan.Fragment():
                totals = (step for step in operator.steps if isinstance(step, plan.Aggregate))
                self._shares.update(each.slot for step in totals for each in step.aggregations)
                return "OnShards", ""
            case plan.Strays():
                near = self._hop(operator.hop.source, operator.hop, "", "").partition(")")[2]
                return "FindUnlabelled", f"(NOT {_labels([str(operator.label)])}){near}"
            case plan.Seek():
                return self._seek(operator)
            case plan.FindKey():
                return "NodeByKey", f"({slot(operator.slot)} {{_key: {text(operator.key)}}})"
            case plan.Expand():
                pattern = self._hop(operator.source, operator, operator.edge, "")
                if operator.mode == "exists":
                    self.mean(operator.target, pattern)
                into = "Into" * (operator.into is not None and operator.mode == "rows")
                name = _EXPANDS.get(operator.mode, "Expand") + into
                return "Optional" * operator.optional + name, pattern
            case plan.Intersect():
                hops = operator.first, operator.second
                ends = tree.Variable(operator.first.target)
                return "Intersect", ", ".join(
                    self._hop(h.source, h, h.edge, "", ends) for h in hops
                )
            case plan.Retrace(hop=hop):
                return "Retrace", f"{self._hop(hop.source, hop, '', '')} by the same relationship"
            case plan.Traverse(source=source, hop=hop):
                pattern = self._hop(
                    source, hop, operator.edge, _star(operator.least, operator.most)
                )
                return "VarLengthExpand", pattern + self._conditions(operator.checks)
            case plan.ShortestPaths():
                return self._shortest(operator)
            case plan.Read():
                return "Read", ", ".join(self._read(operator.subject, w) for w in operator.wanted)
            case plan.Filter():
                return "Filter", text(operator.predicate)
            case plan.Compute():
                computed = self.compute(operator.slot, operator.expression)
                name = variable_of(operator.slot)
                return "Compute", f"{computed} AS {slot(operator.slot)}" if name else computed
            case plan.Unwind():
                return "Unwind", f"{text(operator.source)} AS {slot(operator.slot)}"
            case plan.Aggregate(keys=keys, aggregations=()) | plan.Distinct(keys=keys):
                return "Distinct", self.several(keys)
            case plan.Aggregate():
                grouping = f" BY {self.several(operator.keys)}" if operator.keys else ""
                return "Aggregate", ", ".join(
                    map(self._aggregate, operator.aggregations)
                ) + grouping
            case plan.Collapse():
                return "Collapse", "equal rows, with their number"
            case plan.Sort():
                pairs = zip(operator.keys, operator.descending, strict=True)
                order = ", ".join(text(key) + " DESC" * down for key, down in pairs)
                if operator.limit is None:
                    return "Sort", order
                return "Top", f"{order} {self._bounds(operator)}"
            case plan.Slice():
                return "Skip" if operator.limit is None else "Limit", self._bounds(operator)
            case plan.Apply():
                return _APPLIES.get(operator.kind, "Apply"), "a row at a time" * operator.singly
            case plan.Union():
                return "Union", ""
            case plan.Procedure():
                call = f"{operator.name}({self.several(operator.arguments)})"
                yields = ", ".join(slot(each) for each, _ in operator.outputs)
                return "Call", f"{call} YIELD {yields}" if yields else call
        return self._write(operator)

    def _write(self, operator: plan.Operator) -> tuple[str, str]:
        """Or any operator that has no description of its own."""
        text, slot = self.text, self.slot
        match operator:
            case plan.Create():
                nodes = (
                    f"({slot(new.slot)}{_labels(new.labels)}{self._properties(new.properties)})"
                    for new in operator.nodes
                )
                edges = (
                    f"({text(new.source)})-[{variable_of(new.slot)}{_labels([new.type])}"
                    f"{self._properties(new.properties)}]->({text(new.target)})"
                    for new in operator.relationships
                )
                return "Create", ", ".join([*nodes, *edges])
            case plan.SetProperties():
                sign = "=" if operator.replace else "+="
                return "Set", f"{text(operator.subject)} {sign} {text(operator.values)}"
            case plan.SetLabels():
                details = text(operator.subject) + _labels(operator.labels)
                return "RemoveLabels" if operator.remove else "SetLabels", details
            case plan.Delete():
                return "Detach" * operator.detach + "Delete", self.several(operator.targets)
            case plan.Merge():
                return "Merge", "a row at a time" * operator.singly
        parts = (part for part in plan.parts_of(operator) if isinstance(part, tree.Expression))
        return type(operator).__name__, self.several(parts)

    def _seek(self, seek: plan.Seek) -> tuple[str, str]:
        label = _labels([] if seek.label is None else [seek.label])
        subject = "r" if seek.of_edges else self.slot(seek.slot)
        details = (
            f"({self.slot(seek.slot)})-[r{label}]-()" if seek.of_edges else f"({subject}{label})"
        )
        tests = (
            f"id({subject})" if test.name == plan.ID else f"{subject}.{name_text(test.name)}"
            for test in seek.tests
        )
        if conditions := [
            f"{tested} {test.operator} {self.text(test.value)}"
            for tested, test in zip(tests, seek.tests, strict=True)
        ]:
            details += f" WHERE {' AND '.join(conditions)}"
        kind = "Relationship" if seek.of_edges else "Node"
        if seek.index:
            index = f"{label}({', '.join(map(name_text, seek.index))})"
            return f"{kind}IndexSeek", f"{details} USING INDEX {index}"
        if seek.tests and seek.tests[0].name == plan.ID:
            return f"{kind}ById", details
        if seek.label is None:
            return f"All{kind}sScan", details
        return "RelationshipTypeScan" if seek.of_edges else "NodeByLabelScan", details

    def _hop(
        self,
        source: tree.Variable,
        hop: plan.Expand,
        edge: str,
        star: str,
        end: tree.Variable | None = None,
    ) -> str:
        near = self.text(source)
        if star and not variable_of(hop.edge):
            self.mean(hop.edge, "hop")
        if variable_of(hop.edge) or star:
            self.mean(hop.mark, self.slot(hop.edge))
        types = ":" * bool(hop.types) + "|".join(map(name_text, hop.types))
        inside = f"{self.slot(edge) if variable_of(edge) else ''}{types}{star}"
        shaft = f"-[{inside}]-" if inside else "--"
        arrow = "<" * (hop.direction == "in") + shaft + ">" * (hop.direction == "out")
        if (end := end or hop.into) is None and hop.mode in ("rows", "merge") and hop.target:
            end = tree.Variable(hop.target)
        return f"({near}){arrow}({'' if end is None else self.text(end)})"

    def _shortest(self, operator: plan.ShortestPaths) -> tuple[str, str]:
        steps = [e for e in plan.everything_in(operator.forward) if isinstance(e, plan.Operator)]
        hop = next(step for step in steps if isinstance(step, plan.Expand))
        star = _star(operator.search.least, operator.search.most)
        pattern = self._hop(operator.start, hop, operator.edge, star, operator.end)
        name = "AllShortestPaths" if operator.search.every else "ShortestPath"
        return name, pattern + self._conditions(steps)

    def _conditions(self, steps: Iterable[plan.Operator]) -> str:
        """That each hop must pass."""
        described = [self._described(step) for step in steps]
        filters = [details for name, details in described if name == "Filter"]
        return f" WHERE {' AND '.join(filters)}" if filters else ""

    def _read(self, subject: tree.Variable, wanted: plan.Wanted) -> str:
        owner = self.text(subject)
        what = f"{owner}.{name_text(wanted.name)}" if wanted.name else f"{wanted.what}({owner})"
        self.mean(wanted.slot, what)
        return what

    def _aggregate(self, each: plan.Aggregation) -> str:
        """One that combines the shards' shares is written as they are."""
        arguments = self.several(each.arguments)
        if len(each.arguments) == 1 and each.arguments[0].name in self._shares:
            call = arguments
        else:
            call = f"{each.name}({'DISTINCT ' * each.distinct}{arguments or '*'})"
        self.mean(each.slot, call)
        return call

    def _bounds(self, operator: plan.Sort | plan.Slice) -> str:
        bounds = {"SKIP": operator.skip, "LIMIT": operator.limit}
        return " ".join(f"{word} {self.text(each)}" for word, each in bounds.items() if each)

    def _properties(self, properties: tree.Expression | None) -> str:
        return "" if properties is None else f" {self.text(properties)}"


def _sections(operator: plan.Operator) -> list[_Section]:
    match operator:
        case plan.Union():
            return [("Branch", branch) for branch in operator.branches]
        case plan.Merge():
            creates, updates = operator.create, operator.on_match
            return [("Match", operator.match), ("OnCreate", creates), ("OnMatch", updates)]
        case plan.ShortestPaths():
            return [("", operator.tests)]
        case plan.Traverse() | plan.Intersect() | plan.Retrace() | plan.Strays():
            return []
    return [("", [part for part in plan.parts_of(operator) if isinstance(part, plan.Operator)])]


def _labels(labels: Iterable[str]) -> str:
    return "".join(f":{name_text(label)}" for label in labels)


def _star(least: int, most: int | None) -> str:
    return f"*{least}" if least == most else f"*{least}..{'' if most is None else most}"
