"""A small Markov reaction network, in sixteen runs at once."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.samplers.side_by_side import LaneModel
from sojourn.formulas.lane_evaluator import LaneEvaluator
from sojourn.models.reactions.state import MASS_ACTION, ReactionState
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.jit import kernel
from sojourn.native.lanes import LANES, Lanes, either, least_of, load, spread, store

_MOVE = record(reaction=np.float64, amount=np.float64)


class ReactionLanes(LaneModel):
    """Every propensity is worked out at every step, which costs less than finding out which."""

    state: ReactionState
    evaluator: LaneEvaluator
    # Two sets of rows, which take turns to be the present one.
    values: Floats
    present: int
    past: int
    # Species s is changed by moves[first_moves[s]:first_moves[s + 1]].
    moves: Annotated[Any, _MOVE]
    first_moves: Int64s

    def __init__(self, state: ReactionState) -> None:
        stages = state.stages[: state.n_channels]
        sizes, changes = stages["last_change"] - stages["first_change"], state.changes
        order, size = np.argsort(changes["slot"], kind="stable"), len(state.values) * LANES
        moves = np.empty(len(order), _MOVE)
        moves["reaction"] = np.repeat(np.arange(len(stages)), sizes)[order]
        moves["amount"] = changes["amount"][order]
        super().__init__(
            state=state,
            evaluator=LaneEvaluator(state.evaluator),
            values=zeros(2 * size),
            past=size,
            moves=moves,
            first_moves=np.searchsorted(changes["slot"][order], np.arange(state.n_species + 1)),
        )

    @kernel
    def begin(self) -> None:
        self.evaluator.forget()
        for slot in range(self.state.time_slot + 2):
            store(self.values, self.present + slot * LANES, spread(self.state.first_values[slot]))
            store(self.values, self.past + slot * LANES, spread(self.state.first_values[slot]))

    @kernel
    def start(self, lane: int) -> None:
        for slot in range(self.state.n_species):
            self.values[self.present + slot * LANES + lane] = self.state.first_values[slot]

    @kernel
    def take_in(self, lane: int) -> None:
        for slot in range(self.state.n_species):
            self.values[self.present + slot * LANES + lane] = self.state.values[slot]

    @kernel
    def fill_rates(self, rates: Floats, wanted: int) -> None:
        values, first = self.values, self.present
        for reaction in range(self.state.n_channels):
            channel = self.state.channels[reaction]
            if channel.formula == MASS_ACTION:
                rate = channel.rate * load(values, first + int(channel.a) * LANES)
                rate = rate * (load(values, first + int(channel.b) * LANES) - channel.less)
            else:
                rate = self.evaluator.run(channel.formula, values, first, wanted)
                rate = either(rate >= 0.0, rate, np.nan)
            store(rates, reaction * LANES, rate)

    @kernel
    def ring(self, clock: Lanes, before: Lanes) -> Lanes:
        values, old, new = self.values, self.present, self.past
        least = most = spread(0.0)
        for slot in range(self.state.n_species):
            change = spread(0.0)
            for index in range(self.first_moves[slot], self.first_moves[slot + 1]):
                move = self.moves[index]
                change = either(clock == move.reaction, move.amount, change)
            count = load(values, old + slot * LANES) + change
            store(values, new + slot * LANES, count)
            least, most = least_of(least, count), either(most < count, count, most)
        self.present, self.past = new, old
        return least_of(least, self.state.max_count - most)

    @kernel
    def show(self, lane: int) -> None:
        for slot in range(self.state.n_species):
            self.state.values[slot] = self.values[self.past + slot * LANES + lane]

    @kernel
    def set_rates(self, clocks: Clocks) -> None:
        self.state.update_all(clocks)
