"""Hints and unchecked forms of the public verbs, by which built-in models save work.

The event list draws each wait when it begins, so it knows when a clock will ring. To the other
samplers every end is unknown, which is given as infinity.

A wait that is drawn from a law is in that law's own time, which a pace sets apart from the
calendar's.
"""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import EQUILIBRIUM, FRESH_WAIT, GAP, RATE
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import kernel


@kernel
def draws_ahead(clocks: Clocks) -> bool:
    return clocks._draws_ahead()


@kernel
def last_due(clocks: Clocks) -> float:
    """When the clock that was started last will ring."""
    return clocks._due


@kernel
def can_ring(clocks: Clocks) -> bool:
    return clocks._can_ring()


@kernel
def can_tie(clocks: Clocks) -> bool:
    return clocks._can_tie


@kernel
def instant(clocks: Clocks) -> Instant:
    return clocks._instant()


@kernel
def is_interrupted(clocks: Clocks) -> bool:
    """A loop that may be long asks this, so that Ctrl-C is heard."""
    return clocks._is_abandoned()


@kernel
def time_after(clocks: Clocks, law: int, began: Instant, wait: float) -> float:
    """When a wait from `law` ends, if it began at this instant."""
    if clocks._laws.traits[law].listed:
        return clocks._end_under(law, began, wait)[0]
    return began[0] + clocks._calendar_wait(law, began[0], wait)


@kernel
def calendar_wait(clocks: Clocks, law: int, since: float, own_time: float) -> float:
    """How long a wait from a density takes, if it begins at `since`."""
    return clocks._calendar_wait(law, since, own_time)


@kernel
def own_age(clocks: Clocks, law: int, began: float) -> float:
    """The age of a wait that began then, on the clock of `law`."""
    return clocks._own_age(law, clocks.now - began)


@kernel
def calendar_age(clocks: Clocks, law: int, own_time: float) -> float:
    """The reverse. It is infinite if the pace has never run so far."""
    return clocks._calendar_age(law, own_time)


@kernel
def set_own_rate(clocks: Clocks, clock: int, law: int, rate: float) -> None:
    """`set_rate`, at the pace of `law`."""
    if clocks._is_paced(law):
        clocks._assign(clock, law)
        clocks._arm_own_rate(clock, law, rate)
    else:
        clocks.set_rate(clock, rate)


@kernel
def start_drawn(clocks: Clocks, clock: int, law: int, wait: float) -> None:
    """`start_after` for a wait from `law`, which tells whether it can tie. The tag stays."""
    clocks._cancel(clock)
    clocks._arm_drawn(clock, law, wait)


@kernel
def start_untied(clocks: Clocks, clock: int, wait: float) -> None:
    """The same for a calendar wait from a density, which need not be added exactly."""
    clocks._cancel_unforeseen(clock)
    clocks._arm_gap(clock, 0.0, wait)


@kernel
def start_by_hazard(
    clocks: Clocks, waits: AgedWaits, clock: int, law: int, began: Instant, weight: float
) -> None:
    """Run a wait that began at this instant, with its hazard multiplied by `weight`."""
    clocks._start_by_hazard(waits, clock, law, began, weight)


@kernel
def start_until_level(
    clocks: Clocks, waits: AgedWaits, clock: int, law: int, began: Instant, level: float
) -> None:
    """Ring when its cumulative hazard reaches `level`, or at once if that is infinite."""
    clocks._start_until_level(waits, clock, law, began, level)


@kernel
def note_wait(clocks: Clocks, clock: int, law: int, began: float) -> None:
    """The clock that was just started runs the rest of a plain wait, so a copy may redraw it."""
    clocks._note_origin(clock, FRESH_WAIT, law, began)


@kernel
def take_turns(clocks: Clocks, count: int) -> int:
    """The first of so many places in the order of starting, for `start_in_turn`."""
    return clocks._take_turns(count)


@kernel
def turn_of(clocks: Clocks, clock: int) -> int:
    return clocks._turn_of(clock)


@kernel
def start_backdated(clocks: Clocks, clock: int, law: int, began: Instant, wait: float) -> None:
    """`start_drawn`, as if it had been called at an earlier instant."""
    clocks._cancel(clock)
    if clocks._laws.traits[law].listed:
        clocks._arm_listed(clock, law, began, wait)
    else:
        clocks._arm_gap(clock, 0.0, max(time_after(clocks, law, began, wait) - clocks.now, 0.0))


@kernel
def start_in_turn(
    clocks: Clocks, clock: int, law: int, began: Instant, wait: float, turn: int
) -> None:
    """In a model's `redraw`: `start_backdated`, with its place in the order of starting."""
    start_backdated(clocks, clock, law, began, wait)
    clocks._set_turn(clock, turn)


@kernel
def due_after_loading(clocks: Clocks, clock: int) -> float:
    """In a model's `redraw`, when a clock that was running in the copy will now ring."""
    return clocks._due_after_loading(clock)


@kernel
def set_tag(clocks: Clocks, clock: int, tag: int) -> None:
    """Keep a number in place of the clock's law, where the queue has fetched it when it rings."""
    clocks._clocks[clock].law = tag


@kernel
def tag_of(clocks: Clocks, clock: int) -> int:
    return law_of(clocks, clock)


@kernel
def draw_gap(clocks: Clocks, law: int, in_equilibrium: bool) -> float:
    return clocks._laws.draw(law, GAP + EQUILIBRIUM * in_equilibrium, clocks.rng)


@kernel
def try_gap_above(clocks: Clocks, law: int, least: float) -> float:
    """The first of a few gaps that is above `least`, or else the last of them."""
    clocks._laws.skip_short_gaps(law, least)
    return draw_gap(clocks, law, False)


@kernel
def draw_rate(clocks: Clocks, law: int, in_equilibrium: bool) -> float:
    """The hidden rate of a correlated law."""
    return clocks._laws.draw(law, RATE + EQUILIBRIUM * in_equilibrium, clocks.rng)


@kernel
def newly_foreseen(clocks: Clocks) -> int:
    """How many coming rings `likely_after` has for the model that it has not had before."""
    return clocks._newly_foreseen()


@kernel
def rings_before_foreseen(clocks: Clocks) -> int:
    """How many others are likely to come before the first of those."""
    return clocks._rings_before_foreseen()


@kernel
def likely_after(clocks: Clocks, rings: int) -> int:
    """A guess at the clock that rings after so many others of those, for a model to prefetch by."""
    return clocks._likely_after(rings)


@kernel
def want_clock(clocks: Clocks, fetcher: Fetcher, clock: int, really: bool) -> None:
    fetcher.want(clocks._clocks, clock, really)


@kernel
def fetch_clock(clocks: Clocks, clock: int) -> None:
    prefetch(clocks._clocks, clock)


@kernel
def quiet_until(clocks: Clocks) -> float:
    """A time before which no running clock rings."""
    return clocks._quiet_until()


@kernel
def replace_rate(clocks: Clocks, clock: int, rate: float) -> None:
    """`set_rate` for a clock and a rate that the model has checked, and will not renew."""
    clocks._replace_rate(clock, rate)


@kernel
def law_of(clocks: Clocks, clock: int) -> int:
    return int(clocks._clocks[clock].law)


@kernel
def is_exponential(clocks: Clocks, law: int) -> bool:
    return bool(clocks._laws.traits[law].fixed_rate > 0.0)


@kernel
def is_paced(clocks: Clocks, law: int) -> bool:
    return clocks._is_paced(law)


@kernel
def is_listed(clocks: Clocks, law: int) -> bool:
    """Whether the law puts weight on single times."""
    return bool(clocks._laws.traits[law].listed)


@kernel
def use_clocks(clocks: Clocks, count: int) -> None:
    """Only the first so many have been used in this run."""
    clocks._in_use = count


@kernel
def name_clock(clocks: Clocks, clock: int, kind: np.uint64, number: int) -> None:
    clocks._name_clock(clock, kind, number)


@kernel
def check_clock(clocks: Clocks, clock: int) -> None:
    clocks._check(clock)


@kernel
def check_law(clocks: Clocks, law: int) -> None:
    clocks._check_law(law)


@kernel
def kept_rate(clocks: Clocks, clock: int) -> float:
    """The one that `set_rate` gave it."""
    return float(clocks._kept_rates[clock])


@kernel
def keep_rate(clocks: Clocks, clock: int, rate: float) -> None:
    """Give the clock this rate for when it is next renewed."""
    clocks._clocks[clock].law, clocks._kept_rates[clock] = clocks._laws.size, rate


@kernel
def is_armed(clocks: Clocks, clock: int) -> bool:
    return clocks._is_armed(clock)


@kernel
def cancel(clocks: Clocks, clock: int) -> None:
    clocks._cancel(clock)


@kernel
def start_stopped(clocks: Clocks, clock: int, law: int) -> None:
    """`start` for a clock that is known to be stopped."""
    clocks._clocks[clock].law = law
    clocks._begin_wait(clock, law)
