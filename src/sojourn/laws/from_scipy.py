"""A law from any continuous SciPy distribution."""

import functools
from typing import Any

import numpy as np

from sojourn.draws.variate import Variate
from sojourn.errors import SojournError
from sojourn.laws.base import Verdict, diagnose
from sojourn.laws.distributions import Distribution, as_distribution, moved_to_zero
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis
from sojourn.numerics.panels import Panels
from sojourn.numerics.tabulated import Tabulated


def from_scipy(distribution: Any) -> Law:
    """Use any continuous SciPy distribution that is never negative as a waiting time.

    The density is tabulated, which is an approximation. The relative error is below 1e-9 wherever
    the density is above about 1e-280, and beyond that the tail continues as a power law. A density
    that does not integrate to 1, or is too rough to tabulate, is an error.
    """
    if not hasattr(distribution, "support"):
        raise SojournError(
            f"from_scipy takes a distribution such as scipy.stats.lognorm(1), not {distribution!r}."
        )
    return ScipyLaw(as_distribution(distribution))


def as_timing(distribution: Any) -> Law:
    """As `from_scipy`, but one that can be negative is moved so that it begins at 0."""
    moved = moved_to_zero(distribution)
    return ScipyLaw(moved) if moved else from_scipy(distribution)


class ScipyLaw(Law):
    """Made by `from_scipy`. All but the density comes from the table, as the draws do."""

    _parts: tuple[Distribution]
    _panels: Panels

    def __init__(self, distribution: Distribution) -> None:
        super().__init__(distribution)
        vars(self)["_panels"] = distribution.panels

    @property
    def origin(self) -> float:
        """The time of the user's distribution that 0 stands for."""
        return float(getattr(self._parts[0].source, "origin", 0.0))

    def __str__(self) -> str:
        return str(self._parts[0])

    def __repr__(self) -> str:
        return str(self)

    def log_pdf(self, t: Floats) -> Floats:
        values = self._parts[0].log_pdf(t)
        return np.where(np.isnan(values), -np.inf, values)

    def log_sf(self, t: Floats) -> Floats:
        return self._panels.log_share_above(t)

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < self.support.high, np.exp(self.log_pdf(t) - self.log_sf(t)), np.inf)

    @property
    def moment_limit(self) -> float:
        return self._panels.power_limits()[1]

    def _log_moment(self, order: float) -> float:
        return self._panels.log_moment(order) - self._panels.log_total

    def gap_variate(self, bias: float) -> Variate:
        return Tabulated(self._panels, bias)

    @functools.cached_property
    def _verdict(self) -> Verdict:
        return diagnose(self)

    @property
    def support(self) -> Axis:
        return self._panels.axis

    @property
    def breaks(self) -> Floats:
        return self.support.to_x(self._panels.left)
