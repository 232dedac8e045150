"""How well the data settle a point: by the likelihood's curvature, and by how entities differ."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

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
