"""The verbs between models and samplers. docs/reference/custom-models.md states their contract."""

import numpy as np

from sojourn.engine.law_table import EQUILIBRIUM, FRESH_WAIT, GAP, RATE, REST_OF_A_WAIT
from sojourn.engine.misuse import (
    BAD_AGE,
    BAD_RATE,
    BAD_WAIT,
    NO_AGE,
    NO_AGED_WAITS,
    NO_OWN_WAITS,
    refuse,
)
from sojourn.engine.sampler import NO_LAW
from sojourn.engine.starting import Starting, catch_up
from sojourn.native.jit import cold_kernel, kernel


class Clocks(Starting):
    """A set of clocks, as a model sees it."""

    @kernel
    def start(self, clock: int, law: int) -> None:
        """Begin a fresh wait from `law`, dropping any wait under way."""
        self._assign(clock, law)
        self._note_age(clock, 0.0)
        self._begin_wait(clock, law)

    @kernel
    def start_after(self, clock: int, wait: float) -> None:
        """Ring after exactly this wait, which may be infinite. The clock then has no law."""
        self.stop(clock)
        if not wait >= 0.0:
            refuse(BAD_WAIT, float(wait), 0.0)
        if not self._draws_ahead():
            refuse(NO_OWN_WAITS, 0.0, 0.0)
        self._clocks[clock].law = NO_LAW
        self._note_age(clock, 0.0)
        self._arm_listed(clock, NO_LAW, self._instant(), np.float64(wait))

    @cold_kernel
    def start_aged(self, clock: int, law: int, age: float) -> None:
        """Go on with a wait from `law` that has lasted `age` and has not ended.

        If the law allows no such age, the wait ends at once.
        """
        self._assign(clock, law)
        if not 0.0 <= age < np.inf:
            refuse(BAD_AGE, float(age), 0.0)
        self._note_age(clock, age)
        if self._laws.traits[law].fixed_rate > 0.0:
            self._begin_wait(clock, law)
        elif self._by_rate(law) or not self._arm_aged(clock, law, np.float64(age)):
            refuse(NO_AGED_WAITS, 0.0, 0.0)
        else:
            self._note_origin(clock, FRESH_WAIT, law, self.now - age)

    @kernel
    def age(self, clock: int) -> float:
        """The time since the clock's latest wait began. At a ring, that is the wait's length."""
        self._check(clock)
        if not self._keeps_ages or np.isnan(self._began[clock]):
            refuse(NO_AGE, 0.0, 0.0)
        return float(self.now - self._began[clock])

    @cold_kernel
    def start_in_equilibrium(self, clock: int, law: int) -> None:
        """As `start`, for a process that has been renewing for ever."""
        self._assign(clock, law)
        if self._by_rate(law):
            rate = self._laws.draw(law, RATE + EQUILIBRIUM, self.rng)
            self._note_poisson_age(clock, law, rate, np.inf)
            self._run_at(clock, law, rate)
        elif self._keeps_ages:
            # The whole gap that a random moment falls in.
            whole, share = self._laws.draw(law, GAP + EQUILIBRIUM, self.rng), self.rng.random()
            self._note_own_age(clock, law, share * whole)
            self._arm_own_gap(clock, law, share * whole, (1.0 - share) * whole)
            self._note_origin(clock, FRESH_WAIT, law, self._began[clock])
        else:
            # In equilibrium the age and the remaining wait have one law, and a sampler uses one.
            wait = self._laws.draw(law, GAP + EQUILIBRIUM, self.rng)
            self._arm_own_gap(clock, law, wait, wait)
            self._note_origin(clock, REST_OF_A_WAIT, law, self.now)

    @kernel
    def renew(self, clock: int) -> None:
        """Begin the clock's next wait. A correlated law may keep its rate; `start` never does."""
        law = self._recall(clock)
        self._note_age(clock, 0.0)
        if self._keeps_rate(law):
            self._arm_kept_rate(clock, law)
        else:
            self._begin_wait(clock, law)

    @kernel
    def stop(self, clock: int) -> None:
        """Drop the wait under way, if there is one."""
        self._stop(clock)

    @kernel
    def set_rate(self, clock: int, rate: float) -> None:
        """Make the clock exponential with this rate, from now on. At 0 it never rings."""
        self._check(clock)
        if not rate >= 0.0:
            refuse(BAD_RATE, float(rate), 0.0)
        self._clocks[clock].law = self._laws.size
        self._kept_rates[clock] = rate
        self._note_age(clock, 0.0)
        self._replace_rate(clock, np.float64(rate))

    @kernel
    def is_running(self, clock: int) -> bool:
        """Whether the clock has a wait under way. One that has just rung does not."""
        self._check(clock)
        return self._is_armed(clock)

    @kernel
    def draw(self, law: int) -> float:
        """A wait from `law` that begins now, with no clock involved."""
        self._check_law(law)
        wait = self._laws.draw(law, GAP, self.rng)
        if self._is_paced(law) and self._laws.traits[law].listed:
            return self._end_under(law, self._instant(), wait)[0] - self.now
        return self._calendar_wait(law, self.now, wait)

    @kernel
    def finish(self) -> None:
        """End the run after this event."""
        self._finished = True

    @cold_kernel
    def start_since(self, clock: int, law: int, since: float) -> None:
        """As if started at the earlier time `since`, and renewed at each ring until now."""
        self._assign(clock, law)
        catch_up(self, clock, law, since, False)

    @cold_kernel
    def renew_since(self, clock: int, since: float) -> None:
        """As if renewed at the earlier time `since`, and at each ring until now."""
        law = self._recall(clock)
        catch_up(self, clock, law, since, self._keeps_rate(law))
