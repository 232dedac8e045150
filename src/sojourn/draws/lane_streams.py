"""The streams of sixteen runs, side by side. Each gives what its `Stream` would."""

import numpy as np

from sojourn.draws.blocks import log_in_lanes
from sojourn.draws.stream import Stream, sfc_step
from sojourn.native.arrays import Words, zeros
from sojourn.native.jit import kernel
from sojourn.native.lanes import LANES, Lanes, as_floats, load, store
from sojourn.native.struct import Struct

_U = np.uint64
_A, _B, _C, _COUNTER, _END = range(0, 5 * LANES, LANES)


@kernel
def _open_units(words: Lanes) -> Lanes:
    """By their bits, since AVX2 cannot convert words of 64 bits."""
    return as_floats(words >> _U(12) | _U(1023 << 52)) - (1.0 - 2.0**-53)


@kernel
def exponentials_of(words: Lanes) -> Lanes:
    """As `inverted_exponential` makes of each."""
    return -log_in_lanes(_open_units(words))


class LaneStreams(Struct):
    words: Words
    # The driver's, with which a run begins and ends.
    single: Stream

    def __init__(self, single: Stream) -> None:
        super().__init__(words=zeros(_END, _U), single=single)

    @kernel
    def take_in(self, lane: int) -> None:
        """The lane goes on from where the single stream stands."""
        words, rng = self.words, self.single
        words[_A + lane], words[_B + lane], words[_C + lane] = rng.a, rng.b, rng.c
        words[_COUNTER + lane] = rng.counter

    @kernel
    def hand_out(self, lane: int) -> None:
        """The reverse."""
        words, rng = self.words, self.single
        rng.a, rng.b, rng.c = words[_A + lane], words[_B + lane], words[_C + lane]
        rng.counter = words[_COUNTER + lane]

    @kernel
    def counters(self) -> Lanes:
        return load(self.words, _COUNTER)

    @kernel
    def word(self) -> Lanes:
        words, counters = self.words, self.counters()
        result, a, b, c = sfc_step(load(words, _A), load(words, _B), load(words, _C), counters)
        store(words, _A, a)
        store(words, _B, b)
        store(words, _C, c)
        store(words, _COUNTER, counters + _U(1))
        drawn: Lanes = result
        return drawn

    @kernel
    def random(self) -> Lanes:
        return _open_units(self.word())
