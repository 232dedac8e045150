"""The random stream of one run: SFC64, inlined, with the standard variates on top."""

from typing import Any

import numpy as np

from sojourn.draws import ziggurat
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, Words, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.intrinsics import bits_to_float, masked, scale_word, shift_down
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

_U = np.uint64
STRIDE = _U(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = _U(0xBF58476D1CE4E5B9), _U(0x94D049BB133111EB)
_NINTH = _U(pow(9, -1, 2**64))
_MOST_COUNT = 2.0**53
_ONE_BITS = 1023 << 52
_LAYER = ziggurat.LAYERS - 1
# Up to this mean, the events are simply counted.
_FEW = 12.0


@kernel
def mix(word: Any) -> Any:
    """SplitMix64's bijection, which sends neighbouring words far apart. It takes lanes too."""
    word = (word ^ (word >> _U(30))) * _MIX_1
    word = (word ^ (word >> _U(27))) * _MIX_2
    return word ^ (word >> _U(31))


@kernel
def _open_unit(word: np.uint64) -> float:
    """The top bits of a word as a number strictly between 0 and 1."""
    return (shift_down(word, 11) | 1) * 2.0**-53


@kernel
def sfc_step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any]:
    """A random word and the next state, of one stream or of several in lanes."""
    word = a + b + counter
    return word, b ^ (b >> _U(11)), c + (c << _U(3)), ((c << _U(24)) | (c >> _U(40))) + word


@kernel
def position_after(origin: np.uint64, index: int) -> np.uint64:
    return origin + _U(index) * STRIDE


@kernel
def word_at(origin: np.uint64, index: int) -> np.uint64:
    """SplitMix64 from a random origin. Its words do not wait for each other, as SFC64's do, so
    they can be read ahead, and a block of them is made in vector lanes.
    """
    return np.uint64(mix(position_after(origin, index)))


@kernel
def line_of(origin: np.uint64, who: int, why: int) -> np.uint64:
    """The origin of the names of the streams that somebody has for some purpose."""
    return word_at(word_at(origin, why), who)


@kernel
def uniform_at(origin: np.uint64, index: int) -> float:
    return bits_to_float(shift_down(word_at(origin, index), 12) | _ONE_BITS) - (1.0 - 2.0**-53)


class Stream(Struct):
    """Random numbers. Run k's stream depends on the seed and k alone."""

    a: np.uint64
    b: np.uint64
    c: np.uint64
    counter: np.uint64
    key: Words
    scratch: Floats
    exponential_widths: Floats
    exponential_heights: Floats
    normal_widths: Floats
    normal_heights: Floats

    _extents_ = copied(scratch=NOTHING)

    def __init__(self, seed: int) -> None:
        super().__init__(
            scratch=zeros(1),
            exponential_widths=ziggurat.EXPONENTIAL_WIDTHS,
            exponential_heights=ziggurat.EXPONENTIAL_HEIGHTS,
            normal_widths=ziggurat.NORMAL_WIDTHS,
            normal_heights=ziggurat.NORMAL_HEIGHTS,
        )
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self.assign(key=np.random.SeedSequence(seed).generate_state(3, np.uint64))

    @cold_kernel
    def seek(self, run: int) -> None:
        """Go to the beginning of the stream of run number `run`."""
        offset = _U(run) * STRIDE
        self.a = mix(self.key[0] + offset)
        self.b = mix(self.key[1] + offset)
        self.c = mix(self.key[2] + offset)
        self.counter = _U(1)
        for _ in range(12):
            self.word()

    @kernel
    def branch_from(self, other: "Stream") -> None:
        """Become a stream that the other's state decides, without drawing from it."""
        self.a, self.b, self.c, self.counter = mix(other.a), mix(other.b), mix(other.c), _U(1)

    @kernel
    def become(self, origin: np.uint64, who: int, why: int, turn: int) -> None:
        """The stream that these numbers name. Those with other names are independent of it."""
        self.take_name(word_at(line_of(origin, who, why), turn))

    @kernel
    def take_name(self, name: np.uint64) -> None:
        """The name is its first word, so that lanes can do without the rest."""
        self.b, self.c, self.counter = word_at(name, 1), word_at(name, 2), _U(1)
        self.a = name - self.b - _U(1)

    @kernel
    def swap_with(self, other: "Stream") -> None:
        self.a, self.b, other.a, other.b = other.a, other.b, self.a, self.b
        self.c, self.counter, other.c, other.counter = other.c, other.counter, self.c, self.counter

    @cold_kernel
    def rewind_to(self, counter: np.uint64) -> None:
        """Take back the words drawn since the counter stood there."""
        while self.counter != counter:
            b, c = self.a, self.b * _NINTH
            for shift in (11, 22, 44):
                b ^= b >> _U(shift)
            self.counter -= _U(1)
            result = self.c - ((c << _U(24)) | (c >> _U(40)))
            self.a, self.b, self.c = result - b - self.counter, b, c

    @kernel
    def word(self) -> np.uint64:
        """64 random bits."""
        result, self.a, self.b, self.c = sfc_step(self.a, self.b, self.c, self.counter)
        self.counter += _U(1)
        return np.uint64(result)

    @kernel
    def random(self) -> float:
        """A uniform number strictly between 0 and 1."""
        return _open_unit(self.word())

    @kernel
    def integers(self, size: int) -> int:
        """One of 0, 1, ..., size - 1, each exactly as likely (Lemire's method)."""
        if size < 1:
            raise SojournError("rng.integers(n) needs n of at least 1. Check for an empty set.")
        span = _U(size)
        while True:
            word = self.word()
            remainder = word * span
            if remainder >= span or remainder >= (_U(0) - span) % span:
                return scale_word(word, size)

    @kernel
    def exponential(self) -> float:
        """An exponential variate of mean 1. It is never 0."""
        word = self.word()
        layer = masked(word, _LAYER)
        x = _open_unit(word) * self.exponential_widths[layer]
        if x < self.exponential_widths[layer + 1]:
            return float(x)
        return self._exponential_edge(layer, x)

    @cold_kernel
    def _exponential_edge(self, layer: int, x: float) -> float:
        heights = self.exponential_heights
        if layer == 0:
            return float(ziggurat.EXPONENTIAL_TAIL - np.log(self.random()))
        if heights[layer] + self.random() * (heights[layer + 1] - heights[layer]) < np.exp(-x):
            return x
        return float(-np.log(self.random()))

    @kernel
    def normal(self) -> float:
        """A standard normal variate."""
        while True:
            word = self.word()
            layer = masked(word, _LAYER)
            x: float = (2.0 * _open_unit(word) - 1.0) * self.normal_widths[layer]
            if abs(x) < self.normal_widths[layer + 1]:
                return x
            x = self._normal_edge(layer, x)
            if x != 0.0:
                return x

    @cold_kernel
    def _normal_edge(self, layer: int, x: float) -> float:
        """The variate, or 0 if the point lies above the density."""
        if layer == 0:
            while True:
                excess: float = self.exponential() / ziggurat.NORMAL_TAIL
                if 2.0 * self.exponential() > excess * excess:
                    size = ziggurat.NORMAL_TAIL + excess
                    return size if x > 0.0 else -size
        heights = self.normal_heights
        height = heights[layer] + self.random() * (heights[layer + 1] - heights[layer])
        return x if height < np.exp(-0.5 * x * x) else 0.0

    @kernel
    def standard_gamma(self, shape: float) -> float:
        """A gamma variate of scale 1 (Marsaglia and Tsang's method)."""
        if not 0.0 < shape < np.inf:
            raise SojournError("rng.standard_gamma(shape) needs a finite shape above 0.")
        if shape == 1.0:
            return self.exponential()
        d = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
        c = 1.0 / np.sqrt(9.0 * d)
        while True:
            x = self.normal()
            root = 1.0 + c * x
            if root > 0.0:
                v, u, square = root * root * root, self.random(), x * x
                if u < 1.0 - 0.0331 * square * square:
                    break
                if np.log(u) < 0.5 * square + d * (1.0 - v + np.log(v)):
                    break
        if shape < 1.0:
            return float(d * v * np.exp(-self.exponential() / shape))
        return float(d * v)

    @kernel
    def poisson(self, mean: float) -> int:
        """A Poisson count."""
        if not 0.0 <= mean <= _MOST_COUNT:
            raise SojournError("rng.poisson(mean) needs a mean from 0 to 2**53.")
        return _poisson(self, np.float64(mean))

    @kernel
    def binomial(self, n: int, p: float) -> int:
        """The number of successes in n trials, each with chance p."""
        if not (0 <= n <= _MOST_COUNT and n == int(n) and 0.0 <= p <= 1.0):
            raise SojournError(
                "rng.binomial(n, p) needs a whole n from 0 to 2**53, and a p from 0 to 1."
            )
        return _binomial(self, int(n), np.float64(p))

    @kernel
    def geometric(self, p: float) -> int:
        """The number of trials up to and with the first success: 1, 2, ..., as in NumPy."""
        if not 1.0 / _MOST_COUNT <= p <= 1.0:
            raise SojournError("rng.geometric(p) needs a p from 2**-53 to 1.")
        return int(_trials_to_success(self, np.float64(p)))

    @cold_kernel
    def weighted_choice(self, weights: Any) -> int:
        """An index into an array of weights, with a chance proportional to its own."""
        total = 0.0
        for weight in weights:
            total += np.float64(weight) if weight >= 0 else np.nan
        if not 0.0 < total < np.inf:
            raise SojournError(
                "rng.weighted_choice(weights) needs finite weights of 0 or more, and one above 0."
            )
        while True:
            target = self.random() * total
            for index in range(len(weights)):
                target -= np.float64(weights[index])
                if target < 0.0:
                    return index


@cold_kernel
def _gamma(rng: Stream, shape: int) -> float:
    return np.float64(rng.standard_gamma(float(shape)))


@cold_kernel
def _poisson(rng: Stream, mean: float) -> int:
    """A large count is cut down by the time of a middle event, which is exact and takes a few steps
    at any size (Ahrens and Dieter, 1974).
    """
    count = 0
    while mean > _FEW:
        events = int(mean)
        time = _gamma(rng, events)
        if time > mean:
            return count + _binomial(rng, events - 1, mean / time)
        count, mean = count + events, mean - time
    mean -= rng.exponential()
    while mean > 0.0:
        count, mean = count + 1, mean - rng.exponential()
    return count


@cold_kernel
def _binomial(rng: Stream, trials: int, chance: float) -> int:
    """How many of so many uniform numbers lie below `chance`, cut down likewise."""
    count = 0
    while trials * min(chance, 1.0 - chance) > _FEW:
        rank = int(trials * chance) + 1
        below = _gamma(rng, rank)
        value = below / (below + _gamma(rng, trials + 1 - rank))
        if value < chance:
            count, trials, chance = count + rank, trials - rank, (chance - value) / (1.0 - value)
        else:
            trials, chance = rank - 1, chance / value
    rare, hits = min(chance, 1.0 - chance), 0
    tried = _trials_to_success(rng, rare)
    while tried <= trials:
        hits, tried = hits + 1, tried + _trials_to_success(rng, rare)
    return count + (hits if chance <= 0.5 else trials - hits)


@cold_kernel
def _trials_to_success(rng: Stream, chance: float) -> float:
    """As a float, since at a chance of 0 it is infinite."""
    return float(np.floor(rng.exponential() / np.abs(np.log1p(-np.float64(chance)))) + 1.0)
