"""`fit_hawkes`, and what it returns."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError, warn
from sojourn.inference.event_log import EventLog
from sojourn.inference.hawkes.events import events_of
from sojourn.inference.hawkes.kernels import Exponentials, Kernel, Power
from sojourn.inference.hawkes.likelihood import BaselineSteps, HawkesLikelihood
from sojourn.inference.hawkes.reading import MOST_UNSEEN, Magnitudes, Reading
from sojourn.inference.hawkes.search import Optimum, likeliest
from sojourn.inference.uncertainty import LikelihoodFit, score
from sojourn.models.hawkes.model import Hawkes
from sojourn.native.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

KERNELS = ("exponential", "mixture", "powerlaw", "etas")
_MOST_COMPONENTS, _STEPS, _RUN = 8, 24, 20
# A power law that needs a horizon gets so many times the data's span.
_SPANS = 10


class HawkesFit(LikelihoodFit):
    """The result of `fit_hawkes`."""

    kernel: str
    """The name of the kernel."""
    model: Hawkes
    """The fitted process, with no history. See also `continued`."""
    branching_ratio: float
    """The mean number of events that one event triggers. See `Hawkes.branching_ratio`."""
    loglik: float
    """The log-likelihood of the times in the window, given earlier events and any marks."""
    n_events: int
    """The number of events in the window."""
    unit: str | None
    """The unit of time, if the log has one."""

    def __init__(self, kernel: str, reading: Reading) -> None:
        self.kernel, self._reading, self._optimum = kernel, reading, reading.optimum
        events, n_free = reading.likelihood.events, int(self._optimum.is_free.sum())
        super().__init__(reading.parameters(), self._optimum.value.loglik, n_free, events.size)
        self.model, self.n_events = reading.model(False), events.size
        self.branching_ratio, self.unit = self.model.branching_ratio, events.calendar.unit

    def __repr__(self) -> str:
        unit = f" in {self.unit}" * bool(self.unit)
        return (
            f"<HawkesFit: {self.kernel}{unit}, branching ratio {self.branching_ratio:.3g}, "
            f"log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}>"
        )

    def continued(self) -> Hawkes:
        """The model with the log as its history, for forecasting. Time 0 is the window's end."""
        return self._reading.model(True)

    @functools.cached_property
    def events(self) -> "pd.DataFrame":
        """The fitted events, each with its probability of being `background` and `rescaled_gap`."""
        import pandas as pd

        events = self._reading.likelihood.events
        first = events.first
        columns: dict[str, Any] = {"time": events.origin + events.times[first:]}
        if events.calendar.origin is not None:
            columns["date"] = events.calendar.dates_of(columns["time"])
        columns["process"] = np.array(events.labels, object)[events.sources[first:]]
        columns |= {} if events.marks is None else {"mark": events.marks[first:]}
        columns |= {"background": self._optimum.value.background, "rescaled_gap": self._rescaled}
        return pd.DataFrame(columns)

    @functools.cached_property
    def _rescaled(self) -> Floats:
        return self._reading.likelihood.rescaled_gaps(self._optimum.point)

    @functools.cached_property
    def _shares(self) -> dict[str, Floats]:
        """Uniform if the model is right. Single gaps would miss slow swings, which runs show."""
        each = [self._rescaled[rows] for rows in self._reading.likelihood.rows]
        runs = np.concatenate([gaps[: len(gaps) // _RUN * _RUN] for gaps in each]).reshape(-1, _RUN)
        shares = {"gaps": -np.expm1(-self._rescaled)}
        shares[f"sums of {_RUN}"] = scipy.special.gammainc(_RUN, runs.sum(axis=1))
        return {name: sample for name, sample in shares.items() if len(sample)}

    @functools.cached_property
    def p_value(self) -> float:
        """The p-value of the test that the time-rescaled gaps are independent and exponential.

        It combines Kolmogorov-Smirnov tests of the gaps and of their sums of 20, by Bonferroni's
        rule. The model was fitted to the same events, so the value tends to be too high.
        """
        each = [scipy.stats.kstest(sample, "uniform").pvalue for sample in self._shares.values()]
        return float(min(len(each) * min(each), 1))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw that test. The lines stay within the band if the model is right."""
        from sojourn.plots.fits import plot_departures

        return plot_departures(self._shares, f"{self.kernel}: p-value {self.p_value:.2g}", ax)


@entry_point("Give fewer entities, steps or events.")
def fit_hawkes(
    log: EventLog,
    kernel: str = "exponential",
    components: int | None = None,
    *,
    window: tuple[Any, Any] | None = None,
    baseline: float | None = None,
    period: float | None = None,
    steps: int | None = None,
    horizon: float | None = None,
    m0: float | None = None,
    m_ref: float | None = None,
    m_max: float | None = None,
) -> HawkesFit:
    """Fit a Hawkes or ETAS process to an `EventLog` by maximum likelihood.

    Each entity, up to 40, is one process. All pairs share the shape of the kernel.

    Args:
        kernel: "exponential" fits `branching` and `rate`. A "mixture" of exponentials fits
            `branching`, `weights` and `rates`. A "powerlaw", (t + c)**-p, fits `branching`, `c` and
            `p`. "etas" fits `K`, `c`, `p`, `alpha` and `b`, to a log whose marks are magnitudes.
        components: The size of a mixture. By default, the best by BIC.
        window: The start and the end of the period to fit. Earlier events in the log still trigger
            later ones, so do not drop them with a window in `read_events`. By default the log's
            window, or else from just after its first event.
        baseline: A fixed background rate, such as 0 for aftershocks. By default it is fitted.
        period, steps: Fit a periodic baseline with this many steps (by default 24), from the log's
            time 0. Otherwise a rhythm is mistaken for self-excitation.
        horizon: The longest lag of a power law. It affects `branching` and `model`, but not the
            likelihood, so it should span the log and any forecast. For p ≤ 1 it defaults to ten
            times the log's span. With p near 1, give one, or the branching ratio mostly reflects
            lags far beyond the data.
        m0, m_ref, m_max: As in `ETAS`. Events below `m0` are dropped.
    """
    checks.one_of("kernel", kernel, KERNELS)
    _check_options(kernel, components, horizon, (m0, m_ref, m_max))
    m0 = None if m0 is None else checks.real("m0", m0)
    events, sizes = events_of(log, window, m0), None
    if kernel == "etas":
        least = float(log.marks().min()) if m0 is None else m0
        largest = np.asarray(events.marks)[events.first :].max()
        if m_max is not None and largest > checks.real("m_max", m_max, above=least) + 1e-6:
            raise SojournError(
                f"An event has magnitude {largest:g}, over m_max={m_max:g}. Raise it."
            )
        sizes = Magnitudes(least, least if m_ref is None else checks.real("m_ref", m_ref), m_max)
        if len(events.labels) > 1:
            raise SojournError("ETAS is one sequence. Read the log with entity=False.")
    horizon = log.calendar.length(horizon, "horizon")
    period = None if period is None else log._period(period)
    cells = _steps(period, steps, baseline, events.end - events.start)
    baseline = None if baseline is None else checks.real("baseline", baseline, at_least=0)

    def search(shape: Kernel) -> Optimum:
        return likeliest(HawkesLikelihood(events, shape, cells, sizes is not None), baseline)

    if kernel in ("powerlaw", "etas"):
        optimum = search(Power())
        p = math.exp(optimum.likelihood.parts(optimum.point).shape[1])
        horizon = _SPANS * events.span if horizon is None and p <= 1 else horizon
    elif kernel == "exponential" or components is not None:
        count = checks.whole("components", components or 1, at_least=1, at_most=_MOST_COMPONENTS)
        optimum = search(Exponentials(count))
    else:
        optimum = search(Exponentials(1))
        for count in range(2, _MOST_COMPONENTS + 1):
            if _bic(larger := search(Exponentials(count))) >= _bic(optimum):
                break
            optimum = larger
    found = HawkesFit(kernel, Reading(optimum, horizon, sizes, log.resolution))
    _warn_of_doubts(found, found._reading)
    return found


def _bic(optimum: Optimum) -> float:
    return score("bic", optimum.value.loglik, optimum.is_free.sum(), optimum.likelihood.events.size)


def _check_options(kernel: str, components: Any, horizon: Any, magnitudes: tuple[Any, ...]) -> None:
    if components is not None and kernel != "mixture":
        raise SojournError(f"Only a mixture has components. Leave them out for {kernel}.")
    if horizon is not None and kernel not in ("powerlaw", "etas"):
        raise SojournError(f"Only a power law has a horizon. Leave it out for {kernel}.")
    if kernel != "etas" and any(option is not None for option in magnitudes):
        raise SojournError(f'm0, m_ref and m_max belong to "etas". Leave them out for {kernel}.')


def _steps(period: Any, steps: Any, baseline: Any, span: float) -> BaselineSteps:
    if period is None:
        if steps is not None:
            raise SojournError(
                "steps is the number of steps in a period. Give period, or leave steps out."
            )
        return BaselineSteps()
    if baseline is not None:
        raise SojournError("With a period, the baseline is fitted. Leave one of them out.")
    if period > span:
        raise SojournError(
            f"The window of {span:g} is shorter than the period. Give the period in the log's unit."
        )
    count = checks.whole("steps", _STEPS if steps is None else steps, at_least=2, at_most=500)
    return BaselineSteps(count, period)


def _warn_of_doubts(found: HawkesFit, reading: Reading) -> None:
    if not reading.optimum.has_converged:
        warn("The optimiser did not converge, so this may not be the maximum likelihood fit.")
    if unsettled := found._unsettled:
        cause = (
            f"{reading.unseen:.0%} of the times between events are shorter than the resolution, so "
            "the kernel is biased. Rely only on baseline and branching."
            if reading.unseen > MOST_UNSEEN
            else (
                "the likelihood is flat there, or keeps rising towards a limit. There may be no "
                "excitation, or a simpler kernel may be enough."
            )
        )
        warn(f"The data do not determine {', '.join(unsettled[:6])}: {cause}")
    if found.branching_ratio == math.inf:
        warn(
            "The branching ratio is infinite, so the model's events can multiply without end: "
            "alpha is at least b ln 10, and magnitudes have no bound. Give fit_hawkes an m_max."
        )
    elif found.branching_ratio >= 1:
        cause = "A trend or a rhythm in the baseline can look like that."
        if found.kernel in ("powerlaw", "etas"):
            cause += (
                " So can extrapolating to lags or magnitudes far beyond the data, which horizon "
                "and m_max prevent."
            )
        warn(
            f"The branching ratio is {found.branching_ratio:.4g}, so the model's events can "
            f"multiply without end. {cause}"
        )
    events = reading.likelihood.events
    if reading.horizon is not None and reading.horizon < events.span:
        warn(
            f"The fit used lags up to {events.span:g}, but the model's horizon is "
            f"{reading.horizon:g}, so it will make too few events. Give one that spans the log "
            "and any forecast."
        )
