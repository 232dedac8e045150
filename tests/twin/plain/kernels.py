"""What only self-exciting processes need of laws: densities, means, and two more families."""

import math
from dataclasses import dataclass

from tests.twin.plain import laws


@dataclass(frozen=True)
class Omori(laws.Continuous):
    p: float
    c: float
    horizon: float = math.inf

    def area(self, time=math.inf):
        """Under (t + c)^-p."""
        end = min(time, self.horizon) + self.c
        if self.p == 1:
            return math.log(end / self.c)
        return (end ** (1 - self.p) - self.c ** (1 - self.p)) / (1 - self.p)

    def cumulative_hazard(self, time):
        left = 1 - self.area(time) / self.area()
        return -math.log(left) if left > 0 else math.inf


@dataclass(frozen=True)
class Magnitudes:
    """Gutenberg and Richter's law, and what a magnitude does in ETAS."""

    alpha: float
    b: float
    m0: float
    m_ref: object = None
    m_max: object = None

    def draw(self, rng):
        while True:
            magnitude = self.m0 - math.log10(1 - rng.random()) / self.b
            if self.m_max is None or magnitude <= self.m_max:
                return magnitude

    def factor(self, magnitude):
        return math.exp(self.alpha * (magnitude - (self.m0 if self.m_ref is None else self.m_ref)))

    def mean_factor(self):
        beta, span = self.b * math.log(10), math.inf if self.m_max is None else self.m_max - self.m0
        above = beta / (beta - self.alpha) * math.expm1((self.alpha - beta) * span)
        return self.factor(self.m0) * above / math.expm1(-beta * span)


def is_bounded(law):
    if isinstance(law, laws.Gamma | laws.Weibull):
        return law.shape >= 1
    return isinstance(law, laws.Continuous)


def density(law, age):
    match law:
        case laws.Exponential(rate):
            return rate * math.exp(-rate * age)
        case laws.PowerLaw(alpha, kappa):
            return alpha * kappa * (1 + kappa * age) ** (-alpha - 1)
        case laws.ExponentialMixture(weights, rates):
            return sum(w * r * math.exp(-r * age) for w, r in zip(weights, rates, strict=True))
        case laws.Gamma(shape, scale):
            return (age / scale) ** (shape - 1) * math.exp(-age / scale) / math.gamma(shape) / scale
        case laws.Weibull(shape, scale):
            return shape / scale * (age / scale) ** (shape - 1) * law.survival(age)
        case laws.Uniform(low, high):
            return (low <= age < high) / (high - low)
        case Omori(p, c, horizon):
            return (age < horizon) * (age + c) ** -p / law.area()


def mode(law):
    """From where a bounded density never rises."""
    match law:
        case laws.Gamma(shape, scale):
            return (shape - 1) * scale
        case laws.Weibull(shape, scale):
            return scale * (1 - 1 / shape) ** (1 / shape)
        case laws.Uniform(low, _):
            return low
    return 0


def mean_mark(law):
    match law:
        case None:
            return 1
        case Magnitudes():
            return law.mean_factor()
        case laws.Exponential(rate):
            return 1 / rate
        case laws.Gamma(shape, scale):
            return shape * scale
        case laws.Uniform(low, high):
            return (low + high) / 2
        case laws.Empirical(gaps):
            return sum(gaps) / len(gaps)
        case laws.Fixed(delay):
            return delay
