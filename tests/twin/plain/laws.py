"""A handful of laws, with the manual's names and parameters. Waits and ages are in ticks."""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from tests.twin.plain import ticks


class Continuous:
    """A law given by its cumulative hazard, -log Ψ."""

    def survival(self, time):
        return math.exp(-self.cumulative_hazard(time))

    def draw(self, rng, age=0, weight=1):
        """A whole wait, given that it is longer than `age`; or `age`, if none is."""
        if not age and weight == 1:
            return ticks.nearest(self.fresh(rng))
        spent = self.cumulative_hazard(ticks.to_float(age))
        if spent == math.inf:
            return age
        return max(age, ticks.nearest(self.time_of(spent + rng.expovariate(weight))))

    def fresh(self, rng):
        return self.time_of(rng.expovariate(1))

    def time_of(self, hazard):
        low, high = 0.0, 1.0
        while self.cumulative_hazard(high) < hazard:
            low, high = high, 2 * high
        while high - low > 1e-7 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self.cumulative_hazard(middle) < hazard else (low, middle)
        # A point of the grid of halves would tie with other waits.
        return low + (high - low) * (hazard * 1e6 % 1)


@dataclass(frozen=True)
class Exponential(Continuous):
    rate: float

    def cumulative_hazard(self, time):
        return self.rate * time

    def time_of(self, hazard):
        return hazard / self.rate


@dataclass(frozen=True)
class Gamma(Continuous):
    shape: float  # a half, or whole
    scale: float

    def cumulative_hazard(self, time):
        x = time / self.scale
        if self.shape == 0.5:
            left = math.erfc(math.sqrt(x))
            return -math.log(left) if left else math.inf
        return x - math.log(sum(x**k / math.factorial(k) for k in range(self.shape)))

    def fresh(self, rng):
        return rng.gammavariate(self.shape, self.scale)


@dataclass(frozen=True)
class Weibull(Continuous):
    shape: float
    scale: float

    def cumulative_hazard(self, time):
        return (time / self.scale) ** self.shape

    def time_of(self, hazard):
        return self.scale * hazard ** (1 / self.shape)


@dataclass(frozen=True)
class Uniform(Continuous):
    low: float
    high: float

    def cumulative_hazard(self, time):
        left = min(1, (self.high - time) / (self.high - self.low))
        return -math.log(left) if left > 0 else math.inf

    def time_of(self, hazard):
        return self.high - (self.high - self.low) * math.exp(-hazard)


@dataclass(frozen=True)
class PowerLaw(Continuous):
    alpha: float
    kappa: float

    def cumulative_hazard(self, time):
        return self.alpha * math.log1p(self.kappa * time)

    def time_of(self, hazard):
        return math.expm1(hazard / self.alpha) / self.kappa

    def draw_rate(self, rng, by_length=False):
        return rng.gammavariate(self.alpha - by_length, self.kappa)


@dataclass(frozen=True)
class ExponentialMixture(Continuous):
    weights: tuple
    rates: tuple

    def cumulative_hazard(self, time):
        left = sum(w * math.exp(-r * time) for w, r in zip(self.weights, self.rates, strict=True))
        return -math.log(left) if left else math.inf

    def fresh(self, rng):
        return rng.expovariate(self.draw_rate(rng))

    def draw_rate(self, rng, by_length=False):
        pairs = zip(self.weights, self.rates, strict=True)
        return rng.choices(self.rates, [w / r if by_length else w for w, r in pairs])[0]


@dataclass(frozen=True)
class Fixed:
    delay: float

    def survival(self, time):
        return float(self.delay > time)

    def draw(self, rng, age=0, weight=1):
        return max(age, ticks.exact(self.delay))


@dataclass(frozen=True)
class Empirical:
    gaps: tuple

    def survival(self, time):
        return sum(gap > time for gap in self.gaps) / len(self.gaps)

    def draw(self, rng, age=0, weight=1):
        longer = sorted(gap for gap in map(ticks.exact, self.gaps) if gap > age or not age)
        if len(set(longer)) < 2:
            return longer[0] if longer else age
        survival = (1 - rng.random()) ** (1 / weight)
        return longer[min(len(longer) - 1, int((1 - survival) * len(longer)))]


@dataclass(frozen=True)
class Correlated:
    law: object
    q: float


@dataclass(frozen=True)
class Profile:
    timing: object
    mean: float
    dispersion: object = None

    @property
    def is_listed(self):
        return not isinstance(self.timing, Continuous)

    @property
    def last_age(self):
        if isinstance(self.timing, Uniform):
            return ticks.exact(self.timing.high)
        return self.age_at(1 - 1e-9) if self.is_listed else None

    def share_by(self, age):
        return 1 - self.timing.survival(ticks.to_float(age))

    def age_at(self, share):
        if not self.is_listed:
            return ticks.nearest(self.timing.time_of(-math.log1p(-share)))
        gaps = [self.timing.delay] if isinstance(self.timing, Fixed) else sorted(self.timing.gaps)
        return ticks.exact(gaps[int(share * len(gaps))])


@dataclass(frozen=True)
class Paced:
    law: object
    curve: object


def unpaced(law):
    return law.law if isinstance(law, Paced) else law


def pace_of(law):
    return law.curve if isinstance(law, Paced) else None


def can_end(law, time):
    return law is not None and (not isinstance(law, Paced) or time <= law.curve.stops)


def draw_age(rng, laws, weight=1, loss=0):
    """From the density proportional to exp(-loss t) times the product of each law's Ψ(t)^weight.

    For one law, that is its residual. It is by rejection, from steps above the falling density.
    """
    edges, heights, areas = _steps(laws, weight, loss)
    while True:
        step = bisect(areas, rng.random() * areas[-1])
        time = rng.uniform(edges[step], edges[step + 1])
        if rng.random() * heights[step] < _density(time, laws, weight, loss):
            return ticks.nearest(time)


def _density(time, laws, weight, loss):
    return math.exp(-loss * time) * math.prod(law.survival(time) for law in laws) ** weight


@cache
def _steps(laws, weight, loss):
    edges = [0.0] + [1.3**k for k in range(-25, 160)]
    heights = [_density(edge, laws, weight, loss) for edge in edges[:-1]]
    areas = list(accumulate(h * (edges[k + 1] - edges[k]) for k, h in enumerate(heights)))
    assert heights[-1] * edges[-1] < 1e-7 * areas[-1], "the mean is not finite"
    return edges, heights, areas
