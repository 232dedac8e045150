"""The likelihood of whole histories, against the runs that the simulator makes.

Take a model and one with other values, whose densities are p and q. Whatever they are, the mean of
q / (p + q) over runs of the first is that of p / (p + q) over runs of the second. Both are bounded,
which the plain ratio q / p is not.
"""

import dataclasses
import warnings

import numpy as np
from scipy.special import expit

import sojourn as sj
from sojourn.inference.history.likelihood import history_log_likelihood
from tests.support import assert_mean
from tests.twin import generate
from tests.twin.people import generate as communities
from tests.twin.people.compare import CommunityProduct
from tests.twin.plain import laws
from tests.twin.product import Product

# How a refusal reads. Any other error means that a true history was taken for a wrong one.
REFUSALS = "fit counts with Observed", "stopped within a Move", "time of the event before", "of 0"


def assert_balanced(first, second, runs, seed, without=(), **ending):
    """`without` are columns to hide."""
    shares = []
    for side, (own, other) in enumerate([(first, second), (second, first)]):
        for number in range(runs):
            run = sj.simulate(own, rng=2 * seed + side, run=number, **ending)
            history = sj.History(run)
            if without:
                events = run.events.drop(columns=list(without))
                history = sj.History(events, until=history.until, initial=run.first_states)
            p, q = (history_log_likelihood(model, history) for model in (own, other))
            assert np.isfinite(p), f"run {number} is impossible under its own model"
            shares.append(expit(q - p))
    differences = np.subtract(shares[:runs], shares[runs:])
    if differences.std() > 1e-9:
        assert_mean(differences, 0)
    else:
        assert abs(differences.mean()) < 1e-9


def varied(item, factor):
    """The description with other numbers, and without much of what would be refused anyway."""
    if isinstance(item, laws.Fixed | laws.Empirical) or str in map(type, _numbers_of(item)):
        return laws.Gamma(2, 0.3 * factor)
    if isinstance(item, laws.Exponential | laws.Gamma | laws.Weibull | laws.PowerLaw):
        last = dataclasses.fields(item)[-1].name
        return dataclasses.replace(item, **{last: getattr(item, last) * factor})
    if dataclasses.is_dataclass(item):
        own = {x.name: varied(getattr(item, x.name), factor) for x in dataclasses.fields(item)}
        for name in {"rate", "mean", "branching"} & own.keys():
            if isinstance(own[name], int | float):
                own[name] *= factor
        for name in {"transitions", "interventions"} & own.keys():
            own[name] = list(filter(_is_handled, own[name]))
        plain = {"capacity": {}, "traits": {}, "dispersion": None}
        if type(item).__name__ == "Profile":
            plain |= {k: 0.7 for k in ("mean", "shift", "scale") if isinstance(own.get(k), str)}
        return dataclasses.replace(item, **own | {k: x for k, x in plain.items() if k in own})
    if type(item) in (list, tuple):
        return type(item)(varied(part, factor) for part in item)
    return {k: varied(x, factor) for k, x in item.items()} if type(item) is dict else item


def _numbers_of(item):
    return vars(item).values() if isinstance(item, laws.Continuous) else ()


def _is_handled(part):
    kind, own = type(part).__name__, vars(part)
    if kind == "Transition":
        new = list(part.new) if isinstance(part.new, dict) else [part.new]
        return part.threshold is None and None not in (part.old, *new)
    return kind in ("Move", "ChangeLaw", "Assign") and not part.when and own.get("to", True)


def judge(seed, runs=150):
    """The refusal, or None if that random model passes."""
    is_community = seed >= communities.FIRST_COMMUNITY
    case = communities.case(seed) if is_community else generate.case(seed)
    product = CommunityProduct if is_community else Product
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.SojournWarning)
        try:
            models = [product(varied(case.model, x), case.plan).built for x in (1, 0.55)]
        except sj.SojournError:
            return "no model"
        try:
            if isinstance(models[0], sj.Contagion):
                # So that nothing is compiled for a model that is refused whatever happens.
                history_log_likelihood(models[0], sj.History([], until=0, initial={}))
            assert_balanced(*models, runs, seed, until=float(case.plan.until or 3), max_events=200)
        except sj.SojournError as error:
            if not any(words in str(error) for words in REFUSALS):
                raise
            return str(error)
    return None
