"""Whether intervals hold the truth as often as they say."""

import pytest
from scipy import stats

from tests.support import FALSE_ALARM

# The number of simulated studies.
STUDIES = [100, pytest.param(1000, marks=pytest.mark.soak)]


def true_value(law, name):
    field, _, index = name.rstrip("]").partition("[")
    return getattr(law, field)[int(index)] if index else getattr(law, field)


def hits(fits, law, level, figures=False):
    """How many of the intervals hold the truth, by name."""
    truths = {name: true_value(law, name) for name in fits[0].parameters}
    intervals = [found.intervals(level) for found in fits]
    if figures:
        truths |= {"mean": law.mean(), "q": law.ppf(0.95)}
        for own, found in zip(intervals, fits, strict=True):
            own |= {"mean": found.mean_interval(level), "q": found.quantile_interval(0.95, level)}
    return {k: sum(own[k][0] <= x <= own[k][1] for own in intervals) for k, x in truths.items()}


def assert_covers(fits, law, level, figures=False):
    for name, count in hits(fits, law, level, figures).items():
        assert stats.binomtest(count, len(fits), level).pvalue > FALSE_ALARM, (name, count)


def assert_fails_to_cover(fits, law, level):
    count = min(hits(fits, law, level).values())
    assert stats.binomtest(count, len(fits), level, alternative="less").pvalue < FALSE_ALARM
