"""Copies of a run: making one, going on from one, and giving each of many a future of its own."""

import numpy as np

from sojourn.draws.stream import word_at
from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import (
    PAUSED,
    STOPPED_EARLY,
    UNTIL,
    Job,
    ModelState,
    begin_run,
    end_run,
    ring_clocks,
)
from sojourn.engine.instants import excess_of
from sojourn.native.arrays import Floats, Int8s, Int64s
from sojourn.native.chart import Chart
from sojourn.native.intrinsics import scale_word
from sojourn.native.jit import cold_kernel
from sojourn.native.packer import Packer
from sojourn.native.struct import FixedBool, FixedInt, Struct

# In place of a copy's address: the run is yet to begin.
AFRESH = 0
# Added to a copy's address: this one of its futures keeps the waits that have been drawn.
HEIR = 1
# A sampler may list a few things beside its clocks.
_MOST_EXTRAS = 4096
_PROBES = 512


def chart_of(state: ModelState, clocks: Clocks, exact: bool) -> Chart:
    """An `exact` copy goes on as the run would. The others are for futures of their own."""
    return Chart((state, clocks), *state.touched_nodes(), exact)


def packer_for(chart: Chart, clocks: Clocks) -> Packer:
    return Packer(chart, int(clocks._size) + _MOST_EXTRAS)


def share_running(clocks: Clocks) -> float:
    """An estimate from a few clocks, since a small run may have millions that it never used."""
    count = 0
    for probe in range(_PROBES):
        # Even steps could fall in with a pattern in how a model numbers its clocks.
        count += clocks.is_running(scale_word(word_at(np.uint64(0), probe), clocks._size))
    return count / _PROBES


def make_copy(clocks: Clocks, packer: Packer, at: int) -> int:
    """With `at` 0, prepare a copy and return its size. Then call again, with room for it."""
    if at == 0:
        return _list_and_measure(clocks, packer)
    packer.pack(at)
    return 0


def load_copy(state: ModelState, clocks: Clocks, packer: Packer, at: int) -> None:
    """Go on as the run would have."""
    _unpack(state, clocks, packer, at)
    clocks._rearm(packer)


@cold_kernel
def _list_and_measure(clocks: Clocks, packer: Packer) -> int:
    packer.begin_list()
    clocks._list_running(packer)
    return packer.size()


@cold_kernel
def _unpack(state: ModelState, clocks: Clocks, packer: Packer, at: int) -> None:
    clocks._clear()
    state.before_loading(packer.is_partial(at))
    packer.unpack(at)
    state.after_loading()


class Futures(Struct):
    """For each of a job's rows: the copy that its run goes on from, and what becomes of it."""

    packer: Packer
    sources: Int64s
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
    copies: Int64s
    free: int
    end: int
    needed: int
    # By time and row: so many counts and then inflows, and why the run stopped.
    n_rows: FixedInt
    n_counts: FixedInt
    n_read: FixedInt
    places: Int64s
    readings: Floats
    reasons: Int8s
    n_events: int
    # The present run's reason, while its copy waits for room.
    reason: int


def drive_futures(state: ModelState, clocks: Clocks, job: Job, futures: Futures) -> None:
    """As `drive`. It also returns early for more room."""
    while job.run < job.end_run:
        if not futures.needed:
            if not job.begun:
                _begin_future(state, clocks, job, futures)
            if futures.pauses:
                job.pause = futures.limits[futures.stage]
            futures.reason = ring_clocks(state, clocks, job)
        if futures.reason == PAUSED:
            return
        if not futures.pauses:
            end_run(state, clocks, job, futures.reason)
        elif not _pause_future(state, clocks, job, futures):
            return


@cold_kernel
def _begin_future(state: ModelState, clocks: Clocks, job: Job, futures: Futures) -> None:
    source = futures.sources[job.run - job.first_row]
    if source == AFRESH:
        begin_run(state, clocks, job)
        return
    is_heir = (source & HEIR) != 0
    _unpack(state, clocks, futures.packer, source & ~HEIR)
    clocks.rng.seek(futures.first_stream + job.run)
    clocks._laws.drop_unused()
    if is_heir:
        clocks._rearm(futures.packer)
    else:
        clocks._rearm_anew(futures.packer)
    state.redraw(clocks, is_heir)
    clocks._restore_turns(futures.packer)
    futures.n_events -= state.log.count
    state.log.allowed = job.max_events
    job.begun, job.next_point, job.rings_at_one_time = True, futures.next_point, 0


@cold_kernel
def _pause_future(state: ModelState, clocks: Clocks, job: Job, futures: Futures) -> bool:
    """False if its copy does not fit."""
    row, time = job.run - job.first_row, futures.times[futures.stage]
    cell, is_last = futures.stage * futures.n_rows + row, futures.stage == futures.n_times - 1
    if futures.reason == UNTIL and clocks.now < time:
        clocks._jump_to(time, excess_of(time) if clocks._can_tie else 0.0)
    for index in range(futures.n_read):
        place, is_count = futures.places[index], index < futures.n_counts
        state.observed_time = time
        value = state.count(place) if is_count else state.inflow(place)
        futures.readings[cell * futures.n_read + index] = value
    futures.reasons[cell] = futures.reason
    if not is_last:
        futures.stage += 1
        return True
    # A run that has stopped early is no particle, and may be huge.
    if futures.keeps_copies and not (futures.drops_stopped and futures.reason in STOPPED_EARLY):
        size = _list_and_measure(clocks, futures.packer)
        futures.needed = size if size > futures.end - futures.free else 0
        if futures.needed:
            return False
        futures.packer.pack(futures.free)
        futures.copies[row], futures.free = futures.free, futures.free + (size + 63 & -64)
    futures.n_events += state.log.count
    job.run, job.begun, futures.stage = job.run + 1, False, 0
    return True
