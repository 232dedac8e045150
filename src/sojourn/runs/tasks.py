"""Named tasks, on threads or on a cluster. With a store, none is done twice."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from sojourn.cores import threads_for
from sojourn.memory import threads_that_fit
from sojourn.runs.backends.hand import Hand, Task
from sojourn.runs.backends.pool import require_client
from sojourn.runs.backends.threads import Crew
from sojourn.runs.stores.archives import Arrays
from sojourn.runs.stores.task_store import TaskStore


class Tasks:
    """A task returns arrays by name, which must follow from `content` and the task's own name."""

    def __init__(
        self,
        content: object,
        workers: int | None,
        client: Any,
        debug: bool,
        memory_of_one: Callable[[], object],
    ) -> None:
        """`memory_of_one` makes what one task needs, to see how many fit side by side."""
        self.store: TaskStore | None = None
        self._content, self._debug = content, debug
        self._crew, self._cluster = Crew(), None
        if client is None:
            self._threads = threads_that_fit(memory_of_one, threads_for(workers))
        else:
            require_client(client, workers)
            from sojourn.runs.backends.cluster import Cluster

            self._cluster = Cluster(content, client)

    def carry_out(self, tasks: Mapping[str, Task], show: Callable[[int], None]) -> list[Arrays]:
        """The results, in order. `show` is told now and then how many are done."""
        stored = {name: self.store and self.store.read(name) for name in tasks}
        results = {name: arrays for name, arrays in stored.items() if arrays}
        waiting = [name for name in reversed(list(tasks)) if name not in results]
        n_wanted, under_way = len(waiting), 0
        while len(results) < len(tasks):
            while waiting and (self._cluster or under_way < self._threads):
                name = waiting.pop()
                self._start(functools.partial(_with_name, name, tasks[name]), n_wanted)
                under_way += 1
            if finished := self._wait():
                name, results[name] = finished
                under_way -= 1
                if self.store:
                    self.store.write(name, results[name])
            show(len(results))
        return [results[name] for name in tasks]

    def close(self) -> None:
        self._crew.stop()
        if self._cluster:
            self._cluster.close()

    def _start(self, task: Task, among: int) -> None:
        if self._cluster:
            self._cluster.submit(task)
        else:
            hand = Hand(max(1, self._threads // among), self._debug)
            self._crew.start(hand, functools.partial(task, self._content, hand))

    def _wait(self) -> Any:
        if self._cluster:
            return self._cluster.wait()
        ending = self._crew.wait()
        return ending and ending[1]


def _with_name(name: str, task: Task, content: object, hand: Hand) -> tuple[str, Arrays]:
    return name, task(content, hand)
