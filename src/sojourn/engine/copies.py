"""Copies of a run: making one, going on from one, and giving each of many a future of its own."""

import numpy as np

from sojourn.draws.stream import word_at
from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import excess_of
from sojourn.engine.job import AFRESH, HEIR, Job, begin_run
from sojourn.engine.model_state import STOPPED_EARLY, UNTIL, ModelState
from sojourn.engine.snapshots.memory_map import MemoryMap
from sojourn.engine.snapshots.packer import Packer
from sojourn.native.intrinsics import scale_word
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import location_of

# A sampler may list a few things beside its clocks.
_MOST_EXTRAS = 4096
_PROBES = 512


def memory_map_of(state: ModelState, clocks: Clocks, exact: bool) -> MemoryMap:
    """An `exact` copy goes on as the run would. The others are for futures of their own."""
    touched, recalled = state.touched_nodes()
    in_use = location_of(clocks, "_in_use")
    return MemoryMap((state, clocks), touched, (recalled, in_use), exact, state.can_grow)


def packer_for(memory_map: MemoryMap, clocks: Clocks) -> Packer:
    return Packer(memory_map, int(clocks._size) + _MOST_EXTRAS)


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


@cold_kernel
def _list_and_measure(clocks: Clocks, packer: Packer) -> int:
    packer.begin_list()
    clocks._list_running(packer)
    return packer.size()


@cold_kernel
def begin_row(state: ModelState, clocks: Clocks, job: Job) -> None:
    """Begin the job's present run, afresh or from its copy."""
    copies = job.copies
    source = copies.sources[job.run - job.first_row] if copies.has_sources else AFRESH
    copies.past_events = 0
    if source == AFRESH:
        begin_run(state, clocks, job)
        return
    is_heir = not copies.are_exact and (source & HEIR) != 0
    packer = copies.exact_packer if copies.are_exact else copies.packer
    clocks._clear()
    state.before_loading(packer.is_partial(source - is_heir))
    packer.unpack(source - is_heir)
    state.after_loading()
    if copies.are_exact:
        clocks._rearm(packer)
        state.skip_tallies(copies.next_point)
    else:
        _give_a_future(state, clocks, job, is_heir)
    state.log.allowed = job.max_events
    job.begun, job.next_point, job.rings_at_one_time = True, copies.next_point, 0


@kernel
def _give_a_future(state: ModelState, clocks: Clocks, job: Job, is_heir: bool) -> None:
    copies = job.copies
    clocks.rng.seek(copies.first_stream + job.run)
    clocks._laws.drop_unused()
    if is_heir:
        clocks._rearm(copies.packer)
    else:
        clocks._rearm_anew(copies.packer)
    state.redraw(clocks, is_heir)
    clocks._restore_turns(copies.packer)
    copies.past_events = state.log.count
    copies.n_events -= state.log.count


@cold_kernel
def pause_run(state: ModelState, clocks: Clocks, job: Job) -> bool:
    """False if its copy does not fit."""
    copies = job.copies
    row, time = job.run - job.first_row, copies.times[copies.stage]
    cell, is_last = copies.stage * copies.n_rows + row, copies.stage == copies.n_times - 1
    if copies.reason == UNTIL and clocks.now < time < np.inf:
        clocks._jump_to(time, excess_of(time) if clocks._can_tie else 0.0)
    if copies.first_measure < copies.n_read:
        state.measure()
    for index in range(copies.n_read):
        place, state.observed_time = copies.places[index], time
        if index >= copies.first_measure:
            value = state.measures[place]
        else:
            value = state.count(place) if index < copies.n_counts else state.inflow(place)
        copies.readings[cell * copies.n_read + index] = value
    copies.ends[cell], copies.reasons[cell] = state.log.last_time, copies.reason
    if not is_last:
        copies.stage += 1
        return True
    # A run that has stopped early is no particle, and may be huge.
    if copies.keeps_copies and not (copies.drops_stopped and copies.reason in STOPPED_EARLY):
        size = _list_and_measure(clocks, copies.packer)
        copies.needed = size if size > copies.end - copies.free else 0
        if copies.needed:
            return False
        copies.packer.pack(copies.free)
        copies.made[row], copies.free = copies.free, copies.free + (size + 63 & -64)
    copies.n_events += state.log.count
    job.run, job.begun, copies.stage = job.run + 1, False, 0
    return True
