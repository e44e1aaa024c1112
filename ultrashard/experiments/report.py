"""Lays an experiment's runs out as one HTML page, with no script and nothing to fetch."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import islice
from statistics import fmean
from typing import TypeAlias

from ultrashard.experiments.charts import Axis, Point, Series, chart
from ultrashard.experiments.plan import Plan
from ultrashard.experiments.runs import Run
from ultrashard.experiments.summary import (
    BYTES,
    CAPACITY,
    CUT,
    EDGE_LOAD,
    LOAD,
    MESSAGES,
    MOVED,
    QUERY_METRICS,
    QUERY_ROWS,
    TIME,
    WORKLOAD_METRICS,
    WORKLOAD_ROWS,
    Metric,
    by_strategy,
    grouped,
    have_capacity,
    have_workload,
    placement_metrics,
    with_mix,
)
from ultrashard.version import __version__

_COLOURS = 12  # in report.css
_CHARTS = 4  # for each graph
_LEAST_TOLERANCE = 0.05
_MOST_THROUGH_MASTER = 0.1
_STORES = {"embedded": "an embedded store", "processes": "local processes"}
_KEY = (
    "The best is in bold, and unless noted it is the lowest. A bar is a mean, and the line under it"
    " spans the runs. Time and bus traffic cover loading the graph and then applying the strategy;"
    " all but hash and LDG load with Fennel. Max load is the largest shard over an even share of"
    " the vertices, and max edge load the same for incidences. Piling either onto one shard lowers"
    " any cut, so an unbalanced strategy is never in bold."
)
_CAPACITY_KEY = (
    "Queries/CPU s is capacity: the queries of the {} for each CPU second of the busiest server"
    " process. Higher is better."
)

_Colours: TypeAlias = Mapping[str, str]  # the CSS class of each strategy


def render_report(plan: Plan, runs: Sequence[Run]) -> str:
    colours = {name: f"colour-{i % _COLOURS}" for i, name in enumerate(by_strategy(runs))}
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    graphs = grouped(runs, lambda run: run.graph)
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Placement experiment: {escape(', '.join(graphs))}</title>",
        f'<link rel="icon" href="data:,"><style>{style}</style></head><body>',
        *_heading(plan, runs),
        f'<section><h2>All runs</h2><p class="note">{_KEY}</p>',
        *_capacity_notes(runs),
        *_comparison(plan, runs, colours),
        "</section>",
        *(part for group in graphs.values() for part in _graph_section(plan, group, colours)),
        "<section><details><summary>The figures of every run</summary>",
        _every_run(runs),
        "</details></section></body></html>\n",
    ]
    return "\n".join(parts)


def _heading(plan: Plan, runs: Sequence[Run]) -> Iterator[str]:
    store = _STORES.get(plan.store, f"the cluster at {plan.store}")
    date = time.strftime("%Y-%m-%d %H:%M %Z")
    yield "<header><h1>Placement experiment</h1>"
    yield f'<p class="note">{escape(f"ultrashard {__version__}, on {store}, {date}")}</p>'
    if len(runs) < plan.run_count:
        yield (
            f'<p class="warning">The sweep stopped after {len(runs):,} of {plan.run_count:,} runs,'
            " so the means of different strategies may cover different runs.</p>"
        )
    facts: dict[str, Iterable[object]] = {
        "runs": [f"{len(runs):,}"],
        "shards": plan.shards,
        "stream orders": plan.orders,
        "seeds": plan.seeds,
        "imbalance": [f"{plan.imbalance:g}"],
        "edge imbalance": [f"{plan.edge_imbalance:g}"],
        "queries of each kind": [plan.queries],
    }
    if plan.workload:
        facts["read imbalance"] = [f"{plan.read_imbalance:g}"]
        facts["workload queries"] = [f"{plan.workload_queries:,}"]
        facts["workload"] = ["; ".join(part.name for part in plan.workload)]
    yield "<dl>"
    for name, values in facts.items():
        yield f"<div><dt>{name}</dt><dd>{escape(', '.join(map(str, values)))}</dd></div>"
    yield "</dl></header>"


def _capacity_notes(runs: Sequence[Run]) -> Iterator[str]:
    if shares := [run.direct_share for run in runs if run.direct_share is not None]:
        asked = "workload" if have_workload(runs) else "mix"
        yield f'<p class="note">{_CAPACITY_KEY.format(asked)}</p>'
        if (through_master := 1 - fmean(shares)) > _MOST_THROUGH_MASTER:
            yield (
                f'<p class="warning">{through_master:.0%} of the queries went through the master,'
                " so capacity may be the master's. Can the client reach the nodes?</p>"
            )


def _graph_section(plan: Plan, runs: Sequence[Run], colours: _Colours) -> Iterator[str]:
    first = runs[0]
    yield f"<section><h2>{escape(first.graph)}</h2>"
    yield f'<p class="note">{first.vertices:,} vertices and {first.edges:,} edges</p>'
    yield '<ul class="legend">'
    for name in by_strategy(runs):
        yield f'<li class="{colours[name]}"><i></i>{escape(name)}</li>'
    yield '</ul><div class="charts">'
    yield from islice(_charts(runs, colours), _CHARTS)
    yield "</div>"
    for shards, group in grouped(runs, _shards_of).items():
        title = f"The figures on {shards} {'shard' if shards == '1' else 'shards'}"
        yield f"<details><summary>{title}</summary>"
        yield from _comparison(plan, group, colours)
        yield "</details>"
    yield "</section>"


def _charts(runs: Sequence[Run], colours: _Colours) -> Iterator[str]:
    """The most telling first."""
    if have_workload(runs):
        yield _scatter("The workload's rows against cut", runs, colours, CUT, WORKLOAD_ROWS)
    yield from _trend(sorted(runs, key=lambda run: run.shards), colours, "shard count", _shards_of)
    yield from _trend(runs, colours, "stream order", lambda run: run.order)
    if have_capacity(runs):
        yield _scatter("Capacity against cut", runs, colours, CUT, CAPACITY)
    yield _scatter("Cut against edge load", runs, colours, EDGE_LOAD, CUT)
    yield _scatter("Cut against time", runs, colours, TIME, CUT)
    if with_mix(runs):
        yield _scatter("Query traffic against cut", runs, colours, CUT, QUERY_ROWS)
    yield _scatter("Cut against load", runs, colours, LOAD, CUT)
    yield _scatter("Cut against moves", runs, colours, MOVED, CUT)


def _shards_of(run: Run) -> str:
    return str(run.shards)


def _trend(
    runs: Sequence[Run], colours: _Colours, setting: str, value_of: Callable[[Run], str]
) -> Iterator[str]:
    """Each strategy's mean cut against a setting, if the sweep varies it."""
    values = list(grouped(runs, value_of))
    if len(values) < 2:
        return
    lines = []
    for name, group in by_strategy(runs).items():
        points = []
        for value, same in grouped(group, value_of).items():
            cut = CUT.mean(same)
            tooltip = f"{name}, {setting} {value}: {CUT.text(cut)}{_at_edge_load(same)}"
            points.append(Point(values.index(value), cut, tooltip))
        lines.append(Series(colours[name], points))
    cut_axis = _axis(CUT, (point.y for line in lines for point in line.points))
    yield chart(f"Cut by {setting}", Axis.of_names(setting, values), cut_axis, lines, joined=True)


def _scatter(title: str, runs: Sequence[Run], colours: _Colours, x: Metric, y: Metric) -> str:
    def point(run: Run) -> Point:
        setting = f"{run.strategy}, {run.shards} shards, {run.order} order, seed {run.seed}"
        tooltip = f"{setting}: {x.text(x.of(run))}, {y.text(y.of(run))}"
        return Point(
            x.of(run), y.of(run), tooltip + ("" if x is EDGE_LOAD else _at_edge_load([run]))
        )

    clouds = [
        Series(colours[name], list(map(point, group))) for name, group in by_strategy(runs).items()
    ]
    axes = _axis(x, map(x.of, runs)), _axis(y, map(y.of, runs))
    return chart(f"{title}, a dot for each run", *axes, clouds, joined=False)


def _at_edge_load(runs: Sequence[Run]) -> str:
    return f", at an edge load of {EDGE_LOAD.text(EDGE_LOAD.mean(runs))}"


def _axis(metric: Metric, values: Iterable[float]) -> Axis:
    def text(tick: float) -> str:
        return metric.text(tick).replace(".0%", "%")

    return Axis.rising_from(metric.floor, metric.title, values, text)


def _balanced(plan: Plan, runs: Sequence[Run]) -> set[str]:
    """Where a hub keeps every strategy far from the edge cap, those that come nearest count."""
    tolerated = 1 + max(2 * plan.imbalance, _LEAST_TOLERANCE)
    groups = by_strategy(runs).items()
    edge_loads = {name: EDGE_LOAD.mean(own) for name, own in groups if LOAD.mean(own) <= tolerated}
    nearest = min(edge_loads.values(), default=1)
    tolerated = max(1 + 2 * plan.edge_imbalance, nearest * (1 + _LEAST_TOLERANCE))
    return {name for name, load in edge_loads.items() if load <= tolerated}


def _comparison(plan: Plan, runs: Sequence[Run], colours: _Colours) -> Iterator[str]:
    balanced = _balanced(plan, runs)
    metrics = [*placement_metrics(runs), MESSAGES, BYTES]
    yield _bar_table("Placement", metrics, runs, colours, balanced)
    if have_workload(runs):
        caption = "Workload: an average query of a fresh draw, and the rows it hands across shards"
        yield _bar_table(caption, WORKLOAD_METRICS, runs, colours, balanced)
    if queried := with_mix(runs):
        caption = "Queries: the median latency of each kind, and the traffic of an average query"
        yield _bar_table(caption, QUERY_METRICS, queried, colours, balanced)


def _bar_table(
    caption: str,
    metrics: Sequence[Metric],
    runs: Sequence[Run],
    colours: _Colours,
    balanced: set[str],
) -> str:
    groups = by_strategy(runs)
    columns = [list(_bars(metric, groups, balanced)) for metric in metrics]
    heads = "".join(f"<th>{metric.title}</th>" for metric in metrics)
    rows = "".join(
        f'<tr class="{colours[name]}"><th scope="row"><i></i>{escape(name)}'
        f"{'' if name in balanced else ' <small>unbalanced</small>'}</th>{''.join(cells)}</tr>"
        for name, *cells in zip(groups, *columns, strict=True)
    )
    return (
        f'<h3>{caption}</h3><div class="wide"><table class="bars">'
        f"<thead><tr><th>strategy</th>{heads}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def _bars(metric: Metric, groups: Mapping[str, Sequence[Run]], balanced: set[str]) -> Iterator[str]:
    """A cell for each strategy, all to one scale."""
    span = max(metric.of(run) for group in groups.values() for run in group) - metric.floor
    contenders = [metric.mean(group) for name, group in groups.items() if name in balanced]
    best = metric.text((max if metric.higher_is_better else min)(contenders, default=0))

    def percent(value: float) -> float:
        return 100 * max(value - metric.floor, 0) / span if span > 0 else 0

    for name, group in groups.items():
        mean, values = metric.mean(group), sorted(map(metric.of, group))
        low, high, text = percent(values[0]), percent(values[-1]), metric.text(mean)
        yield (
            f'<td title="from {metric.text(values[0])} to {metric.text(values[-1])}">'
            f"{f'<b>{text}</b>' if name in balanced and text == best else text}"
            f'<div class="bar" style="width:{percent(mean):.1f}%"></div>'
            f'<div class="range" style="margin-left:{low:.1f}%;width:{high - low:.1f}%"></div></td>'
        )


def _every_run(runs: Sequence[Run]) -> str:
    def row(tag: str, values: Iterable[object]) -> str:
        texts = ("" if value is None else escape(str(value)) for value in values)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    rows = "\n".join(row("td", run.columns().values()) for run in runs)
    return (
        f'<div class="wide"><table class="runs"><thead>{row("th", runs[0].columns())}</thead>'
        f"<tbody>{rows}</tbody></table></div>"
    )
