"""Statistical checks, and the way to the public data.

Every check here rejects a correct result with chance FALSE_ALARM or less. The suite makes fewer
than 5,000 of them, so a change of the random streams trips one less than 0.5% of the time.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sojourn.runs.plan import Plan

FALSE_ALARM = 1e-6
Z = stats.norm.isf(FALSE_ALARM / 2)
ROOT = Path(__file__).parents[1]
_SHARED = Path(os.environ.get("SOJOURN_SHARED", ROOT.parent / "shared"))


class Rejected(AssertionError):
    """A sample does not fit. Wrong variants must raise this, and no other error."""


def shared(name):
    if not (_SHARED / name).exists():
        pytest.skip(f"{name} is not in ../shared, the folder of public data and reference values")
    return _SHARED / name


def _require(p_value):
    if not p_value > FALSE_ALARM:
        raise Rejected(f"p = {p_value:.3g}")


def assert_follows(sample, cdf):
    """Kolmogorov-Smirnov, and a chi-square test on bins that reach far into both tails."""
    shares = cdf(np.ravel(sample))
    _require(2 * stats.kstest(shares, "uniform").pvalue)
    edges = np.array([0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1])
    _require(2 * _chi_square(np.histogram(shares, edges)[0], np.diff(edges)))


def assert_uniform(shares):
    assert_follows(shares, lambda share: share)


def _chi_square(observed, chances):
    expected = observed.sum() * np.asarray(chances, float)
    if observed[expected == 0].any():
        return 0.0
    # Rare outcomes are pooled, since the test holds only for large expected counts.
    order = np.argsort(expected)
    rare = max(np.sum(expected < 30), np.searchsorted(np.cumsum(expected[order]), 30) + 1)
    pooled = [np.append(x[order[rare:]], x[order[:rare]].sum()) for x in (observed, expected)]
    assert len(pooled[0]) > 1, "too few runs to test anything"
    return stats.chisquare(*pooled).pvalue


def assert_chances(values, chances):
    """Whole numbers from 0, against the chance of each. What is left lies past the last."""
    chances = np.append(chances, max(0, 1 - np.sum(chances)))
    values = np.minimum(np.ravel(values).astype(int), len(chances) - 1)
    _require(_chi_square(np.bincount(values, minlength=len(chances)), chances))


def assert_discrete(values, distribution):
    assert_chances(values, distribution.pmf(np.arange(distribution.isf(1e-12) + 1)))


def assert_alike(first, second):
    """Two samples, by Kolmogorov-Smirnov, which ties only make more cautious."""
    _require(stats.ks_2samp(np.ravel(first), np.ravel(second), method="asymp").pvalue)


def assert_mean(values, expected, error=0.0):
    """`error` is the standard error of `expected`."""
    values = np.ravel(values)
    spread = np.hypot(values.std(ddof=1) / np.sqrt(len(values)), error)
    _require(2 * stats.norm.sf(abs(values.mean() - expected) / spread))


def python(*arguments, cwd=ROOT, **environment):
    """Run a new interpreter to its end."""
    command = [sys.executable, *map(str, arguments)]
    env = os.environ | {"MPLBACKEND": "agg"} | environment
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=400)


def fingerprint(model):
    """Equal for models that run alike. It needs no compiling."""
    return Plan(model, until=1, max_events=None, times=None, method="auto", rng=1).fingerprint()
