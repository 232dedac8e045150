"""Counts of people as the engine runs them, alone or in sixteen runs at once."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import replace_rate
from sojourn.engine.model_state import ModelState
from sojourn.engine.samplers.side_by_side import LaneModel
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import LANES, Lanes, either, load, spread, store
from sojourn.native.struct import FixedInt

# The first slots of a run's values. Then comes a count of each flow's events, and then the cells.
ONE, INFECTIOUS, PEAK, PEAK_TIME, FIRST_FLOW = range(5)
# Each person in the cell `old` goes to `new` at a rate that is a sum of weighted values: those of
# terms[first:last]. That changes the number who are infectious by `rise`.
FLOW = record(old=np.int64, new=np.int64, first=np.int64, last=np.int64, rise=np.float64)


class HeadCounts(ModelState):
    """Clock k is flow k's. Whatever is read of a run is a row of `readings` times its values."""

    n_flows: FixedInt
    flows: Annotated[Any, FLOW]
    terms: Int64s
    weights: Floats
    n_values: FixedInt
    values: Floats
    first_values: Floats
    # At the start, a random person from the first state's cell of any group goes to a new one. For
    # each such draw: how many, then the first cells by group, and then the new ones.
    n_draws: FixedInt
    n_groups: FixedInt
    draws: Int64s
    # The counts, their inflows from `first_inflow` on, and two rows for the measures.
    readings: Floats
    first_inflow: FixedInt
    n_people: FixedInt

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        values, size = self.values, self.n_groups
        for slot in range(self.n_values):
            values[slot] = self.first_values[slot]
        for first in range(0, self.n_draws * (1 + 2 * size), 1 + 2 * size):
            total = 0.0
            for group in range(size):
                total += values[self.draws[first + 1 + group]]
            for taken in range(self.draws[first]):
                rank, place = float(clocks.rng.integers(int(total) - taken)), first + 1
                while rank >= values[self.draws[place]]:
                    rank, place = rank - values[self.draws[place]], place + 1
                values[self.draws[place]] -= 1.0
                values[self.draws[place + size]] += 1.0
        values[INFECTIOUS] = values[PEAK] = self.read(2 * self.first_inflow + 1)
        self.set_rates(clocks)

    @kernel
    def set_rates(self, clocks: Clocks) -> None:
        for number in range(self.n_flows):
            flow, force = self.flows[number], 0.0
            for term in range(flow.first, flow.last):
                force += self.weights[term] * self.values[self.terms[term]]
            replace_rate(clocks, number, force * self.values[flow.old])

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        flow, values = self.flows[clock], self.values
        values[flow.old] -= 1.0
        values[flow.new] += 1.0
        values[FIRST_FLOW + clock] += 1.0
        values[INFECTIOUS] += flow.rise
        if values[INFECTIOUS] > values[PEAK]:
            values[PEAK], values[PEAK_TIME] = values[INFECTIOUS], clocks.now
        self.log.add(clocks.now, (clock,))
        self.set_rates(clocks)

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        """The weights may have changed since the copy was made."""
        self.set_rates(clocks)

    @cold_kernel
    def read(self, row: int) -> float:
        total = 0.0
        for slot in range(self.n_values):
            total += self.readings[row * self.n_values + slot] * self.values[slot]
        return float(total)

    @kernel
    def count(self, index: int) -> float:
        return self.read(index)

    @kernel
    def inflow(self, index: int) -> float:
        return self.read(self.first_inflow + index)

    @kernel
    def measure(self) -> None:
        self.measures[0] = self.read(2 * self.first_inflow) / self.n_people
        self.measures[1] = self.values[PEAK] / self.n_people
        self.measures[2] = self.values[PEAK_TIME]


class HeadCountLanes(LaneModel):
    """It serves only runs that pause, so it is always filled by `take_in`."""

    state: HeadCounts
    values: Floats
    # The flows that rang last, which `show` takes back.
    rung: Floats

    def __init__(self, state: HeadCounts) -> None:
        super().__init__(state=state, values=zeros(state.n_values * LANES), rung=zeros(LANES))

    @kernel
    def begin(self) -> None:
        """Nothing is kept between jobs."""

    @kernel
    def start(self, lane: int) -> None:
        """Never reached."""

    @kernel
    def take_in(self, lane: int) -> None:
        for slot in range(self.state.n_values):
            self.values[slot * LANES + lane] = self.state.values[slot]

    @kernel
    def fill_rates(self, rates: Floats, wanted: int) -> None:
        state, values = self.state, self.values
        for number in range(state.n_flows):
            flow, force = state.flows[number], spread(0.0)
            for term in range(flow.first, flow.last):
                force = force + state.weights[term] * load(values, state.terms[term] * LANES)
            store(rates, number * LANES, force * load(values, flow.old * LANES))

    @kernel
    def add(self, slot: int, amounts: Lanes) -> None:
        store(self.values, slot * LANES, load(self.values, slot * LANES) + amounts)

    @kernel
    def ring(self, clock: Lanes, before: Lanes) -> Lanes:
        """The peak follows one step behind, so that it never needs to be taken back."""
        values = self.values
        level, peak = load(values, INFECTIOUS * LANES), load(values, PEAK * LANES)
        store(values, PEAK * LANES, either(peak < level, level, peak))
        when = either(peak < level, before, load(values, PEAK_TIME * LANES))
        store(values, PEAK_TIME * LANES, when)
        for number in range(self.state.n_flows):
            flow, moved = self.state.flows[number], either(clock == float(number), 1.0, 0.0)
            self.add(flow.old, -moved)
            self.add(flow.new, moved)
            self.add(FIRST_FLOW + number, moved)
            level = level + flow.rise * moved
        store(values, INFECTIOUS * LANES, level)
        store(self.rung, 0, clock)
        return spread(0.0)

    @kernel
    def show(self, lane: int) -> None:
        values, clock = self.state.values, int(self.rung[lane])
        for slot in range(self.state.n_values):
            values[slot] = self.values[slot * LANES + lane]
        if clock >= 0:
            flow = self.state.flows[clock]
            values[flow.old] += 1.0
            values[flow.new] -= 1.0
            values[FIRST_FLOW + clock] -= 1.0
            values[INFECTIOUS] -= flow.rise

    @kernel
    def set_rates(self, clocks: Clocks) -> None:
        self.state.set_rates(clocks)
