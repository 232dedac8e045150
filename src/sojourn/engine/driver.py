"""The one loop that joins any model to any sampler. It can pause between any two events."""

from collections.abc import Mapping

import numpy as np

from sojourn.engine.clocks import ABANDON, Clocks
from sojourn.engine.instants import excess_of
from sojourn.engine.log import Log
from sojourn.formulas.condition import Watch
from sojourn.native.arrays import Floats, Int8s, Int64s
from sojourn.native.chart import Touched
from sojourn.native.extents import NOTHING, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedFloat, FixedInt, Struct

STOP_REASONS = ("until", "max_events", "finished", "no_clocks", "stalled", "limit", "stop_when")
UNTIL, MAX_EVENTS, FINISHED, NO_CLOCKS, STALLED, LIMIT, STOP_WHEN = range(7)
# After these a run has not come as far as it was asked to.
STOPPED_EARLY = (MAX_EVENTS, STALLED, LIMIT)
PAUSED = -1
NO_LIMIT = 2**63 - 1

LAST_TIME = float(np.finfo(float).max)
# A run has stalled once this many rings, and 16 more for each clock, share one time.
STALL_RINGS = 1 << 22


class ModelState(Struct):
    """A model's side of a run. Subclasses define `begin` and `on_ring`."""

    log: Log
    counts: Floats
    n_counts: FixedInt
    # Figures that describe a whole run, such as an epidemic's peak.
    measures: Floats
    n_measures: int
    # When `on_alarm` is due. It comes after any clocks that ring at that very time.
    alarm: float
    # The last time of the run. A later alarm is no part of it.
    horizon: float
    # The time that `observe` is asked about, which may lie between events.
    observed_time: float
    # Set by a model that finishes a run because it has outgrown a limit.
    at_limit: bool
    # Set by one whose step `max_events` has left half done.
    cut_short: bool
    # Set by one that has left out something because it lay past the run's end.
    is_tied_to_end: bool

    _extents_ = copied(horizon=NOTHING)

    def begin(self, clocks: Clocks) -> None:
        """Return to the initial state and start the first clocks. All clocks are stopped."""
        raise NotImplementedError

    def on_ring(self, clocks: Clocks, clock: int) -> None:
        """Act on a clock that has rung, and so has stopped."""
        raise NotImplementedError

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        """Act at the time that the model set in `alarm`, which has been put back to infinity."""

    @kernel
    def alarm_excess(self) -> float:
        """What the true time of the alarm exceeds `alarm` by."""
        return excess_of(self.alarm)

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        """Why the run has ended, given that it reached `UNTIL` or `MAX_EVENTS` at this time."""
        idle = reason == UNTIL and (time == np.inf or not clocks._can_ring())
        return NO_CLOCKS if idle else reason

    @kernel
    def measure(self) -> None:
        """Fill `measures`, at the end of a run."""

    @kernel
    def count(self, index: int) -> float:
        """A recorded count. Past those come any counts by group."""
        return float(self.counts[index])

    @cold_kernel
    def observe(self, out: Floats, row: int) -> None:
        for index in range(self.n_counts):
            out[row * self.n_counts + index] = self.count(index)

    @kernel
    def inflow(self, index: int) -> float:
        """What has come into a count so far, give or take a constant."""
        return self.count(index)

    # For copies of a run.

    def touched_nodes(self) -> tuple[Touched | None, int]:
        """What `Chart` asks. By default no stopped clock is read again."""
        return None, 0

    @kernel
    def before_loading(self, is_partial: bool) -> None:
        """A copy is about to replace the run. If `is_partial`, clear the nodes that it touched."""

    @kernel
    def after_loading(self) -> None:
        """Work out again what a copy leaves out."""

    @kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        """A copy has a new stream, and unless it `keeps_waits`, new waits. Draw the rest anew."""

    # Tallies are what a run records beyond its counts. Its row of them begins at `out[first]`.

    def keep_tallies(self, starts: Mapping[str, int], n_points: int, by_group: bool) -> None:
        """`starts` says where in a row each lies. With `by_group`, a condition reads groups."""

    def skip_tallies(self, n_points: int) -> None:
        """So many times of the grid are past, and the row holds their incidence, summed so far."""

    @kernel
    def open_tallies(self) -> None:
        """The run has been set up."""

    @kernel
    def tally(self, out: Floats, first: int) -> None:
        """At the next time of the grid."""

    @kernel
    def close_tallies(self, out: Floats, first: int, finished: bool) -> None:
        """At the end of a run."""


class Job(Struct):
    """Runs `run` to `end_run` - 1, and where their results go: run k fills row k - `first_row`."""

    run: int
    end_run: int
    first_row: int
    begun: bool
    until: FixedFloat
    # The last time that counts as `until`.
    horizon: FixedFloat
    # Where the run stops for now: at the horizon, unless it is to be copied on the way.
    pause: float
    # Where the stream stood before the search for a ring that came after the pause.
    drawn: np.uint64
    max_events: FixedInt
    has_stop: FixedBool
    stop: Watch
    # The condition is asked only once so many events have happened.
    stop_from: FixedInt
    # The times at which counts are recorded, with infinity after the last.
    grid: Floats
    grid_size: int
    next_point: int
    rings_at_one_time: int
    initial_events: int
    initial: Floats
    counts: Floats
    final: Floats
    measures: Floats
    tallies: Floats
    n_tallies: FixedInt
    end_times: Floats
    n_events: Int64s
    reasons: Int8s


def interrupt(clocks: Clocks, how: int) -> None:
    """Make `drive` return: by `PAUSE` or `ABANDON`. 0 takes that back. Any thread may call this."""
    clocks._interrupted[0] = how


def is_abandoned(clocks: Clocks) -> bool:
    return bool(clocks._interrupted[0] == ABANDON)


def drive(state: ModelState, clocks: Clocks, job: Job) -> None:
    """Work through the job. Return early if the log is full or the clocks are interrupted."""
    while job.run < job.end_run:
        if not job.begun:
            begin_run(state, clocks, job)
        reason = ring_clocks(state, clocks, job)
        if reason == PAUSED:
            return
        end_run(state, clocks, job, reason)


@cold_kernel
def begin_run(state: ModelState, clocks: Clocks, job: Job) -> None:
    clocks._reset(job.run)
    state.alarm, state.at_limit, state.log.last_time = np.inf, False, 0.0
    state.log.allowed, state.is_tied_to_end = NO_LIMIT, False
    state.begin(clocks)
    state.open_tallies()
    state.observed_time = 0.0
    state.observe(job.initial, 0)
    job.initial_events, state.log.count, state.log.allowed = state.log.used, 0, job.max_events
    job.begun, job.next_point, job.rings_at_one_time = True, 0, 0


@kernel
def ring_clocks(state: ModelState, clocks: Clocks, job: Job) -> int:
    log, horizon = state.log, job.pause
    most_rings = STALL_RINGS + 16 * clocks._size
    while log.used < log.full and not clocks._is_interrupted():
        if job.has_stop and _must_stop(state, job):
            return STOP_WHEN
        if clocks._finished:
            return LIMIT if state.at_limit else FINISHED
        if log.count >= job.max_events:
            return MAX_EVENTS
        if job.rings_at_one_time > most_rings:
            return STALLED
        before, drawn = clocks.now, clocks.rng.counter
        clock = clocks._advance(min(horizon, state.alarm), min(LAST_TIME, state.alarm))
        if clock < 0:
            if state.alarm > horizon:
                job.drawn = drawn
                return UNTIL
            _sound_alarm(state, clocks, job)
            continue
        if job.grid[job.next_point] < clocks.now:
            record_before(state, job, clocks.now)
        job.rings_at_one_time = job.rings_at_one_time + 1 if clocks.now == before else 0
        state.on_ring(clocks, clock)
    return PAUSED


@cold_kernel
def _must_stop(state: ModelState, job: Job) -> bool:
    state.observed_time = state.log.last_time
    return state.log.count >= job.stop_from and not state.cut_short and job.stop.is_met(state)


@cold_kernel
def _sound_alarm(state: ModelState, clocks: Clocks, job: Job) -> None:
    job.rings_at_one_time = job.rings_at_one_time + 1 if clocks.now == state.alarm else 0
    clocks._jump_to(state.alarm, state.alarm_excess() if clocks._can_tie else 0.0)
    state.alarm = np.inf
    if job.grid[job.next_point] < clocks.now:
        record_before(state, job, clocks.now)
    state.on_alarm(clocks)


@cold_kernel
def record_before(state: ModelState, job: Job, time: float) -> None:
    row = job.run - job.first_row
    while job.grid[job.next_point] < time:
        state.observed_time = job.grid[job.next_point]
        state.observe(job.counts, row * job.grid_size + job.next_point)
        state.tally(job.tallies, row * job.n_tallies)
        job.next_point += 1


@cold_kernel
def end_run(state: ModelState, clocks: Clocks, job: Job, reason: int) -> None:
    if reason in (UNTIL, MAX_EVENTS):
        drawn = job.drawn if reason == UNTIL else clocks.rng.counter
        reason = state.ending(clocks, reason, job.until if reason == UNTIL else clocks.now)
        clocks.rng.rewind_to(drawn)
    # After a run that was cut short, the later counts are unknown and stay NaN.
    if reason in (UNTIL, FINISHED, NO_CLOCKS):
        record_before(state, job, np.inf)
    row = job.run - job.first_row
    job.end_times[row] = max(job.until if reason == UNTIL else 0.0, state.log.last_time)
    state.observed_time = job.end_times[row]
    state.observe(job.final, row)
    state.measure()
    state.close_tallies(job.tallies, row * job.n_tallies, reason == FINISHED)
    for index in range(state.n_measures):
        job.measures[row * state.n_measures + index] = state.measures[index]
    job.n_events[row], job.reasons[row] = state.log.count, reason
    job.run, job.begun = job.run + 1, False
