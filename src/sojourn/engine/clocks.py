"""The verbs between models and samplers. docs/custom-models.md states their contract."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.catching_up import catch_up
from sojourn.engine.instants import Instant, excess_of, later
from sojourn.engine.law_table import (
    EQUILIBRIUM,
    FRESH_WAIT,
    GAP,
    RATE,
    REST_OF_A_WAIT,
    LawTable,
    Recipes,
)
from sojourn.engine.misuse import (
    BAD_AGE,
    BAD_CLOCK,
    BAD_LAW,
    BAD_RATE,
    BAD_WAIT,
    NEVER_STARTED,
    NO_AGE,
    NO_AGED_WAITS,
    NO_OWN_WAITS,
    refuse,
)
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.intrinsics import read_flag
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.packer import Packer
from sojourn.native.struct import FixedBool, FixedInt, Struct

# What `advance` returns in place of a clock.
NOT_YET, NEVER = -1, -2

# What `_interrupted` can ask: to pause between two events, or to stop even within one.
PAUSE, ABANDON = 1, 2

MAX_CLOCKS = 2**30
NO_LAW = -1
# The most coming rings that a model is told of at a time.
MOST_FORESEEN = 32

# `mark` belongs to the sampler. It lies beside the law so that one cache miss fetches both.
CLOCK = record(law=np.int32, mark=np.int32)


class Clocks(Struct):
    """A set of clocks. A sampler is a subclass that defines the methods in the last section."""

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    always_by_rate: ClassVar[bool] = False

    now: float
    rng: Stream
    # What the true time exceeds `now` by. It is kept up only where waits can tie.
    _excess: float
    _can_tie: FixedBool
    # When the clock that was started last will ring, if the sampler knows.
    _due: float
    _size: FixedInt
    _finished: bool
    _interrupted: Int64s
    _laws: LawTable
    _clocks: Annotated[Any, CLOCK]
    # Written only where a rate may be kept, so most models never touch this memory.
    _kept_rates: Floats
    # When each clock's latest wait began, kept only for a model that asks for ages.
    _keeps_ages: FixedBool
    _began: Floats

    _extents_ = copied(
        _interrupted=NOTHING, _clocks=BY_CLOCK, _kept_rates=BY_CLOCK, _began=BY_CLOCK
    )

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(
            rng=Stream(seed),
            _can_tie=recipes.can_tie,
            _keeps_ages=recipes.keeps_ages,
            _began=zeros(size * recipes.keeps_ages),
            _due=np.inf,
            _size=size,
            _interrupted=zeros(1, np.int64),
            _laws=LawTable(recipes),
            _clocks=zeros(size, CLOCK),
            _kept_rates=zeros(size),
        )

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
            refuse(BAD_WAIT, float(wait), float(clock))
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
            refuse(BAD_AGE, float(age), float(clock))
        self._note_age(clock, age)
        if self._laws.traits[law].fixed_rate > 0.0:
            self._begin_wait(clock, law)
        elif self._by_rate(law) or not self._arm_aged(clock, law, np.float64(age)):
            refuse(NO_AGED_WAITS, float(clock), 0.0)
        else:
            self._note_origin(clock, FRESH_WAIT, law, self.now - age)

    @kernel
    def age(self, clock: int) -> float:
        """The time since the clock's latest wait began. At a ring, that is the wait's length."""
        self._check(clock)
        if not self._keeps_ages or np.isnan(self._began[clock]):
            refuse(NO_AGE, float(clock), 0.0)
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
        self._check(clock)
        self._cancel(clock)

    @kernel
    def set_rate(self, clock: int, rate: float) -> None:
        """Make the clock exponential with this rate, from now on. At 0 it never rings."""
        self._check(clock)
        if not rate >= 0.0:
            refuse(BAD_RATE, float(rate), float(clock))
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

    @kernel
    def _start_wait(self, clock: int, wait: float) -> None:
        """Ring after a wait that the model has drawn itself. Only the event list can do that."""
        self.stop(clock)
        self._arm_gap(clock, 0.0, wait)

    @kernel
    def _start_listed(self, clock: int, law: int, began: Instant, wait: float) -> None:
        """Ring when a listed wait ends that began at this instant."""
        self.stop(clock)
        self._arm_listed(clock, law, began, wait)

    @kernel
    def _instant(self) -> Instant:
        return self.now, self._excess

    @kernel
    def _jump_to(self, time: float, excess: float) -> None:
        """Move on to an instant by which no clock rings."""
        self.now, self._excess = time, excess

    @kernel
    def _note_age(self, clock: int, age: float) -> None:
        if self._keeps_ages:
            self._began[clock] = self.now - age

    @kernel
    def _note_own_age(self, clock: int, law: int, own: float) -> None:
        if self._keeps_ages:
            self._note_age(clock, self._calendar_age(law, own))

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
    def _assign(self, clock: int, law: int) -> None:
        self._check_law(law)
        self.stop(clock)
        self._clocks[clock].law = law

    @kernel
    def _recall(self, clock: int) -> int:
        self.stop(clock)
        law = int(self._clocks[clock].law)
        if law == NO_LAW:
            refuse(NEVER_STARTED, float(clock), 0.0)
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

    @kernel
    def _is_interrupted(self) -> bool:
        return read_flag(self._interrupted) != 0

    @kernel
    def _is_abandoned(self) -> bool:
        return read_flag(self._interrupted) == ABANDON

    @cold_kernel
    def _forget_laws(self) -> None:
        """Make it an error to renew a clock, or to ask its age, before it is started."""
        for clock in range(self._size):
            self._clocks[clock].law = NO_LAW
            self._note_age(clock, np.nan)

    @cold_kernel
    def _reset(self, run: int) -> None:
        self._clear()
        self.now, self._excess, self._finished = 0.0, 0.0, False
        self.rng.seek(run)
        self._laws.reset()

    # Laws give waits, ages and rates in their own time. Only `samplers.paced` tells it from the
    # calendar's.

    @kernel
    def _is_paced(self, law: int) -> bool:
        return False

    @kernel
    def _calendar_wait(self, law: int, since: float, own: float) -> float:
        return own

    @kernel
    def _calendar_age(self, law: int, own: float) -> float:
        return own

    @kernel
    def _own_age(self, law: int, age: float) -> float:
        return age

    @kernel
    def _end_under(self, law: int, began: Instant, wait: float) -> Instant:
        return self._end_of(began, wait)

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        self._arm_rate(clock, rate)

    # Only `samplers.redrawing` can draw a wait under way again.

    @kernel
    def _note_origin(self, clock: int, kind: int, law: int, value: float) -> None:
        """Of a clock that has just been started: its rate, or when its wait began."""

    @kernel
    def _note_own_origin(self, clock: int, law: int, age: float) -> None:
        """The same, by the age of a fresh wait in its own time."""

    @kernel
    def _note_listed(self, clock: int, began: Instant) -> None:
        """The instant at which a wait that can tie began."""

    @kernel
    def _take_turns(self, count: int) -> int:
        return 0

    @kernel
    def _turn_of(self, clock: int) -> int:
        return 0

    @kernel
    def _set_turn(self, clock: int, turn: int) -> None:
        """Move the clock to this place in the order of starting, by `_restore_turns`."""

    @kernel
    def _restore_turns(self, packer: Packer) -> None:
        """After waits have been drawn again, let those that now tie ring as they were started."""

    @kernel
    def _due_after_loading(self, clock: int) -> float:
        return np.inf

    @kernel
    def _rearm_anew(self, packer: Packer) -> None:
        """`_rearm`, for a copy that is to have a future of its own."""
        self._rearm(packer)

    # What a sampler defines.

    @classmethod
    def check_law(cls, law: Law) -> None:
        """Refuse a law that this sampler cannot run."""

    @classmethod
    def for_size(cls, size: int) -> type["Clocks"]:
        """The class that runs this method best on so many clocks."""
        return cls

    @classmethod
    def prepare(cls, laws: Sequence[Law]) -> dict[str, object]:
        """Work done once for all threads, as further arguments of the constructor."""
        return {}

    @kernel
    def _by_rate(self, law: int) -> bool:
        """Whether waits of this law reach the sampler as rates, and not as gaps."""
        return bool(self._laws.traits[law].by_rate)

    @kernel
    def _draws_ahead(self) -> bool:
        """Whether each wait is drawn when it begins."""
        return False

    @kernel
    def _replace_rate(self, clock: int, rate: float) -> None:
        self._cancel(clock)
        self._arm_rate(clock, rate)

    @kernel
    def _cancel_unforeseen(self, clock: int) -> None:
        """`_cancel`, where the processor cannot guess whether the clock is running."""
        self._cancel(clock)

    @kernel
    def _quiet_until(self) -> float:
        return self.now

    @kernel
    def _newly_foreseen(self) -> int:
        """This and the next two are hints, which `inner_verbs` describes."""
        return 0

    @kernel
    def _rings_before_foreseen(self) -> int:
        return 0

    @kernel
    def _likely_after(self, rings: int) -> int:
        return 0

    @kernel
    def _end_of(self, began: Instant, wait: float) -> Instant:
        """When a listed wait ends."""
        return later(began, (wait, excess_of(wait)))

    @kernel
    def _arm_listed(self, clock: int, law: int, began: Instant, wait: float) -> None:
        """Run a stopped clock to the end of a listed wait. Most samplers refuse such laws."""

    @kernel
    def _arm_aged(self, clock: int, law: int, age: float) -> bool:
        """Run a stopped clock whose wait is known to outlast `age`, if the sampler can."""
        self._arm_gap(clock, self._own_age(law, age), 0.0)
        return True

    def _arm_rate(self, clock: int, rate: float) -> None:
        """Let a stopped clock ring at a constant rate, which may be 0 or infinite."""
        raise NotImplementedError

    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        """Run a stopped clock of this own age, with this calendar time to go. Use one of them."""
        raise NotImplementedError

    def _cancel(self, clock: int) -> None:
        """Stop the clock if it is running."""
        raise NotImplementedError

    def _is_armed(self, clock: int) -> bool:
        raise NotImplementedError

    def _advance(self, horizon: float, reach: float) -> int:
        """Move `now` to the next ring, stop that clock and return it.

        If no clock rings by `horizon`, return NOT_YET or NEVER. Then nothing but the stream has
        changed, so that with the stream put back a later horizon finds the same ring. The time
        will not pass `reach` without a `_jump_to`.
        """
        raise NotImplementedError

    def _can_ring(self) -> bool:
        """Whether any clock would ring, given time. Ask it just after `_advance`."""
        raise NotImplementedError

    def _list_running(self, packer: Packer) -> None:
        """Tell the packer of each running clock, with what `_rearm` needs."""
        raise NotImplementedError

    def _rearm(self, packer: Packer) -> None:
        """After `_clear` and an unpacking, run the listed clocks just as they ran."""
        raise NotImplementedError

    def _clear(self) -> None:
        """Stop every clock, in time proportional to the number that are running."""
        raise NotImplementedError


def retune_clocks(clocks: Clocks, recipes: Recipes, seed: int) -> None:
    """For runs that are yet to begin. The recipes must have the form of their first ones."""
    clocks._laws.retune(recipes)
    clocks.rng.reseed(seed)
