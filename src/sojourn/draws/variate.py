"""Variates: recipes for random numbers, which the engine runs without knowing their kind.

The engine calls a variate through the address of its compiled `fill`. So a law is data: a new
parameter compiles nothing, and a new family only its own few lines.
"""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.native.arrays import Floats
from sojourn.native.jit import by_address, kernel
from sojourn.native.struct import Struct
from sojourn.programs import address_of, call

# Draws between returns to Python, where Ctrl-C is noticed.
_SLICE = 1 << 18


class Variate(Struct):
    """Subclasses define `draw`, or `fill` if a whole block can be drawn faster."""

    code: int

    _holds_a_run_ = False

    def __init__(self, **parameters: object) -> None:
        kind: type = type(self)
        super().__init__(code=address_of(fill_from, kind), **parameters)

    def draw(self, rng: Stream) -> float:
        raise NotImplementedError

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        for index in range(start, stop):
            out[index] = self.draw(rng)

    def sample(self, size: int, seed: int) -> Floats:
        """`size` independent draws."""
        request = _Request(variate=self, rng=Stream(seed), out=np.empty(size))
        for start in range(0, size, _SLICE):
            call(serve, request, start, min(start + _SLICE, size))
        return request.out


@by_address
def fill_from(variate: Variate, rng: Stream, out: Floats, start: int, stop: int) -> None:
    """Fill `out[start:stop]` from a variate of any class."""
    variate.fill(rng, out, start, stop)


@kernel
def draw_from(variate: Variate, rng: Stream) -> float:
    """One draw from a variate of any class."""
    fill_from(variate, rng, rng.scratch, 0, 1)
    return np.float64(rng.scratch[0])


class _Request(Struct):
    variate: Variate
    rng: Stream
    out: Floats


def serve(request: _Request, start: int, stop: int) -> None:
    if start == 0:
        request.rng.seek(0)
    fill_from(request.variate, request.rng, request.out, start, stop)
