"""Many copies of a run, which move on together and can take each other's place."""

import bisect
import functools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.job import AFRESH, HEIR
from sojourn.engine.model_state import NO_LIMIT, STOP_REASONS, STOPPED_EARLY
from sojourn.engine.sampler import ABANDON
from sojourn.formulas.condition import Condition, Watch
from sojourn.limits import with_room_for
from sojourn.models.model import Model
from sojourn.native.arrays import Floats, Int64s
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.executors.threads import together
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Places, Worker

_FEWEST_FOR_A_THREAD = 16
_IS_LOST = np.isin(np.arange(len(STOP_REASONS)), STOPPED_EARLY)


def open_plan(
    model: Model, options: Mapping[str, Any], seed: int, is_filtered: bool = False
) -> Plan:
    """It has no end, so that a forecast can repeat a filter and then go on."""
    most = options["max_events"]
    ends: dict[str, Any] = {"until": np.inf, "max_events": NO_LIMIT if most is None else most}
    return Plan(
        model, times=None, method=options["method"], rng=seed, is_filtered=is_filtered, **ends
    )


class Members(NamedTuple):
    """Particles as they stand at one time. Each array has a row for each."""

    sources: Int64s
    readings: Floats
    reasons: NDArray[np.int8]
    ends: Floats
    remembered: dict[Hashable, Floats]
    time: float

    def take(self, rows: Any) -> "Members":
        remembered = {key: array[rows] for key, array in self.remembered.items()}
        return Members(*(array[rows] for array in self[:4]), remembered, self.time)  # type: ignore[call-arg]

    @classmethod
    def joined(cls, parts: Sequence["Members"]) -> "Members":
        arrays = map(np.concatenate, zip(*(part[:4] for part in parts), strict=True))
        keys = parts[0].remembered
        remembered = {key: np.concatenate([x.remembered[key] for x in parts]) for key in keys}
        return cls(*arrays, remembered, parts[0].time)  # type: ignore[arg-type, call-arg]


class Particles:
    """No result depends on `threads`. With 0, it works on the calling thread.

    `spare` may be particles that are done with. Their workers and memory may serve again.
    """

    _is_reseeded = False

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
        if isinstance(spare, Particles) and spare._is_reseeded:
            self._reseed(plan.seed)
            self._is_reseeded = False
        self.debug = plan.blueprint.debug
        # Copies are read from one arena while the other is filled.
        self._arenas: list[list[Arena]] = [[Arena() for _ in range(count)] for _ in range(2)]
        if isinstance(spare, Particles) and len(spare._arenas[0]) == count:
            self._arenas = spare._arenas
        self._scratch = [Arena() for _ in range(count)]
        self.rng = np.random.default_rng([plan.seed, 1])
        self.first_stream = 0
        self._begin(size)

    def begin_others(self, size: int) -> None:
        """Become so many runs that are yet to start, and are independent of all earlier ones."""
        self._reseed(int(self.rng.integers(2**63)))
        self._begin(size)

    def _reseed(self, seed: int) -> None:
        """A run that starts afresh has the stream of its row."""
        self._is_reseeded = True
        for worker in self._workers:
            worker.clocks.rng.reseed(seed)

    def _begin(self, size: int) -> None:
        self._sources, self._time = np.full(size, AFRESH), 0.0
        self.readings: Floats = np.empty((size, sum(map(len, self.places))))
        # What is yet needed of their past, such as earlier readings by time.
        self.remembered: dict[Hashable, Floats] = {}
        # Why each stopped in the last move.
        self.reasons, self._ends = np.zeros(size, np.int8), np.zeros(size)

    @property
    def members(self) -> Members:
        """They can be put back until the next move but one."""
        arrays = self._sources, self.readings, self.reasons, self._ends
        return Members(*arrays, dict(self.remembered), self._time)

    @members.setter
    def members(self, members: Members) -> None:
        self._sources, self.readings, self.reasons, self._ends = members[:4]
        self.remembered, self._time = members[4:]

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
        self._before, pending, lost = self.members, list(times), None
        turns = [*(time for time, _ in self.plan.blueprint.turns), np.inf]
        while pending:
            # A move stops where the model is retuned.
            end = turns[bisect.bisect_right(turns, self._time, hi=len(turns) - 1)]
            own = pending[: bisect.bisect_right(pending, end)]
            pending = pending[len(own) :]
            leg = [*own, end] if pending and own[-1:] != [end] else own
            self._arenas.reverse()
            arrived = self._move(leg, None if is_last and not pending else self._arenas[0])
            if lost is not None:
                arrived.reasons[:, _IS_LOST[lost]] = lost[_IS_LOST[lost]]
            lost = arrived.reasons[-1]
            for stage, time in enumerate(own):
                self.readings, self.reasons = arrived.readings[stage], arrived.reasons[stage]
                self._ends = arrived.ends[stage]
                yield time

    def _move(
        self, times: Sequence[float], arenas: list[Arena] | None, adds: bool = False
    ) -> Arrivals:
        """Copies go to the `arenas`. If it `adds`, they keep what they hold."""
        size, count, turns = len(self), len(self._workers), self.plan.blueprint.turns
        arrived = Arrivals(size, self.readings.shape[1], len(times))
        self.first_stream = int(self.rng.integers(1 << 32, 1 << 62))
        engine_times, work = self._workers[0].engine_times(np.array(times)), {}
        for k, worker in enumerate(self._workers):
            if turns:
                turns[bisect.bisect_right(turns, self._time, key=_time_of) - 1][1](worker.state)
            if arenas and not adds:
                arenas[k].clear()
            worker.begin_from(self._sources, self.first_stream)
            worker.aim(engine_times, arrived)
            rows = range(size * k // count, size * (k + 1) // count)
            work[worker] = functools.partial(worker.move, rows, arenas[k] if arenas else None)
        if self._threads:
            together(work)
        else:
            work[self._workers[0]]()
        self._sources, self._time = arrived.copies, times[-1]
        return arrived

    def move_on_trial(self, time: float) -> None:
        """Make the last move again, from other members of the time before it.

        Their copies last until the next trial, unless they are `set_aside`.
        """
        if self._sources[0] == AFRESH:
            self._reseed(int(self.rng.integers(2**63)))
        arrived = self._move([time], self._scratch)
        self.readings, self.reasons, self._ends = (
            arrived.readings[0],
            arrived.reasons[0],
            arrived.ends[0],
        )

    def set_aside(self, rows: Any) -> Members:
        """Those of a trial, with copies that last as those of the last move do."""
        self.members = self.members.take(rows)
        if len(self):
            self._sources += HEIR
            self._move([self._time], self._arenas[0], adds=True)
        return self.members

    def move_to(self, time: float) -> None:
        next(self.move_through([time]))

    def take_back(self) -> None:
        """Undo the last move."""
        self._arenas.reverse()
        self.members = self._before

    def resample(self, weights: Floats, size: int, independently: bool = False) -> NDArray[np.intp]:
        """Return whose place each has taken."""
        if independently:
            parents = np.sort(self.rng.choice(len(weights), size, p=weights / weights.sum()))
        else:
            parents = systematic_choice(weights, size, self.rng)
        self.members = self.members.take(parents)
        self._sources[heirs_among(parents)] += HEIR
        return parents


def _time_of(turn: tuple[float, object]) -> float:
    return turn[0]


def heirs_among(parents: NDArray[np.intp]) -> NDArray[np.bool_]:
    """A first child keeps its parent's waits. Only further ones need their own."""
    return np.append(True, np.diff(parents) > 0)


def systematic_choice(weights: Floats, size: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Each index, in order, as often as its weight says to within one."""
    sums = np.cumsum(weights)
    points = (np.arange(size) + (1 - rng.random())) * (sums[-1] / size)
    return np.asarray(np.searchsorted(sums, np.minimum(points, sums[-1])))
