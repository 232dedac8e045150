"""What a clock verb says when it is misused."""

from sojourn.native.faults import Fault, ListedFault, fail
from sojourn.native.jit import cold_kernel

BAD_CLOCK, BAD_LAW, NEVER_STARTED, BAD_RATE, BAD_TIME = range(5)
BAD_WAIT, BAD_AGE, NO_AGE, NO_OWN_WAITS, NO_AGED_WAITS = range(5, 10)
BAD_SCALE, BAD_SPEED, NO_SPEEDS, NO_PAST_SPEEDS = range(10, 14)
_MISUSES = (
    "There is no clock {0:.0f}: the model has {1:.0f}, numbered from 0. Increase n_clocks, or "
    "correct the clock's number.",
    "A clock method was given a variable of the state that holds no distribution yet. Assign one "
    "to it first.",
    "The clock has no distribution to renew. Call start on it first.",
    "A clock's rate was set to {0}. A rate must be 0 or more.",
    "A clock was started as if at t = {0}, but the time is now {1}. Give a finite time in the "
    "past.",
    "start_after was given the waiting time {0}. It must be 0 or more.",
    "start_aged was given the age {0}. An age must be finite, and 0 or more.",
    "The clock has no age. Start it first.",
    'Only method "next-reaction" can run start_after. Use that method, or call clocks.start with a '
    "distribution.",
    "start_aged cannot use this distribution. It never takes a correlated one, or a Minimum with "
    'fixed times. Under the methods "laplace" and "direct" it takes only an exponential, so use '
    '"next-reaction" for others.',
    "A clock was given the scale {0}. A scale must be finite, and above 0.",
    "A clock was given the speed {0}. A speed must be finite, and 0 or more.",
    'A scale must be passed by name, as in scale=2. Scales and speeds need method "next-reaction".',
    "start_since and renew_since cannot make up the past of a clock with a speed or a scale. Use "
    "start_aged or start_in_equilibrium.",
)


class Outgrown(Fault):
    """The run needs a state with more room, in which it can begin again."""


class ClockError(ListedFault):
    """A verb was misused."""

    messages = _MISUSES


@cold_kernel
def refuse(misuse: int, first: float, second: float) -> None:
    fail(ClockError, misuse, first, second)
