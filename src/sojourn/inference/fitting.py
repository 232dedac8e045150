"""Fitting laws by maximum likelihood, and comparing the fits."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.families import PARAMETRIC, likeliest_member
from sojourn.inference.mixture import Mixture, MixtureLikelihood, likeliest_mixtures
from sojourn.inference.observations import Data, Observations, observe
from sojourn.inference.parameters import POSITIVE, SHARE, Parameter, covariance_from
from sojourn.laws.law import Law

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FAMILIES = ["mixture", *PARAMETRIC]
MOST_COMPONENTS = 10
_COMPONENT_LIMIT = 50
_POOR_FIT = 0.1


class Fit:
    """What `fit` returns."""

    family: str
    law: Law
    """The likeliest law, ready for any model."""
    parameters: dict[str, float]
    errors: dict[str, float]
    """Standard errors, good for many gaps. NaN where the data do not settle a parameter."""
    loglik: float
    aic: float
    bic: float
    distance: float
    """The largest difference between the law's survival function and the data's."""
    n_gaps: int

    def __init__(
        self, family: str, law: Law, parameters: dict[str, Parameter], data: Observations
    ) -> None:
        self.family, self.law, self._parameters, self._data = family, law, parameters, data
        self.parameters = {name: found.value for name, found in parameters.items()}
        self.errors = {name: found.error for name, found in parameters.items()}
        self.loglik, self.n_gaps = data.loglik(law, data.fine), len(data.whole)
        # A mixture's weights sum to 1.
        self._n_free = len(parameters) - (family == "mixture")
        self.aic, self.bic = (_score(c, self.loglik, self._n_free, data) for c in ("aic", "bic"))
        self.distance = data.distance(law)[0]

    def __repr__(self) -> str:
        return f"<Fit: {self.law!r}, log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}>"

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """A confidence interval for each parameter: an approximation for many gaps."""
        level = checks.real("level", level, above=0, below=1)
        return {name: found.interval(level) for name, found in self._parameters.items()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data's survival function and the law's, on log-log axes."""
        from sojourn.plots.fits import plot_fits

        return plot_fits([self], ax)


class Comparison(Sequence[Fit]):
    """What `compare_fits` returns: the fits, best first."""

    omitted: dict[str, str]
    """The families that cannot be fitted to these data, each with the reason."""

    def __init__(self, fits: Sequence[Fit], omitted: dict[str, str]) -> None:
        self._fits, self.omitted = list(fits), omitted

    def __getitem__(self, index: Any) -> Any:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __repr__(self) -> str:
        formats: Any = {
            "float_format": "{:.2f}".format,
            "formatters": {"distance": "{:.4f}".format},
        }
        table: str = self.table.drop(columns="law").to_string(index_names=False, **formats)
        return table + "".join(f"\n{family}: {why}" for family, why in self.omitted.items())

    @property
    def best(self) -> Fit:
        return self._fits[0]

    @property
    def table(self) -> "pd.DataFrame":
        """A row a family."""
        import pandas as pd

        rows = [(f._n_free, f.loglik, f.aic, f.bic, f.distance, str(f.law)) for f in self]
        columns = ["n_parameters", "loglik", "aic", "bic", "distance", "law"]
        return pd.DataFrame(rows, pd.Index([f.family for f in self], name="family"), columns)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data's survival function and those of the best laws, on log-log axes."""
        from sojourn.plots.fits import plot_fits

        return plot_fits(self._fits, ax)


def fit(
    gaps: Data,
    family: str = "mixture",
    components: int | None = None,
    *,
    criterion: str = "bic",
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
) -> Fit:
    """The likeliest law of a family, for an array of gaps or for an `EventLog`.

    A "mixture" of exponentials has `components` parts, or else the number from 1 to 10 that
    `criterion`, "bic" or "aic", prefers.

    `censored` holds waits that are known only to be longer than the values given. For a log with
    a window, the gaps that its edges cut are counted, and `start` says how the processes stood
    when it opened: in "equilibrium", just after an event ("ordinary"), or "unknown".
    """
    if checks.one_of("family", family, FAMILIES) != "mixture" and components is not None:
        raise SojournError(f"Only a mixture has components. Leave them out for {family}.")
    return _fit(observe(gaps, censored, start, fitting=True), family, components, criterion)


def compare_fits(
    gaps: Data,
    families: Sequence[str] | None = None,
    *,
    components: int | None = None,
    criterion: str = "bic",
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
) -> Comparison:
    """Fit several families as `fit` does, and rank them. By default, all of them."""
    data, fits, omitted = observe(gaps, censored, start, fitting=True), [], {}
    for family in [families] if isinstance(families, str) else dict.fromkeys(families or FAMILIES):
        checks.one_of("family", family, FAMILIES)
        if family == "pareto" and data.is_coarse and not families:
            omitted[family] = "Its peak would sit on the many gaps that share the shortest value."
            continue
        try:
            fits.append(_fit(data, family, components, criterion))
        except SojournError as error:
            if families or family == "mixture":
                raise
            omitted[family] = str(error)
    # In a tie, the exponential goes before the mixture that is only an exponential.
    fits.sort(key=lambda found: (round(getattr(found, criterion), 3), found.family == "mixture"))
    if fits[0].distance > max(_POOR_FIT, 2 / math.sqrt(len(data.whole))):
        coarse = " The timestamps are coarse, which no continuous law can follow." * data.is_coarse
        warn(f"Even the best law misses the survival curve by {fits[0].distance:.2f}.{coarse}")
    return Comparison(fits, omitted)


def _fit(data: Observations, family: str, components: int | None, criterion: str) -> Fit:
    checks.one_of("criterion", criterion, ("bic", "aic"))
    if family != "mixture":
        return Fit(family, *likeliest_member(family, data), data)
    if components is None:
        best = min(
            likeliest_mixtures(data, MOST_COMPONENTS),
            key=lambda found: _score(criterion, found.loglik, len(found.point) - 1, data),
        )
    else:
        wanted = checks.whole("components", components, at_least=1, at_most=_COMPONENT_LIMIT)
        best = likeliest_mixtures(data, wanted)[-1]
        if (size := len(best.point) // 2) < wanted:
            warn(f"No mixture of {wanted} is likelier than that of {counted(size, 'component')}.")
    return Fit(family, best.law, _mixture_parameters(best, data), data)


def _score(criterion: str, loglik: float, n_free: int, data: Observations) -> float:
    return n_free * (math.log(data.size) if criterion == "bic" else 2) - 2 * loglik


def _mixture_parameters(mixture: Mixture, data: Observations) -> dict[str, Parameter]:
    weights, rates = np.array(mixture.law.weights), np.array(mixture.law.rates)
    hessian = MixtureLikelihood(data).derivatives(np.log([*weights, *rates]))[2]
    # Only the weights' ratios count, so the largest is held fixed.
    free, covariance = np.arange(len(hessian)) != weights.argmax(), np.zeros_like(hessian)
    covariance[np.ix_(free, free)] = covariance_from(-hessian[np.ix_(free, free)])
    size, parameters = len(rates), {}
    for k, weight in enumerate(weights):
        # The slope of the weight's logit by each log weight.
        slope = np.where(np.arange(size) == k, 1, -weights / max(1 - weight, 1e-300))
        error = float(np.sqrt(abs(slope @ covariance[:size, :size] @ slope)))
        parameters[f"weights[{k}]"] = Parameter.on_scale(SHARE, SHARE.to_axis(weight), error)
    for k, rate in enumerate(rates):
        error = float(np.sqrt(covariance[size + k, size + k]))
        parameters[f"rates[{k}]"] = Parameter.on_scale(POSITIVE, math.log(rate), error)
    return parameters


def observations_of(found: Fit) -> Observations:
    return found._data
