"""What all the Gillespie samplers share: time moves in steps."""

from sojourn.engine.clocks import Clocks
from sojourn.native.jit import kernel

# A faster clock runs at this rate, so that a sum never overflows. Its wait is as good as 0.
FASTEST = 2.0**990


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
