"""Random statements for the naive model. Every expression has a kind, so none meets a type error.

A scope maps each variable to its kind. `ints` is a list of `int`, and `int bag` one in any order.
A `route` is one of several shortest paths, so only its length may be asked.
"""

import itertools

from tests.cypher import naive
from tests.cypher.naive import (
    PROPERTY_KINDS,
    Aggregate,
    Change,
    Link,
    Literal,
    Name,
    Operation,
    Pattern,
    Place,
    Projection,
    Property,
    Query,
)

LABELS, TYPES = "ABC", "RST"
CONSTANTS = {
    "int": [0, 1, 2, 3, 5, -1],
    "float": [0.5, 1.0, 1.5, 2.0, -2.5],
    "text": ["", "a", "ab", "b", "ba", "é"],
    "truth": [True, False],
    "mixed": [0, 1, 2, 1.0, 1.5, "a", "ab", "1", True, False, [1], [1, 2], []],
    "ints": [[], [1], [0, 1, 2], [2, 2, None], [5, 3]],
}
PARAMETERS = {"int": ["$one", "$three"], "float": ["$half"], "text": ["$word"], "ints": ["$few"]}
SCALARS = ["int", "int", "float", "text", "truth", "mixed"]
COMPARISONS = [f"({{}} {sign} {{}})" for sign in ("=", "=", "<>", "<", "<=", ">", ">=")]
# By the kind of the result: a template, and the kinds of its operands.
SIGNATURES = {
    "truth": [
        *[("({} AND {})", "truth,truth"), ("({} OR {})", "truth,truth"), ("(NOT {})", "truth")] * 2,
        ("({} XOR {})", "truth,truth"),
        ("({} <= {} < {})", "int,int,int"),
        *(("({} IS NULL)", kind) for kind in ("mixed", "node", "edge")),
        *(("({} IS NOT NULL)", kind) for kind in ("int", "node")),
        *(("({} IN {})", kinds) for kinds in ("int,ints", "mixed,ints", "int,int bag")),
        *(("({} IN {})", kinds) for kinds in ("node,nodes", "node,node bag", "edge,edges")),
        *(
            (f"({{}} {word} {{}})", "text,text")
            for word in ("STARTS WITH", "ENDS WITH", "CONTAINS")
        ),
        ("({} STARTS WITH {})", "mixed,text"),
        *itertools.product(["({} = {})", "({} <> {})"], ["node,node", "edge,edge"]),
        ("({}:A)", "node"),
        ("({}:B:C)", "node"),
    ],
    "int": [
        *((f"({{}} {sign} {{}})", "int,int") for sign in "+-*"),
        *((template, "int") for template in ("({} % 3)", "({} / 2)", "abs({})")),
        *(("size({})", kind) for kind in ("text", "edges", "int bag", "node bag", "text bag")),
        ("length({})", "path"),
        ("length({})", "route"),
        ("head({})", "ints"),
    ],
    "float": [("({} + {})", "float,int"), ("({} * {})", "int,float"), ("({} / 2)", "float")],
    "text": [("({} + {})", "text,text"), ("toUpper({})", "text"), ("type({})", "edge")],
    "mixed": [("coalesce({}, {})", "int,text"), ("coalesce({}, {})", "float,int")],
    "ints": [("[{}, {}]", "int,int")],
    "node": [("startNode({})", "edge"), ("endNode({})", "edge"), ("last({})", "nodes")],
    "edge": [("head({})", "edges")],
    "nodes": [("nodes({})", "path"), ("[{}, {}]", "node,node")],
    "edges": [("relationships({})", "path")],
    "text bag": [("labels({})", "node"), ("keys({})", "node"), ("keys({})", "edge")],
}
MEMBERS = {
    **{f"{kind}s": kind for kind in ("int", "node", "edge")},
    **{f"{kind} bag": kind for kind in (*SCALARS, "node", "edge")},
}
LENGTHS = [range(2), range(3), range(1, 3), range(1, 4), range(2, 3), range(2, 4), range(1)]
UNBOUNDED = [range(least, naive.NO_BOUND + 1) for least in (0, 1)]


def of_kind(scope, *kinds):
    return [name for name, kind in scope.items() if kind in kinds]


def is_definite(kind):
    """Whether rows may be told apart by it."""
    return kind != "route" and not kind.endswith("bag")


class Author:
    """Writes statements about a graph that has these keys."""

    def __init__(self, rng, keys):
        self.rng, self.keys = rng, keys
        self._numbers = itertools.count()

    def statement(self):
        self._numbers = itertools.count()
        forms = [self.reading, self.counting, self.reaching, self.union, self.writing]
        return self.rng.choices(forms, [9, 3, 2, 1, 5])[0]()

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *choices):
        return self.rng.choice(choices)

    def fresh(self, scope, kind):
        name = f"{kind[0]}{next(self._numbers)}"
        scope[name] = kind
        return name

    # Expressions

    def constant(self, kind):
        if kind in PARAMETERS and self.chance(0.25):
            return Name(self.pick(*PARAMETERS[kind]))
        if self.chance(0.03):
            return self.pick(Literal(None), Name("$none"))
        return Literal(self.pick(*CONSTANTS[kind]))

    def leaf(self, kind, scope):
        """None if the scope offers nothing of the kind."""
        choices = [Name(name) for name in of_kind(scope, kind)] * 2
        names = [name for name, its in PROPERTY_KINDS.items() if its == kind and name != "n"]
        for owner in of_kind(scope, "node", "edge"):
            choices += [Property(Name(owner), name) for name in names]
        if kind in CONSTANTS and (not choices or self.chance(0.15)):
            return self.constant(kind)
        return self.pick(*choices) if choices else None

    def expression(self, kind, scope, depth=1):
        if depth > 0 and kind in ("int", "truth", "int bag", "node bag") and self.chance(0.15):
            return self.search(kind, scope, depth) or self.leaf(kind, scope)
        if depth > 0 and kind == "truth" and self.chance(0.5):
            return self.comparison(scope, depth)
        leaf = self.leaf(kind, scope)
        if leaf is not None and (depth <= 0 or self.chance(0.1 if kind == "truth" else 0.6)):
            return leaf
        signatures = list(SIGNATURES.get(kind, ()))
        if leaf is not None and is_definite(kind):
            signatures.append(("coalesce({}, {})", f"{kind},{kind}"))
            signatures.append(("CASE WHEN {} THEN {} ELSE {} END", f"truth,{kind},{kind}"))
        for template, kinds in self.rng.sample(signatures, min(len(signatures), 4) * (depth >= 0)):
            operands = [self.expression(each, scope, depth - 1) for each in kinds.split(",")]
            if None not in operands:
                return Operation(template, tuple(operands))
        return leaf

    def comparison(self, scope, depth):
        kind = self.pick(*SCALARS)
        other = kind if self.chance(0.8) else self.pick(*SCALARS)
        sides = [self.expression(kind, scope, depth - 1)]
        sides.append(self.constant(other) if self.chance(0.6) else self.leaf(other, scope))
        return Operation(self.pick(*COMPARISONS), tuple(sides[:: self.pick(1, 1, -1)]))

    def condition(self, scope, depth=2):
        if depth and of_kind(scope, "node") and self.chance(0.15):
            bare = naive.Search("", self.pattern(dict(scope), scope, anchored=True, names=False))
            found = bare if self.chance(0.5) else Operation("(NOT {})", (bare,))
            if self.chance(0.6):
                return found
            template = self.pick("({} AND {})", "({} OR {})")
            return Operation(template, (self.condition(scope, depth - 1), found))
        return self.expression("truth", scope, self.pick(1, max(depth, 1)))

    def search(self, kind, scope, depth):
        """An expression with variables of its own."""
        inner, lists = dict(scope), of_kind(scope, *MEMBERS, "path")
        if lists and kind in ("int", "truth") and self.chance(0.6):
            source, member = self.members(scope)
            name = self.fresh(inner, member)
            word = "size" if kind == "int" else self.pick("all", "any", "none")
            test = self.expression("truth", {name: member} if self.chance(0.5) else inner, 1)
            return naive.Quantifier(word, name, source, test)
        if not of_kind(scope, "node"):
            return None
        word = {"int": "COUNT", "truth": "EXISTS"}.get(kind, "[")
        if word != "[" and self.chance(0.2):
            clauses = [self.match(inner, depth - 1) for _ in range(self.pick(1, 2))]
            item = self.fresh({}, "int"), self.leaf("int", inner)
            return naive.Nested(
                word, Query((*clauses, Projection("RETURN", (item,), self.chance(0.5))))
            )
        pattern = self.pattern(inner, scope, anchored=True)
        where = self.condition(inner, depth - 1) if self.chance(0.4) else None
        return naive.Search(
            word, pattern, where, self.leaf(MEMBERS[kind], inner) if word == "[" else None
        )

    def members(self, scope, kinds=tuple(MEMBERS)):
        """A list, and the kind of its members."""
        while True:
            kind = self.pick(*kinds)
            if (source := self.expression(kind, scope, self.pick(0, 1))) is not None:
                return source, MEMBERS[kind]

    # Patterns

    def wanted(self, outer, probability, names="iiusmf"):
        if not self.chance(probability):
            return ()
        chosen = dict.fromkeys(self.rng.choices(names, k=self.pick(1, 1, 1, 2)))
        return tuple(
            (name, self.leaf(PROPERTY_KINDS[name], outer if self.chance(0.4) else {}))
            for name in chosen
        )

    def place(self, scope, outer, reuse, names=True):
        known = of_kind(scope, "node")
        labels = tuple(self.rng.sample(LABELS, self.pick(0, 0, 0, 0, 1, 1, 1, self.pick(1, 2))))
        if known and self.chance(reuse):
            return Place(self.pick(*known), labels * self.chance(0.3), self.wanted(outer, 0.04))
        properties = self.wanted(outer, 0.15)
        if self.keys and self.chance(0.04):
            properties = (("_key", Literal(self.pick(*self.keys))),)
        name = self.fresh(scope, "node") if names and self.chance(0.8) else None
        return Place(name, labels, properties)

    def link(self, scope, outer, lengths, place, names=True):
        name = None
        if names and self.chance(0.45):
            name = self.fresh(scope, "edges" if lengths else "edge")
        types = tuple(self.rng.sample(TYPES, self.pick(0, 0, 1, 1, 1, 2)))
        direction = self.pick("out", "out", "in", "both")
        return Link(name, direction, types, self.wanted(outer, 0.08, "iism"), lengths, place)

    def pattern(self, scope, outer, anchored=False, names=True, plain=False):
        """Adds its variables to `scope`. Its properties may use those of `outer`."""
        places = [self.place(scope, outer, 1 if anchored else 0.8, names)]
        for _ in range(self.pick(1, 1, 2) if anchored else self.pick(0, 1, 1, 1, 2, 2, 3)):
            places.append(self.place(scope, outer, 0.2, names))
        places = places[:: self.pick(1, 1, -1)]
        links = []
        for place in places[1:]:
            varies = not plain and self.chance(0.2)
            lengths = self.pick(*LENGTHS * 2, *UNBOUNDED) if varies else None
            links.append(self.link(scope, outer, lengths, place, names))
        name = self.fresh(scope, "path") if names and not plain and self.chance(0.12) else None
        return Pattern(places[0], tuple(links), name)

    # Clauses that read

    def match(self, scope, depth=2, plain=False):
        outer = dict(scope)
        patterns = [
            self.pattern(scope, outer, plain=plain) for _ in range(self.pick(1, 1, 1, 2, 2, 3))
        ]
        if of_kind(outer, "edge") and self.chance(0.2):
            first, last = (self.place(scope, outer, 0.3) for _ in range(2))
            again = Link(
                self.pick(*of_kind(outer, "edge")), self.pick("out", "both"), (), (), None, last
            )
            patterns.append(Pattern(first, (again,)))
        where = self.condition(scope, depth) if self.chance(0.45) else None
        return naive.Match(tuple(patterns), where, self.chance(0.4 if outer else 0.05))

    def shortest(self, scope):
        outer = dict(scope)
        first = self.place(scope, outer, 0.9)
        last = self.place(scope, outer, 0.5)
        lengths = self.pick(*UNBOUNDED, range(1, 3), range(4))
        link = self.link(scope, outer, lengths, last, names=False)
        where = self.condition(scope, 1) if self.chance(0.2) else None
        function = self.pick("shortestPath", "allShortestPaths")
        name = self.fresh(scope, "route" if function == "shortestPath" else "path")
        pattern = Pattern(first, (link,), name, function)
        return naive.Match((pattern,), where, self.chance(0.3))

    def unwind(self, scope):
        source, kind = self.members(scope)
        return naive.Unwind(source, self.fresh(scope, kind))

    def call(self, scope):
        imported = {name: kind for name, kind in scope.items() if self.chance(0.7)}
        first = (Projection("WITH", tuple((name, Name(name)) for name in imported)),) * bool(
            imported
        )
        if self.chance(0.25):
            body, columns = self.united(first, imported)
        else:
            columns = dict(imported)
            clauses = *first, *self.clauses(columns, self.pick(1, 1, 2), nested=True)
            body = Query((*clauses, self.projection("RETURN", columns, renames=True)))
        scope.update(columns)
        return naive.Call(body)

    def aggregate(self, scope):
        """An expression and its kind."""
        function = self.pick("count", "count", "count", "sum", "avg", "min", "max", "collect")
        kinds = {
            "count": [*SCALARS, "node", "node", "edge", "path"],
            "collect": [*SCALARS, "node", "node", "edge"],
            "sum": ["int", "int", "float"],
            "avg": ["int", "float"],
        }
        kind = self.pick(*kinds.get(function, SCALARS))
        argument = self.expression(kind, scope, self.pick(0, 0, 1))
        if argument is None or (function == "count" and self.chance(0.4)):
            count = Aggregate("count", None)
            return count if self.chance(0.9) else Operation("({} + {})", (count, Literal(1))), "int"
        results = {"count": "int", "collect": f"{kind} bag", "avg": "inexact"}
        if function == "sum" and kind == "float":
            kind = "mixed"  # the sum of none is an integer
        return Aggregate(function, argument, self.chance(0.3)), results.get(function, kind)

    def projection(self, word, scope, renames=False):
        """Leaves only its own names in the scope."""
        groups, distinct = self.chance(0.35), self.chance(0.2)
        cuts = self.chance(0.25)
        definite = groups or distinct or cuts
        after, items = {}, []
        for name, kind in scope.items():
            if kind == "route" and self.chance(0.8):
                items.append((self.fresh(after, "int"), Operation("length({})", (Name(name),))))
            elif (
                kind != "route"
                and (is_definite(kind) or not definite)
                and self.chance(0.25 if groups else 0.6)
            ):
                alias = self.fresh(after, kind) if renames or self.chance(0.15) else name
                after[alias] = kind
                items.append((alias, Name(name)))
        for _ in range(self.pick(0, 0, 1, 2) or int(not items and not groups)):
            kind = self.pick(*SCALARS, *["int bag", "text bag", "node bag"] * (not definite))
            if (value := self.expression(kind, scope, self.pick(0, 1, 2))) is None:
                kind, value = "int", self.leaf("int", scope)
            items.append((self.fresh(after, kind), value))
        for _ in range(self.pick(1, 1, 2) * groups):
            value, kind = self.aggregate(scope)
            items.append((self.fresh(after, kind), value))
        order = []
        if cuts or self.chance(0.2):
            visible = after if groups or distinct else {**scope, **after}
            keys = [self.leaf(self.pick(*SCALARS), visible)] * self.chance(0.5)
            rest = [Name(name) for name in of_kind(after, *SCALARS, "ints")]
            rest += [Property(Name(name), "_key") for name in of_kind(after, "node")]
            rest += [Property(Name(name), "u") for name in of_kind(after, "edge")]
            keys += self.rng.sample(rest, len(rest))
            order = [
                (key, self.chance(0.4))
                for key in keys
                if isinstance(key, Property) or str(key) in visible
            ]
        scope.clear()
        scope.update(after)
        return Projection(
            word,
            tuple(items),
            distinct and all(map(is_definite, after.values())),
            tuple(order),
            self.pick(None, None, 1, 4) if cuts else None,
            self.pick(None, 0, *[1, 3, 10, 50] * 3) if cuts else None,
            self.condition(after) if word == "WITH" and self.chance(0.3) else None,
        )

    def clauses(self, scope, count, nested=False):
        clauses = []
        for _ in range(count):
            weights = [8, 1, 1.5, 4 * bool(scope), 1.5 * (not nested)]
            makers = [
                self.match,
                self.shortest,
                self.unwind,
                lambda s: self.projection("WITH", s),
                self.call,
            ]
            clauses.append(self.rng.choices(makers, weights)[0](scope))
        return clauses

    def united(self, first, outer):
        columns = {}
        for _ in range(self.pick(1, 2)):
            self.fresh(columns, self.pick(*SCALARS))
        queries = []
        for _ in range(self.pick(2, 2, 3)):
            scope = dict(outer)
            clauses = self.clauses(scope, 1, nested=True)
            items = tuple((name, self.leaf(kind, scope)) for name, kind in columns.items())
            queries.append(Query((*first, *clauses, Projection("RETURN", items))))
        return naive.Union(tuple(queries), self.chance(0.5)), columns

    # Clauses that write

    def stored_value(self, name, scope):
        kind = PROPERTY_KINDS[name]
        value = self.leaf(kind, scope if self.chance(0.5) else {})
        return (
            Operation("({} + {})", (value, Literal(1)))
            if kind == "int" and self.chance(0.3)
            else value
        )

    def new_properties(self, outer, merges):
        names = self.rng.sample("is" if merges else "ifsbm", self.pick(0, 1, 1, 2))
        values = [self.stored_value(name, outer) for name in names]
        if merges and self.chance(0.9):
            values = [
                Operation("coalesce({}, {})", (value, Literal(CONSTANTS[PROPERTY_KINDS[name]][1])))
                for name, value in zip(names, values, strict=True)
            ]
        return tuple(zip(names, values, strict=True))

    def new_pattern(self, scope, merges=False):
        outer, known = dict(scope), of_kind(scope, "node")

        def place(reuse):
            if known and self.chance(reuse):
                return Place(self.pick(*known))
            labels = tuple(self.rng.sample(LABELS, self.pick(0, 1, 1, 2)))
            return Place(self.fresh(scope, "node"), labels, self.new_properties(outer, merges))

        def link():
            direction = self.pick("out", "in", *["both"] * merges)
            properties = self.new_properties(outer, merges)
            return Link(
                self.fresh(scope, "edge"),
                direction,
                (self.pick(*TYPES),),
                properties,
                None,
                place(0.6),
            )

        count = self.pick(0, int(bool(known))) if merges else self.pick(0, 1, 1, 2)
        start = place(0 if not count else 1 if merges else 0.7)
        return Pattern(start, tuple(link() for _ in range(count)))

    def update(self, scope):
        changes, removes = [], self.chance(0.25)
        for _ in range(self.pick(1, 1, 2)):
            owner, name = self.pick(*of_kind(scope, "node", "edge")), self.pick(*"iifsbm")
            if scope[owner] == "node" and self.chance(0.25):
                changes.append(Change(Change.LABEL, owner, self.pick(*LABELS)))
            elif removes:
                changes.append(Change(Change.REMOVE, owner, name))
            elif self.chance(0.2):
                changes.append(Change(Change.INCREMENT, owner, "i"))
            else:
                form = self.pick(*[Change.ASSIGN] * 4, Change.ADD_MAP, Change.REPLACE)
                changes.append(Change(form, owner, name, self.stored_value(name, scope)))
        return naive.Update("REMOVE" if removes else "SET", tuple(changes))

    def merge(self, scope):
        """Its actions set what no pattern asks for, so the order of the rows does not matter."""
        pattern = self.new_pattern(scope, merges=True)
        owner = (pattern.links[0] if pattern.links else pattern.start).name
        on_create = naive.Update("SET", (Change(Change.ASSIGN, owner, "b", Literal(True)),))
        on_match = naive.Update("SET", (Change(Change.INCREMENT, owner, "n"),))
        return naive.Merge(pattern, self.pick(on_create, None), self.pick(on_match, None))

    def write(self, scope, nested=False):
        match self.pick("create", "merge", "update", "update", *["foreach", "call"] * (not nested)):
            case "update" if of_kind(scope, "node", "edge"):
                return self.update(scope)
            case "merge":
                return self.merge(scope)
            case "foreach":
                inner, (source, kind) = dict(scope), self.members(scope, ("ints", "nodes", "edges"))
                if all(
                    word not in str(source) for word in "{-:"
                ):  # it must not read what is written
                    name = self.fresh(inner, kind)
                    return naive.Foreach(name, source, Query((self.write(inner, nested=True),)))
            case "call" if scope:
                first = Projection("WITH", tuple((name, Name(name)) for name in scope))
                return naive.Call(Query((first, self.write(dict(scope), nested=True))))
        return naive.Create(tuple(self.new_pattern(scope) for _ in range(self.pick(1, 1, 2))))

    # Statements

    def reading(self):
        scope = {}
        clauses = self.clauses(scope, self.pick(1, 1, 2, 2, 3, 4))
        return Query((*clauses, self.projection("RETURN", scope)))

    def counting(self):
        """Joins whose rows are only counted, which need never be made."""
        scope = {}
        clauses = [self.match(scope, 1, plain=True) for _ in range(self.pick(1, 1, 2))]
        items = [("total", Aggregate("count", None))]
        if (names := of_kind(scope, "node", "edge")) and self.chance(0.3):
            items[0] = "total", Aggregate("count", Name(self.pick(*names)), self.chance(0.4))
        if names and self.chance(0.3):
            items.append(("key", self.pick(Name(self.pick(*names)), self.leaf("int", scope))))
        return Query((*clauses, Projection("RETURN", tuple(items))))

    def reaching(self):
        """Trails of which only the ends are asked, so that many stand for the same row."""
        scope = {}
        places = [self.place(scope, {}, 0.1) for _ in range(self.pick(2, 2, 3))]
        lengths = [self.pick(*LENGTHS, *UNBOUNDED), self.pick(None, None, *LENGTHS)]
        links = (
            self.link(scope, {}, each, place, names=False)
            for each, place in zip(self.rng.sample(lengths, 2), places[1:], strict=False)
        )
        pattern = Pattern(places[0], tuple(links))
        match = naive.Match((pattern,), self.condition(scope, 1) if self.chance(0.3) else None)
        ends = [Name(name) for name in scope if self.chance(0.7)] or [self.leaf("int", scope)]
        items = [(f"end{number}", end) for number, end in enumerate(ends)]
        if counts := self.chance(0.4):
            items[-1] = "total", Aggregate("count", ends[-1], distinct=True)
        return Query((match, Projection("RETURN", tuple(items), distinct=not counts)))

    def union(self):
        return self.united((), {})[0]

    def writing(self):
        scope = {}
        clauses = self.clauses(scope, self.pick(0, 1, 1, 1, 2), nested=True)
        if (names := of_kind(scope, "node", "edge", "path")) and self.chance(0.25):
            clauses += [self.write(scope)] if self.chance(0.2) else []
            doomed = self.rng.sample(names, min(len(names), self.pick(1, 1, 2)))
            count = Projection("RETURN", (("total", Aggregate("count", None)),))
            return Query((*clauses, naive.Delete(tuple(doomed), self.chance(0.7)), count))
        clauses += [self.write(scope) for _ in range(self.pick(1, 1, 2, 3))]
        if self.chance(0.3):
            return Query(tuple(clauses))
        if self.chance(0.4):
            clauses += [self.projection("WITH", scope), self.match(scope)]
            clauses += [self.write(scope)] if self.chance(0.3) else []
        return Query((*clauses, self.projection("RETURN", scope)))
