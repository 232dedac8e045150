"""The steps that the clock verbs share."""

import numpy as np

from sojourn.engine.hazards import AgedWaits
from sojourn.engine.instants import Instant, excess_of
from sojourn.engine.law_table import FRESH_WAIT, GAP, RATE
from sojourn.engine.misuse import BAD_CLOCK, BAD_LAW, BAD_TIME, NEVER_STARTED, refuse
from sojourn.engine.origins import WithoutOrigins
from sojourn.engine.sampler import NO_LAW
from sojourn.native.jit import cold_kernel, kernel


class Starting(WithoutOrigins):
    @kernel
    def _start_by_hazard(
        self, waits: AgedWaits, clock: int, law: int, began: Instant, weight: float
    ) -> None:
        level = waits.accrued(self._age_since(law, began)) + self.rng.exponential() / weight
        self._start_until_level(waits, clock, law, began, level)

    @cold_kernel
    def _start_until_level(
        self, waits: AgedWaits, clock: int, law: int, began: Instant, level: float
    ) -> None:
        age = self._age_since(law, began)
        whole = max(waits.age_at(level), age) if level < np.inf else age
        self._stop(clock)
        if waits.n_values and whole > age:
            self._arm_listed(clock, law, began, whole)
        else:
            wait = 0.0 if waits.n_values else self._calendar_wait(law, self.now, whole - age)
            self._arm_gap(clock, 0.0, wait)

    @kernel
    def _age_since(self, law: int, began: Instant) -> float:
        age = self.now - began[0]
        return self._own_age(law, age + (self._excess - began[1])) if age else 0.0

    @kernel
    def _note_age(self, clock: int, age: float) -> None:
        if self._keeps_ages:
            self._began[clock] = self.now - age

    @kernel
    def _note_own_age(self, clock: int, law: int, own_time: float) -> None:
        if self._keeps_ages:
            self._note_age(clock, self._calendar_age(law, own_time))

    @kernel
    def _note_poisson_age(self, clock: int, law: int, rate: float, most: float) -> None:
        """Seen backwards, a Poisson process is one too."""
        if self._keeps_ages:
            age = self._calendar_age(law, self.rng.exponential() / np.abs(rate))
            self._note_age(clock, min(age, most))

    @kernel
    def _check(self, clock: int) -> None:
        if not 0 <= clock < self._size:
            refuse(BAD_CLOCK, float(clock), float(self._size))

    @kernel
    def _check_law(self, law: int) -> None:
        if not 0 <= law < self._laws.size:
            refuse(BAD_LAW, 0.0, 0.0)

    @kernel
    def _stop(self, clock: int) -> None:
        self._check(clock)
        self._cancel(clock)

    @kernel
    def _assign(self, clock: int, law: int) -> None:
        self._check_law(law)
        self._stop(clock)
        self._clocks[clock].law = law

    @kernel
    def _recall(self, clock: int) -> int:
        self._stop(clock)
        law = int(self._clocks[clock].law)
        if law == NO_LAW:
            refuse(NEVER_STARTED, 0.0, 0.0)
        return law

    @kernel
    def _keeps_rate(self, law: int) -> bool:
        keep = self._laws.traits[law].keep
        return bool(keep > 0.0 and self.rng.random() < keep)

    @kernel
    def _begin_wait(self, clock: int, law: int) -> None:
        if self._by_rate(law):
            self._run_at(clock, law, self._laws.draw(law, RATE, self.rng))
        else:
            self._arm_drawn(clock, law, self._laws.draw(law, GAP, self.rng))
            self._note_origin(clock, FRESH_WAIT, law, self.now)

    @kernel
    def _arm_drawn(self, clock: int, law: int, wait: float) -> None:
        if self._laws.traits[law].listed:
            self._arm_listed(clock, law, self._instant(), wait)
        else:
            self._arm_own_gap(clock, law, 0.0, wait)

    @kernel
    def _arm_aged(self, clock: int, law: int, age: float) -> bool:
        """Run a stopped clock whose wait is known to outlast `age`, if the sampler can."""
        self._arm_gap(clock, self._own_age(law, age), 0.0)
        return True

    @kernel
    def _arm_own_gap(self, clock: int, law: int, age: float, wait: float) -> None:
        self._arm_gap(clock, age, self._calendar_wait(law, self.now, wait))

    @kernel
    def _run_at(self, clock: int, law: int, rate: float) -> None:
        if self._laws.traits[law].keep > 0.0:
            self._kept_rates[clock] = rate
        self._arm_own_rate(clock, law, rate)

    @cold_kernel
    def _arm_kept_rate(self, clock: int, law: int) -> None:
        self._arm_own_rate(clock, law, self._kept_rates[clock])


@cold_kernel
def catch_up(clocks: Starting, clock: int, law: int, since: float, kept: bool) -> None:
    """Bring a renewing clock from an earlier time up to now, without ringing it.

    `kept` says that the wait which began at `since` has the clock's earlier rate.
    """
    if not -np.inf < since <= clocks.now:
        refuse(BAD_TIME, since, clocks.now)
    laws, age = clocks._laws, clocks.now - since
    if law == laws.size or laws.traits[law].fixed_rate > 0.0:
        rate = clocks._kept_rates[clock] if law == laws.size else laws.traits[law].fixed_rate
        clocks._note_poisson_age(clock, law, rate, age)
        clocks._arm_own_rate(clock, law, rate)
    elif laws.traits[law].listed:
        _by_listed_gaps(clocks, clock, law, since)
    else:
        whole = clocks._own_age(law, age)
        if clocks._by_rate(law):
            left = _by_rates(clocks, clock, law, whole, kept)
        else:
            left = _by_gaps(clocks, clock, law, whole)
        if left < whole:
            clocks._note_own_age(clock, law, left)
        else:
            clocks._note_age(clock, age)


@kernel
def _by_rates(clocks: Starting, clock: int, law: int, age: float, kept: bool) -> float:
    laws, rng = clocks._laws, clocks.rng
    rate = clocks._kept_rates[clock] if kept else laws.draw(law, RATE, rng)
    gap = rng.exponential() / rate
    while gap < age and not clocks._is_abandoned():
        if not clocks._keeps_rate(law):
            rate = laws.draw(law, RATE, rng)
        age, gap = age - gap, rng.exponential() / rate
    clocks._run_at(clock, law, rate)
    return age


@kernel
def _by_gaps(clocks: Starting, clock: int, law: int, age: float) -> float:
    gap = clocks._laws.draw(law, GAP, clocks.rng)
    while gap < age and not clocks._is_abandoned():
        age, gap = age - gap, clocks._laws.draw(law, GAP, clocks.rng)
    clocks._arm_own_gap(clock, law, age, max(gap - age, 0.0))
    clocks._note_own_origin(clock, law, age)
    return age


@kernel
def _by_listed_gaps(clocks: Starting, clock: int, law: int, since: float) -> None:
    began, gap = (since, excess_of(since)), clocks._laws.draw(law, GAP, clocks.rng)
    end = clocks._end_under(law, began, gap)
    while end[0] < clocks.now and not clocks._is_abandoned():
        began, gap = end, clocks._laws.draw(law, GAP, clocks.rng)
        end = clocks._end_under(law, began, gap)
    clocks._note_age(clock, clocks.now - began[0])
    clocks._arm_listed(clock, law, began, gap)
    clocks._note_origin(clock, FRESH_WAIT, law, began[0])
