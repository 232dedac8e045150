"""A contagion's waits where a plain `start` will not do: weighted, aged or closed ones."""

import functools
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.curves.pace import pace_of
from sojourn.draws.basic import Constant
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits, aged_waits_of
from sojourn.engine.inner_verbs import (
    calendar_age,
    calendar_wait,
    can_tie,
    draw_gap,
    draw_rate,
    instant,
    note_wait,
    own_age,
    set_own_rate,
    start_by_hazard,
    start_untied,
    start_until_level,
    try_gap_above,
)
from sojourn.engine.instants import Instant
from sojourn.engine.model_state import NO_LIMIT
from sojourn.laws.law import Law
from sojourn.models.contagion.law_book import NEVER
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.extents import BY_CLOCK, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.numerics.panels import Panels
from sojourn.numerics.tabulated import Tabulated

# For a rate of 0 the law is not exponential. `inverted` says that it has its AgedWaits. From
# the time `stops` on, its pace is 0.
_LAW = record(
    rate=np.float64, keep=np.float64, stops=np.float64, inverted=np.bool_, correlated=np.bool_
)
# So many tries, each of a few fresh waits, cost less than inverting the hazard once.
_FRESH_TRIES = 3
_INSTANT = record(time=np.float64, excess=np.float64)


def _weighted_log_sf(law: Law, weight: float, t: Floats) -> Floats:
    return weight * law.log_sf(t)


class WeightedEquilibrium(Struct):
    """Waits with density proportional to Ψ(t)**weight, by rejection from a smaller weight.

    Envelope k serves the weights from least * 2**k. Below `low`, Ψ is 1.
    """

    least: float
    low: float
    early_shares: Floats
    envelopes: list[Variate]

    _holds_a_run_ = False

    def __init__(self, law: Law, least: float, most: float) -> None:
        shares, envelopes, low = [], [], law.support.low
        envelope: Variate
        for weight in least * 2.0 ** np.arange(int(np.log2(most / least)) + 1):
            envelope, mass = Constant(value=low), 0.0
            if low < law.support.high:
                log_density = functools.partial(_weighted_log_sf, law, weight)
                panels = Panels(log_density, law.support, law.breaks)
                envelope, mass = Tabulated(panels, 0.0), np.exp(panels.log_total)
            shares.append(low / (low + mass))
            envelopes.append(envelope)
        super().__init__(least=least, low=low, early_shares=np.array(shares), envelopes=envelopes)

    @cold_kernel
    def draw(self, waits: AgedWaits, weight: float, rng: Stream) -> float:
        octave = int(np.log2(weight / self.least))
        while True:
            if rng.random() < self.early_shares[octave]:
                return self.low * rng.random()
            wait = draw_from(self.envelopes[octave], rng)
            if not rng.exponential() < (weight - self.least * 2.0**octave) * waits.accrued(wait):
                return wait


class Waits(Struct):
    """Each list has an item for each law, though only some laws need theirs. A law may be NEVER."""

    laws: Annotated[Any, _LAW]
    aged: list[AgedWaits]
    equilibria: list[WeightedEquilibrium]
    # When each clock's wait began, kept only if a change of law will ask. With an excess of NaN,
    # that is when it was met in equilibrium, at an age that is yet to be drawn.
    keeps_ages: FixedBool
    began: Annotated[Any, _INSTANT]

    _extents_ = copied(began=BY_CLOCK)

    def __init__(
        self,
        laws: Sequence[Law],
        aged: dict[Law, AgedWaits],
        equilibria: dict[Law, WeightedEquilibrium],
        n_ages: int,
        least_weight: float,
    ) -> None:
        super().__init__(
            equilibria=[equilibria.get(law) for law in laws],
            keeps_ages=n_ages > 0,
            began=zeros(n_ages, _INSTANT),
        )
        self._least_weight = least_weight
        self._take(laws, [aged.get(law) for law in laws])

    def retune(self, laws: Sequence[Law]) -> None:
        """To laws of the same forms."""
        pairs = zip(laws, self.aged, strict=True)
        self._take(laws, [old and aged_waits_of(law, self._least_weight) for law, old in pairs])

    def _take(self, laws: Sequence[Law], aged: Sequence[AgedWaits | None]) -> None:
        rows = []
        for law, table in zip(laws, aged, strict=True):
            rate, keep = law.fixed_rate or 0.0, law.keep_probability
            stops = pace_of(law.pace).stops if law.pace else np.inf
            rows.append((rate, 0.0 if rate else keep, stops, table is not None, keep > 0))
        self.assign(laws=np.array(rows, _LAW), aged=[x and x.for_another_thread() for x in aged])

    @kernel
    def rate(self, law: int) -> float:
        """It is 0 unless the law is exponential."""
        return 0.0 if law == NEVER else float(self.laws[law].rate)

    @kernel
    def keep(self, law: int) -> float:
        """The chance that a hidden rate outlasts a ring."""
        return 0.0 if law == NEVER else float(self.laws[law].keep)

    @kernel
    def can_end(self, law: int, time: float) -> bool:
        """Whether a wait can end at this time or later."""
        return bool(law != NEVER and time <= self.laws[law].stops)

    @kernel
    def is_ageless(self, law: int) -> bool:
        return bool(law == NEVER or self.laws[law].rate > 0.0)

    @kernel
    def keeps_age_under(self, law: int) -> bool:
        return bool(law == NEVER or not self.laws[law].correlated)

    @kernel
    def accrued(self, law: int, age: float) -> float:
        """The cumulative hazard."""
        return self.rate(law) * age if self.is_ageless(law) else self.aged[law].accrued(age)

    @kernel
    def age_at(self, law: int, level: float) -> float:
        """The reverse of `accrued`."""
        return level / self.rate(law) if self.is_ageless(law) else self.aged[law].age_at(level)

    @kernel
    def draw(self, clocks: Clocks, law: int, weight: float, in_equilibrium: bool) -> float:
        """A wait in its own time, whose hazard is multiplied by `weight`, with no clock."""
        if self.is_ageless(law) or weight == 0.0:
            return clocks.rng.exponential() / np.float64(self.rate(law) * weight)
        if weight == 1.0:
            return draw_gap(clocks, law, in_equilibrium)
        if in_equilibrium:
            return self.equilibria[law].draw(self.aged[law], weight, clocks.rng)
        return self.aged[law].age_at(clocks.rng.exponential() / weight)

    @cold_kernel
    def draw_rest(self, clocks: Clocks, law: int, weight: float, began: float) -> float:
        """The calendar time that is left of a wait from a density, which began then."""
        if self.is_ageless(law) or weight == 0.0:
            return calendar_wait(clocks, law, clocks.now, self.draw(clocks, law, weight, False))
        age, whole = own_age(clocks, law, began), 0.0
        # Without a table, the wait is one that has in fact lasted so long, so another will.
        tries = _FRESH_TRIES if self.laws[law].inverted else NO_LIMIT
        for _ in range(tries if weight == 1.0 else 0):
            whole = try_gap_above(clocks, law, age)
            if whole > age:
                break
        if whole <= age:
            whole = self.aged[law].draw(age, weight, clocks.rng)
        return calendar_wait(clocks, law, clocks.now, whole - age)

    @kernel
    def note_beginning(self, clocks: Clocks, clock: int) -> None:
        if self.keeps_ages:
            self.began[clock].time, self.began[clock].excess = instant(clocks)

    @kernel
    def note_equilibrium(self, clocks: Clocks, clock: int) -> None:
        if self.keeps_ages:
            self.began[clock].time, self.began[clock].excess = clocks.now, np.nan

    @cold_kernel
    def start_closed(self, clocks: Clocks, clock: int) -> None:
        """`start_anew` under the law NEVER."""
        self.note_beginning(clocks, clock)
        clocks.set_rate(clock, 0.0)

    @cold_kernel
    def start_anew(
        self, clocks: Clocks, clock: int, law: int, weight: float, in_equilibrium: bool
    ) -> None:
        if in_equilibrium:
            self.note_equilibrium(clocks, clock)
        else:
            self.note_beginning(clocks, clock)
        if self.is_ageless(law) or weight == 0.0:
            set_own_rate(clocks, clock, law, self.rate(law) * weight)
        elif weight != 1.0 and in_equilibrium:
            own_time = self.equilibria[law].draw(self.aged[law], weight, clocks.rng)
            start_untied(clocks, clock, calendar_wait(clocks, law, clocks.now, own_time))
        elif weight != 1.0:
            start_by_hazard(clocks, self.aged[law], clock, law, instant(clocks), weight)
        elif in_equilibrium:
            clocks.start_in_equilibrium(clock, law)
        else:
            clocks.start(clock, law)

    @kernel
    def renew(self, clocks: Clocks, clock: int, law: int, weight: float) -> None:
        if self.keep(law) > 0.0:
            self.note_beginning(clocks, clock)
            clocks.renew(clock)
        else:
            self.start_anew(clocks, clock, law, weight, False)

    @cold_kernel
    def resume(self, clocks: Clocks, clock: int, law: int, weight: float) -> None:
        """Go on under a new law with the wait whose beginning was noted."""
        if not self.keeps_age_under(law):
            self.start_anew(clocks, clock, law, weight, False)
        elif self.is_ageless(law) or weight == 0.0:
            set_own_rate(clocks, clock, law, self.rate(law) * weight)
        elif can_tie(clocks):
            began = self.began[clock].time, self.began[clock].excess
            start_by_hazard(clocks, self.aged[law], clock, law, began, weight)
        else:
            start_untied(clocks, clock, self.draw_rest(clocks, law, weight, self.began[clock].time))
        if weight == 1.0 and self.keeps_age_under(law) and not self.is_ageless(law):
            note_wait(clocks, clock, law, self.began[clock].time)

    @cold_kernel
    def take_over(
        self, clocks: Clocks, clock: int, earlier: int, law: int, weight: float, stationary: bool
    ) -> None:
        """`resume`, for a process that may have been renewing under the `earlier` law for ever."""
        own_time = 0.0
        if self.keeps_ages and np.isnan(self.began[clock].excess):
            own_time = self.age_in_equilibrium(clocks, earlier, weight, self.began[clock].time)
            age = calendar_age(clocks, earlier, own_time) if own_time < np.inf else own_time
            if age < np.inf:
                self.began[clock].time, self.began[clock].excess = clocks.now - age, 0.0
                own_time = 0.0
        if own_time == np.inf or not self.keeps_age_under(law):
            self.start_anew(clocks, clock, law, weight, stationary)
        elif own_time and not self.is_ageless(law):
            # Its pace stood still before the run, so the age has no date.
            rest = self.aged[law].draw(own_time, weight, clocks.rng) - own_time
            start_untied(clocks, clock, calendar_wait(clocks, law, clocks.now, rest))
        else:
            self.resume(clocks, clock, law, weight)

    @kernel
    def age_in_equilibrium(self, clocks: Clocks, law: int, weight: float, since: float) -> float:
        """In its own time, given no ring since then. It has the law of the wait that remains."""
        if law == NEVER or weight == 0.0:
            return np.inf
        least = own_age(clocks, law, since)
        while True:
            if self.keep(law) > 0.0:
                age = clocks.rng.exponential() / draw_rate(clocks, law, True)
            else:
                age = self.draw(clocks, law, weight, True)
            if age >= least:
                return age

    @kernel
    def start_until_level(
        self, clocks: Clocks, clock: int, law: int, began: Instant, level: float
    ) -> None:
        """Ring when the cumulative hazard of a wait that began then reaches `level`."""
        if self.is_ageless(law):
            own_time = max(level / self.rate(law) - own_age(clocks, law, began[0]), 0.0)
            start_untied(clocks, clock, calendar_wait(clocks, law, clocks.now, own_time))
        else:
            start_until_level(clocks, self.aged[law], clock, law, began, level)
