"""Climbing a log-likelihood that is known only through noisy estimates.

Each round estimates it over a cloud of points, fits a polynomial to those, and moves the cloud to
the polynomial's peak, with the shape of its curvature. The regression averages the noise away. No
particle carries a parameter, so one that only sets the first state is found like any other.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.inference.calibration.likelihood import ModelLikelihood
from sojourn.inference.calibration.search import nothing_fits
from sojourn.inference.calibration.tuning import MOST_PARTICLES, PAIRS, Tuner
from sojourn.native.arrays import Floats
from sojourn.results.estimates import Estimate
from sojourn.runs.tasks import Tasks

# The logarithm of an estimate is too low by half its variance, which must therefore be small.
_VARIANCE = 0.1
# On the axes of `ParameterAxis`. At its widest, a cloud has found the likelihood flat.
_FIRST_WIDTH, _WIDEST = 0.25, 1.5
_MOST_ROUNDS, _MOST_BLIND_ROUNDS, _MOST_FOR_CUBICS = 60, 6, 4
# In units of the cloud.
_LONGEST_STEP = 2.5
# What the peak may be out by, in log-likelihood.
_TOLERANCE = 0.01


class Cloud(NamedTuple):
    """Its points are the `centre` plus `root` times standard normals, which may be fewer."""

    centre: Floats
    root: Floats


class Peak(NamedTuple):
    """`root` is that of the covariance, and has `flat` axes that the data do not bound."""

    point: Floats
    root: Floats
    flat: Any
    height: float
    error: float
    is_settled: bool


class Polynomial:
    """Fitted by least squares, with less weight on points that lie far below the best."""

    def __init__(self, points: Floats, logs: Floats, degree: int) -> None:
        axes = range(points.shape[1])
        every = (itertools.combinations_with_replacement(axes, k) for k in range(degree + 1))
        terms = [
            np.bincount(term, minlength=len(axes)) for some in every for term in map(_ints, some)
        ]
        self._powers = np.array(terms)
        design = self._terms(points)
        # By the fit and not by the estimates, whose noise would then bias it.
        below, scale = logs.max() - logs, max(3.0, float(np.median(logs.max() - logs)))
        for _ in range(3):
            weights = 1 / (1 + (below / scale) ** 2)
            inverse = np.linalg.pinv(design * weights[:, None])
            self._coefficients = inverse @ (logs * weights)
            below = (fitted := design @ self._coefficients).max() - fitted
        misses = (logs - fitted) * weights * math.sqrt(len(logs) / max(len(logs) - len(terms), 1))
        self._influences = inverse * misses

    def _terms(self, points: Floats, by: tuple[int, ...] = ()) -> Floats:
        """Differentiated by those axes."""
        powers, factors = self._powers.copy(), np.ones(len(self._powers))
        for axis in by:
            factors *= powers[:, axis]
            powers[:, axis] = np.maximum(powers[:, axis] - 1, 0)
        return np.asarray(factors * np.prod(points[..., None, :] ** powers, axis=-1))

    def at(self, point: Floats, *by: int) -> float:
        return float(self._terms(point, by) @ self._coefficients)

    def error_at(self, point: Floats, *by: int) -> float:
        return float(np.linalg.norm(self._terms(point, by) @ self._influences))

    def slope(self, point: Floats) -> Floats:
        return np.array([self.at(point, k) for k in range(len(point))])

    def curvature(self, point: Floats) -> Floats:
        axes = range(len(point))
        return -np.array([[self.at(point, j, k) for j in axes] for k in axes])

    def top(self, reach: float) -> Floats:
        """Its highest point within that distance."""
        zero = np.zeros(self._powers.shape[1])
        scale = max(
            float(np.linalg.norm(self.slope(zero)) + np.abs(self.curvature(zero)).max()), 1e-12
        )
        within = {"type": "ineq", "fun": lambda x: reach**2 - x @ x, "jac": lambda x: -2 * x}
        found = scipy.optimize.minimize(
            lambda x: (self.at(zero) - self.at(x)) / scale,
            zero,
            jac=lambda x: -self.slope(x) / scale,
            constraints=within,
            method="SLSQP",
            options={"ftol": 1e-13},
        ).x
        return np.asarray(found * min(1.0, reach / (np.linalg.norm(found) + 1e-300)))


def _ints(term: tuple[int, ...]) -> Any:
    return np.array(term, int)


class Climber:
    """Its points are on the axes of the parameters' ranges, and the start is at 0."""

    def __init__(self, likelihood: ModelLikelihood, tasks: Tasks, particles: int | None) -> None:
        self._likelihood, self._tasks = likelihood, tasks
        self._tuner = Tuner(likelihood, tasks, particles, _VARIANCE)
        self.size = self._tuner.given or likelihood.first_particles
        # Without noise, a small cloud gives the derivatives.
        self._narrowing = 0.02 if likelihood.is_exact else 1.0

    def find(self) -> Peak:
        priors = self._likelihood.priors
        root = _FIRST_WIDTH * np.eye(len(priors))
        for own in map(priors.columns.__getitem__, priors.weeks):
            # Their mean is 1, so only their differences count.
            root[own, own][:, 1:] = _FIRST_WIDTH * scipy.linalg.null_space(np.ones((1, 7)))
        root = np.delete(root, [priors.columns[name].start for name in priors.weeks], axis=1)
        rough = self.climb("search", Cloud(np.zeros(len(priors)), root), math.inf)
        if self._likelihood.is_exact:
            return self.climb("peak", Cloud(rough.point, rough.root), _TOLERANCE)
        steps = self._tasks.rng("search-noise").standard_normal((PAIRS, root.shape[1]))
        points = rough.point + 0.5 * steps @ (rough.root * ~rough.flat).T
        self.size = self._tuner.tuned("search-noise", points, self.size)
        return self.climb("peak", Cloud(rough.point, rough.root), _TOLERANCE)

    def height_at(self, point: Floats, name: str = "height") -> tuple[Estimate, int]:
        """From the mean of several estimates of the likelihood. Also the particles lost."""
        count = 1 if self._likelihood.is_exact else 48
        self._tasks.report("estimates at the maximum", 0, count)
        found = self._tuner.estimates(name, np.tile(point, (count, 1)), self.size)
        if (top := found["log_likelihood"].max()) == -math.inf:
            return Estimate(-math.inf, 0.0, math.inf), 0
        each = np.exp(found["log_likelihood"] - top)
        error = each.std() / each.mean() / math.sqrt(max(count - 1, 1))
        return Estimate(top + math.log(each.mean()), error, max(count, 2)), int(
            found["n_lost"].sum()
        )

    def climb(self, name: str, cloud: Cloud, tolerance: float) -> Peak:
        """With an infinite `tolerance`, only until the peak lies within the cloud."""
        size, is_rough = cloud.root.shape[1], tolerance == math.inf
        narrowing = 1.0 if is_rough else self._narrowing
        degree = 2 if is_rough or size > _MOST_FOR_CUBICS else 3
        count = (3 if is_rough or narrowing < 1 else 4) * math.comb(size + degree, size) + 12
        points, logs, n_blind = np.empty((0, size)), np.empty(0), 0
        peak = Peak(*cloud, np.zeros(size, bool), -math.inf, 0.0, False)
        for step in range(_MOST_ROUNDS):
            more = self._tasks.rng(own := f"{name}-{step}").standard_normal((count // 2, size))
            more = narrowing * np.vstack([more, -more])
            self._tasks.report(
                f"points in round {step + 1} of the {name.split('-')[0]}", 0, len(more)
            )
            found = self._tuner.estimates(own, cloud.centre + more @ cloud.root.T, self.size)
            is_alive = np.isfinite(found["log_likelihood"])
            if is_alive.mean() < 0.6:
                if (n_blind := n_blind + (not is_alive.any())) == _MOST_BLIND_ROUNDS:
                    raise nothing_fits(found, self._likelihood, "points near the start")
                cloud, points, logs = (
                    self._groped(cloud, more, found["rough"]),
                    points[:0],
                    logs[:0],
                )
                continue
            points = np.vstack([points, more[is_alive]])
            logs = np.append(logs, found["log_likelihood"][is_alive])
            fit = Polynomial(points / narrowing, logs, degree)
            top = fit.top(_LONGEST_STEP if narrowing == 1 else 1 / narrowing)
            gain = fit.at(top) - fit.at(0 * top)
            # Far below the peak, a cloud of its width would take too many steps to get there.
            softening = max(1.0, gain / 4) if np.linalg.norm(top) > 0.9 * _LONGEST_STEP else 1.0
            root, flat = _reshaped(cloud.root, fit.curvature(top) / narrowing**2 / softening)
            bounded = np.linalg.pinv(cloud.root) @ root[:, ~flat]
            point = cloud.centre + cloud.root @ top * narrowing
            sizes = np.linalg.svd(np.linalg.pinv(cloud.root) @ root, compute_uv=False)
            is_near = (
                gain < (0.5 + size / 4 if narrowing == 1 else 1e-4)
                and np.abs(np.log(sizes)).max() < 0.6
            )
            errors = np.array([fit.error_at(top, k) for k in range(size)]) / narrowing
            loss = 0.5 * np.sum((errors[:, None] * bounded) ** 2)
            peak = Peak(point, root, flat, fit.at(top), fit.error_at(top), is_near)
            # Along a flat axis, it goes on until there is nothing more to gain.
            is_level = np.linalg.norm(top) < 0.9 * _LONGEST_STEP or gain < 0.1 + 2 * peak.error
            if is_near and is_level and (loss < tolerance * size or len(logs) > 8 * count):
                return peak
            if not (is_near and is_level):
                cloud, points, logs = Cloud(point, root), points[:0], logs[:0]
        return peak._replace(is_settled=False)

    def _groped(self, cloud: Cloud, points: Floats, roughs: Floats) -> Cloud:
        """Where too few estimates are finite for a fit, towards those that came nearest."""
        if not np.isfinite(roughs).any() or np.ptp(roughs) == 0:
            wider = cloud._replace(
                root=cloud.root * min(2, _WIDEST / np.linalg.norm(cloud.root, 2))
            )
            self.size = self._tuner.given or min(2 * self.size, MOST_PARTICLES)
            return wider
        best = points[
            np.argsort(-roughs)[: max(1, min(len(points) // 5, np.isfinite(roughs).sum()))]
        ]
        is_close = np.linalg.norm(best.mean(axis=0)) < 0.5 * np.sqrt(np.mean(points**2))
        self.size = self._tuner.given or min(self.size * (1 + int(is_close)), MOST_PARTICLES)
        factor = 0.5 if is_close else min(1.4, max(1.0, 0.5 / np.linalg.norm(cloud.root, 2)))
        return Cloud(cloud.centre + cloud.root @ best.mean(axis=0), cloud.root * factor)


def _reshaped(root: Floats, curvature: Floats) -> tuple[Floats, Any]:
    """A cloud of the peak's shape, as far as the present one can tell. And which axes are flat."""
    bends, axes = np.linalg.eigh(curvature)
    directions, widths, _ = np.linalg.svd(
        root @ axes / np.sqrt(np.abs(bends).clip(1 / 4, 100)), False
    )
    return directions * np.minimum(widths, _WIDEST), widths >= _WIDEST
