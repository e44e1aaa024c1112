"""One rebalance of one graph: plan on a snapshot, journal the plan, and move while writes go on."""

import time
from contextlib import closing, nullcontext, suppress
from dataclasses import replace

from ultrashard.columns.arrays import IntArray
from ultrashard.errors import Error, UnavailableError
from ultrashard.master.cluster import measures
from ultrashard.master.cluster.nodes import one_node_at_a_time
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.rebalancing import classic
from ultrashard.master.rebalancing.cancelling import is_called_off
from ultrashard.master.rebalancing.jobs import Job, Stop
from ultrashard.master.rebalancing.notes import note_on
from ultrashard.master.rebalancing.objectives import Aim, aim_for
from ultrashard.master.rebalancing.planning import (
    evens_out,
    evens_out_edges,
    make_plan,
    moves_in_order,
)
from ultrashard.master.rebalancing.problem import Plan, Problem
from ultrashard.master.state import records
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.moves import WORTH_COMPACTING, Batch, compact, move_in_batches
from ultrashard.service.placement import RebalanceOptions
from ultrashard.service.validation import require

_PACED_BATCH_S = 0.2  # under a rate limit, a batch holds this long's worth of moves


class Rebalance:
    def __init__(self, ledger: Ledger, job: Job, graph: str) -> None:
        self._ledger = ledger
        self._job = job
        self._graph = ledger.catalog.graph(graph)
        self._unmet_edge_load = 0.0
        self._aimed: Aim | None = None
        self._untidy = 0  # vertices moved since the shards were last compacted
        job.report(graph=graph, phase="planning")

    def run(self, options: RebalanceOptions, dry_run: bool = False) -> None:
        with self._ledger.read(self._graph.name) as view:
            aim = self._aimed = aim_for(view, options.objective)
            cut, incidences = self._measure(view, options)
            self._job.report(cut_before=cut, note=aim.note)
            pending = None
            if options.strategy != "classic":
                pending = self._plan(Problem.of(view, options, incidences, aim), cut, aim.note)
        if self._job.stop:
            self._job.report(cut_after=cut, cancelled=True, note="")
        elif pending is None:
            steps = classic.steps(self._ledger, self._graph.name, options, aim.objective)
            for ids, destinations in steps:
                self._job.report(planned=self._job.progress.planned + len(ids))
                if not self._move(ids, destinations, options):
                    break
            self._finish(options)
        elif not dry_run:
            self._job.report(phase="moving")
            if len(pending.vertices):
                self._append(pending)
            self._carry_out(pending)

    def resume(self) -> None:
        """Carries on with the journalled plan, if there is one."""
        if (pending := self._graph.pending) is not None:
            if pending.options.objective == "traffic":
                pending = self._reappraised(pending)
            self._job.report(planned=len(pending.vertices), cut_before=pending.cut_before)
            self._carry_out(pending)

    def _reappraised(self, pending: records.RebalancePlanned) -> records.RebalancePlanned:
        """The sample that it was planned on has changed or gone, so its cut is measured again."""
        with self._ledger.read(self._graph.name) as view:
            aim = self._aim(view, pending.options)
            cut = measures.cut_if_placed(view, aim.objective, pending.vertices, pending.origins)
        self._job.report(note=aim.note)
        return replace(pending, cut_before=cut)

    def _plan(self, problem: Problem, cut: float, note: str) -> records.RebalancePlanned:
        plan = make_plan(problem, cut)
        rows = moves_in_order(problem.homes, plan.shards)
        self._job.report(
            planned=self._job.progress.planned + len(rows),
            cut_after=cut - plan.gain,
            max_load=problem.max_load(plan.loads),
            max_edge_load=problem.max_load(plan.incidences),
            max_read_load=problem.read_load(plan.shards),
            note=f"{note} {note_on(problem, plan)}".strip(),
        )
        if self._edge_cap_is_out_of_reach(problem, plan):
            self._unmet_edge_load = problem.max_load(plan.incidences)
        moves = problem.ids[rows], problem.homes[rows], plan.shards[rows]
        only_for_the_cut = problem.fits and not evens_out(problem, plan)
        return records.RebalancePlanned(
            *moves, problem.options, cut, only_for_the_cut, problem.max_load(problem.incidences)
        )

    def _edge_cap_is_out_of_reach(self, problem: Problem, plan: Plan) -> bool:
        """Whether the automatic mode would come no nearer by planning again."""
        if not problem.excess(plan.incidences) or problem.options.strategy != "multilevel":
            return False
        if problem.options.max_moves is None:
            return True
        return self._job.background and problem.fits and not evens_out_edges(problem, plan)

    def _carry_out(self, pending: records.RebalancePlanned) -> None:
        try:
            # Whatever has left its origin was moved before a restart, or by a user since.
            directory = self._ledger.catalog.graph(self._graph.name)
            left = directory.shards_of(pending.vertices) == pending.origins
            moves = pending.vertices[left], pending.destinations[left]
            if is_called_off(pending):
                if self._job.stop not in (Stop.SUSPEND, Stop.CANCEL):
                    self._undo_if_worse(pending)
            elif not self._move(*moves, pending.options) and self._job.stop is Stop.CANCEL_AND_UNDO:
                self._undo_if_worse(pending)
            if self._job.stop is not Stop.SUSPEND:
                self._finish(pending.options)
        except UnavailableError:
            raise  # the plan stays, and goes on once the shard is back
        except Error:
            with suppress(Error):
                settled = self._graph.settled_cut_ratio, self._graph.unmet_edge_load
                self._append(records.RebalanceEnded(*settled))
            raise

    def _undo_if_worse(self, pending: records.RebalancePlanned) -> None:
        """Half a plan can cut more than none of it, or crowd edges onto a shard.

        A balanced graph must not end worse. One that was being evened out keeps what it has gained.
        """
        if not pending.was_balanced:
            return
        with self._ledger.read(self._graph.name) as view:
            cut, incidences = self._measure(view, pending.options)
            now = Problem.of(view, pending.options, incidences, self._aim(view, pending.options))
        crowded = now.excess(incidences) and now.max_load(incidences) > pending.edge_load_before
        if cut <= pending.cut_before and not crowded:
            return
        done = view.directory.shards_of(pending.vertices) == pending.destinations
        moves = pending.vertices[done], pending.destinations[done], pending.origins[done]
        options = replace(pending.options, max_moves=None)
        undoing = records.RebalancePlanned(*moves, options, pending.cut_before, False)
        self._append(undoing)
        with self._job.stop_deferred():
            self._move(undoing.vertices, undoing.destinations, options, "undoing")

    def _move(
        self,
        ids: IntArray,
        destinations: IntArray,
        options: RebalanceOptions,
        phase: str = "moving",
    ) -> bool:
        """Says whether it got to the end."""
        job, rate, start = self._job, options.moves_per_s, time.monotonic()
        job.report(phase=phase)
        largest = None if rate is None else max(1, int(min(rate * _PACED_BATCH_S, len(ids))))
        batches = move_in_batches(self._ledger, self._graph, ids, destinations, largest)
        done, spare_s = 0, 0.0
        with closing(batches):
            while done < len(ids):
                with one_node_at_a_time() if spare_s > 0 else nullcontext():
                    batch = next(batches) or Batch()
                moved = batch.moved if phase == "moving" else -batch.moved
                job.report(moved=max(job.progress.moved + moved, 0))
                self._untidy = 0 if batch.compacted else self._untidy + batch.moved
                if batch.covered:
                    done += batch.covered
                    spare_s = 0 if rate is None else start + done / rate - time.monotonic()
                if not job.pause(spare_s if batch.covered else 0):
                    job.report(cancelled=True, note="")
                    return False
        return True

    def _finish(self, options: RebalanceOptions) -> None:
        directory = self._ledger.catalog.graph(self._graph.name)
        if self._untidy > WORTH_COMPACTING * directory.vertex_count:
            self._job.report(phase="compacting")
            compact(self._ledger, directory)
        with self._ledger.read(self._graph.name) as view:
            censuses, aim = measures.take_census(view), self._aim(view, options)
            stats = measures.stats_of(view, censuses)
            cut = measures.cut_by(view, aim.objective, censuses)
        self._job.report(max_read_load=aim.read_load(view))
        load = measures.load_of(stats, options.balance)
        self._job.report(cut_after=cut, max_load=load, max_edge_load=stats.max_edge_load)
        self._append(records.RebalanceEnded(stats.cut_ratio, self._unmet_edge_load))

    def _measure(self, view: PinnedView, options: RebalanceOptions) -> tuple[float, IntArray]:
        """The cut, and each shard's incidences."""
        weighted, censuses = options.objective == "weight", measures.take_census(view)
        require(
            not weighted or not any(census.negative_edges for census in censuses),
            "the objective 'weight' needs weights of 0 or more, and the graph has a negative one",
        )
        cut = measures.cut_by(view, self._aim(view, options).objective, censuses)
        return cut, measures.incidences_of(view, censuses)

    def _aim(self, view: PinnedView, options: RebalanceOptions) -> Aim:
        """One for the whole rebalance, so that its figures compare."""
        if self._aimed is None:
            self._aimed = aim_for(view, options.objective)
        return self._aimed

    def _append(self, change: records.Change) -> None:
        self._ledger.append(self._graph, change)
