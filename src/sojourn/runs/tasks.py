"""What the stages of a long calculation share: their tasks, their seeds and the progress bar."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sojourn.runs.executors.executor import Executor
from sojourn.runs.progress import Show
from sojourn.runs.stores.store import Arrays, Store

# The name under which a store holds the draws so far.
POSTERIOR = "posterior"


class Tasks:
    """A task returns arrays, which follow from its name. With a store, none is done twice."""

    def __init__(
        self, executor: Executor, seed: int, show: Show, store: Store | None = None
    ) -> None:
        self._executor, self._seed, self._show, self._store = executor, seed, show, store
        self._stage, self._done, self._total = "", 0, 0

    def rng(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *name.encode()])

    def report(self, stage: str, done: int, total: int) -> None:
        self._stage, self._done, self._total = stage, done, total
        self._show(stage, min(done, total), total)

    def each(
        self, name: str, work: Callable[..., Arrays], inputs: Sequence[Any], worth: float = 0
    ) -> list[Arrays]:
        """Do `work(input, rng, content, context)` for each. All of them move the bar by `worth`."""
        names = [f"{name}-{k}" for k in range(len(inputs))]
        stored = {name: self._store and self._store.read(name) for name in names}
        results = {name: arrays for name, arrays in stored.items() if arrays}
        waiting = [pair for pair in zip(names, inputs, strict=True) if pair[0] not in results][::-1]
        before, n_wanted, under_way = self._done, len(waiting), 0
        while len(results) < len(names):
            while waiting and under_way < self._executor.slots:
                name, given = waiting.pop()
                task = functools.partial(_named, name, work, given, self.rng(name))
                self._executor.submit(task, among=n_wanted)
                under_way += 1
            if finished := self._executor.wait():
                name, results[name] = finished
                under_way -= 1
                if self._store:
                    self._store.write(name, results[name])
            self.report(self._stage, before + round(worth * len(results) / len(names)), self._total)
        return [results[name] for name in names]

    def keep(self, draws: Arrays, tolerance: float = 0.0) -> None:
        """Unless the store has better ones: at a smaller tolerance, or more."""
        if store := self._store:
            kept = store.read(POSTERIOR)
            merit = -tolerance, draws["values"].size
            if not kept or (-float(kept["tolerance"]), kept["values"].size) < merit:
                store.write(POSTERIOR, draws | {"tolerance": np.array(tolerance)})


def _named(name: str, work: Callable[..., Arrays], *arguments: Any) -> tuple[str, Arrays]:
    return name, work(*arguments)


def joined(results: Sequence[Arrays], axis: int = 0) -> Arrays:
    return {name: np.concatenate([arrays[name] for arrays in results], axis) for name in results[0]}


def stacked(results: Sequence[Arrays]) -> Arrays:
    return {name: np.stack([arrays[name] for arrays in results]) for name in results[0]}


def fresh_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
