"""A random model's paired runs and split runs, beside its plain ones."""

import re
import warnings

import numpy as np
from scipy import stats

import sojourn as sj
from sojourn.draws.seeds import paired_seed
from tests.support import FALSE_ALARM
from tests.twin import evidence

_STAGES, _PLAIN_RUNS = (2000, 20_000), 20_000


def pairing_difference(product, seed):
    """In words, if its paired runs have another distribution."""

    def both(stage):
        seeds = seed + stage, paired_seed(seed + stage)
        return (product.ensemble(_STAGES[stage], own) for own in seeds)

    if suspected := evidence.suspect(*both(0)):
        return evidence.confirmed(suspected, *both(1))
    return None


def splitting_difference(product, seed):
    """The same for the chance of a count that one run in 100 reaches."""
    model, plan = product.built, product.plan
    if plan.until is None or plan.method == "nmga":
        return None
    options = {"until": plan.until, "method": plan.method, "workers": 1}
    with warnings.catch_warnings(action="ignore"):
        trial = sj.ensemble(model, 500, max_events=1000, rng=seed, **options)
    final = trial["final"].sel(
        state=[re.fullmatch(r"\w+", x) is not None for x in trial["state"].values]
    )
    if trial["stop_reason"].isin(["max_events", "stalled", "limit"]).any() or not final.size:
        return None
    count = final.isel(state=final.std("run").fillna(0).argmax("state"))
    condition = f"{count['state'].item()} >= {np.quantile(count, 0.99, method='lower')}"
    plain = sj.ensemble(model, _PLAIN_RUNS, stop_when=condition, rng=seed + 1, **options)
    if (hits := int((plain["stop_reason"] == "stop_when").sum())) < 100:
        return None
    found = sj.probability(
        model, condition, ignore=trial["state"].values.tolist(), rng=seed, **options
    )
    limits = stats.binomtest(hits, _PLAIN_RUNS).proportion_ci(1 - FALSE_ALARM / 2)
    low, high = found.interval(1 - FALSE_ALARM / 2)
    if low > limits.high or high < limits.low:
        return f"{condition} has the chance {hits / _PLAIN_RUNS}, and by splitting {found}"
    return None
