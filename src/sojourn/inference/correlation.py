"""From an observed memory coefficient to the q of `law.correlated(q)`."""

import functools

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.inference.statistics import memory_coefficient
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law

_HIGHEST_Q = 0.99
_SEQUENCES, _MOST_DRAWS = 400, 10_000_000
_LONGEST = 100_000


def fit_q(law: Law | str, memory: float, n_gaps: int | None = None) -> float:
    """Find the q at which `law.correlated(q)` has the given memory coefficient M.

    For an infinite sequence M = q (1 - 1 / CV²) / 2, so M lies between 0 and 1/2. With a heavy
    tail, M depends on the length of the sequence. Give that as `n_gaps` (at most 100,000), and q is
    found by simulation, which is an approximation, good to about 0.02 in M. A distribution with
    infinite variance needs `n_gaps`.
    """
    law = as_law("law", law).correlated(0)
    law.require_rates("its gaps cannot be correlated", "Fit a mixture or a power law.")
    memory = checks.real("memory", memory, at_least=-1, at_most=1)
    if memory < 0:
        raise SojournError(
            f"A memory coefficient of {memory:.3g} is out of reach, since law.correlated only "
            "gives positive correlations. Use q = 0."
        )
    if n_gaps is None:
        if law.moment_limit <= 2:
            raise SojournError(
                f"{law!r} has an infinite variance, so its memory coefficient depends on the "
                "length of the sequence. Give n_gaps."
            )
        most = max(1 - law.mean() ** 2 / law.var(), 0.0) / 2
        _require_within_reach(memory, most, law)
        return memory and memory / most
    n = min(checks.whole("n_gaps", n_gaps, at_least=10), _LONGEST)
    shape = min(_SEQUENCES, _MOST_DRAWS // n), n
    rng = np.random.default_rng(0)
    # One set of draws for every q, which makes the curve smooth enough to solve.
    rates = np.clip(law.sample_rates(shape[0] * n, rng), 1e-150, 1e150).reshape(shape)
    chances, waits = rng.random(shape), rng.standard_exponential(shape)

    @functools.cache
    def mean_memory(q: float) -> float:
        held = (np.maximum.accumulate(np.where(row >= q, np.arange(n), 0)) for row in chances)
        rows = zip(waits, rates, held, strict=True)
        return float(np.mean([memory_coefficient(wait / rate[kept]) for wait, rate, kept in rows]))

    if memory <= max(mean_memory(0.0), 0):
        return 0.0
    # In a short sequence M falls again as q nears 1, so the search ends at the first crossing.
    steps = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95, _HIGHEST_Q)
    high = next((q for q in steps if mean_memory(q) > memory), None)
    if high is None:
        _require_within_reach(memory, max(map(mean_memory, steps)), law)
    return float(scipy.optimize.brentq(lambda q: mean_memory(q) - memory, 0, high, xtol=2e-3))


def _require_within_reach(memory: float, most: float, law: Law) -> None:
    if memory and memory >= most:
        raise SojournError(
            f"A memory coefficient of {memory:.3g} is out of reach: with {law!r} it stays below "
            f"{max(most, 0):.3g} at any q. Use a more variable distribution, or accept a q near 1."
        )
