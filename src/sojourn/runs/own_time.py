"""Running a model in the own time of the one pace that all its laws have.

That is the plain model. So no wait is converted, and only the times that are reported are.
"""

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.pace import move_to_calendar, pace_of
from sojourn.engine.job import Job
from sojourn.engine.model_state import NO_CLOCKS, UNTIL
from sojourn.models.blueprint import Blueprint
from sojourn.native.arrays import Floats


def common_pace(model: Blueprint, until: float) -> Curve | None:
    """The pace, if the model can be run so."""
    laws = [use.law for use in model.laws]
    paces = {law.pace for law in laws}
    if not model.heeds_only_waits or len(paces) > 1 or (pace := paces.pop()) is None:
        return None
    # Waits that tie, or round to 0, must be told on which side of a standstill they end.
    if any(law.has_atoms or law.often_brief for law in laws):
        return None
    # If it stops later, whether a clock would yet ring is known only from the clock.
    return None if until < pace_of(pace).stops < np.inf else pace


class OwnTime:
    """It puts a job's limits into own time, and the job's results back."""

    def __init__(self, curve: Curve, job: Job) -> None:
        self._curve, self._job, self._until = curve, job, float(job.until)
        self._stops = max(pace_of(curve).stops, 0.0)
        limits = self.of(np.append(job.grid, min(job.until, self._stops)))
        # With `until` at 0, each run's end is given as its last event.
        job.assign(grid=limits[:-1], horizon=limits[-1], until=0.0)

    def of(self, times: Floats) -> Floats:
        own_times, finite = times.copy(), np.isfinite(times)
        own_times[finite] = self._curve.integral(0, times[finite])
        return own_times

    def restore_events(self, times: Floats) -> None:
        move_to_calendar(self._curve, times, self._until)

    def restore_ends(self, first_run: int) -> None:
        """Of the runs that have been finished, from this one on."""
        job = self._job
        rows = slice(first_run - job.first_row, job.run - job.first_row)
        self.restore_events(job.end_times[rows])
        reached = job.reasons[rows] == UNTIL
        if self._stops <= self._until:
            job.reasons[rows][reached] = NO_CLOCKS
        else:
            job.end_times[rows][reached] = self._until
