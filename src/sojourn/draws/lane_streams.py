"""The streams of sixteen runs, side by side. Each gives what its `Stream` would."""

import numpy as np

from sojourn.draws import ziggurat
from sojourn.draws.stream import Stream, sfc_step
from sojourn.native.arrays import Floats, Words, zeros
from sojourn.native.intrinsics import lowest_bit
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import LANES, Lanes, as_floats, lanes_where, load, look_up_pairs, store
from sojourn.native.struct import Struct

_U = np.uint64
_A, _B, _C, _COUNTER, _DRAWN, _END = range(0, 6 * LANES, LANES)
_LAST_LAYER = _U(ziggurat.LAYERS - 1)


@kernel
def _open_units(words: Lanes) -> Lanes:
    """By their bits, since AVX2 cannot convert words of 64 bits."""
    return as_floats(words >> _U(12) | _U(1023 << 52)) - (1.0 - 2.0**-53)


class LaneStreams(Struct):
    words: Words
    variates: Floats
    # For the rare draws that a lane makes by itself.
    single: Stream

    def __init__(self, single: Stream) -> None:
        super().__init__(words=zeros(_END, _U), variates=zeros(LANES), single=single)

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

    @kernel
    def _at_first_try(self, word: Lanes, wanted: int) -> tuple[Lanes, int]:
        """Exponential variates, and the lanes in which they need more words."""
        widths, layer = self.single.exponential_widths, word & _LAST_LAYER
        outer, inner = look_up_pairs(widths, layer)
        x: Lanes = _open_units(word) * outer
        return x, wanted & ~lanes_where(x < inner)

    @kernel
    def exponential(self, wanted: int) -> Lanes:
        word = self.word()
        x, at_edge = self._at_first_try(word, wanted)
        if not at_edge:
            return x
        store(self.variates, 0, x)
        store(self.words, _DRAWN, word)
        self._finish_exponentials(at_edge)
        return load(self.variates, 0)

    @cold_kernel
    def _finish_exponentials(self, lanes: int) -> None:
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            self.hand_out(lane)
            layer = np.int64(self.words[_DRAWN + lane] & _LAST_LAYER)
            self.variates[lane] = self.single._exponential_edge(int(layer), self.variates[lane])
            self.take_in(lane)

    @kernel
    def first_exponential(self, names: Lanes, wanted: int) -> Lanes:
        """Of the streams that have these names."""
        x, at_edge = self._at_first_try(names, wanted)
        if not at_edge:
            return x
        store(self.variates, 0, x)
        store(self.words, _DRAWN, names)
        self._finish_named(at_edge)
        return load(self.variates, 0)

    @cold_kernel
    def _finish_named(self, lanes: int) -> None:
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            self.single.take_name(self.words[_DRAWN + lane])
            self.variates[lane] = self.single.exponential()
