"""Dealing runs out in blocks. How they are cut changes no result: run k depends on k alone."""

import collections
import functools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.engine.model_state import STOP_REASONS
from sojourn.results.outcomes import Outcomes
from sojourn.results.summaries import Summaries
from sojourn.runs.blocks import Block, Finished, hold_worker, work_through
from sojourn.runs.executors.executor import Executor
from sojourn.runs.plan import Plan
from sojourn.runs.precision import PrecisionWatch
from sojourn.runs.stores.block_store import BlockStore

_MOST_BLOCK_BYTES = 1 << 24
_GROWTH, _MOST_ON_A_GUESS = 8, 16
_BRIEFEST_SECONDS = 0.005
# A stored block may take this share of the time so far, which keeps the files few.
_SHARE_AT_RISK, _LONGEST_SECONDS = 0.005, 30.0
# Runs side by side leave lanes idle at the end of a block, so it has several for each lane.
_FEWEST_TURNS = 4
# Blocks for each slot that may wait for a slow one before them.
_MOST_BACKLOG = 16


class Collector:
    """Takes in one point's blocks in the order of their runs, however they arrive."""

    def __init__(
        self, plan: Plan, runs: int, into: Outcomes | Summaries, watch: PrecisionWatch | None
    ) -> None:
        self.layout, self.runs_at_once = plan.layout, plan.runs_at_once
        self.most_runs, self.watch, self._into = runs, watch, into
        self.n_runs, self.done = 0, False
        self.reasons = np.zeros(len(STOP_REASONS), np.int64)
        self._waiting: dict[int, Outcomes] = {}

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    @property
    def progress(self) -> int:
        """The runs that are made, or no longer needed."""
        waiting = sum(block.n_runs for block in self._waiting.values())
        return self.most_runs if self.done else min(self.n_runs + waiting, self.most_runs)

    def add(self, start: int, block: Outcomes) -> None:
        self._waiting[start] = block
        while not self.done and self.n_runs in self._waiting:
            block = self._waiting.pop(self.n_runs)
            stop = min(self.most_runs, self.watch.next_look) if self.watch else self.most_runs
            if block.n_runs > stop - self.n_runs:
                self._waiting[stop] = block.part(slice(stop - self.n_runs, None))
            self._take(block.part(slice(stop - self.n_runs)))
        if self.done:
            self._waiting.clear()

    def _take(self, block: Outcomes) -> None:
        self._into.write(self.n_runs, block)
        self.n_runs += block.n_runs
        self.reasons += block.tally_reasons()
        self.done = self.n_runs == self.most_runs
        if self.watch:
            self.watch.add(block, last=self.done)
            self.done |= self.watch.reached
        if self.done and isinstance(self._into, Summaries):
            self._into.close()


class Dealer:
    """Works through the points in order, reusing the blocks that the store has."""

    def __init__(
        self, collectors: Sequence[Collector], executor: Executor, store: BlockStore | None
    ) -> None:
        self._collectors, self._executor, self._store = collectors, executor, store
        self._began, self._under_way, self._done = time.monotonic(), 0, 0
        # Of the block that finished last, at any point.
        self._latest_seconds_a_run = math.inf
        self._turn_to(0)

    def carry_out(self, show: Callable[[int], None]) -> None:
        """`show` is told now and then how many runs are done or no longer needed."""
        self._deal()
        while self._under_way:
            if finished := self._executor.wait():
                self._under_way -= 1
                self._note_pace(finished)
                # First, so that no thread waits for the books.
                self._deal()
                if self._store:
                    self._store.write(finished.block, finished.outcomes)
                self._collect(finished)
                self._deal()
            show(self._done)

    def _turn_to(self, point: int) -> None:
        self._point, self._next_run = point, 0
        self._seconds_a_run, self._largest = 0.0, 0
        stored = self._store.blocks(point) if self._store and point < len(self._collectors) else []
        self._stored = collections.deque(stored)

    def _deal(self) -> None:
        while self._point < len(self._collectors) and self._under_way < self._executor.slots:
            collector = self._collectors[self._point]
            if collector.done or self._next_run >= collector.most_runs:
                self._turn_to(self._point + 1)
            elif self._under_way and collector.backlog > _MOST_BACKLOG * self._executor.slots:
                return
            elif self._stored and self._stored[0].start <= self._next_run:
                self._reuse(self._stored.popleft())
            else:
                stop = min(self._next_run + self._block_size(collector), collector.most_runs)
                stop = min(stop, self._stored[0].start) if self._stored else stop
                block = Block(self._point, range(self._next_run, stop))
                prepare = functools.partial(hold_worker, block.point)
                self._executor.submit(functools.partial(work_through, block), prepare=prepare)
                self._next_run, self._under_way = stop, self._under_way + 1

    def _reuse(self, runs: range) -> None:
        assert self._store
        if runs.stop > self._next_run and (found := self._store.read(Block(self._point, runs))):
            unseen = range(self._next_run, runs.stop)
            outcomes = found.part(slice(unseen.start - runs.start, None))
            self._collect(Finished(Block(self._point, unseen), outcomes, 0.0))
            self._next_run = runs.stop

    def _collect(self, finished: Finished) -> None:
        collector = self._collectors[finished.block.point]
        before = collector.progress
        collector.add(finished.block.runs.start, finished.outcomes)
        self._done += collector.progress - before

    def _note_pace(self, finished: Finished) -> None:
        size = len(finished.block.runs)
        self._latest_seconds_a_run = finished.seconds / size
        if finished.block.point == self._point and 2 * size >= self._largest:
            self._seconds_a_run, self._largest = finished.seconds / size, max(size, self._largest)

    def _block_size(self, collector: Collector) -> int:
        size, width = self._timely_size(collector), collector.runs_at_once
        if width > 1:
            share = math.ceil(collector.most_runs / self._executor.slots)
            size = max(size, min(_FEWEST_TURNS * width, share))
            size += -size % width if size > width else 0
        return max(1, int(min(size, _MOST_BLOCK_BYTES / collector.layout.bytes_a_run)))

    def _timely_size(self, collector: Collector) -> int:
        if not self._seconds_a_run:
            # A new point may be far slower than the last.
            guess = _BRIEFEST_SECONDS / max(self._latest_seconds_a_run, 1e-9)
            return int(min(guess, _MOST_ON_A_GUESS))
        seconds = self._executor.task_seconds
        if self._store:
            at_risk = _SHARE_AT_RISK * (time.monotonic() - self._began)
            seconds = max(seconds, min(at_risk, _LONGEST_SECONDS))
        if self._point == len(self._collectors) - 1:
            # Ever smaller blocks let the threads finish together.
            left = (collector.most_runs - self._next_run) * self._seconds_a_run
            seconds = min(seconds, max(left / (2 * self._executor.slots), _BRIEFEST_SECONDS))
        return int(min(seconds / self._seconds_a_run, _GROWTH * self._largest))
