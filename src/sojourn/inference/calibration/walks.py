"""Parameters that drift."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats

MOST_STEPS = 400


@dataclass(frozen=True, kw_only=True)
class RandomWalk:
    """A prior for a positive parameter that changes with time, such as a reproduction number.

    The parameter is constant from k × `every` to (k + 1) × `every`, and its logarithm takes normal
    steps. `build_model` still gets a plain number. When that changes, waiting times in progress go
    on under the new hazards, as with `ChangeLaw`.

    Args:
        start: The prior of its first value, or a number.
        sd: The standard deviation of a step: a number, or a prior. For a walk named "r", a fitted
            one is called "r_sd".
        every: The time between steps: a number or a timedelta.
    """

    start: Any
    sd: Any
    every: Any


class Walk(NamedTuple):
    """One whose priors are among the others. A `start` or an `sd` of None is fitted."""

    start: float | None
    sd: float | None
    every: Any
    n_steps: int = 1

    def over(self, end: float, calendar: Calendar) -> "Walk":
        """With the steps that begin before this time."""
        every = checks.real("every", calendar.length(self.every, "every"), above=0)
        walk = self._replace(every=every)
        if (count := walk.steps_before(end)) > MOST_STEPS:
            raise SojournError(
                f"it would take {count:,} steps over the data, and the limit is {MOST_STEPS}. Give "
                "a larger every."
            )
        return walk._replace(n_steps=count)

    def steps_before(self, end: float) -> int:
        return max(1, math.ceil(end / self.every - 1e-9))

    @property
    def times(self) -> Floats:
        return np.array(self.every * np.arange(self.n_steps), float)


def value_at(path: Floats, every: float, times: Any) -> Any:
    """The last axis of `path` is the step. At the time of a step, it is the new value."""
    steps = np.floor(np.asarray(times) / every + 1e-9).astype(int)
    return np.take(path, steps, axis=-1, mode="clip")
