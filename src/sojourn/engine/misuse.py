"""What a clock verb says when it is misused."""

from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel

BAD_CLOCK, BAD_LAW, NEVER_STARTED, BAD_RATE, BAD_TIME = range(5)
BAD_WAIT, BAD_AGE, NO_AGE, NO_OWN_WAITS, NO_AGED_WAITS = range(5, 10)
_MISUSES = (
    "There is no clock {0:.0f}: the model has {1:.0f}, numbered from 0. Raise n_clocks or "
    "correct the id.",
    "A verb was given a part of the state that holds no law yet. Assign a law to it first.",
    "Clock {0:.0f} has no law to renew. Start it with one first.",
    "The rate of clock {1:.0f} was set to {0}. A rate must be 0 or more.",
    "A clock was started since t = {0}, at t = {1}. Give a finite time that has passed.",
    "start_after was given the wait {0} for clock {1:.0f}. A wait must be 0 or more.",
    "start_aged was given the age {0} for clock {1:.0f}. An age must be finite, and 0 or more.",
    "Clock {0:.0f} has no age. Start it first.",
    'Only method "next-reaction" can run start_after. Use that, or a law in place of the wait.',
    "start_aged cannot run the law of clock {0:.0f}. It takes no correlated law and no Minimum of "
    'fixed times, and under methods "laplace" and "direct" only an exponential one. '
    'For any other, use method "next-reaction".',
)


class ClockError(Fault):
    """A verb was misused."""

    def __str__(self) -> str:
        return _MISUSES[int(self.args[0])].format(*self.args[1:])


@cold_kernel
def refuse(misuse: int, first: float, second: float) -> None:
    fail(ClockError, misuse, first, second)
