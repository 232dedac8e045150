"""Workers whose runs go on from copies: the futures of one run, and a filter's particles."""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.copies import AFRESH, Futures, chart_of, drive_futures, packer_for
from sojourn.engine.driver import NO_LIMIT
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.engine.samplers.particle_lanes import ParticleLanes, drive_particles
from sojourn.errors import SojournError
from sojourn.memory import require_memory
from sojourn.native.arrays import Floats, Int8s, Int64s
from sojourn.results.outcomes import Outcomes
from sojourn.results.run import Run
from sojourn.runs.plan import Origin, Plan
from sojourn.runs.resuming import FIRST_FUTURE, take_up
from sojourn.runs.worker import GrowingWorker, LaneWorker, Worker

_LEAST_ROOM = 1 << 20
# A last event's time may have been converted from a pace's own and back.
_ROUNDING = 1 + 1e-9


class Shelf:
    """Memory for copies. It grows by pieces, so that none moves, and is used again once cleared."""

    def __init__(self) -> None:
        self._pieces: list[NDArray[np.uint8]] = []
        self._next = 0

    def clear(self) -> None:
        self._next = 0

    def more(self, needed: int) -> NDArray[np.uint8]:
        while self._next < len(self._pieces) and len(self._pieces[self._next]) < needed:
            self._next += 1
        if self._next == len(self._pieces):
            size = max(needed, _LEAST_ROOM, sum(map(len, self._pieces)) // 2)
            require_memory(size, "Copies of the model's state", "Use fewer particles.")
            self._pieces.append(np.empty(size, np.uint8))
        self._next += 1
        return self._pieces[self._next - 1]


class CopyingWorker(Worker):
    """It reads the model's counts at `counted`, and then its inflows at `flowing`."""

    has_futures = True

    def __init__(
        self, plan: Plan, counted: Sequence[int] = (), flowing: Sequence[int] = ()
    ) -> None:
        places = np.array([*counted, *flowing], np.int64)
        self.futures = Futures(
            pauses=True, n_counts=len(counted), n_read=len(places), places=places
        )
        self.reads_groups = bool(places.max(initial=-1) >= len(plan.blueprint.states))
        super().__init__(plan)

    def _driver(self) -> Callable[[], None]:
        chart = chart_of(self.state, self.clocks, exact=False)
        self.futures.packer = packer_for(chart, self.clocks)
        loop, *more = self._loop()
        parts = *self.parts, self.futures, *more
        return functools.partial(self.plan.blueprint.driver(loop, *parts), *parts)

    def _loop(self) -> tuple[Any, ...]:
        """The engine's function, and what it takes beyond the futures."""
        return (drive_futures,)

    def aim(self, times: Floats, first_stream: int, sources: Int64s, into: "Arrivals") -> None:
        """Row k is to go on from sources[k] through these times of the engine's."""
        self.futures.assign(
            n_times=len(times),
            times=times,
            limits=np.minimum(times * self.slack, self.state.horizon),
            n_rows=len(sources),
            first_stream=first_stream,
            sources=sources,
            copies=into.copies,
            readings=into.readings.reshape(-1),
            reasons=into.reasons.reshape(-1),
        )

    def move(self, rows: range, shelf: Shelf | None) -> None:
        """With no shelf, no copies are made."""
        job, futures = self.job, self.futures
        job.assign(run=rows.start, end_run=rows.stop)
        futures.assign(keeps_copies=shelf is not None, free=0, end=0)
        while True:
            if shelf:
                room = shelf.more(int(futures.needed))
                futures.assign(free=room.ctypes.data, end=room.ctypes.data + len(room))
            self._drive()
            if job.run == job.end_run:
                return
            if not futures.needed:
                raise SojournError("The runs were interrupted. Start them again.")


class ParticleWorker(CopyingWorker):
    """For futures that begin afresh or from copies, and pause."""

    def _loop(self) -> tuple[Any, ...]:
        self.futures.drops_stopped = True
        new_lanes = self.plan.blueprint.new_lanes
        if new_lanes is None or self.plan.runs_at_once == 1:
            return super()._loop()
        return drive_particles, ParticleLanes(self.n_clocks, self.clocks), new_lanes(self.state)


class Arrivals:
    """For each row, the address of its copy. By time and row, its readings and why it stopped."""

    def __init__(self, rows: int, n_read: int, n_times: int = 1) -> None:
        self.copies: Int64s = np.full(rows, AFRESH)
        self.readings: Floats = np.empty((n_times, rows, n_read))
        self.reasons: Int8s = np.empty((n_times, rows), np.int8)


class _BranchingWorker(CopyingWorker):
    def take(self, runs: range) -> Outcomes:
        origin, outcomes = self.plan.origin, super().take(runs)
        assert origin
        outcomes.counts[:], outcomes.tallies[:] = origin.recorded.counts, origin.recorded.tallies
        self.futures.assign(
            pauses=False,
            sources=np.full(len(runs), origin.memory.ctypes.data),
            first_stream=FIRST_FUTURE,
            next_point=origin.next_point,
        )
        return outcomes


def worker_for(plan: Plan, spare: object = None) -> Worker:
    """`spare` may be a worker that is free. It is used again if it can be."""
    if isinstance(spare, Worker) and spare.turn_to(plan):
        return spare
    if plan.origin:
        return _BranchingWorker(plan)
    if plan.blueprint.leaner_states and plan.sampler is NextReactionClocks:
        return GrowingWorker(plan)
    return LaneWorker(plan) if plan.runs_at_once > 1 else Worker(plan)


def origin_of(
    plan: Plan, run: Run, carry_out: Callable[[Worker, Callable[[], None]], None]
) -> Origin:
    """The run, as the plan's futures need it."""
    past = copy.copy(plan)
    past.seed = run.seed
    worker = CopyingWorker(past, range(len(run.final)))
    rows = range(run.number, run.number + 1)
    recorded, arrived, shelf = worker.take(rows), Arrivals(1, len(run.final)), _OneCopy()
    take_up(worker, recorded, run)
    by_events = run.stop_reason in ("max_events", "stop_when", "interrupted")
    worker.job.assign(stop_from=NO_LIMIT, max_events=run.n_events if by_events else NO_LIMIT)
    worker.aim(worker.engine_times(np.array([run.time])), 0, np.full(1, AFRESH), arrived)
    if run.stop_reason != "until":
        limits = worker.futures.limits
        limits[:] = worker.state.horizon if by_events else limits * _ROUNDING
    carry_out(worker, lambda: worker.move(rows, shelf))
    if worker.state.cut_short:
        raise SojournError(
            "max_events stopped this run in the middle of a step that has several events, so no "
            "futures can part there. Resume it with simulate to a time, and give that run."
        )
    if worker.log.count != run.n_events or not np.allclose(arrived.readings, [*run.final.values()]):
        raise SojournError(
            "The run's seed does not repeat it, so its futures cannot be made. Draw all random "
            "numbers in a custom model from clocks.rng."
        )
    seed = run.seed if run.seed < 2**63 else str(run.seed)
    attributes: dict[str, str | int | float] = {"resumed_seed": seed, "resumed_time": run.time}
    attributes["resumed_events"] = run.n_events
    attributes |= {"resumed_run_number": run.number} if run.number else {}
    memory = shelf.last[: worker.futures.free - shelf.last.ctypes.data].copy()
    return Origin(memory, recorded, int(worker.job.next_point), attributes)


class _OneCopy(Shelf):
    def more(self, needed: int) -> NDArray[np.uint8]:
        self.last = super().more(needed)
        return self.last
