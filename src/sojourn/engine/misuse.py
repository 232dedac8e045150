"""What a clock verb says when it is misused."""

from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel

BAD_CLOCK, BAD_LAW, NEVER_STARTED, BAD_RATE, BAD_TIME = range(5)
BAD_WAIT, BAD_AGE, NO_AGE, NO_OWN_WAITS, NO_AGED_WAITS = range(5, 10)
_MISUSES = (
    "There is no clock {0:.0f}: the model has {1:.0f}, numbered from 0. Increase n_clocks, or "
    "correct the clock's number.",
    "A clock method was given a variable of the state that holds no distribution yet. Assign one "
    "to it first.",
    "Clock {0:.0f} has no distribution to renew. Call clocks.start on it first.",
    "The rate of clock {1:.0f} was set to {0}. A rate must be 0 or more.",
    "A clock was started as if at t = {0}, but the time is now {1}. Give a finite time in the "
    "past.",
    "start_after was given the waiting time {0} for clock {1:.0f}. It must be 0 or more.",
    "start_aged was given the age {0} for clock {1:.0f}. An age must be finite, and 0 or more.",
    "Clock {0:.0f} has no age. Start it first.",
    'Only method "next-reaction" can run start_after. Use that method, or call clocks.start with a '
    "distribution.",
    "start_aged cannot use the distribution of clock {0:.0f}. It never takes a correlated one or a "
    'Minimum with fixed times. Under the methods "laplace" and "direct" it takes only an '
    'exponential, so use "next-reaction" for others.',
)


class ClockError(Fault):
    """A verb was misused."""

    def __str__(self) -> str:
        return _MISUSES[int(self.args[0])].format(*self.args[1:])


@cold_kernel
def refuse(misuse: int, first: float, second: float) -> None:
    fail(ClockError, misuse, first, second)
