"""The one loop that joins any model to any sampler. It can pause between any two events."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.copies import begin_row, pause_run
from sojourn.engine.job import Job, end_run, record_before
from sojourn.engine.model_state import (
    FINISHED,
    LIMIT,
    MAX_EVENTS,
    PAUSED,
    STALLED,
    STOP_WHEN,
    UNTIL,
    ModelState,
)
from sojourn.native.jit import cold_kernel, kernel

LAST_TIME = float(np.finfo(float).max)
# A run has stalled once this many rings, and 16 more for each clock, share one time.
STALL_RINGS = 1 << 22


def drive(state: ModelState, clocks: Clocks, job: Job) -> None:
    """Work through the job. Return early for an interrupt, a full log, or more room for copies."""
    copies = job.copies
    while job.run < job.end_run:
        if not copies.needed:
            if not job.begun:
                begin_row(state, clocks, job)
            if copies.pauses:
                job.pause = copies.limits[copies.stage]
            copies.reason = ring_clocks(state, clocks, job)
        if copies.reason == PAUSED:
            return
        if not copies.pauses:
            end_run(state, clocks, job, copies.reason)
        elif not pause_run(state, clocks, job):
            return


@kernel
def ring_clocks(state: ModelState, clocks: Clocks, job: Job) -> int:
    log, horizon = state.log, job.pause
    while log.used < log.full and log.count < job.events_at_once and not clocks._is_interrupted():
        if job.has_stop and _must_stop(state, job):
            return STOP_WHEN
        if clocks._finished:
            return LIMIT if state.at_limit else FINISHED
        if log.count >= job.max_events:
            return MAX_EVENTS
        if job.rings_at_one_time > STALL_RINGS + 16 * clocks._in_use:
            return STALLED
        before, drawn = clocks.now, clocks.rng.counter
        clock = clocks._advance(min(horizon, state.alarm), min(LAST_TIME, state.alarm))
        if clock < 0:
            if state.alarm > horizon:
                job.drawn = drawn
                return UNTIL
            _sound_alarm(state, clocks, job)
            continue
        if job.has_averages or job.grid[job.next_point] < clocks.now:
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
    if job.has_averages or job.grid[job.next_point] < clocks.now:
        record_before(state, job, clocks.now)
    state.on_alarm(clocks)
