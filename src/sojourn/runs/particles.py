"""Many copies of a run, which move on together and can take each other's place."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.job import AFRESH, HEIR
from sojourn.engine.model_state import NO_LIMIT, STOP_REASONS, STOPPED_EARLY
from sojourn.engine.sampler import ABANDON
from sojourn.formulas.condition import Condition, Watch
from sojourn.limits import with_room_for
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.executors.threads import together
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Places, Worker

_FEWEST_FOR_A_THREAD = 16
_IS_LOST = np.isin(np.arange(len(STOP_REASONS)), STOPPED_EARLY)


def open_plan(model: Model, options: Mapping[str, Any], seed: int) -> Plan:
    """It has no end, so that a forecast can repeat a filter and then go on."""
    most = options["max_events"]
    ends: dict[str, Any] = {"until": np.inf, "max_events": NO_LIMIT if most is None else most}
    return Plan(model, times=None, method=options["method"], rng=seed, **ends)


class Particles:
    """No result depends on `threads`. With 0, it works on the calling thread.

    `spare` may be particles that are done with. Their workers and memory may serve again.
    """

    def __init__(
        self, plan: Plan, places: Places, size: int, threads: int, spare: object = None
    ) -> None:
        self.plan, self.places, self._threads = plan, places, threads
        count = max(1, min(threads, size // _FEWEST_FOR_A_THREAD))
        kept = spare._workers if isinstance(spare, Particles) and spare.places == places else []
        self._workers: list[Worker] = [worker for worker in kept[:count] if worker.turn_to(plan)]
        if isinstance(spare, Particles):
            # The rest go first, since old and new may not both fit in memory.
            kept.clear()
            spare._workers = []
        new_worker = functools.partial(Worker, plan, in_bulk=True, places=places)
        if not self._workers:
            first, count = with_room_for(new_worker, count)
            self._workers.append(first)
        self._workers += [new_worker() for _ in range(count - len(self._workers))]
        for worker in self._workers:
            worker.copies.n_events = 0
        self.debug = plan.blueprint.debug
        # Copies are read from one arena while the other is filled.
        self._arenas: list[list[Arena]] = [[Arena() for _ in range(count)] for _ in range(2)]
        if isinstance(spare, Particles) and len(spare._arenas[0]) == count:
            self._arenas = spare._arenas
        self._sources = np.full(size, AFRESH)
        self.rng = np.random.default_rng([plan.seed, 1])
        self.readings: Floats = np.empty((size, sum(map(len, places))))
        # Earlier readings that are yet needed, by time.
        self.remembered: dict[float, Floats] = {}
        # Why each stopped in the last move.
        self.reasons = np.zeros(size, np.int8)
        self._ends, self.first_stream = np.zeros(size), 0

    def __len__(self) -> int:
        return len(self._sources)

    @property
    def n_events(self) -> int:
        return sum(int(worker.copies.n_events) for worker in self._workers)

    @property
    def lost(self) -> NDArray[np.bool_]:
        """Which stopped short in the last move."""
        return _IS_LOST[self.reasons]

    @property
    def last_times(self) -> Floats:
        """Of each one's last event."""
        return self._workers[0].calendar_times(self._ends)

    def stop_when(self, condition: Condition) -> None:
        """In place of the plan's own. It may use only the counts that are read."""
        for worker in self._workers:
            worker.job.stop = Watch(condition)

    def limit_events(self, most: int) -> None:
        """For each run, in place of the plan's limit. Its workers then serve no other particles."""
        for worker in self._workers:
            worker.job.max_events = most

    def interrupt(self, how: int = ABANDON) -> None:
        for worker in self._workers:
            worker.interrupt(how)

    def move_through(self, times: Sequence[float], is_last: bool = False) -> Iterator[float]:
        """Yield each time, with `readings` and `reasons` as they were then."""
        size, count = len(self), len(self._workers)
        arrived = Arrivals(size, self.readings.shape[1], len(times))
        self._before = self._sources, self.readings, self.reasons, self._ends
        self.first_stream = int(self.rng.integers(1 << 32, 1 << 62))
        engine_times = self._workers[0].engine_times(np.array(times))
        self._arenas.reverse()
        work = {}
        for k, (worker, arena) in enumerate(zip(self._workers, self._arenas[0], strict=True)):
            arena.clear()
            worker.begin_from(self._sources, self.first_stream)
            worker.aim(engine_times, arrived)
            rows = range(size * k // count, size * (k + 1) // count)
            work[worker] = functools.partial(worker.move, rows, None if is_last else arena)
        if self._threads:
            together(work)
        else:
            work[self._workers[0]]()
        self._sources = arrived.copies
        for stage, time in enumerate(times):
            self.readings, self.reasons = arrived.readings[stage], arrived.reasons[stage]
            self._ends = arrived.ends[stage]
            yield time

    def move_to(self, time: float) -> None:
        next(self.move_through([time]))

    def take_back(self) -> None:
        """Undo the last move."""
        self._arenas.reverse()
        self._sources, self.readings, self.reasons, self._ends = self._before

    def resample(self, weights: Floats, size: int) -> NDArray[np.intp]:
        """Return whose place each has taken."""
        parents = systematic_choice(weights, size, self.rng)
        self._sources, self.readings = self._sources[parents], self.readings[parents]
        self.reasons, self._ends = self.reasons[parents], self._ends[parents]
        self._sources[heirs_among(parents)] += HEIR
        self.remembered = {time: old[parents] for time, old in self.remembered.items()}
        return parents


def heirs_among(parents: NDArray[np.intp]) -> NDArray[np.bool_]:
    """A first child keeps its parent's waits. Only further ones need their own."""
    return np.append(True, np.diff(parents) > 0)


def systematic_choice(weights: Floats, size: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Each index, in order, as often as its weight says to within one."""
    sums = np.cumsum(weights)
    points = (np.arange(size) + (1 - rng.random())) * (sums[-1] / size)
    return np.asarray(np.searchsorted(sums, np.minimum(points, sums[-1])))
