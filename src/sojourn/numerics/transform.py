"""The Laplace transform of rates with weights: the survival and hazard of their mixture."""

import numpy as np

from sojourn.native.arrays import Floats

# Rates that differ by less than this, divided by t, act as one.
_ALIKE = 1e-15
# No weight makes up for a factor of exp(-this).
_GONE = 3000.0
# E-folds below the largest term at which thousands of others still do not show.
_NEGLIGIBLE = 42.0
_CELLS_AT_ONCE = 100_000


@np.errstate(all="ignore")
def mixture_curves(rates: Floats, log_weights: Floats, t: Floats) -> tuple[Floats, Floats]:
    """log Ψ(t) and the hazard, for increasing `rates` whose weights sum to 1."""
    log_sf, hazard = np.empty_like(t), np.empty_like(t)
    # Times of one magnitude need the same small share of the rates.
    magnitudes = np.floor(np.log(t) / 2)
    order = np.argsort(magnitudes)
    changes = np.flatnonzero(magnitudes[order][1:] != magnitudes[order][:-1]) + 1
    for alike in np.split(order, changes) if t.size else ():
        span = t[alike].min(), t[alike].max()
        few = _drop_negligible(*_merge_ends(rates, log_weights, *span), *span)
        for part in np.array_split(alike, 1 + len(alike) * len(few[0]) // _CELLS_AT_ONCE):
            log_sf[part], hazard[part] = _curves(*few, t[part])
    return log_sf, hazard


@np.errstate(all="ignore")
def thinned(rates: Floats, log_weights: Floats, span: Floats) -> tuple[Floats, Floats]:
    """Fewer rates, still increasing, that give the same curves between two times."""
    rates, log_weights = _merge_ends(rates, log_weights, *span)
    order = np.argsort(rates)
    return rates[order], log_weights[order]


def _merge_ends(
    rates: Floats, log_weights: Floats, first: float, last: float
) -> tuple[Floats, Floats]:
    excess = rates - rates[0]
    slow = int(np.searchsorted(excess, _ALIKE / last, "right"))
    fast = max(slow, int(np.searchsorted(excess, _GONE / first, "right")))
    merged_rates, merged_weights = [rates[slow:fast]], [log_weights[slow:fast]]
    for end in (slice(0, slow), slice(fast, None)):
        if rates[end].size:
            top = log_weights[end].max()
            weights = np.exp(log_weights[end] - top)
            merged_rates.append(np.array([weights / weights.sum() @ rates[end]]))
            merged_weights.append(np.array([top + np.log(weights.sum())]))
    return np.concatenate(merged_rates), np.concatenate(merged_weights)


def _drop_negligible(
    rates: Floats, log_weights: Floats, first: float, last: float
) -> tuple[Floats, Floats]:
    """Keep what can show in the survival function, the density or the distribution function."""
    excess, log_rates = rates - rates.min(), np.log(rates)
    most, least = log_weights - excess * first, log_weights - excess * last
    most_ended, least_ended = (
        log_weights + np.minimum(log_rates + np.log(time), 0) for time in (last, first)
    )
    shows = most >= least.max() - _NEGLIGIBLE
    shows |= most + log_rates >= (least + log_rates).max() - _NEGLIGIBLE
    shows |= most_ended >= least_ended.max() - _NEGLIGIBLE
    return rates[shows], log_weights[shows]


def _curves(rates: Floats, log_weights: Floats, t: Floats) -> tuple[Floats, Floats]:
    slowest = rates.min()
    terms = log_weights - np.outer(t, rates - slowest)
    top = terms.max(axis=1)
    shares = np.exp(terms - top[:, None])
    total = shares.sum(axis=1)
    log_sf = top + np.log(total) - slowest * t
    early = log_sf > -0.5
    log_sf[early] = np.log1p(np.expm1(-np.outer(t[early], rates)) @ np.exp(log_weights))
    return log_sf, shares @ rates / total
