"""Fitting laws by maximum likelihood, and comparing the fits."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.calls import entry_point
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.delays import Delays
from sojourn.inference.families import PARAMETRIC, likeliest_member
from sojourn.inference.mixture import estimate_of, likeliest_mixtures
from sojourn.inference.samples.observe import Data, observe
from sojourn.inference.samples.sample import Sample
from sojourn.inference.uncertainty import LawEstimate, LikelihoodFit, score
from sojourn.laws.exponential import ExponentialMixture
from sojourn.laws.law import Law
from sojourn.timed import with_calendar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FAMILIES = ["mixture", *PARAMETRIC]
MOST_COMPONENTS = 10
_COMPONENT_LIMIT = 50
_POOR_FIT = 0.1


class Fit(LikelihoodFit):
    """The result of `fit`."""

    family: str
    """The name of the family."""
    law: Law
    """The fitted distribution, ready for any model."""
    distance: float
    """The Kolmogorov-Smirnov distance to the data, corrected for censoring. It is not a test.

    Rounded gaps are compared as recorded. For interval-censored delays it is optimistic, since they
    are placed within their intervals according to the fit.
    """
    n_gaps: int
    """The number of complete waiting times."""
    unit: str | None
    """The unit of time, if the data have one."""

    def __init__(self, family: str, estimate: LawEstimate, data: Sample) -> None:
        self.family, self.law, self.data, self._estimate = family, estimate.law, data, estimate
        # A mixture's weights sum to 1.
        n_free = len(estimate.parameters) - (family == "mixture")
        super().__init__(estimate.parameters, data.fine(self.law), n_free, data.size)
        self.n_gaps, self.distance = len(data.whole), data.distance(self.law)[0]
        self.unit = data.unit
        with_calendar(self.law, Calendar(data.unit))

    def __repr__(self) -> str:
        unit = f" in {self.unit}" * bool(self.unit)
        return f"<Fit: {self.law!r}{unit}, log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}>"

    def mean_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the mean. It ends at infinity if the mean may be infinite."""
        level = checks.real("level", level, above=0, below=1)
        # Near an infinite mean, all hangs on the exponent of the tail.
        is_heavy = self.law.moment_limit < 1.01
        return self._estimate.interval(
            lambda law: law.mean(),
            level,
            lambda law: law.moment_limit if is_heavy else law.mean(),
        )

    def quantile_interval(self, q: float, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the quantile `law.ppf(q)`."""
        q = checks.real("q", q, above=0, below=1)
        level = checks.real("level", level, above=0, below=1)
        at = self.law.ppf(q)
        return self._estimate.interval(lambda law: law.ppf(q), level, lambda law: law.cdf(at))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the survival functions of the data and of the fit."""
        return Comparison([self], {}).plot(ax)


class Comparison(Sequence[Fit]):
    """The result of `compare_fits`: a sequence of `Fit`, best first."""

    omitted: dict[str, str]
    """The families that could not be fitted, with reasons.

    For example, "pareto" is left out if the smallest value is repeated many times.
    """

    def __init__(self, fits: Sequence[Fit], omitted: dict[str, str]) -> None:
        self._fits, self.omitted = list(fits), omitted

    def __getitem__(self, index: Any) -> Any:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        shown = self.table.drop(columns="law")
        formats: Any = {"distance": "{:.4f}".format}
        table = shown.to_string(index_names=False, float_format="{:.2f}".format, formatters=formats)
        unsettled = {f.family: " and ".join(f._unsettled) for f in self if f._unsettled}
        notes = {
            family: f"Not identifiable from the data: {names}."
            for family, names in unsettled.items()
        }
        table += f"\nTimes are in {self.best.unit}." * bool(self.best.unit)
        return table + "".join(f"\n{name}: {why}" for name, why in (notes | self.omitted).items())

    @property
    def best(self) -> Fit:
        """The first of the fits."""
        return self._fits[0]

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a row for each family."""
        import pandas as pd

        rows = [(f._n_free, f.loglik, f.aic, f.bic, f.distance, str(f.law)) for f in self]
        columns = ["n_parameters", "loglik", "aic", "bic", "distance", "law"]
        return pd.DataFrame(rows, pd.Index([f.family for f in self], name="family"), columns)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the survival functions of the data and of the best fits."""
        from sojourn.plots.fits import plot_fits

        laws = []
        for found in self:
            size = f" of {len(found.parameters) // 2}" * (found.family == "mixture")
            laws.append((found.family + size, found.law))
        return plot_fits(self.best.data, laws, ax)


@entry_point("Give fewer data.")
def fit(
    gaps: Data | Delays,
    family: str = "mixture",
    components: int | None = None,
    *,
    criterion: str = "bic",
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
    resolution: float | None = None,
) -> Fit:
    """Fit a distribution of waiting times by maximum likelihood, and return a `Fit`.

    Args:
        gaps: An `EventLog`, `Delays`, or an array of complete (uncensored) durations of any kind,
            such as lifetimes or service times.
        family: "exponential", "gamma", "weibull", "lognormal", "powerlaw", "powerlaw-cutoff",
            "pareto", "mittagleffler", "halfcauchy", "uniform", "uniformrates", "powerrates", or a
            "mixture" of exponentials.
        components: The size of a mixture. By default, the best from 1 to 10 by `criterion`.
        criterion: "bic" or "aic".
        censored: The right-censored durations, which are known only to be longer than these values.
            Leave them out of `gaps`. Unlike lifelines and R, it takes durations, and not a flag for
            each row.
        start: For an `EventLog`, how the processes stood when observation began. With "equilibrium"
            they had long been running, and with "ordinary" each had just had an event. "unknown"
            ignores the time to the first event, which is always safe but a little less precise.
        resolution: The step that the times at both ends of each gap were rounded to, or 0 if they
            are exact. By default it is the log's. For an array, it is detected if the gaps lie on a
            grid so coarse that many are only one or two steps long.
    """
    if checks.one_of("family", family, FAMILIES) != "mixture" and components is not None:
        raise SojournError(f"Only a mixture has components. Leave them out for {family}.")
    found = fit_of(observe(gaps, censored, start, resolution), family, components, criterion)
    warn_if_unsettled(found)
    return found


@entry_point("Give fewer data.")
def compare_fits(
    gaps: Data | Delays,
    families: Sequence[str] | None = None,
    *,
    components: int | None = None,
    criterion: str = "bic",
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
    resolution: float | None = None,
) -> Comparison:
    """Fit several families as `fit` does, by default all of them, and rank them by `criterion`.

    It warns if even the best has a Kolmogorov-Smirnov `distance` above 0.1.
    """
    data, fits, omitted = observe(gaps, censored, start, resolution), [], {}
    for family in [families] if isinstance(families, str) else dict.fromkeys(families or FAMILIES):
        checks.one_of("family", family, FAMILIES)
        if family == "pareto" and data.is_coarse and not families:
            omitted[family] = "Its peak would sit on the many gaps that share the shortest value."
            continue
        try:
            fits.append(fit_of(data, family, components, criterion))
        except SojournError as error:
            if families or family == "mixture":
                raise
            omitted[family] = str(error)
    # In a tie, the exponential goes before the mixture that is only an exponential.
    fits.sort(key=lambda found: (round(getattr(found, criterion), 3), found.family == "mixture"))
    if fits[0].distance > max(_POOR_FIT, 2 / math.sqrt(len(data.whole))):
        coarse = " The timestamps are coarse: give their resolution." * data.is_coarse
        warn(
            "Even the best distribution misses the survival curve by "
            f"{fits[0].distance:.2f}.{coarse}"
        )
    warn_if_unsettled(fits[0])
    return Comparison(fits, omitted)


def fit_of(data: Sample, family: str, components: int | None, criterion: str) -> Fit:
    checks.one_of("criterion", criterion, ("bic", "aic"))
    if family != "mixture":
        return Fit(family, likeliest_member(family, data), data)
    if components is None:
        best = min(
            likeliest_mixtures(data, MOST_COMPONENTS),
            key=lambda found: score(criterion, found.loglik, len(found.point) - 1, data.size),
        )
    else:
        wanted = checks.whole("components", components, at_least=1, at_most=_COMPONENT_LIMIT)
        best = likeliest_mixtures(data, wanted)[-1]
        if (size := len(best.point) // 2) < wanted:
            warn(
                f"A mixture of {wanted} components fits no better than "
                f"{counted(size, 'component')}."
            )
    return Fit(family, estimate_of(best.point, data), data)


def refit(found: Fit, data: Sample) -> Fit:
    """The same family, for data that are much alike."""
    if isinstance(found.law, ExponentialMixture):
        start = np.log([*found.law.weights, *found.law.rates])
        return Fit("mixture", estimate_of(start, data), data)
    return Fit(found.family, likeliest_member(found.family, data, found._estimate.point), data)


def warn_if_unsettled(found: Fit) -> None:
    if unsettled := " and ".join(found._unsettled):
        warn(
            f"The likelihood of {found.family} is flat in {unsettled}, or keeps rising towards a "
            f"limit, so {found.law!r} is only where the search stopped. Choose a simpler family, "
            "or give more informative data."
        )
