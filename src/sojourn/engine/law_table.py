"""A model's laws as the engine sees them: numbered, and drawn from in blocks."""

import functools
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.pace import Pace, pace_of
from sojourn.draws.basic import Constant
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, fill_from
from sojourn.engine.hazards import AgedWaits, aged_waits_of, is_invertible
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.extents import IF_EXACT, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# What can be drawn from a law. Adding EQUILIBRIUM gives the draw for a process long under way.
GAP, RATE, EQUILIBRIUM = 0, 1, 2
_KINDS = 4
# How a running clock's wait came about.
GIVEN_WAIT, AT_A_RATE, FRESH_WAIT, REST_OF_A_WAIT = range(4)

_LARGEST_BLOCK = 128
_MOST_SKIPPED = 8
_MOST_VALUES = 1 << 14
_POOL = record(left=np.int32, block=np.int32)
# A `listed` law puts weight on single times, so its waits can tie.
_TRAITS = record(
    keep=np.float64, fixed_rate=np.float64, by_rate=np.bool_, listed=np.bool_, pace=np.int32
)
UNPACED = 0


class LawUse(NamedTuple):
    """A law, and whether the model may start clocks of it in equilibrium."""

    law: Law
    equilibrium: bool = False


class Verbs(NamedTuple):
    """Which of the verbs that cost something a model may call."""

    start_after: bool = False
    start_aged: bool = False
    age: bool = False


class Recipes:
    """The variates of a model's laws: built once, and shared by all threads."""

    def __init__(
        self,
        uses: Sequence[LawUse],
        always_by_rate: bool,
        verbs: Verbs | None = None,
        is_paired: bool = False,
    ) -> None:
        verbs = verbs or Verbs()
        # In a paired run, each draw comes from its owner's stream.
        self.largest_block = 1 if is_paired else _LARGEST_BLOCK
        self.traits = np.zeros(len(uses) + 1, _TRAITS)
        self.variates: list[Variate | None] = []
        built: dict[LawUse, list[Variate | None]] = {}
        curves: dict[Curve | None, int] = {None: UNPACED}
        for index, use in enumerate(uses):
            law = use.law
            keep = 0.0 if law.fixed_rate else law.keep_probability
            by_rate = always_by_rate or keep > 0
            if use not in built:
                built[use] = _variates(use, by_rate, verbs.age)
            self.variates += built[use]
            pace = curves.setdefault(law.pace, len(curves))
            self.traits[index] = (keep, law.fixed_rate or 0.0, by_rate, law.has_atoms, pace)
        # One more law, for clocks that were given a rate of their own: it always keeps it.
        self.traits[-1] = (1.0, 0.0, True, False, UNPACED)
        self._paces = [pace_of(curve) if curve else None for curve in curves]
        self.is_paced = len(curves) > 1
        self.can_tie = bool(verbs.start_after or self.traits["listed"].any())
        self.keeps_ages = verbs.age
        self._laws = [use.law.unpaced for use in uses] * verbs.start_aged

    @property
    def form(self) -> list[bool] | None:
        """Clocks made from recipes of one form can change to others. None if they keep more."""
        if self.is_paced or self.can_tie or self.keeps_ages or self._laws:
            return None
        return [variate is None for variate in self.variates]

    def new_paces(self) -> list[Pace | None]:
        return [pace and pace.copy() for pace in self._paces]

    @functools.cached_property
    def aged(self) -> list[AgedWaits | None]:
        """For the event list's `start_aged`. None for a law that needs no table or has none."""
        wanted = (law for law in self._laws if is_invertible(law) and not law.fixed_rate)
        tables = {law: aged_waits_of(law) for law in dict.fromkeys(wanted)}
        return [tables.get(law) for law in self._laws]


def _variates(use: LawUse, by_rate: bool, keeps_ages: bool) -> list[Variate | None]:
    law = use.law
    fresh = [law.gap_variate(0.0), law.rate_variate(0.0) if by_rate else None]
    if not use.equilibrium:
        return [*fresh, None, None]
    waiting = use.law.residual()
    if by_rate:
        return [*fresh, None, waiting.rate_variate(0.0)]
    # An age and the wait that remains are the two parts of one gap, met by its length.
    return [*fresh, law.gap_variate(1.0) if keeps_ages else waiting.gap_variate(0.0), None]


@functools.cache
def _absent() -> Variate:
    return Constant(value=np.nan)


class LawTable(Struct):
    """Each law has a pool of ready values of each kind.

    Filling a pool in one tight loop is much faster than a call a value. Blocks begin at one
    value and double, so a short run draws little that it does not use.
    """

    size: FixedInt
    traits: Annotated[Any, _TRAITS]
    variates: list[Variate]
    pools: Annotated[Any, _POOL]
    values: Floats
    capacity: FixedInt

    _extents_ = copied(values=IF_EXACT)

    def __init__(self, recipes: Recipes) -> None:
        count = len(recipes.variates)
        capacity = max(1, min(recipes.largest_block, _MOST_VALUES // max(count, 1)))
        pools = zeros(count, _POOL)
        pools["block"] = [variate is not None for variate in recipes.variates]
        super().__init__(
            size=count // _KINDS,
            pools=pools,
            values=zeros(count * capacity),
            capacity=capacity,
        )
        self.retune(recipes)

    def retune(self, recipes: Recipes) -> None:
        """To recipes of the same form."""
        variates = [variate or _absent() for variate in recipes.variates]
        self.assign(traits=recipes.traits, variates=variates)

    @cold_kernel
    def reset(self) -> None:
        """Forget the values that an earlier run left."""
        for index in range(self.size * _KINDS):
            pool = self.pools[index]
            pool.left, pool.block = 0, min(pool.block, 1)

    @kernel
    def drop_unused(self) -> None:
        """Forget the ready values. The blocks shrink a little, in case the run has slowed."""
        for index in range(self.size * _KINDS):
            pool = self.pools[index]
            pool.left, pool.block = 0, (pool.block + 1) // 2

    @kernel
    def draw(self, law: int, kind: int, rng: Stream) -> float:
        index = law * _KINDS + kind
        pool = self.pools[index]
        if pool.left == 0:
            self._refill(index, rng)
        pool.left -= 1
        return np.float64(self.values[index * self.capacity + pool.left])

    @kernel
    def skip_short_gaps(self, law: int, least: float) -> None:
        """Pass over the next few gaps, up to one above `least`, as rejection would.

        It has no branch on them, which the processor could not predict.
        """
        index = law * _KINDS + GAP
        pool, is_short = self.pools[index], True
        if pool.left > _MOST_SKIPPED:
            last, skipped = index * self.capacity + pool.left - 1, 0
            for back in range(_MOST_SKIPPED):
                is_short &= self.values[last - back] <= least
                skipped += is_short
            pool.left -= skipped

    @cold_kernel
    def _refill(self, index: int, rng: Stream) -> None:
        pool, first = self.pools[index], index * self.capacity
        if pool.block == 0:
            raise SojournError(
                "A clock was started in equilibrium with a distribution that has no equilibrium, "
                "such as one with an infinite mean. Use clocks.start() or another distribution."
            )
        fill_from(self.variates[index], rng, self.values, first, first + pool.block)
        pool.left, pool.block = pool.block, min(2 * pool.block, self.capacity)
