"""The exact Gillespie algorithm for any hazards, of the paper's section 3 and Appendix B."""

import numpy as np

from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.aged_clocks import CONSTANT, AgedClocks
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel

# How nearly -log Φ(Δt) must equal -log u, relative to it.
_TOLERANCE = 1e-11
_NEWTON_STEPS = 12


class GeneralClocks(AgedClocks):
    """Solve Φ(Δt) = u for the step, then choose a clock by the hazards at that time."""

    name = "general"

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        if self._n_running == 0:
            return NEVER
        wait = self._solve(self.rng.exponential(), reach - self.now)
        if self._passes(wait, horizon):
            self._step(wait, horizon)
            return NOT_YET
        self._sum_hazards(wait)
        self._grow_older(wait)
        self._step(wait, horizon)
        return self._ring()

    @cold_kernel
    def _accrued(self, wait: float) -> float:
        """-log Φ(wait)."""
        total = 0.0
        self._look(wait)
        for place in range(self._n_running):
            total += self._accrued_at(place, self._passed_at(place, wait))
        return total

    @kernel
    def _accrued_at(self, place: int, passed: float) -> float:
        law, age = self._law_at[place], np.float64(self._ages[place])
        return age * passed if law == CONSTANT else self._hazards[law].accrued(age, passed)

    @cold_kernel
    def _solve(self, target: float, longest: float) -> float:
        """The wait over which `target` accrues, or infinity if that is longer than `longest`.

        Newton's method runs on the logs, where power laws are straight lines. Where it strays,
        the bit patterns of the bracket are bisected, which ends within 64 steps at any scale.
        """
        low, high = 0.0, np.inf
        wait: float = target / np.float64(self._sum_hazards(0.0))
        for step in range(_NEWTON_STEPS + 66):
            if step >= _NEWTON_STEPS or not low < wait < high:
                wait = bits_to_float(float_to_bits(low) // 2 + float_to_bits(high) // 2)
                if not low < wait < high:
                    break
            wait = min(wait, longest)
            accrued = np.float64(self._accrued(wait))
            if abs(accrued - target) <= _TOLERANCE * target:
                return float(wait)
            if accrued > target:
                high = wait
            elif wait == longest:
                return np.inf
            else:
                low = wait
            wait *= (target / accrued) ** (accrued / (wait * self._sum_hazards(wait)))
        return high
