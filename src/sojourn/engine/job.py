"""The runs that a thread is to make, and the books that it keeps of them."""

import numpy as np

from sojourn.engine.averages import BEGIN, END, END_AT_UNTIL, GO_ON, integrate
from sojourn.engine.clocks import Clocks
from sojourn.engine.model_state import FINISHED, MAX_EVENTS, NO_CLOCKS, NO_LIMIT, UNTIL, ModelState
from sojourn.engine.snapshots.packer import Packer
from sojourn.formulas.condition import Watch
from sojourn.native.arrays import Floats, Int8s, Int64s
from sojourn.native.jit import cold_kernel
from sojourn.native.struct import FixedBool, FixedFloat, FixedInt, Struct

# In place of a copy's address: the run is yet to begin.
AFRESH = 0
# Added to a copy's address: this one of its futures keeps the waits that have been drawn.
HEIR = 1


class Copies(Struct):
    """For each of a job's rows: the copy that its run goes on from, and what becomes of it."""

    packer: Packer
    has_sources: FixedBool
    sources: Int64s
    # Whether the sources are to go on just as their runs would have, and their packer.
    are_exact: FixedBool
    exact_packer: Packer
    # Run k draws from the stream of run k + `first_stream`.
    first_stream: int
    next_point: int
    # If so, a run is not ended. It is read at each of the `times`, and copied at the last. It
    # gets to one by ringing the clocks up to its limit. `stage` is the next.
    pauses: FixedBool
    n_times: FixedInt
    times: Floats
    limits: Floats
    stage: int
    # Its copy goes to the memory from `free` up to `end`. One that does not fit sets `needed`.
    keeps_copies: bool
    drops_stopped: FixedBool
    made: Int64s
    free: int
    end: int
    needed: int
    # By time and row: so many counts, inflows and then measures, and when and why the run stopped.
    n_rows: FixedInt
    n_counts: FixedInt
    first_measure: FixedInt
    n_read: FixedInt
    places: Int64s
    readings: Floats
    ends: Floats
    reasons: Int8s
    n_events: int
    # Those that the latest source had already had, which have been taken off.
    past_events: int
    # The present run's reason, while its copy waits for room.
    reason: int


class Job(Struct):
    """Runs `run` to `end_run` - 1, and where their results go: run k fills row k - `first_row`."""

    run: int
    end_run: int
    first_row: int
    begun: bool
    copies: Copies
    until: FixedFloat
    # The last time that counts as `until`.
    horizon: FixedFloat
    # Where the run stops for now: at the horizon, unless it is to be copied on the way.
    pause: float
    # Where the stream stood before the search for a ring that came after the pause.
    drawn: np.uint64
    max_events: FixedInt
    # The driver returns after so many events, as for an interrupt.
    events_at_once: FixedInt
    has_stop: FixedBool
    stop: Watch
    # The condition is asked only once so many events have happened.
    stop_from: FixedInt
    # The times at which counts are recorded, with infinity after the last.
    grid: Floats
    grid_size: int
    next_point: int
    has_averages: FixedBool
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


@cold_kernel
def begin_run(state: ModelState, clocks: Clocks, job: Job) -> None:
    clocks._reset(job.run)
    state.alarm, state.at_limit, state.log.last_time = np.inf, False, 0.0
    state.log.allowed, state.is_tied_to_end = NO_LIMIT, False
    state.begin(clocks)
    state.open_tallies()
    state.observed_time = 0.0
    state.observe(job.initial, 0)
    _average(state, job, BEGIN, 0.0)
    job.initial_events, state.log.count, state.log.allowed = state.log.used, 0, job.max_events
    job.begun, job.next_point, job.rings_at_one_time = True, 0, 0


@cold_kernel
def record_before(state: ModelState, job: Job, time: float) -> None:
    row = job.run - job.first_row
    while job.grid[job.next_point] < time:
        state.observed_time = job.grid[job.next_point]
        state.observe(job.counts, row * job.grid_size + job.next_point)
        state.tally(job.tallies, row * job.n_tallies)
        job.next_point += 1
    if time < np.inf:
        _average(state, job, GO_ON, time)


@cold_kernel
def _average(state: ModelState, job: Job, step: int, time: float) -> None:
    if job.has_averages:
        state.observe(state.averages.counts, 0)
        first = (job.run - job.first_row) * job.n_tallies
        integrate(state.averages, step, time, job.tallies, first)


@cold_kernel
def end_run(state: ModelState, clocks: Clocks, job: Job, reason: int) -> None:
    if reason in (UNTIL, MAX_EVENTS):
        drawn = job.drawn if reason == UNTIL else clocks.rng.counter
        reason = state.ending(clocks, reason, job.until if reason == UNTIL else clocks.now)
        clocks.rng.rewind_to(drawn)
    # After a run that was cut short, the later counts are unknown and stay NaN.
    is_whole = reason in (UNTIL, FINISHED, NO_CLOCKS)
    if is_whole:
        record_before(state, job, np.inf)
    _average(state, job, END_AT_UNTIL if is_whole else END, state.log.last_time)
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
