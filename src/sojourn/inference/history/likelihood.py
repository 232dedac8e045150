"""The log hazard at each event of a history, less all the integrated hazards."""

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.history.epidemics import epidemic_terms
from sojourn.inference.history.hazards import refuse_feature
from sojourn.inference.history.history import History
from sojourn.inference.history.points import hawkes_terms, renewal_terms
from sojourn.inference.history.reactions import reaction_terms
from sojourn.models.activity_sir import ActivitySIR
from sojourn.models.contagion.model import Contagion
from sojourn.models.dating import model_on, require_dates
from sojourn.models.forms import general_form
from sojourn.models.hawkes.model import Hawkes
from sojourn.models.model import Model
from sojourn.models.reactions.model import Reactions
from sojourn.models.renewal import Renewal
from sojourn.native.arrays import Floats


def history_log_likelihood(model: Model, history: History) -> float:
    """The log density of the history, given its initial state.

    It is minus infinity if the history is impossible at the model's values, and an error if it does
    not fit the model's structure or does not show all that the likelihood depends on.
    """
    if not isinstance(model, Model):
        raise SojournError(f"{model!r:.80} is not a model. Give one, such as Renewal(law).")
    with np.errstate(all="ignore"):
        logs, integral = _terms(_on_its_calendar(model, history), history)
    if integral == np.inf or (logs == -np.inf).any():
        return -np.inf
    for row in np.flatnonzero(~np.isfinite(logs))[:1]:
        history._refuse(
            row,
            "the hazard of this event is infinite, as it can be after a waiting time of 0. If the "
            "times are rounded, give more digits. Otherwise use another distribution.",
        )
    if np.isnan(integral):
        refuse_feature("hazards that are infinite for a time", "Use unbounded distributions")
    return float(logs.sum() - integral)


def _terms(model: Model, history: History) -> tuple[Floats, float]:
    """The log hazard of each event, and the sum of the integrated hazards."""
    if isinstance(model, Contagion):
        return epidemic_terms(model, history)
    if isinstance(model, ActivitySIR):
        return epidemic_terms(general_form(model), history)
    if isinstance(model, Reactions):
        return reaction_terms(model, history)
    if isinstance(model, Renewal):
        return renewal_terms(model, history)
    if not isinstance(model, Hawkes):
        refuse_feature(f"a {type(model).__name__}", "Use a built-in model")
    return hawkes_terms(model, history)


def _on_its_calendar(model: Model, history: History) -> Model:
    seen, own = history.calendar, model.calendar
    if own and own.unit and seen.unit not in (None, own.unit):
        raise SojournError(
            f"The history is in {seen.unit}, but the model's distributions, curves or data are in "
            f"{own.unit}. Give both the same unit."
        )
    if own and own.origin is not None and seen.origin is None:
        if not own.firmness:
            raise SojournError(
                "A curve has dates, but the history's times are plain numbers. Give either of them "
                "an origin: the date of the history's time 0."
            )
    elif seen.unit:
        model = model_on(model, seen)
    require_dates(model)
    return model
