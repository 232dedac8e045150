"""Taking in one point's blocks in the order of their runs, however they arrive."""

import numpy as np

from sojourn.engine.model_state import STOP_REASONS
from sojourn.results.outcomes import Outcomes
from sojourn.results.summaries import Summaries
from sojourn.runs.plan import Plan
from sojourn.runs.precision import PrecisionWatch


class Collector:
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
