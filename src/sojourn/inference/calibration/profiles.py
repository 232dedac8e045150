"""Profile likelihoods, with intervals that allow for Monte Carlo error (Ionides et al. 2017)."""

import math

import numpy as np
import scipy

from sojourn.inference.calibration.search import NothingFits
from sojourn.inference.calibration.surface import Climber, Cloud, Peak
from sojourn.native.arrays import Floats

DEEPEST_LEVEL = 0.99
# Below the top. It leaves room beyond the deepest level's cut-off, which is 3.3.
_DEPTH = 4.0
# Beyond both the start and the peak, on the axis of a `ParameterAxis`, where a factor of 10^4 is 9.
_FARTHEST, _MOST_POINTS = 9.0, 30
# What each height may be out by.
_TOLERANCE = 0.04


def trace_profile(climber: Climber, peak: Peak, column: int, name: str) -> Floats:
    """A row for each place on that column's axis, with the height and its error."""
    along = peak.root[column] / (width := float(np.linalg.norm(peak.root[column])))
    root = peak.root @ scipy.linalg.null_space(along[None])
    root[column] = 0.0
    first = _highest(climber, f"profile-{name}", Cloud(peak.point, root))
    rows = [(peak.point[column], first.height, first.error)]
    for side in (-1, 1):
        last, ridge, step = first, peak.root @ along / width, 0.5 * width
        for k in range(_MOST_POINTS):
            cloud = Cloud(last.point + side * step * ridge, last.root)
            found = _highest(climber, f"profile-{name}-{side}-{k}", cloud)
            top = max(height for _, height, _ in rows)
            # Too far a step would leave the cut-off to be guessed.
            if (
                not last.height - found.height < _DEPTH / 2
                and step > width / 20
                and k < _MOST_POINTS - 1
            ):
                step /= 2
                continue
            rows.append((found.point[column], max(top - 3 * _DEPTH, found.height), found.error))
            is_far = side * found.point[column] > max(side * peak.point[column], 0) + _FARTHEST
            if is_far or not top - found.height < _DEPTH:
                break
            ridge = (found.point - last.point) / (side * step)
            step *= 1.8 if k and last.height - found.height < 0.25 else 1.0
            last = found
    return np.array(sorted(rows))


def _highest(climber: Climber, name: str, cloud: Cloud) -> Peak:
    if not cloud.root.shape[1]:
        height = climber.height_at(cloud.centre, name)[0]
        return Peak(cloud.centre, cloud.root, None, height, height.error, True)
    try:
        return climber.climb(name, cloud, _TOLERANCE)
    except NothingFits:
        return Peak(cloud.centre, cloud.root, None, -math.inf, 0.0, True)


class Smoothed:
    """By a local quadratic regression, which is narrower where the heights are known better."""

    def __init__(self, places: Floats, heights: Floats, errors: Floats) -> None:
        self.places = np.interp(np.linspace(0, len(places) - 1, 2001), range(len(places)), places)
        if np.median(errors) < 1e-3:
            self.heights = scipy.interpolate.CubicSpline(places, heights)(self.places)
            self._noise = 0.0
            return
        ranks = np.linspace(0, len(places) - 1, len(self.places))[:, None] - np.arange(len(places))
        weights = np.exp(-0.25 * (ranks / 1.5) ** 2) / np.maximum(errors, np.median(errors))
        terms = (places - self.places[:, None])[..., None] ** np.arange(3)
        maps = np.linalg.pinv(terms * weights[..., None]) * weights[:, None]
        self.heights = maps[:, 0] @ heights
        # The variance of the peak's place, over that which the curvature gives.
        at_top = maps[self.heights.argmax()]
        bend = max(-2 * float(at_top[2] @ heights), 1e-12)
        self._noise = min(float(np.sum((at_top[1] * errors) ** 2)) / bend, 0.1)

    def cutoff(self, level: float) -> float:
        return float(
            self.heights.max() - scipy.special.chdtri(1, 1 - level) / 2 * (1 + self._noise)
        )

    def ends(self, level: float) -> Floats:
        """Infinite where the profile does not fall so far."""
        excess = self.heights - self.cutoff(level)
        first, last = np.flatnonzero(excess >= 0)[[0, -1]]
        ends = [-math.inf, math.inf]
        for side, (inner, outer) in enumerate(((first, first - 1), (last, last + 1))):
            if 0 <= outer < len(excess):
                ends[side] = np.interp(0, excess[[outer, inner]], self.places[[outer, inner]])
        return np.array(ends)
