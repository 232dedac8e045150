"""The names of the features of a self-exciting process."""

import math

from tests.twin.plain import curves
from tests.twin.plain.hawkes import branching_ratio
from tests.twin.plain.kernels import Magnitudes, is_bounded
from tests.twin.promises import SAMPLERS, kernels_of
from tests.twin.refusals import HAWKES_REFUSALS, expected

KERNELS = "Exponential Gamma Weibull Uniform PowerLaw ExponentialMixture Fixed Empirical Omori"
FORMS = "number", "rows", "sparse", "table", "network"


def hawkes_features(case):
    """A model that is refused shows nothing but its refusal."""
    patterns = expected(case)
    refused = {f"refused, {words}": words in patterns for words in HAWKES_REFUSALS}
    refused["refused, by its sampler"] = patterns == ["next-reaction"]
    if patterns:
        return refused
    return refused | model_features(case.model) | past_features(case.model) | run_features(case)


def model_features(model):
    kernels, several = kernels_of(model), len(model.labels) > 1
    families = {type(law).__name__ for law in kernels}
    is_etas = isinstance(model.marks, Magnitudes)
    is_lopsided = model.branching != [list(column) for column in zip(*model.branching, strict=True)]
    return {
        "one process": not several,
        "labels": several and model.labels != list(range(len(model.labels))),
        "a number for several processes": several and model.form == "number",
        **{f"lopsided {form}": model.form == form and is_lopsided for form in FORMS[1:]},
        "undirected network": model.network and not model.network.directed,
        "weighted network": model.network and model.network.weighted,
        **{f"kernel {family}": family in families for family in KERNELS.split()},
        "kernels by pair": len(kernels) > 1,
        "a continuous kernel with no bound": any(
            hasattr(law, "shape") and not is_bounded(law) for law in kernels
        ),
        **{
            f"baselines as {form}": several and model.baselines_form == form
            for form in ("one", "list", "dict")
        },
        **{
            f"baseline {kind.__name__}": any(isinstance(x, kind) for x in model.baselines)
            for kind in (curves.Sine, curves.Steps, curves.Linear)
        },
        "no baseline": not any(model.baselines),
        "marks": model.marks and not is_etas,
        "ETAS, horizon": is_etas and kernels[0].horizon < math.inf,
        "ETAS, no horizon": is_etas and kernels[0].horizon == math.inf,
        "ETAS, m_ref": is_etas and model.marks.m_ref is not None,
        "ETAS, m_max": is_etas and model.marks.m_max is not None,
        "a ratio of 1 or more": branching_ratio(model) >= 1,
    }


def past_features(model):
    history, several = model.history, len(model.labels) > 1
    return {
        "equilibrium, one process": model.start == "equilibrium" and not several,
        "equilibrium, several": model.start == "equilibrium" and several,
        **{f"history as {f}": history and history.form == f for f in ("array", "table", "log")},
        "history, now": history and history.now is not None,
        "history to its window's end": history and history.now is None and history.window_end,
        "history to its last event": history and history.now is history.window_end is None,
        "history of several": history and several,
        "history with marks": history and model.marks,
        "history of ETAS": history and isinstance(model.marks, Magnitudes),
    }


def run_features(case):
    plan = case.plan
    is_open = plan.until is None and plan.max_events is None
    return {
        "until": plan.until is not None,
        "max_events": plan.max_events,
        "stop_when": plan.stop_when,
        "times alone": is_open and plan.times and any(case.model.baselines),
        "to its end": is_open and not any(case.model.baselines),
        # The others are classes of their own, and are counted only where they are run.
        **{f"sampler {m}": plan.method == m for m in {*SAMPLERS[:3], plan.method}},
        "a history under laplace": case.model.history and plan.method == "laplace",
    }
