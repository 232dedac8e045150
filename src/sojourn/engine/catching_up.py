"""Bringing a renewing clock from an earlier time up to now, without ringing it."""

import numpy as np

from sojourn.engine.instants import excess_of
from sojourn.engine.law_table import FRESH_WAIT, GAP, RATE
from sojourn.engine.misuse import BAD_TIME, refuse
from sojourn.engine.starting import Starting
from sojourn.native.jit import cold_kernel, kernel


@cold_kernel
def catch_up(clocks: Starting, clock: int, law: int, since: float, kept: bool) -> None:
    """`kept` says that the wait which began at `since` has the clock's earlier rate."""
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
