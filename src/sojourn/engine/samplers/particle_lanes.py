"""A filter's particles side by side. The driver loads, reads and copies each."""

from sojourn.engine.copies import Futures, _begin_future, _pause_future
from sojourn.engine.driver import PAUSED, UNTIL, Job, ModelState
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.side_by_side import LaneModel, SideBySide, ring_alone
from sojourn.native.intrinsics import lowest_bit
from sojourn.native.jit import cold_kernel
from sojourn.native.vectors import LANES


class ParticleLanes(SideBySide):
    """A lane's point is the next of the futures' times."""

    # Those that the driver has yet to deal with, which outlasts a return for more room.
    leaving: int


def drive_particles(
    state: ModelState,
    clocks: LaplaceClocks,
    job: Job,
    futures: Futures,
    lanes: ParticleLanes,
    model: LaneModel,
) -> None:
    """As `drive_futures`, for futures that pause."""
    if not futures.needed:
        model.begin()
        lanes.next_run, lanes.busy, lanes.leaving = job.run, 0, 0
        for lane in range(LANES):
            _load_next(state, clocks, job, futures, lanes, model, lane)
    while lanes.leaving or (lanes.busy and not clocks._is_interrupted()):
        if not lanes.leaving:
            lanes.leaving = lanes.step(model, job)[0]
            continue
        lane = lowest_bit(lanes.leaving)
        if not futures.needed:
            lanes.hand_out(state, clocks, job, model, lane)
            futures.stage, futures.reason = lanes.points[lane], ring_alone(state, clocks, job)
        while True:
            if futures.reason == PAUSED or not _pause_future(state, clocks, job, futures):
                return
            # A run that has stopped short stays so at the later times.
            if futures.reason == UNTIL or not futures.stage:
                break
        lanes.leaving &= lanes.leaving - 1
        if futures.stage:
            job.pause, lanes.points[lane] = futures.limits[futures.stage], futures.stage
            lanes.take_in(state, clocks, job, model, lane)
        else:
            _load_next(state, clocks, job, futures, lanes, model, lane)
    job.run = job.end_run - (lanes.busy != 0)


@cold_kernel
def _load_next(
    state: ModelState,
    clocks: LaplaceClocks,
    job: Job,
    futures: Futures,
    lanes: ParticleLanes,
    model: LaneModel,
    lane: int,
) -> None:
    if lanes.next_run < job.end_run:
        job.run, lanes.next_run = lanes.next_run, lanes.next_run + 1
        _begin_future(state, clocks, job, futures)
        job.pause, lanes.points[lane] = futures.limits[0], 0
        lanes.take_in(state, clocks, job, model, lane)
