"""The SDK's control of rebalancing. docs/guides/rebalancing.md describes the options."""

from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.calls.placement import Objective
from ultrashard.client.calls.progress import progress_bar
from ultrashard.client.requests import arguments
from ultrashard.client.results.records import RebalanceProgress, RebalanceReport
from ultrashard.service import placement, writes
from ultrashard.service.interface import Store
from ultrashard.wire.callers import Abandoned, outlasting_caller

Strategy: TypeAlias = Literal["multilevel", "flat", "classic"]
Preset: TypeAlias = Literal["fast", "default", "strong"]
Balance: TypeAlias = Literal["both", "vertices", "incidences"]
Watcher: TypeAlias = bool | Callable[[RebalanceProgress], object] | None

_DEFAULTS = placement.RebalanceOptions()


class Rebalancing(GraphHandle):
    def rebalance(
        self,
        objective: Objective = "edges",
        imbalance: float = 0.03,
        max_moves: int | None = None,
        *,
        strategy: Strategy = "multilevel",
        preset: Preset = "default",
        balance: Balance = "both",
        edge_imbalance: float = placement.EDGE_IMBALANCE,
        read_imbalance: float = placement.READ_IMBALANCE,
        seed: int = 0,
        moves_per_s: float | None = None,
        memory_mib: int = _DEFAULTS.memory_mib,
        dry_run: bool = False,
        progress: Watcher = None,
    ) -> RebalanceReport:
        """Moves vertices to cut less, by edges, weight or traffic, while reads and writes go on.

        By default each shard's vertices end within `imbalance` of an even share, and its incidences
        within `edge_imbalance`. Where both cannot be met the first holds, and the report says so.
        The objective "traffic" also keeps each shard's reads within `read_imbalance`, if it can.
        `progress` forces the bar on or off, or is a function that is told how far the work is.
        """
        options = _options(
            strategy,
            preset,
            objective,
            balance,
            imbalance,
            max_moves,
            moves_per_s,
            memory_mib,
            seed,
            edge_imbalance,
            read_imbalance,
        )
        request = placement.RebalanceRequest(self.name, options, arguments.flag("dry_run", dry_run))
        last = follow(self._store, self._store.rebalance(request), progress)
        number = int if objective == "edges" else float
        cuts = number(last.cut_before), number(last.cut_after)
        moved = last.planned if dry_run else last.moved
        return RebalanceReport(
            *cuts,
            moved,
            last.max_load,
            last.cancelled,
            last.max_edge_load,
            last.note,
            last.max_read_load,
        )

    def rebalance_status(self) -> RebalanceProgress | None:
        """How far this graph's rebalance is, whoever started it, or None if there is none."""
        state = self._store.get_rebalance(writes.GraphName(self.name)).progress
        return None if state is None else _progress(state)

    def cancel_rebalance(self, undo: bool = True) -> bool:
        """Stops this graph's rebalance, waits for that, and says whether there was one.

        If half the plan is worse than none of it was, its moves are undone, unless `undo` is off.
        A rebalance that waits for a node is cancelled too, and any undoing follows its return.
        """
        request = placement.Cancellation(self.name, arguments.flag("undo", undo))
        return self._store.cancel_rebalance(request).progress is not None

    def auto_rebalance(
        self,
        enabled: bool = True,
        *,
        cut_drift: float = 0.1,
        load_drift: float = 0.05,
        interval_s: float = 60,
        objective: Objective = "edges",
        imbalance: float = 0.03,
        max_moves: int | None = None,
        preset: Preset = "default",
        balance: Balance = "both",
        edge_imbalance: float = placement.EDGE_IMBALANCE,
        read_imbalance: float = placement.READ_IMBALANCE,
        moves_per_s: float | None = None,
        memory_mib: int = _DEFAULTS.memory_mib,
    ) -> None:
        """Has the store rebalance when the cut, the crossings or a load drift. It is stored."""
        policy = None
        if arguments.flag("enabled", enabled):
            policy = placement.AutoPolicy(
                _options(
                    "multilevel",
                    preset,
                    objective,
                    balance,
                    imbalance,
                    max_moves,
                    moves_per_s,
                    memory_mib,
                    0,
                    edge_imbalance,
                    read_imbalance,
                ),
                arguments.finite("cut_drift", cut_drift),
                arguments.finite("load_drift", load_drift),
                arguments.finite("interval_s", interval_s),
            )
        self._store.set_auto_rebalance(placement.AutoRequest(self.name, policy))


def follow(
    store: Store, states: Iterator[placement.RebalanceProgress], watcher: Watcher
) -> placement.RebalanceProgress:
    """Shows a job's progress, and returns its last state. Ctrl-C cancels the job.

    So does a caller that leaves, at the next report: by then the job is known to be its own.
    """
    with (
        progress_bar(False if callable(watcher) else watcher, "planning", " vertices") as bar,
        outlasting_caller() as check_caller,
    ):
        try:
            for state in states:
                if state.phase != "done":
                    check_caller()
                bar.update(state.phase, state.moved, state.planned * (state.phase == "moving"))
                if callable(watcher):
                    watcher(_progress(state))
        except (KeyboardInterrupt, Abandoned):
            bar.update("cancelling")
            store.cancel_rebalance(placement.Cancellation(None, undo=True))
            raise
    return state


def rate(moves_per_s: float | None) -> float | None:
    return None if moves_per_s is None else arguments.finite("moves_per_s", moves_per_s)


def _progress(state: placement.RebalanceProgress) -> RebalanceProgress:
    return RebalanceProgress(state.phase, state.planned, state.moved)


def _options(
    strategy: str,
    preset: str,
    objective: str,
    balance: str,
    imbalance: float,
    max_moves: int | None,
    moves_per_s: float | None,
    memory_mib: int,
    seed: int,
    edge_imbalance: float,
    read_imbalance: float,
) -> placement.RebalanceOptions:
    return placement.RebalanceOptions(
        arguments.text("strategy", strategy),
        arguments.text("preset", preset),
        arguments.text("objective", objective),
        arguments.text("balance", balance),
        arguments.finite("imbalance", imbalance),
        None if max_moves is None else arguments.integer("max_moves", max_moves),
        rate(moves_per_s),
        arguments.integer("memory_mib", memory_mib),
        arguments.integer("seed", seed),
        arguments.finite("edge_imbalance", edge_imbalance),
        arguments.finite("read_imbalance", read_imbalance),
    )
