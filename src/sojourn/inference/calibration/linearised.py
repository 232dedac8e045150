"""Coordinates in which a posterior of many parameters is nearly a standard normal.

A filter predicts each report from the earlier ones. Over a cloud of points, the logarithms of those
predictions are nearly linear in the parameters, so a regression and a Gauss-Newton step find the
posterior from a number of filters that grows only as the number of parameters does. The data are
taken in a stretch at a time, so that no guess is far off. No result's law rests on any of this.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.formulas.formula import names_in
from sojourn.inference.calibration.filter import Filter
from sojourn.inference.calibration.likelihood import Effort, SeriesLikelihood, reader_of, trial_of
from sojourn.inference.calibration.priors import Priors, log_prior
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.inference.calibration.search import nothing_fits
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, fresh_seed, joined

PILOT_PARTICLES = 48
_MOST_STRETCHES, _MOST_ROUNDS, _POINTS_A_TASK = 6, 8, 8
# A predicted count is raised by this, so that it has a logarithm.
_LEAST_MEAN = 0.05


class Reports(NamedTuple):
    """The data's rows of the regression. `extras` are variances beyond that of the noise."""

    series: Any
    means: Floats
    slopes: Floats
    extras: Floats


class Linearisation(NamedTuple):
    """Given the `spreads`, the other coordinates solve `design` x = `targets` by weighted least
    squares. The rows are the priors', one for each coordinate, and then the reports'.

    The spreads are the scores of walks' sds and of the noise's. For a walk, the later coordinates
    are the logarithms of its values.
    """

    spreads: Any
    others: Any
    design: Floats
    targets: Floats
    reports: Reports

    def solved(self, likelihood: SeriesLikelihood, spreads: Floats) -> tuple[Floats, Any, float]:
        """The mean, the Cholesky factor of the precision, and the log of the evidence."""
        priors, scores = likelihood.priors, np.zeros((1, len(likelihood.priors)))
        scores[0, self.spreads] = spreads
        values, weights = priors.values_at(scores), np.ones(len(priors))
        for name in priors.walks:
            weights[priors.columns[name]][1:] = priors.sd_of(name, values)[0] ** -2
        variances, named = self.reports.extras.copy(), priors.by_column(values)
        for number, series in enumerate(likelihood.seen.series):
            own = self.reports.series == number
            variances[own] += series.noise.variance(
                self.reports.means[own], series.noise.spread_at(named)
            )
        weights = np.append(weights[self.others], self.reports.slopes**2 / variances)
        weighted = self.design.T * weights
        root = np.linalg.cholesky(weighted @ self.design)
        mean = scipy.linalg.cho_solve((root, True), weighted @ self.targets)
        misfit = weights @ (self.design @ mean - self.targets) ** 2
        return mean, root, 0.5 * (np.log(weights).sum() - misfit) - np.log(root.diagonal()).sum()

    def scores_at(self, likelihood: Any, points: Floats) -> tuple[Floats, Floats]:
        """From points whose other coordinates are whitened: scores, and the prior's log density."""
        plain, logs = points.copy(), np.zeros(len(points))
        for row, point in enumerate(plain):
            try:
                mean, root, _ = self.solved(likelihood, point[self.spreads])
            # So far out that rounding has led to the end of a prior.
            except (np.linalg.LinAlgError, ValueError):
                point[:] = np.nan
                continue
            point[self.others] = mean + np.linalg.solve(root.T, point[self.others])
            logs[row] = -np.log(root.diagonal()).sum()
        scores, densities = _as_scores(likelihood.priors, plain)
        return scores, np.nan_to_num(logs + densities, nan=-np.inf)


def _as_scores(priors: Priors, plain: Floats) -> tuple[Floats, Floats]:
    scores, logs = plain.copy(), np.zeros(len(plain))
    for own in map(priors.columns.__getitem__, priors.walks):
        scores[:, own][:, 1:] = 0.0
    values = priors.values_at(scores)
    for name in priors.walks:
        own, sd = priors.columns[name], priors.sd_of(name, values)
        path = np.column_stack([np.log(values[:, own.start]), plain[:, own][:, 1:]])
        scores[:, own][:, 1:] = np.diff(path) / sd[:, None]
        logs -= (path.shape[1] - 1) * np.log(sd)
    return scores, logs + log_prior(scores)


class Lineariser:
    def __init__(self, likelihood: SeriesLikelihood, tasks: Tasks, particles: int | None) -> None:
        self._likelihood, self._tasks, self._priors = likelihood, tasks, likelihood.priors
        self._size, every = particles or PILOT_PARTICLES, likelihood.seen.series
        used = {*likelihood.family.taken, *(x.noise.share for x in every)}
        used |= {name for series in every for name in names_in(series.formula)}
        names = [x for x in self._priors.scalars if x not in used]
        self._spreads = np.array([self._priors.columns[name].start for name in names], int)
        self._others = np.setdiff1d(np.arange(len(self._priors)), self._spreads)
        self._spread = Proposal.standard(len(names))
        self._series = np.array([number for number, _ in likelihood.reports])
        self._data = np.array([every[number].values[row] for number, row in likelihood.reports])
        self._are_counts = np.array([x.noise.is_of_counts for x in every])[self._series]
        self._begins = self._priors.labelled(np.empty(0))["times"][self._others]

    def run(self) -> tuple[Linearisation, Proposal]:
        """And a fit to the posterior of its spreads."""
        nothing, stops = np.empty(0), self._likelihood.stops
        self._centre = np.zeros(len(self._others))
        self._take(nothing.reshape(0, len(self._others)), nothing, Reports(*[nothing] * 4))
        due = [k + 1 for k, stop in enumerate(stops) if stop.rows]
        count = min(
            _MOST_STRETCHES,
            max(x.n_steps for x in self._priors.walks.values()) if self._priors.walks else 3,
        )
        ends = sorted({due[math.ceil(len(due) * k / count) - 1] for k in range(1, count + 1)})
        for end in ends:
            for step in range(_MOST_ROUNDS):
                shift, narrowing = self._improve(f"search-{end}-{step}", end, 1)
                if shift < (1 if end < len(stops) else 0.3) and (
                    end < len(stops) or narrowing < 0.3
                ):
                    break
        self._improve("search-last", len(stops), 3)
        self._fit_spreads("search-spreads", 512)
        return self._found, self._spread

    def _improve(self, name: str, end: int, effort: int) -> tuple[float, float]:
        """By the stops before `end`. For each coordinate, the squared shift and the log of the
        narrowing, in units of the old cloud.
        """
        is_active = self._begins < self._likelihood.stops[end - 1].time
        size, rng = int(is_active.sum()), self._tasks.rng(name)
        noise = rng.standard_normal((effort * (2 * size + 24), len(self._others)))
        centre, root = self._centre, self._root
        steps = np.linalg.solve(root.T, noise.T).T
        found = self._predicted(name, centre + steps, end)
        is_whole = np.isfinite(found["log_likelihood"])
        if is_whole.sum() < size + 8:
            if name == "search-last" or name.endswith(f"-{_MOST_ROUNDS - 1}"):
                raise nothing_fits(found, self._likelihood)
            self._centre = centre + steps[np.argsort(-found["rough"])[: len(steps) // 5]].mean(
                axis=0
            )
            self._size = min(2 * self._size, 16 * PILOT_PARTICLES)
            return math.inf, math.inf
        self._regress(steps[is_whole] * is_active, found["predictions"][is_whole])
        self._fit_spreads(f"{name}-spreads", 64)
        shift = float(np.sum((root.T @ (self._centre - centre)) ** 2))
        # The regression holds only near the cloud.
        self._centre = centre + (self._centre - centre) * min(
            1, (3 + size**0.5) / (shift**0.5 + 1e-9)
        )
        return shift / size, np.log(self._root.diagonal() / root.diagonal()).sum() / size

    def _predicted(self, name: str, others: Floats, end: int) -> Arrays:
        plain = np.zeros((len(others), len(self._priors)))
        plain[:, self._spreads], plain[:, self._others] = self._spread.centre, others
        values = self._priors.values_at(_as_scores(self._priors, plain)[0])
        self._tasks.report(
            f"points of the search, up to t = {self._likelihood.stops[end - 1].time:g}",
            0,
            len(values),
        )
        parts = np.array_split(values, -(-len(values) // _POINTS_A_TASK))
        inputs = [(part, end, self._size) for part in parts]
        return joined(self._tasks.each(name, _predict_each, inputs, len(values)))

    def _regress(self, steps: Floats, predictions: Floats) -> None:
        """`steps` are from the centre. The likelihood is linearised by Fisher scoring."""
        count, centre = predictions.shape[1], self._centre
        data, by_log = self._data[:count], self._are_counts[:count]
        means = predictions[..., 0] + _LEAST_MEAN * by_log
        linked = np.where(by_log, np.log(np.abs(means) + 1e-300), means)
        terms = np.column_stack([np.ones(len(steps)), steps])
        fitted, _, rank, _ = np.linalg.lstsq(terms, linked, rcond=None)
        scatter = np.sum((linked - terms @ fitted) ** 2, axis=0) / (len(steps) - rank)
        scatter += np.median(predictions[..., 1] / np.where(by_log, means, 1) ** 2, axis=0)
        design, offsets = fitted[1:].T, fitted[0] - centre @ fitted[1:]
        now = np.where(by_log, np.log(np.abs(data) + 0.5), data)
        for _ in range(6):
            slopes = np.where(by_log, np.exp(now.clip(-30, 60)), 1.0)
            means = np.where(by_log, slopes, now)
            residuals = (data + _LEAST_MEAN * by_log - means) / slopes
            targets = now + np.where(by_log, residuals.clip(max=4), residuals) - offsets
            reports = Reports(self._series[:count], means, slopes, scatter * slopes**2)
            self._centre = centre
            self._take(design, targets, reports)
            now = offsets + design @ self._centre

    def _take(self, design: Floats, targets: Floats, reports: Reports) -> None:
        """With the rows of the priors, in which each walk's first logarithm is linearised."""
        priors, size = self._priors, len(self._priors)
        rows, constants, scores = np.eye(size), np.zeros(size), np.zeros((2, size))
        for name, walk in priors.walks.items():
            first = priors.columns[name].start
            at = np.clip(self._centre[np.searchsorted(self._others, first)], -5, 5)
            scores[:, first] = at - 0.3, at + 0.3
            low, high = np.log(priors.values_at(scores)[:, first])
            later = np.arange(first + 1, first + walk.n_steps)
            rows[later, later - 1] = -1.0
            rows[later[:1], first] = -(high - low) / 0.6
            constants[later[:1]] = (high + low) / 2 - at * (high - low) / 0.6
        design = np.vstack([rows[np.ix_(self._others, self._others)], design])
        targets = np.append(constants[self._others], targets)
        self._found = Linearisation(self._spreads, self._others, design, targets, reports)
        self._centre, self._root, _ = self._found.solved(self._likelihood, self._spread.centre)

    def _fit_spreads(self, name: str, count: int) -> None:
        """To their posterior under the regression, by importance sampling."""
        rng = self._tasks.rng(name)
        for _ in range(2 * bool(len(self._spreads))):
            points = self._spread.draw(rng, count).clip(-6, 6)
            logs = np.array([self._found.solved(self._likelihood, point)[2] for point in points])
            weights = weights_of(logs + log_prior(points) - self._spread.log_density(points))
            self._spread = self._spread.refitted(points, weights, effective_size(weights), 2.0)
        self._centre, self._root, _ = self._found.solved(self._likelihood, self._spread.centre)


def _predict_each(
    given: tuple[Floats, int, int],
    rng: np.random.Generator,
    likelihood: SeriesLikelihood,
    context: TaskContext,
) -> Arrays:
    points, end, size = given
    stops, family = likelihood.stops[:end], likelihood.family
    predictions = np.full((len(points), sum(len(stop.rows) for stop in stops), 2), np.nan)
    rows = []
    for point, predicted in zip(points, predictions, strict=True):
        if np.isnan(point).any():
            rows.append((-math.inf, -math.inf, "", 0))
            continue
        values = likelihood.priors.named(point)
        with family.naming(values):
            plan = likelihood.plan_of(family.model_at(values, stops[-1].time), fresh_seed(rng))
            filtered = Filter(reader_of(plan, likelihood.seen, values, Effort(size, 0, context)))
            filtered.predictions = []
            filtered.run(stops)
        predicted[: len(filtered.predictions)] = np.reshape(filtered.predictions, (-1, 2))
        rows.append(trial_of(filtered, likelihood.seen)[:4])
    names = "log_likelihood", "rough", "died_at", "n_lost"
    columns = map(np.array, zip(*rows, strict=True))
    return {"predictions": predictions, **dict(zip(names, columns, strict=True))}
