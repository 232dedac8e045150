"""Sums of decaying exponentials over all earlier events, kept running from each to the next."""

import numpy as np

from sojourn.draws.blocks import exp_block
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.programs import compiled

# So many sums are written at a time, which the processor's cache holds until they are weighed.
_BLOCK = 1 << 16
# No sum falls to the smallest floats, on which the processor is slow.
_MOST_DECAY, _FLOOR = 300.0, 1e-100


def sums_before(
    times: Floats,
    sources: Int32s,
    n_sources: int,
    weights: Floats,
    rates: Floats,
    plain: Floats,
    lagged: Floats | None = None,
) -> Floats:
    """Σ weight Σ (plain + lagged × lag) exp(-rate × lag), over the strictly earlier events.

    `weights` has a row for each event, and `plain` and `lagged` a column for each rate. The result
    is by event, source, column of `weights` and row of `plain`.
    """
    sums = _Sums(times, sources, n_sources, weights, rates, lagged is not None)
    advance, size = compiled(advance_sums, sums), sums.n_rows * len(rates)
    found = np.empty((len(times), sums.n_rows, len(plain)))
    for first in range(0, len(times), sums.block):
        part = found[first : first + sums.block].reshape(-1, len(plain))
        advance(sums)
        used = len(part) // sums.n_rows * size
        np.matmul(sums.plain_out[:used].reshape(-1, len(rates)), plain.T, out=part)
        if lagged is not None:
            part += sums.lagged_out[:used].reshape(-1, len(rates)) @ lagged.T
    return found.reshape(len(times), n_sources, weights.shape[1], len(plain))


class _Sums(Struct):
    """A row is a source and a column of the weights. `fresh` has those of the present time."""

    times: Floats
    sources: Int32s
    weights: Floats
    rates: Floats
    n_events: FixedInt
    n_weights: FixedInt
    n_rows: FixedInt
    n_rates: FixedInt
    block: FixedInt
    has_lags: FixedBool
    done: int
    decays: Floats
    fresh: Floats
    plain: Floats
    lagged: Floats
    plain_out: Floats
    lagged_out: Floats

    def __init__(
        self, times: Floats, sources: Int32s, size: int, weights: Floats, rates: Floats, lags: bool
    ) -> None:
        rows = size * weights.shape[1]
        width = rows * len(rates)
        block = max(1, _BLOCK // width)
        super().__init__(times=times, sources=sources, weights=weights.ravel(), rates=rates)
        self.assign(n_events=len(times), n_weights=weights.shape[1], n_rates=len(rates))
        self.assign(n_rows=rows, block=block, has_lags=lags, decays=zeros(len(rates)))
        self.assign(fresh=zeros(rows), plain=zeros(width), lagged=zeros(width))
        self.assign(plain_out=zeros(block * width), lagged_out=zeros(block * width * lags))

    @kernel
    def decay(self, gap: float) -> None:
        rates, decays, plain, lagged = self.rates, self.decays, self.plain, self.lagged
        size = self.n_rates
        for k in range(size):
            decays[k] = -min(rates[k] * gap, _MOST_DECAY)
        exp_block(decays, 0, size)
        for row in range(self.n_rows):
            first, fresh = row * size, self.fresh[row]
            for k in range(size if self.has_lags else 0):
                moment = lagged[first + k] + gap * (plain[first + k] + fresh)
                lagged[first + k] = moment * decays[k] + _FLOOR
            for k in range(size):
                plain[first + k] = (plain[first + k] + fresh) * decays[k] + _FLOOR
            self.fresh[row] = 0.0


def advance_sums(sums: _Sums) -> None:
    width, first = sums.n_rows * sums.n_rates, sums.done
    plain, lagged, plain_out, lagged_out = sums.plain, sums.lagged, sums.plain_out, sums.lagged_out
    sums.done = min(first + sums.block, sums.n_events)
    for event in range(first, sums.done):
        if event and sums.times[event] > sums.times[event - 1]:
            sums.decay(sums.times[event] - sums.times[event - 1])
        place = (event - first) * width
        for k in range(width):
            plain_out[place + k] = plain[k]
        for k in range(width if sums.has_lags else 0):
            lagged_out[place + k] = lagged[k]
        for column in range(sums.n_weights):
            row = sums.sources[event] * sums.n_weights + column
            sums.fresh[row] += sums.weights[event * sums.n_weights + column]
