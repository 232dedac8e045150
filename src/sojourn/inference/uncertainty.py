"""How well the data settle a point, and the intervals for parameters and what follows from them."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.inference.samples.sample import Sample
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

Member = Callable[[Floats], Law]

# With less curvature than this the data say nothing: the standard error would be 30 e-folds.
FLAT = 1e-3
# With fewer degrees of freedom, entities may look alike by chance.
_FEW = 30
_STEP = 1e-4


class Spread(NamedTuple):
    """A standard error for independent waits; and one from the entities, if there are several."""

    plain: float
    pooled: float = 0.0
    freedom: float = 0.0

    @property
    def error(self) -> float:
        return self.pooled if self.freedom >= _FEW else max(self.plain, self.pooled)

    def reach(self, level: float) -> float:
        """Half the width of an interval."""
        plain = float(scipy.special.ndtri((1 + level) / 2)) * self.plain
        if not self.freedom:
            return plain
        pooled = float(scipy.special.stdtrit(self.freedom, (1 + level) / 2)) * self.pooled
        return pooled if self.freedom >= _FEW else max(plain, pooled)


class Uncertainty:
    """By the likelihood's curvature, and by how entities differ."""

    def __init__(self, information: Floats) -> None:
        size = len(information)
        self._flat, self.covariance = np.eye(size), np.zeros((size, size))
        self._influences: Floats | None = None
        if np.isfinite(information).all():
            curvatures, axes = np.linalg.eigh(information)
            flat = curvatures < FLAT
            self._flat = axes[:, flat]
            self.covariance = (axes[:, ~flat] / curvatures[~flat]) @ axes[:, ~flat].T

    def allow_for_groups(self, data: Sample, member: Member, point: Floats) -> "Uncertainty":
        """Find how far each group moves the point: a jackknife, by one Newton step."""
        if not data.groups or not self.covariance.any():
            return self
        logs, steps = data.final.logs, _STEP * np.eye(len(point))
        # Within a step of an end of the support or of the family, there is no slope to go by.
        slopes = np.array(np.nan)
        with np.errstate(invalid="ignore"), contextlib.suppress(SojournError):
            slopes = np.array([logs(member(point + x)) - logs(member(point - x)) for x in steps])
        if not np.isfinite(slopes).all():
            return self
        weights, sizes = data.groups
        scores, shares = weights @ slopes.T / (2 * _STEP), sizes / sizes.sum()
        scores -= np.outer(shares, scores.sum(axis=0))
        if (size := np.count_nonzero(sizes)) > 1:
            moves = (scores @ self.covariance / (1 - shares[:, None]))[sizes > 0]
            self._influences = moves * math.sqrt(1 - 1 / size)
        return self

    def of(self, slope: Floats) -> Spread:
        """Of a figure with this gradient. NaN if it changes where the likelihood is flat."""
        if not np.sum((slope @ self._flat) ** 2) <= 1e-4 * (slope @ slope):
            return Spread(math.nan)
        plain = math.sqrt(abs(slope @ self.covariance @ slope))
        if self._influences is None or not (squares := (self._influences @ slope) ** 2).any():
            return Spread(plain)
        # Satterthwaite's degrees of freedom, which are few where a few entities decide all.
        freedom = 3 / np.sum((squares / squares.sum()) ** 2) - 2
        return Spread(plain, math.sqrt(squares.sum()), min(float(freedom), len(squares) - 1))


class Scale(NamedTuple):
    """A coordinate on which a parameter may take any value, and its estimate is nearly normal."""

    to_axis: Callable[[float], float]
    from_axis: Callable[[float], float]


FREE = Scale(float, float)
POSITIVE = Scale(math.log, np.exp)
SHARE = Scale(scipy.special.logit, scipy.special.expit)


class Parameter(NamedTuple):
    value: float
    error: float
    # None at an edge of the support. Otherwise `spread` is on this scale.
    scale: Scale | None
    spread: Spread

    @classmethod
    def on_scale(cls, scale: Scale, at: float, spread: Spread) -> "Parameter":
        slope = (scale.from_axis(at + 1e-5) - scale.from_axis(at - 1e-5)) / 2e-5
        return cls(float(scale.from_axis(at)), float(spread.error * slope), scale, spread)

    @classmethod
    def at_edge(cls, value: float, overshoot: float) -> "Parameter":
        """An end of the support, which lies past the data by an exponential `overshoot`."""
        return cls(value, abs(overshoot), None, Spread(overshoot))

    def interval(self, level: float) -> tuple[float, float]:
        if self.scale is None:
            far = max(self.value - self.spread.plain * math.log1p(-level), 0.0)
            return min(self.value, far), max(self.value, far)
        at, reach = self.scale.to_axis(self.value), self.spread.reach(level)
        with np.errstate(over="ignore"):
            return float(self.scale.from_axis(at - reach)), float(self.scale.from_axis(at + reach))


class LawEstimate(NamedTuple):
    """`member` gives the law at any point, on the axes that `uncertainty` has."""

    member: Member
    point: Floats
    uncertainty: Uncertainty
    parameters: dict[str, Parameter]

    @property
    def law(self) -> Law:
        return self.member(self.point)

    def interval(
        self, figure: Callable[[Law], float], level: float, guide: Callable[[Law], float]
    ) -> tuple[float, float]:
        """The figure where the confidence region ends, in the direction in which `guide` changes.

        That is the delta method, but it stays positive and can reach infinity.
        """
        steps = _STEP * np.eye(len(self.point))
        rises = [self._at(guide, x) - self._at(guide, -x) for x in steps]
        slope = np.array(rises) / (2 * _STEP)
        if not np.isfinite(slope).all() or math.isnan((spread := self.uncertainty.of(slope)).plain):
            return math.nan, math.nan
        if not spread.plain:
            return (figure(self.law),) * 2
        step = self.uncertainty.covariance @ slope * (spread.reach(level) / spread.plain**2)
        low, high = np.sort([self._at(figure, -step), self._at(figure, step)]).tolist()
        return low, high

    def _at(self, figure: Callable[[Law], float], step: Floats) -> float:
        try:
            with np.errstate(over="ignore"):
                return float(figure(self.member(self.point + step)))
        except SojournError:
            return math.nan


class LikelihoodFit:
    """What any fit by maximum likelihood has."""

    parameters: dict[str, float]
    """The maximum likelihood estimates, by name."""
    errors: dict[str, float]
    """Approximate standard errors. NaN for a parameter that the data do not determine."""
    loglik: float
    """The maximised log-likelihood."""
    aic: float
    """Akaike's information criterion. Lower is better."""
    bic: float
    """The Bayesian information criterion. Lower is better."""

    def __init__(self, found: dict[str, Parameter], loglik: float, n_free: int, size: int) -> None:
        self._parameters, self.loglik, self._n_free = found, loglik, n_free
        self.parameters = {name: parameter.value for name, parameter in found.items()}
        self.errors = {name: parameter.error for name, parameter in found.items()}
        self.aic, self.bic = (score(c, loglik, n_free, size) for c in ("aic", "bic"))
        # The parameters that the data leave open, or push to a limit.
        self._unsettled = [name for name, error in self.errors.items() if math.isnan(error)]

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """An approximate (large-sample) confidence interval for each parameter."""
        level = checks.real("level", level, above=0, below=1)
        return {name: found.interval(level) for name, found in self._parameters.items()}


def score(criterion: str, loglik: float, n_free: int, size: int) -> float:
    return n_free * (math.log(size) if criterion == "bic" else 2) - 2 * loglik
