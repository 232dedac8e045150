"""What all the Gillespie samplers share: time moves in steps."""

from sojourn.engine.clocks import Clocks
from sojourn.native.jit import kernel

# A faster clock runs at this rate, so that a sum never overflows. Its wait is as good as 0.
FASTEST = 2.0**990


class SteppingClocks(Clocks):
    """Clocks whose time is a sum of steps. A running clock's mark is not 0."""

    # What rounding has dropped from `now`, so that many tiny steps still add up.
    _carry: float
    # The last horizon by which no clock rang.
    _reached: float

    @kernel
    def _jump_to(self, time: float, excess: float) -> None:
        self._grow_older(time - self.now)
        self.now, self._excess, self._carry = time, excess, 0.0

    @kernel
    def _grow_older(self, wait: float) -> None:
        """So much time is about to pass without a ring."""

    @kernel
    def _is_armed(self, clock: int) -> bool:
        return bool(self._clocks[clock].mark != 0)

    @kernel
    def _passes(self, wait: float, horizon: float) -> bool:
        return not self.now + (wait + self._carry) <= horizon

    @kernel
    def _step(self, wait: float, horizon: float) -> bool:
        """Move on by `wait`, unless that passes the horizon."""
        if self._passes(wait, horizon):
            self._reached = horizon
            return False
        step = wait + self._carry
        later = self.now + step
        self._carry = step - (later - self.now)
        self.now = max(later, self.now)
        return True
