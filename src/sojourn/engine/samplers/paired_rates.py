"""Paired runs of a few exponential clocks, alone or sixteen at once.

Each clock uses up the same exponential variates as under `PairedClocks`, so either can be paired
with the other. Here every clock is aged at every step, which costs less than an event list.
"""

import numpy as np

from sojourn.draws.blocks import inverted_exponential
from sojourn.draws.lane_streams import exponentials_of
from sojourn.draws.stream import STRIDE, line_of, mix, position_after
from sojourn.engine.clocks import Clocks
from sojourn.engine.law_table import Recipes
from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.paired import LEAST_LEFT, RING, WAIT
from sojourn.engine.samplers.side_by_side import LaneModel, SideBySide
from sojourn.engine.structures.few_rates import NONE
from sojourn.native.arrays import Floats, Words, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import LANES, Lanes, either, load, spread, store

# Compiled code has no super().
_reset = LaplaceClocks._reset


class PairedRates(LaplaceClocks):
    # By clock: the hazard that is yet to accrue, and where its lines of streams stand.
    _lefts: Floats
    _waits: Words
    _rings: Words

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        self.assign(_lefts=zeros(size), _waits=zeros(size, np.uint64))
        self._rings = zeros(size, np.uint64)

    @cold_kernel
    def _reset(self, run: int) -> None:
        _reset(self, run)
        origin = self.rng.word()
        for clock in range(self._size):
            self._waits[clock] = line_of(origin, clock, WAIT)
            self._rings[clock] = line_of(origin, clock, RING)
            self._draw_left(clock)

    @kernel
    def _draw_left(self, clock: int) -> None:
        self._waits[clock] = position_after(self._waits[clock], 1)
        self.rng.take_name(mix(self._waits[clock]))
        self._lefts[clock] = inverted_exponential(self.rng)

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        first, least = NEVER, np.inf
        for clock in range(self._size):
            wait = self._lefts[clock] / np.abs(self._rates[clock])
            first, least = (clock, wait) if wait < least else (first, least)
        if first == NEVER:
            return NEVER
        if not self._step(least, horizon):
            return NOT_YET
        self._grow_older(least)
        self._cancel(first)
        self._draw_left(first)
        self._rings[first] = position_after(self._rings[first], 1)
        self.rng.take_name(mix(self._rings[first]))
        return first

    @kernel
    def _grow_older(self, wait: float) -> None:
        for clock in range(self._size):
            left = self._lefts[clock] - self._rates[clock] * wait
            self._lefts[clock] = LEAST_LEFT if left < LEAST_LEFT else left


class PairedSideBySide(SideBySide):
    """For models that draw nothing themselves, and so need no streams for their rings."""

    # Two sets of rows, which take turns to be the present one.
    lefts: Floats
    waits: Words
    present: int
    past: int

    def __init__(self, size: int, clocks: Clocks) -> None:
        super().__init__(size, clocks)
        rows = 2 * size * LANES
        self.assign(lefts=zeros(rows), waits=zeros(rows, np.uint64), past=size * LANES)

    @kernel
    def choose(self, model: LaneModel) -> tuple[Lanes, Lanes, Lanes]:
        rates, lefts, waits, old, new = self.rates, self.lefts, self.waits, self.present, self.past
        model.fill_rates(rates, self.busy)
        first, least, total = spread(NONE), spread(np.inf), spread(0.0)
        position = load(waits, old)
        for row in range(0, self.size * LANES, LANES):
            # Adding 0 turns a rate of -0 into 0.
            rate = load(rates, row) + 0.0
            wait = load(lefts, old + row) / rate
            first = either(wait < least, float(row // LANES), first)
            position = either(wait < least, load(waits, old + row), position)
            least, total = either(wait < least, wait, least), total + rate
        position = position + STRIDE
        fresh = exponentials_of(mix(position))
        for row in range(0, self.size * LANES, LANES):
            rang = first == float(row // LANES)
            left = load(lefts, old + row) - load(rates, row) * least
            store(
                lefts, new + row, either(rang, fresh, either(left < LEAST_LEFT, LEAST_LEFT, left))
            )
            store(waits, new + row, either(rang, position, load(waits, old + row)))
        self.present, self.past = new, old
        return first, least, total

    @kernel
    def draw_afresh(self, clocks: PairedRates, run: int, lane: int) -> None:
        clocks._reset(run)
        for clock in range(self.size):
            self.lefts[self.present + clock * LANES + lane] = clocks._lefts[clock]
            self.waits[self.present + clock * LANES + lane] = clocks._waits[clock]

    @kernel
    def hand_out_draws(self, clocks: PairedRates, lane: int) -> None:
        for clock in range(self.size):
            clocks._lefts[clock] = self.lefts[self.past + clock * LANES + lane]
            clocks._waits[clock] = self.waits[self.past + clock * LANES + lane]
