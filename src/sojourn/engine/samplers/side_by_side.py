"""Sixteen runs of a small Markov model at once, one in each lane of the processor's vectors.

The lanes take only ordinary steps, each as `LaplaceClocks` would. When a run meets anything else,
such as its end, a limit or a fault, that step is taken back and the one driver finishes the run.
So every run equals the one that is made alone.
"""

from typing import Any

import numpy as np

from sojourn.draws.lane_streams import LaneStreams, exponentials_of
from sojourn.engine.clocks import Clocks
from sojourn.engine.copies import begin_row, pause_run
from sojourn.engine.driver import ring_clocks
from sojourn.engine.job import Job, begin_run, end_run, record_before
from sojourn.engine.model_state import PAUSED, UNTIL, ModelState
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.structures.few_rates import BLOCK, MOST_FEW, find_in_lanes, sum_few_in_lanes
from sojourn.native.arrays import Floats, Int64s, Words, zeros
from sojourn.native.intrinsics import count_bits, lowest_bit
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import LANES, Lanes, either, lanes_where, least_of, load, store
from sojourn.native.struct import FixedInt, Struct

# A lane's time and its carry, its rings in a row at one time, and its events.
_NOW, _CARRY, _TIES, _EVENTS, _END = range(0, 5 * LANES, LANES)
_MOST_TIES = 1024.0
# Fewer runs are faster one by one.
_FEWEST = 3


class LaneModel(Struct):
    """A model's side. Its clocks are exponential, and their rates follow from its state."""

    def begin(self) -> None:
        """Before a job."""
        raise NotImplementedError

    def start(self, lane: int) -> None:
        """Put the lane in the initial state."""
        raise NotImplementedError

    def take_in(self, lane: int) -> None:
        """Put the lane in the model's own state."""
        raise NotImplementedError

    def fill_rates(self, rates: Floats, wanted: int) -> None:
        """A row for each clock. A rate that is not allowed is NaN."""
        raise NotImplementedError

    def ring(self, clock: Lanes, before: Lanes) -> Lanes:
        """Act on each lane's clock, a step after the time `before`.

        Return a margin, which is below 0 where that was no ordinary step.
        """
        raise NotImplementedError

    def show(self, lane: int) -> None:
        """Give the model's own state that of the lane before the last `ring`."""
        raise NotImplementedError

    def set_rates(self, clocks: Clocks) -> None:
        """By the model's own state."""
        raise NotImplementedError


class SideBySide(Struct):
    size: FixedInt
    rng: LaneStreams
    rates: Floats
    ends: Floats
    course: Floats
    # The same before the last step, and where the streams stood, if any lane needs attention.
    earlier: Floats
    drawn: Words
    runs: Int64s
    # The next point of the grid, and its time. For runs that pause, the next of those times.
    points: Int64s
    point_times: Floats
    # The time past which a lane takes no step.
    pauses: Floats
    busy: int
    next_run: int
    # Those that the driver has yet to deal with, which outlasts a return for more room.
    leaving: int

    def __init__(self, size: int, clocks: Clocks) -> None:
        super().__init__(
            size=size,
            rng=LaneStreams(clocks.rng),
            rates=zeros(MOST_FEW * LANES),
            ends=zeros(MOST_FEW // BLOCK * LANES),
            course=zeros(_END),
            earlier=zeros(_END),
            drawn=zeros(LANES, np.uint64),
            runs=zeros(LANES, np.int64),
            points=zeros(LANES, np.int64),
            point_times=zeros(LANES),
            pauses=zeros(LANES),
        )

    @kernel
    def choose(self, model: LaneModel) -> tuple[Lanes, Lanes, Lanes]:
        """The next clock to ring, the wait for it, and the sum of the rates."""
        share, wait = self.rng.random(), exponentials_of(self.rng.word())
        model.fill_rates(self.rates, self.busy)
        total = sum_few_in_lanes(self.rates, self.ends, self.size)
        return find_in_lanes(self.rates, self.ends, self.size, share * total), wait / total, total

    @kernel
    def draw_afresh(self, clocks: Any, run: int, lane: int) -> None:
        clocks.rng.seek(run)
        self.rng.take_in(lane)

    @kernel
    def hand_out_draws(self, clocks: Any, lane: int) -> None:
        """As they stood before the last step."""
        self.rng.hand_out(lane)
        clocks.rng.rewind_to(self.drawn[lane])

    @kernel
    def step(self, model: LaneModel, job: Job) -> tuple[int, int]:
        """Return the lanes that must leave, and those that have passed a time of the grid."""
        course, busy, drawn = self.course, self.busy, self.rng.counters()
        clock, wait, total = self.choose(model)
        step = wait + load(course, _CARRY)
        # The limits are compared as one, since without AVX-512 a set of lanes is slow to gather.
        # The total comes first, so that a NaN stays.
        margin = least_of(0.5 * FASTEST - total, clock)
        margin = least_of(margin, model.ring(clock, load(course, _NOW)))

        now, ties, events = load(course, _NOW), load(course, _TIES), load(course, _EVENTS)
        later = now + step
        margin = least_of(least_of(margin, load(self.pauses, 0) - later), _MOST_TIES - ties)
        margin = least_of(margin, float(job.max_events - 1) - events)
        leaving = passing = 0
        if busy & ~lanes_where(least_of(margin, load(self.point_times, 0) - later) >= 0.0):
            leaving = busy & ~lanes_where(margin >= 0.0)
            passing = busy & lanes_where(load(self.point_times, 0) < later)
        leaving = leaving if count_bits(busy) >= _FEWEST else busy
        if leaving:
            store(self.drawn, 0, drawn)
            for row in range(0, _END, LANES):
                store(self.earlier, row, load(course, row))
        store(course, _NOW, either(later < now, now, later))
        store(course, _CARRY, step - (later - now))
        store(course, _TIES, either(later <= now, ties + 1.0, 0.0))
        store(course, _EVENTS, events + 1.0)
        return leaving, passing

    @cold_kernel
    def start_next(
        self, state: ModelState, clocks: LaplaceClocks, job: Job, model: LaneModel, lane: int
    ) -> None:
        """In a free lane."""
        if self.next_run == job.end_run:
            return
        job.run, self.next_run, self.points[lane] = self.next_run, self.next_run + 1, 0
        if job.copies.pauses:
            begin_row(state, clocks, job)
            job.pause = job.copies.limits[0]
            self.take_in(state, clocks, job, model, lane)
            return
        model.start(lane)
        self.draw_afresh(clocks, job.run, lane)
        for row in range(0, _END, LANES):
            self.course[row + lane] = 0.0
        self.runs[lane], self.pauses[lane], self.point_times[lane] = job.run, job.pause, job.grid[0]
        self.busy |= 1 << lane

    @kernel
    def record(self, state: ModelState, job: Job, model: LaneModel, lane: int) -> None:
        """The times of the grid that the lane's last step has passed."""
        job.run, job.next_point = self.runs[lane], self.points[lane]
        model.show(lane)
        record_before(state, job, self.course[_NOW + lane])
        self.points[lane], self.point_times[lane] = job.next_point, job.grid[job.next_point]

    @cold_kernel
    def take_in(
        self, state: ModelState, clocks: LaplaceClocks, job: Job, model: LaneModel, lane: int
    ) -> None:
        """A free lane goes on with the driver's run, which has no grid."""
        model.take_in(lane)
        self.rng.take_in(lane)
        course = self.course
        course[_NOW + lane], course[_CARRY + lane] = clocks.now, clocks._carry
        course[_TIES + lane], course[_EVENTS + lane] = job.rings_at_one_time, state.log.count
        self.runs[lane], self.pauses[lane], self.point_times[lane] = job.run, job.pause, np.inf
        self.busy |= 1 << lane

    @cold_kernel
    def hand_out(
        self, state: ModelState, clocks: LaplaceClocks, job: Job, model: LaneModel, lane: int
    ) -> None:
        """Free a lane that must leave, and give the driver its run as before the last step."""
        earlier = self.earlier
        self.hand_out_draws(clocks, lane)
        clocks.now, clocks._carry = earlier[_NOW + lane], earlier[_CARRY + lane]
        state.log.count, state.log.last_time = int(earlier[_EVENTS + lane]), clocks.now
        job.run, job.pause = self.runs[lane], self.pauses[lane]
        job.rings_at_one_time = int(earlier[_TIES + lane])
        clocks._finished = state.at_limit = False
        model.show(lane)
        model.set_rates(clocks)
        self.busy &= ~(1 << lane)


def drive_side_by_side(
    state: ModelState, clocks: LaplaceClocks, job: Job, lanes: SideBySide, model: LaneModel
) -> None:
    """As `drive`, with no events kept. After an interrupt, the job must begin again."""
    if not job.copies.needed:
        if not job.copies.pauses:
            begin_run(state, clocks, job)
        model.begin()
        lanes.next_run, lanes.busy, lanes.leaving = job.run, 0, 0
        for lane in range(LANES):
            lanes.start_next(state, clocks, job, model, lane)
    while lanes.leaving or (lanes.busy and not clocks._is_interrupted()):
        if not lanes.leaving:
            leaving = passing = 0
            while not (leaving | passing or clocks._is_interrupted()):
                leaving, passing = lanes.step(model, job)
            lanes.leaving, passing = leaving, passing & ~leaving
            while passing:
                lanes.record(state, job, model, lowest_bit(passing))
                passing &= passing - 1
        elif _go_on_alone(state, clocks, job, lanes, model):
            lanes.leaving &= lanes.leaving - 1
        else:
            return
    job.run = job.end_run - (lanes.busy != 0)


@cold_kernel
def _go_on_alone(
    state: ModelState, clocks: LaplaceClocks, job: Job, lanes: SideBySide, model: LaneModel
) -> bool:
    """Take a leaving lane's run to its end or its pause. False if the driver must return."""
    copies, lane = job.copies, lowest_bit(lanes.leaving)
    if not copies.needed:
        copies.stage = lanes.points[lane] if copies.pauses else 0
        job.next_point = 0 if copies.pauses else lanes.points[lane]
        lanes.hand_out(state, clocks, job, model, lane)
        copies.reason = ring_clocks(state, clocks, job)
    if copies.reason == PAUSED:
        return False
    if not copies.pauses:
        end_run(state, clocks, job, copies.reason)
    while copies.pauses:
        if not pause_run(state, clocks, job):
            return False
        # A run that has stopped short stays so at the later times.
        if copies.reason == UNTIL or not copies.stage:
            break
    if copies.stage:
        job.pause, lanes.points[lane] = copies.limits[copies.stage], copies.stage
        lanes.take_in(state, clocks, job, model, lane)
    else:
        lanes.start_next(state, clocks, job, model, lane)
    return True
