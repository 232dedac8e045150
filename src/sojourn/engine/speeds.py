"""Clocks that run faster or slower than the calendar, or stand still, and waits with a scale.

A custom model's verbs go through one of these two. A wait is begun as usual and then stretched, so
no sampler knows of speeds, and a model without them compiles none of this.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.curves.pace import pace_of
from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import nearest_simple
from sojourn.engine.law_table import GAP, GIVEN_WAIT
from sojourn.engine.misuse import BAD_SCALE, BAD_SPEED, NO_PAST_SPEEDS, NO_SPEEDS, refuse
from sojourn.engine.sampler import NO_LAW
from sojourn.engine.samplers.full_event_list import MOST_TRIES
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Int8s, record, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

# For `renew`: the scale that the clock had.
SAME_SCALE = -np.inf
_ROUNDING = 2.0**-40

# As they stood at `since`: the `age` that the model is told, and the time `spent` and `left` in the
# law's own time.
_PROGRESS = record(**dict.fromkeys(("speed", "scale", "since", "age", "spent", "left"), np.float64))


class EvenSpeeds(Struct):
    """Every speed and every scale is 1."""

    @kernel
    def forget(self, clocks: Clocks, first: int, end: int) -> None:
        """Make these stopped clocks as good as new."""
        for clock in range(first, end):
            clocks._clocks[clock].law = NO_LAW
            clocks._note_age(clock, np.nan)

    @kernel
    def stretch(self, clocks: Clocks, clock: int, scale: float) -> None:
        """The clock has just been started."""
        if scale != 1.0 and scale != SAME_SCALE:
            refuse(NO_SPEEDS, 0.0, 0.0)

    @kernel
    def unscaled_age(self, clocks: Clocks, law: int, age: float, scale: float) -> float:
        return age

    @kernel
    def require_even(self, clock: int) -> None:
        """For the verbs that make up a past."""

    @kernel
    def set_speed(self, clocks: Clocks, clock: int, speed: float) -> None:
        refuse(NO_SPEEDS, 0.0, 0.0)

    @kernel
    def age(self, clocks: Clocks, clock: int) -> float:
        return clocks.age(clock)

    @kernel
    def run_at(self, clocks: Clocks, clock: int, rate: float) -> None:
        """As `set_rate`, but the age is kept."""
        clocks._replace_rate(clock, rate)

    @kernel
    def redraw(self, clocks: Clocks) -> None:
        """For a copy that is to have a future of its own."""


_forget = EvenSpeeds.forget


class Speeds(EvenSpeeds):
    """It needs the event list, and that to keep ages."""

    progress: Annotated[Any, _PROGRESS]
    n_clocks: int
    # By law. Past the end of a pace, a clock's time does not tell what is left of its wait.
    pace_ends: Int8s

    _extents_ = copied(progress=up_to("n_clocks"))

    def __init__(self, size: int, laws: Sequence[Law]) -> None:
        ends = [bool(law.pace and pace_of(law.pace).stops < np.inf) for law in laws]
        super().__init__(progress=zeros(size, _PROGRESS), pace_ends=np.array([*ends, 0], np.int8))

    @kernel
    def forget(self, clocks: Clocks, first: int, end: int) -> None:
        _forget(self, clocks, first, end)
        self.n_clocks = clocks._in_use
        for clock in range(first, end):
            own = self.progress[clock]
            own.speed, own.scale, own.since, own.age, own.spent, own.left = 1, 1, 0, 0, 0, 0

    @cold_kernel
    def stretch(self, clocks: Clocks, clock: int, scale: float) -> None:
        own, law, now = self.progress[clock], int(clocks._clocks[clock].law), clocks.now
        if scale != SAME_SCALE:
            _check_scale(scale)
            own.scale = scale
        age = now - clocks._began[clock]
        own.since, own.spent = now, clocks._own_age(law, age) if age else 0.0
        is_scaled = own.scale != 1.0 and age > 0.0
        own.age = clocks._calendar_age(law, own.spent * own.scale) if is_scaled else age
        own.left = clocks._own_time(law, now, clocks._due - now)
        if _is_listed(clocks, law) and 0.0 < own.left < np.inf:
            own.left = nearest_simple(own.left, max(now, own.left))[0]
        if own.speed != own.scale:
            self._arm(clocks, clock)
        elif not _has_rate(clocks, law):
            clocks._note_origin(clock, GIVEN_WAIT, NO_LAW, 0.0)

    @kernel
    def unscaled_age(self, clocks: Clocks, law: int, age: float, scale: float) -> float:
        _check_scale(scale)
        clocks._check_law(law)
        if scale == 1.0 or not 0.0 < age < np.inf:
            return age
        return clocks._calendar_age(law, clocks._own_age(law, age) / scale)

    @kernel
    def require_even(self, clock: int) -> None:
        if self.progress[clock].speed != 1.0 or self.progress[clock].scale != 1.0:
            refuse(NO_PAST_SPEEDS, 0.0, 0.0)

    @cold_kernel
    def set_speed(self, clocks: Clocks, clock: int, speed: float) -> None:
        if not 0.0 <= speed < np.inf:
            refuse(BAD_SPEED, float(speed), 0.0)
        if speed != self.progress[clock].speed:
            self._catch_up(clocks, clock)
            self.progress[clock].speed = abs(speed)
            if clocks._is_armed(clock):
                self._arm(clocks, clock)

    @kernel
    def age(self, clocks: Clocks, clock: int) -> float:
        own = self.progress[clock]
        # It refuses a clock that has none.
        clocks.age(clock)
        return float(own.age + own.speed * (clocks.now - own.since))

    @kernel
    def run_at(self, clocks: Clocks, clock: int, rate: float) -> None:
        own = self.progress[clock]
        clocks._replace_rate(clock, rate * own.speed / own.scale if own.speed else 0.0)

    @cold_kernel
    def redraw(self, clocks: Clocks) -> None:
        for clock in range(self.n_clocks):
            own, law = self.progress[clock], int(clocks._clocks[clock].law)
            if not clocks._is_armed(clock) or law == NO_LAW or _has_rate(clocks, law):
                continue
            self._catch_up(clocks, clock)
            # One that is due at this very instant is half way through a tie, and stays.
            for _ in range(MOST_TRIES if own.left > 0.0 else 0):
                left = clocks._laws.draw(law, GAP, clocks.rng) - own.spent
                if left > _ROUNDING * own.spent:
                    if abs(left - own.left) > _ROUNDING * (own.spent + left):
                        own.left = left
                        self._arm_in_turn(clocks, clock)
                    break

    @kernel
    def _catch_up(self, clocks: Clocks, clock: int) -> None:
        own, law = self.progress[clock], int(clocks._clocks[clock].law)
        passed, whole = clocks.now - own.since, own.spent + own.left
        spent = clocks._own_time(law, own.since, passed) * own.speed / own.scale
        own.since, own.age, own.spent = clocks.now, own.age + own.speed * passed, own.spent + spent
        own.left = max(own.left - spent, 0.0)
        if _is_listed(clocks, law) and spent and own.left < np.inf:
            size = max(whole, clocks.now * own.speed / own.scale)
            own.left = nearest_simple(own.left, size)[0]

    @kernel
    def _arm_in_turn(self, clocks: Clocks, clock: int) -> None:
        turn = clocks._turn_of(clock) if clocks._can_tie else 0
        self._arm(clocks, clock)
        if clocks._can_tie:
            clocks._set_turn(clock, turn)

    @cold_kernel
    def _arm(self, clocks: Clocks, clock: int) -> None:
        own, law = self.progress[clock], int(clocks._clocks[clock].law)
        if law != NO_LAW and self.pace_ends[law] and own.speed != own.scale:
            raise SojournError(
                "A distribution with a pace that ends at 0 cannot have a scale or a speed. Use one "
                "without that end, and set the clock's speed to 0 at that time."
            )
        clocks._cancel(clock)
        wait = own.left * own.scale / own.speed if own.speed else np.inf
        if _has_rate(clocks, law):
            rate = clocks._kept_rates[clock] * own.speed / own.scale if own.speed else 0.0
            if law == clocks._laws.size:
                clocks._arm_rate(clock, rate)
            else:
                clocks._arm_own_rate(clock, law, rate)
        elif wait == np.inf:
            clocks._arm_gap(clock, 0.0, wait)
        elif _is_listed(clocks, law):
            clocks._arm_listed(clock, law, clocks._instant(), wait)
        else:
            clocks._arm_own_gap(clock, law, 0.0, wait)


@kernel
def _has_rate(clocks: Clocks, law: int) -> bool:
    """Whether the clock is exponential at a rate that it keeps."""
    return law != NO_LAW and clocks._by_rate(law)


@kernel
def _is_listed(clocks: Clocks, law: int) -> bool:
    return law == NO_LAW or bool(clocks._laws.traits[law].listed)


@kernel
def _check_scale(scale: float) -> None:
    if not 0.0 < scale < np.inf:
        refuse(BAD_SCALE, float(scale), 0.0)
