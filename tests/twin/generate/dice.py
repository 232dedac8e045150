"""The generator's random choices, laws among them."""

import random

from tests.twin.plain import curves, laws

# Few values, and sums of one another, so that ties are common.
DELAYS = [0.1, 0.1, 0.2, 0.3, 0.3, 1 / 3, 1 / 3, 0.5, 2 / 3, 1, 1, 1, 1, 2, 2, 3, 1 / 24]
TIMES = [0, 0.1, 0.3, 0.3, 0.5, 0.6, 2 / 3, 1, 1, 1, 1.3, 2, 2, 3]
MEANS = [0.3, 0.5, 1, 1, 2]

# A model keeps to one palette, or few could be compared exactly or run by every sampler.
MONOTONE = ["exponential", "power", "mixture", "bursty"]
PALETTES = {
    "fixed": ["fixed"],
    "listed": ["fixed", "empirical"],
    "exponential": ["exponential"],
    "monotone": MONOTONE,
    "continuous": [*MONOTONE, "peaked", "peaked", "uniform"],
    "mixed": [*MONOTONE, "peaked", "uniform", "empirical", "empirical", *["fixed"] * 5],
}
SHARES = {
    "fixed": 32,
    "listed": 10,
    "exponential": 15,
    "monotone": 13,
    "continuous": 9,
    "mixed": 21,
}


class Dice(random.Random):
    def chance(self, chance):
        return self.random() < chance

    def weighted(self, weights):
        return self.choices(list(weights), weights.values())[0]

    def some(self, options, fewest, most):
        return self.sample(options, self.randint(fewest, min(most, len(options))))

    def choose_palette(self):
        self.palette = self.weighted(SHARES)
        self.avoids_chance = self.palette == "fixed" and self.chance(0.8)
        self.paces = [self.curve([0, 0.5, 1, 2]) for _ in range(2)] if self.chance(0.25) else []

    def gamble(self, chance):
        """Whether to add a feature that makes a run random."""
        return not self.avoids_chance and self.chance(chance)

    def curve(self, values, scale=1):
        if self.gamble(0.3):
            shape = self.choice([1, 2.5]), self.choice([0.5, 1]), self.choice([0, 0.7])
            return curves.Sine(*shape, scale)
        times = [0, *sorted(self.sample([0.1, 0.3, 0.5, 2 / 3, 1, 1.3], self.randint(1, 3)))]
        heights = [self.choice(values[1:]), *self.choices(values, k=len(times) - 1)]
        self.shuffle(heights)
        return curves.Steps(tuple(times), tuple(heights), self.choice([None, None, 1.5, 2]))

    def paced(self, law):
        return laws.Paced(law, self.choice(self.paces)) if self.paces and self.chance(0.6) else law

    def exponential(self):
        return laws.Exponential(self.choice([0.3, 0.5, 1, 1, 2, 3]))

    def law(self, zero="never", may_correlate=False, light_tail=False):
        """A wait of `zero` may be "never", "possible" or "certain", as far as time still moves."""
        kinds = PALETTES[self.palette]
        kind, mean = self.choice(kinds), self.choice(MEANS)
        correlated = may_correlate and "power" in kinds and self.chance(0.3)
        if correlated:
            kind = self.choice(["power", "mixture"])
        match kind:
            case "fixed":
                at_once = zero == "certain" and self.chance(0.12)
                law = laws.Fixed(0 if at_once else self.choice(DELAYS))
            case "empirical":
                gaps = self.choices(DELAYS, k=self.randint(2, 3))
                law = laws.Empirical((*gaps, *[0] * (zero != "never" and self.chance(0.3))))
            case "exponential":
                law = self.exponential()
            case "power":
                alpha = 6 if light_tail else self.choice([2.5, 3])
                law = laws.PowerLaw(alpha, 1 / (mean * (alpha - 1)))
            case "mixture":
                law = laws.ExponentialMixture((0.75, 0.25), (4 / mean, 0.4 / mean))
            case "bursty":
                law = self.choice([laws.Gamma(0.5, 2 * mean), laws.Weibull(0.7, mean)])
            case "peaked":
                shape = self.choice([2, 3])
                law = self.choice([laws.Gamma(shape, mean / shape), laws.Weibull(shape, mean)])
            case "uniform":
                law = laws.Uniform(self.choice([0, mean / 2]), 1.5 * mean)
        return self.paced(laws.Correlated(law, self.choice([0.5, 0.9])) if correlated else law)

    def start(self):
        return "equilibrium" if self.gamble(0.45) else "ordinary"
