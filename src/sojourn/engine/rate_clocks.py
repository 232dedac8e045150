"""What the Gillespie samplers share: every clock is a rate, and time moves in steps."""

from sojourn.engine.clocks import Clocks
from sojourn.native.jit import kernel

# A faster clock runs at this rate, so that a sum never overflows. Its wait, 1e-298, is as good as 0.
FASTEST = 2.0**990
# A slower clock never rings. Its mean wait would be past the largest float.
SLOWEST = 2.0**-1022


class SteppingClocks(Clocks):
    """Clocks whose time is a sum of steps."""

    # What rounding has dropped from `now`, so that many tiny steps still add up.
    _carry: float

    @kernel
    def _step(self, wait: float, horizon: float) -> bool:
        """Move on by `wait`, unless that passes the horizon."""
        step = wait + self._carry
        later = self.now + step
        if not later <= horizon:
            self._carry = 0.0
            return False
        self._carry = step - (later - self.now)
        self.now = max(later, self.now)
        return True


class RateClocks(SteppingClocks):
    """Clocks that know only their rates."""

    always_by_rate = True

    @kernel
    def _by_rate(self, law: int) -> bool:
        return True

    @kernel
    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        """Never reached, since every law comes as a rate."""
