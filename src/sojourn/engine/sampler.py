"""What a sampler is: the memory that all have, and the steps that each defines."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.instants import Instant, excess_of, later
from sojourn.engine.law_table import LawTable, Recipes
from sojourn.engine.snapshots.packer import Packer
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.intrinsics import read_flag
from sojourn.native.jit import cold_kernel, kernel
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


class Sampler(Struct):
    """It finds the next clock to ring. A real one derives from `Clocks`, which adds the verbs."""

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
    # No clock from here on has been used. Only a model whose clocks grow in number lowers it.
    _in_use: int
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
            _in_use=size,
            _interrupted=zeros(1, np.int64),
            _laws=LawTable(recipes),
            _clocks=zeros(size, CLOCK),
            _kept_rates=zeros(size),
        )

    @kernel
    def _instant(self) -> Instant:
        return self.now, self._excess

    @kernel
    def _jump_to(self, time: float, excess: float) -> None:
        """Move on to an instant by which no clock rings."""
        self.now, self._excess = time, excess

    @kernel
    def _is_interrupted(self) -> bool:
        return read_flag(self._interrupted) != 0

    @kernel
    def _is_abandoned(self) -> bool:
        return read_flag(self._interrupted) == ABANDON

    @cold_kernel
    def _reset(self, run: int) -> None:
        self._clear()
        self.now, self._excess, self._finished = 0.0, 0.0, False
        self.rng.seek(run)
        self._laws.reset()

    # What a sampler defines.

    @classmethod
    def check_law(cls, law: Law) -> None:
        """Refuse a law that this sampler cannot run."""

    @classmethod
    def for_size(cls, size: int) -> type[Any]:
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
    def _name_clock(self, clock: int, kind: np.uint64, number: int) -> None:
        """Say what the clock stands for, so that a paired run can know it under any number."""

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


def retune_clocks(clocks: Sampler, recipes: Recipes, seed: int) -> None:
    """For runs that are yet to begin. The recipes must have the form of their first ones."""
    clocks._laws.retune(recipes)
    clocks.rng.reseed(seed)


def interrupt(clocks: Sampler, how: int) -> None:
    """Make `drive` return: by `PAUSE` or `ABANDON`. 0 takes that back. Any thread may call this."""
    clocks._interrupted[0] = how


def is_abandoned(clocks: Sampler) -> bool:
    return bool(clocks._interrupted[0] == ABANDON)
