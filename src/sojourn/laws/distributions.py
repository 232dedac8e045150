"""A user's own distribution, from SciPy or as a density function, behind one face."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.digest import digest
from sojourn.errors import SojournError, suggestion
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis
from sojourn.numerics.panels import Panels

# How far the table's integral may be from 1.
TOLERANCE = 1e-9
_LOST_TAIL, _WIDEST_TAIL = 1e-12, 1e4
_QUANTILES = np.array([1e-6, 0.01, 0.25, 0.5, 0.75, 0.99, 1 - 1e-6])


@dataclass(frozen=True, repr=False)
class Distribution:
    """A continuous distribution of numbers that are 0 or more."""

    text: str = field(compare=False)
    support: Axis = field(compare=False)
    # What makes two distributions equal: the text if it says all, or else the object itself.
    identity: object
    source: Any = field(compare=False)

    def __repr__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[Any, ...]:
        return Distribution, (self.text, self.support, self.identity, self.source)

    @property
    def _digest(self) -> str:
        """Its table has points wherever it has weight."""
        edges = self.support.to_x(self.panels.left)
        return digest(self.text, edges, self.panels.log_share_above(edges).round(10))

    def log_pdf(self, x: Floats) -> Floats:
        # The table probes the far tails on purpose, where SciPy's formulas complain.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if hasattr(self.source, "logpdf"):
                return values_of(self.source.logpdf, x)
            values = values_of(self.source, x)
            if np.any(values < 0):
                raise SojournError(
                    f"The density {self} is negative at {x[values < 0][0]:g}. "
                    "Give support=(low, high) if it holds only on a range."
                )
            return np.log(values)

    @functools.cached_property
    def panels(self) -> Panels:
        quantile = getattr(self.source, "ppf", None) or getattr(self.source, "icdf", None)
        with warnings.catch_warnings(action="ignore"):
            # These lead the table to a narrow peak.
            breaks = values_of(quantile, _QUANTILES) if quantile else np.empty(0)
        panels = Panels(self.log_pdf, self.support, breaks)
        if not abs(panels.log_total) <= TOLERANCE:
            raise SojournError(
                f"The density of {self} integrates to {math.exp(min(panels.log_total, 700)):.10g}"
                ", not 1. Normalise it; if it has a narrow peak, give a support that fits it."
            )
        return panels


def values_of(function: Callable[[Any], Any], x: Floats) -> Floats:
    """`function` at each x, though it take one number at a time or overflow at some."""

    def at(value: float) -> float:
        try:
            return float(function(value))
        except (ArithmeticError, RuntimeError):
            return math.nan

    try:
        return np.broadcast_to(np.asarray(function(x), dtype=np.float64), x.shape).copy()
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return np.array([at(value) for value in x.tolist()])


def as_distribution(source: Any, support: tuple[float, float] | None = None) -> Distribution:
    """Check a frozen SciPy distribution, or a density function with its support."""
    if isinstance(source, Distribution):
        return source
    text = None
    if isinstance(source, scipy.stats.rv_continuous) and not source.numargs:
        source = source()
    family: Any = getattr(source, "dist", source)
    if isinstance(family, scipy.stats.rv_discrete):
        raise SojournError(
            "A discrete distribution has no density. List its values in Empirical (for waiting "
            "times) or ExponentialMixture (for rates)."
        )
    if source is family and (shapes := getattr(family, "shapes", None)):
        raise SojournError(f"Give that SciPy distribution its parameters ({shapes}).")
    if hasattr(source, "logpdf") and hasattr(source, "support"):
        if support is not None:
            raise SojournError("A SciPy distribution has its own support. Leave support out.")
        support, text = _from_zero_if_nearly(source), _scipy_text(source)
    elif not callable(source):
        raise SojournError(f"{source!r} is not a distribution. Give one from scipy.stats.")
    # SciPy's new-style distributions spell out their parameters, though no text form reads them.
    is_new_style = hasattr(source, "icdf")
    shown = source if is_new_style else getattr(source, "__name__", type(family).__name__)
    name = text or f"<{' '.join(str(shown).split())}>"
    axis = _checked_support(name, (0.0, math.inf) if support is None else support)
    return Distribution(name, axis, text or (source, axis), source)


class _Moved(NamedTuple):
    source: Any
    origin: float

    def logpdf(self, x: Floats) -> Any:
        return self.source.logpdf(x + self.origin)

    def ppf(self, q: Floats) -> Any:
        return self.source.ppf(q) - self.origin


def moved_to_zero(source: Any) -> Distribution | None:
    """For a frozen SciPy distribution that can be negative. It loses the far end of that tail."""
    text = hasattr(source, "ppf") and _scipy_text(source)
    if not text or not hasattr(source, "logpdf") or not _from_zero_if_nearly(source)[0] < 0:
        return None
    low, high = map(float, source.support())
    origin = low if low > -math.inf else float(source.ppf(_LOST_TAIL))
    quartiles = source.ppf([0.25, 0.75])
    if not quartiles[0] - origin < _WIDEST_TAIL * np.ptp(quartiles):
        raise SojournError(f"{text} has too heavy a tail of negative times. Truncate it.")
    return Distribution(text, Axis(0.0, high - origin), text, _Moved(source, origin))


def _from_zero_if_nearly(source: Any) -> Any:
    """SciPy works a support out as a * scale + loc, which may round to just below 0."""
    low, high = source.support()
    if np.ndim(low) or not -1e-3 < low < 0:
        return low, high
    return 0.0 if -low < 1e-12 * source.median() else low, high


def _checked_support(name: str, support: Any) -> Axis:
    try:
        low, high = (float(end) for end in support)
    except (TypeError, ValueError):
        raise SojournError(f"{name} must be one distribution, with support (low, high).") from None
    if not low < high:
        raise SojournError(f"{name} has no valid support. Check its parameters.")
    if low < 0:
        raise SojournError(
            f"{name} can be negative, but waiting times and rates cannot. Truncate it at 0, as "
            "scipy.stats.truncnorm does for the normal."
        )
    return Axis(low, high)


def _scipy_text(frozen: Any) -> str | None:
    family: Any = getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    if not name or type(getattr(scipy.stats, name, None)) is not type(family):
        return None
    names = [*(getattr(family, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in given.values()):
        return None
    parameters = (f"{key}={float(given[key])}" for key in names if key in given)
    return f"scipy({', '.join([repr(name), *parameters])})"


def named_scipy_distribution(
    name: str, parameters: Mapping[str, float], may_be_discrete: bool = False
) -> Any:
    """The frozen distribution that the text form `scipy('name', ...)` stands for."""
    continuous = scipy.stats.rv_continuous
    kinds = (continuous, scipy.stats.rv_discrete) if may_be_discrete else continuous
    families = {key: value for key, value in vars(scipy.stats).items() if isinstance(value, kinds)}
    if name not in families:
        noun = "distribution" if may_be_discrete else "continuous distribution"
        raise SojournError(f"scipy.stats has no {noun} {name!r}. {suggestion(name, families)}")
    try:
        return families[name](**parameters)
    except TypeError:
        scale = "scale" * isinstance(families[name], continuous)
        known = ", ".join(filter(None, [families[name].shapes, "loc", scale]))
        raise SojournError(f"The parameters of scipy.stats.{name} are {known}.") from None
