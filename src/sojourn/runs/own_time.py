"""Running a model in the own time of the one pace that all its laws have.

That is the plain model. So no wait is converted, and only the times that are reported are.
"""

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.pace import move_to_calendar, pace_of
from sojourn.engine.driver import UNTIL, Job
from sojourn.laws.traits import Traits
from sojourn.models.blueprint import Blueprint
from sojourn.native.arrays import Floats


def common_pace(model: Blueprint) -> Curve | None:
    """The pace, if the model can be run so."""
    laws = [Traits(use.law) for use in model.laws]
    paces = {law.pace for law in laws}
    if not model.heeds_only_waits or len(paces) > 1 or (pace := paces.pop()) is None:
        return None
    # Waits that tie, or round to 0, must be told on which side of a standstill they end.
    if any(law.has_atoms or law.often_brief for law in laws):
        return None
    return pace if pace_of(pace).stops == np.inf else None


class OwnTime:
    """It puts a job's limits into own time, and the job's results back."""

    def __init__(self, curve: Curve, job: Job) -> None:
        self._curve, self._job, self._until = curve, job, float(job.until)
        limits = np.append(job.grid, job.until)
        finite = np.isfinite(limits)
        limits[finite] = curve.integral(0, limits[finite])
        job.assign(grid=limits[:-1], until=limits[-1], horizon=limits[-1])

    def restore_events(self, times: Floats) -> None:
        move_to_calendar(self._curve, times, self._until)

    def restore_ends(self, first_run: int) -> None:
        """Of the runs that have been finished, from this one on."""
        job = self._job
        rows = slice(first_run - job.first_row, job.run - job.first_row)
        self.restore_events(job.end_times[rows])
        job.end_times[rows][job.reasons[rows] == UNTIL] = self._until
