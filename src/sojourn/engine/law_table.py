"""A model's laws as the engine sees them: numbered, and drawn from in blocks."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.draws.basic import Constant
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, fill_from
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# What can be drawn from a law. Adding EQUILIBRIUM gives the draw for a process long under way.
GAP, RATE, EQUILIBRIUM = 0, 1, 2
_KINDS = 4

_LARGEST_BLOCK = 128
_MOST_VALUES = 1 << 14
_POOL = record(left=np.int32, block=np.int32)
# A `listed` law puts weight on single times, so its waits can tie.
_TRAITS = record(keep=np.float64, fixed_rate=np.float64, by_rate=np.bool_, listed=np.bool_)


class LawUse(NamedTuple):
    """A law, and whether the model may start clocks of it in equilibrium."""

    law: Law
    equilibrium: bool = False


class Recipes:
    """The variates of a model's laws: built once, and shared by all threads."""

    def __init__(self, uses: Sequence[LawUse], always_by_rate: bool) -> None:
        self.traits = np.zeros(len(uses) + 1, _TRAITS)
        self.variates: list[Variate | None] = []
        built: dict[LawUse, list[Variate | None]] = {}
        for index, use in enumerate(uses):
            keep = 0.0 if use.law._fixed_rate else use.law._keep_probability
            by_rate = always_by_rate or keep > 0
            if use not in built:
                built[use] = _variates(use, by_rate)
            self.variates += built[use]
            self.traits[index] = (keep, use.law._fixed_rate or 0.0, by_rate, use.law._has_atoms)
        # One more law, for clocks that were given a rate of their own: it always keeps it.
        self.traits[-1] = (1.0, 0.0, True, False)


def _variates(use: LawUse, by_rate: bool) -> list[Variate | None]:
    law = use.law
    fresh = [law._gaps(0.0), law._rates(0.0) if by_rate else None]
    if not use.equilibrium:
        return [*fresh, None, None]
    waiting = law.residual()
    return [*fresh, None, waiting._rates(0.0)] if by_rate else [*fresh, waiting._gaps(0.0), None]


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

    def __init__(self, recipes: Recipes) -> None:
        count = len(recipes.variates)
        capacity = max(1, min(_LARGEST_BLOCK, _MOST_VALUES // max(count, 1)))
        absent = Constant(value=np.nan)
        pools = zeros(count, _POOL)
        pools["block"] = [variate is not None for variate in recipes.variates]
        super().__init__(
            size=count // _KINDS,
            traits=recipes.traits,
            variates=[variate or absent for variate in recipes.variates],
            pools=pools,
            values=zeros(count * capacity),
            capacity=capacity,
        )

    @cold_kernel
    def reset(self) -> None:
        """Forget the values that an earlier run left."""
        for index in range(self.size * _KINDS):
            pool = self.pools[index]
            pool.left, pool.block = 0, min(pool.block, 1)

    @kernel
    def draw(self, law: int, kind: int, rng: Stream) -> float:
        index = law * _KINDS + kind
        pool = self.pools[index]
        if pool.left == 0:
            self._refill(index, rng)
        pool.left -= 1
        return np.float64(self.values[index * self.capacity + pool.left])

    @cold_kernel
    def _refill(self, index: int, rng: Stream) -> None:
        pool, first = self.pools[index], index * self.capacity
        if pool.block == 0:
            raise SojournError(
                "A clock was started in equilibrium with a law that has none, such as one whose "
                "mean is infinite. Use clocks.start() or another law."
            )
        fill_from(self.variates[index], rng, self.values, first, first + pool.block)
        pool.left, pool.block = pool.block, min(2 * pool.block, self.capacity)
