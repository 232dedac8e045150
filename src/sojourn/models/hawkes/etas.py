"""The temporal ETAS model of earthquakes (Ogata, 1988)."""

import math
from collections.abc import Mapping
from typing import Any

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.omori import Omori, omori_area
from sojourn.laws.power_law import PowerLaw
from sojourn.models.dating import on_one_calendar
from sojourn.models.hawkes.excitation import excitation_of
from sojourn.models.hawkes.history import calendar_of_history
from sojourn.models.hawkes.model import Hawkes
from sojourn.models.hawkes.offspring import Marks


def omori_kernel(p: float, c: float, horizon: float | None) -> tuple[Law, float]:
    """The law, and the area under (1 + t / c)**-p."""
    if horizon is not None:
        law = Omori(p=p, c=c, horizon=horizon)
        return law, float(omori_area(p, c, law.horizon))
    if p <= 1:
        raise SojournError(
            f"With p={p:g}, an event has infinitely many aftershocks. Give a horizon: the longest "
            "lag that matters, such as the length of the history and the run together."
        )
    return PowerLaw(alpha=p - 1, kappa=1 / c), c / (p - 1)


def _calendar_of_catalogue(arguments: Any, options: Mapping[str, Any]) -> Calendar | None:
    calendar = calendar_of_history(arguments, options)
    if calendar and calendar.origin is not None and not calendar.is_unit_given:
        raise SojournError(
            "The catalogue has dates, and nothing says in which unit K and c are. Published ones "
            'are nearly always in days: give read_events unit="days".'
        )
    return calendar


class ETAS(Hawkes):
    """The epidemic-type aftershock sequence model: a `Hawkes` process for earthquakes.

    An event of magnitude M at time s adds K exp(alpha (M - m_ref)) / (t - s + c)**p to the rate.
    Published parameters are mostly in days, so read a dated catalogue with `unit="days"`.

    Args:
        b, m0, m_max: Magnitudes, which are the marks, follow the Gutenberg-Richter law with b-value
            `b` from `m0` to `m_max`. Smaller events in a history are dropped, with a warning.
        m_ref: The reference magnitude. By default `m0`.
        horizon: The longest lag at which an event triggers others. It is needed if p ≤ 1. It has no
            effect if it is longer than the history and the run together.
        baseline, history, now, max_waiting: As in `Hawkes`.
    """

    @on_one_calendar(_calendar_of_catalogue)
    def __init__(
        self,
        baseline: Any,
        *,
        K: float,
        c: float,
        p: float,
        alpha: float,
        b: float = 1.0,
        m0: float = 0.0,
        m_ref: float | None = None,
        m_max: float | None = None,
        horizon: float | None = None,
        history: Any = None,
        now: Any = None,
        max_waiting: int | None = None,
    ) -> None:
        given = {"baseline": baseline, "K": K, "c": c, "p": p, "alpha": alpha, "b": b, "m0": m0}
        self._describe(given | {"m_ref": m_ref, "m_max": m_max, "horizon": horizon}, history, now)
        p, c = checks.real("p", p, above=0), checks.real("c", c, above=0)
        alpha, m0 = checks.real("alpha", alpha), checks.real("m0", m0)
        kernel, area = omori_kernel(p, c, horizon)
        below = 0.0 if m_ref is None else checks.real("m_ref", m_ref) - m0
        branching = (
            checks.real("K", K, at_least=0) * area * math.exp(-p * math.log(c) - alpha * below)
        )
        self._excitation = excitation_of(branching, kernel, None, None, None)
        magnitudes = Exponential(rate=checks.real("b", b, above=0) * math.log(10))
        width = math.inf if m_max is None else checks.real("m_max", m_max, above=m0) - m0
        marks = Marks(magnitudes, alpha, m0, width)
        self._set_up(baseline, marks, "ordinary", history, now, max_waiting)
