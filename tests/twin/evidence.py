"""Whether two samples of runs follow one distribution, in two stages.

The first looks through every figure for the range of values whose share differs most. If that is
suspicious, the second counts that one range in fresh and larger samples. Both use Fisher's exact
test, which holds for rare outcomes too, so one that only the twin gives weighs heavily.

Only the second stage rejects. A correct model is therefore rejected with chance below FALSE_ALARM,
however many figures it has, and a soak of 5,000 with chance below 0.05%.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

SUSPICIOUS = 1e-3
FALSE_ALARM = 1e-7
STOP_REASONS = ["finished", "no_clocks", "until", "max_events", "stop_when", "stalled", "limit"]
UNKNOWN = -1e9
# Values this close are one, since an atom of a continuous figure may differ in its last digit.
ROUNDING = 1e-9


@dataclass
class Range:
    figure: object
    low: float
    high: float

    def count(self, sample):
        values = as_numbers(sample[self.figure])
        return np.sum((values >= self.low - ROUNDING / 2) & (values <= self.high + ROUNDING / 2))

    def __str__(self):
        high = "NaN" if self.high == UNKNOWN else f"{self.high:.9g}"
        if self.figure == "stop_reason":
            high = STOP_REASONS[int(self.high)]
        return f"{self.figure} {'<=' if self.low == -np.inf else '=='} {high}"


def as_numbers(values):
    values = np.asarray(values)
    if values.dtype.kind in "UO":
        return sum(k * (values == reason) for k, reason in enumerate(STOP_REASONS)).astype(float)
    return np.where(np.isnan(values), UNKNOWN, values)


def p_value(in_twin, in_both, n_twin, n_both):
    tails = stats.hypergeom.cdf, stats.hypergeom.sf
    below = tails[0](in_twin, n_both, in_both, n_twin)
    return 2 * np.minimum(below, tails[1](in_twin - 1, n_both, in_both, n_twin))


def candidates(figure, twin, product):
    """The atom and the lower tail that differ most: (z, range, in the twin's, in both)."""
    both = np.sort(np.concatenate([twin, product]))
    ends = np.append(np.flatnonzero(np.diff(both) > ROUNDING), len(both) - 1)
    if len(ends) == 1:
        return
    lows, highs = both[np.append(0, ends[:-1] + 1)], both[ends]
    tails = np.searchsorted(np.sort(twin), highs, "right"), ends + 1
    atoms = [np.diff(tail, prepend=0) for tail in tails]
    share = len(twin) / len(both)
    for (in_twin, in_both), is_atom in (atoms, True), (tails, False):
        variance = in_both * (1 - in_both / len(both)) * share * (1 - share)
        # The added 1 keeps a value seen once or twice from hiding real differences.
        z = np.abs(in_twin - in_both * share) / np.sqrt(variance + 1)
        k = np.argmax(z)
        yield z[k], Range(figure, lows[k] if is_atom else -np.inf, highs[k]), in_twin[k], in_both[k]


def suspect(twin, product):
    """The range to test again, if there is one."""
    found = [
        candidate
        for figure in twin
        for candidate in candidates(figure, as_numbers(twin[figure]), as_numbers(product[figure]))
        if candidate[0] > 1.5
    ]
    if not found:
        return None
    _, ranges, in_twin, in_both = zip(*found, strict=True)
    n_twin, n_product = len(twin["n_events"]), len(product["n_events"])
    p = p_value(np.array(in_twin), np.array(in_both), n_twin, n_twin + n_product)
    return ranges[np.argmin(p)] if p.min() < SUSPICIOUS else None


def confirmed(suspected, twin, product):
    """The difference in words, if fresh samples show it too."""
    n_twin, n_product = len(twin["n_events"]), len(product["n_events"])
    in_twin, in_product = suspected.count(twin), suspected.count(product)
    p = p_value(in_twin, in_twin + in_product, n_twin, n_twin + n_product)
    if p >= FALSE_ALARM:
        return None
    shares = f"{in_twin / n_twin:.2%} of the twin's runs, {in_product / n_product:.2%} of sojourn's"
    return f"{suspected} in {shares} (p = {p:.1g})"
