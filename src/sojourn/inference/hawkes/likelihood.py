"""The log-likelihood of a self-exciting process, with its gradient and its information."""

from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn.inference.hawkes.events import Events
from sojourn.inference.hawkes.kernels import Kernel
from sojourn.inference.hawkes.sums import sums_before
from sojourn.inference.uncertainty import FLAT
from sojourn.limits import require_memory
from sojourn.native.arrays import Floats

Flags = NDArray[np.bool_]


class Information(NamedTuple):
    """A block for each process, and one border, since processes share only the kernel's shape.
    No event lies in two steps of the baseline, so that part of a block is diagonal.

    Process k adds [[diag(steps[k]), cross[k]], [cross[k].T, rest[k]]] at the coordinates
    `places[k]`. The last `n_shared` of those are the same for all.
    """

    steps: Floats
    cross: Floats
    rest: Floats
    places: NDArray[np.intp]
    n_shared: int

    def step(self, gradient: Floats, moving: Flags, damping: float) -> Floats:
        """Levenberg and Marquardt's, in the coordinates that are moving."""
        diagonal = np.hstack([self.steps, np.einsum("kii->ki", self.rest)])
        # The floor is for a coordinate on which nothing depends just now.
        scale = moving / np.sqrt(np.bincount(self.places.ravel(), diagonal.ravel()) + 1e-6)
        wanted, split = scale * gradient, -self.n_shared
        steps, others = np.hsplit(self.places, [self.steps.shape[1]])
        branching, shared = others[:, :split], others[0, split:]
        pivots = self.steps * scale[steps] ** 2 + damping
        cross = self.cross * scale[steps][:, :, None] * scale[others][:, None]
        rest = self.rest * scale[others][:, :, None] * scale[others][:, None]
        # Eliminate the steps, then the branching, and solve for the shape.
        rest -= (cross / pivots[:, :, None]).mT @ cross
        paid = np.einsum("ksm,ks->km", cross, wanted[steps] / pivots)
        border = rest[:, :split, split:]
        found = np.linalg.solve(
            rest[:, :split, :split] + damping * np.eye(branching.shape[1]),
            np.dstack([wanted[branching] - paid[:, :split], border]),
        )
        lent = (np.dstack([-paid[:, split:], rest[:, split:, split:]]) - border.mT @ found).sum(0)
        step = np.zeros(len(gradient))
        corner = lent[:, 1:] + damping * np.eye(self.n_shared)
        step[shared] = np.linalg.solve(corner, wanted[shared] + lent[:, 0])
        step[branching] = found[:, :, 0] - found[:, :, 1:] @ step[shared]
        step[steps] = (wanted[steps] - np.einsum("ksm,km->ks", cross, step[others])) / pivots
        return np.asarray(scale * step)

    def by_process(self, is_free: Flags, is_stuck: Flags) -> list[tuple[NDArray[np.intp], Floats]]:
        """Each one's free coordinates and the shared ones, with what all the data say of those."""
        split, parts, lent = -self.n_shared, [], []
        for steps, cross, rest, places in zip(*self[:4], strict=True):
            block, kept = np.block([[np.diag(steps), cross], [cross.T, rest]]), is_free[places]
            matrix = (block * np.outer(~is_stuck[places], ~is_stuck[places]))[np.ix_(kept, kept)]
            curvatures, axes = np.linalg.eigh(np.nan_to_num(matrix[:split, :split]))
            border = axes[:, curvatures >= FLAT].T @ matrix[:split, split:]
            lent.append(matrix[split:, split:] - border.T / curvatures[curvatures >= FLAT] @ border)
            parts.append((places[kept], matrix))
        for (_, matrix), its_share in zip(parts, lent, strict=True):
            matrix[split:, split:] += sum(lent) - its_share
        return parts


class Parts(NamedTuple):
    """Of a point, which holds them in this order, so scaled that they have little to do with each
    other: rates over the mean rate, the branching within the data's span, and a mean scale of 1.
    """

    baseline: NDArray[Any]
    branching: NDArray[Any]
    shape: NDArray[Any]
    alpha: NDArray[Any]


class Value(NamedTuple):
    loglik: float
    gradient: Floats
    information: Information
    # For each fitted event, the baseline's share of its rate.
    background: Floats


class BaselineSteps(NamedTuple):
    """A baseline's equal steps in a period, which begins at the log's time 0."""

    size: int = 1
    period: float = 1.0

    def cells(self, times: Floats) -> np.ndarray:
        return np.minimum(times % self.period / self.period * self.size, self.size - 1).astype(int)

    def time_in(self, start: float, end: float) -> Floats:
        """Each step."""
        width = self.period / self.size
        turns, within = np.divmod([[start], [end]], self.period)
        passed = turns * width + np.clip(within - np.arange(self.size) * width, 0, width)
        return np.asarray(passed[1] - passed[0])


class HawkesLikelihood:
    def __init__(
        self, events: Events, kernel: Kernel, steps: BaselineSteps, is_marked: bool
    ) -> None:
        self.events, self.kernel, self.steps, self.is_marked = events, kernel, steps, is_marked
        self.size, self.lags = len(events.labels), events.lags
        self.unit = events.size / self.size / (events.end - events.start)
        self._ends = np.cumsum([self.size * steps.size, self.size**2, kernel.size, is_marked])
        self._cells = steps.cells(self._phases(events.times[events.first :]))
        self._exposures = steps.time_in(*self._phases([events.start, events.end]))
        # When the clocks change, the wall clock gains or loses an hour that did not pass.
        self._exposures *= (events.end - events.start) / self._exposures.sum()
        targets = events.sources[events.first :]
        self.rows = [np.flatnonzero(targets == target) for target in range(self.size)]
        width = 2 * self.size * (1 + kernel.size) * (1 + is_marked)
        places = self.parts(np.arange(self._ends[-1]))
        shared = np.tile(np.append(places.shape, places.alpha), (self.size, 1))
        self._places = np.hstack([places.baseline, places.branching.T, shared])
        size = 8 * (width * len(events.times) + self._places.size * self._places.shape[1])
        require_memory(size, "This fit", "Give fewer events, entities or steps.")

    def _phases(self, times: Any) -> Floats:
        """By the wall clock, from the beginning of a period."""
        events, times = self.events, np.asarray(times, float)
        ahead = events.by_wall_clock(times) - (events.origin + times) if self.steps.size > 1 else 0
        return np.asarray(times + ahead + events.origin % self.steps.period)

    def parts(self, point: NDArray[Any]) -> Parts:
        baseline, branching, shape, alpha = np.split(point, self._ends[:-1])
        rows = self.size, -1
        return Parts(baseline.reshape(rows), branching.reshape(rows), shape, alpha)

    def scales(self, alpha: Floats) -> tuple[Floats, float]:
        """Each event's, with its slope if there are marks; and the log of what they are over."""
        marks = self.events.marks
        if marks is None or not self.is_marked:
            return np.ones((len(self.events.times), 1)), 0.0
        scales = np.exp(alpha * marks - (top := (alpha * marks).max()))
        scales /= (mean := scales.mean())
        slopes = scales * (marks - scales @ marks / len(marks))
        return np.column_stack([scales, slopes]), float(top + np.log(mean))

    def area(self, shape: Floats) -> Floats:
        return self.kernel.areas(shape, np.array([self.lags.longest]))[:, 0]

    def __call__(self, point: Floats) -> Value:
        events, parts, size = self.events, self.parts(point), self.size
        scales, area = self.scales(parts.alpha)[0], self.area(parts.shape)
        expansion = self.kernel.expansion(parts.shape, self.lags)
        sums = sums_before(events.times, events.sources, size, scales, *expansion)
        heights = _with_unit_area(sums[events.first :], area)
        areas = _with_unit_area(self._areas_in_window(parts.shape, scales), area)

        gradient, n_steps = np.zeros(len(point)), self.steps.size
        width = self._places.shape[1] - n_steps
        steps, cross = np.zeros((size, n_steps)), np.zeros((size, n_steps, width))
        rest = np.zeros((size, width, width))
        information = Information(steps, cross, rest, self._places, width - size)
        loglik, background = 0.0, np.empty(events.size)
        for target, rows in enumerate(self.rows):
            branching, felt = parts.branching[:, target], heights[rows] if size > 1 else heights
            base = self.unit * parts.baseline[target, self._cells[rows]]
            rates = base + felt[..., 0] @ branching
            if not (rates > 1e-80 * self.unit).all():
                return Value(-np.inf, gradient, information, background)
            by_shape = np.einsum("esk,s->ek", felt[..., 1:], branching)
            scores, cells = np.hstack([felt[..., 0], by_shape]) / rates[:, None], self._cells[rows]
            by_step = self.unit / rates
            costs = np.hstack([self.unit * self._exposures, areas[:, 0], branching @ areas[:, 1:]])
            used, linear = self._places[target], n_steps + size
            loglik += np.log(rates).sum() - costs[:linear] @ point[used[:linear]]
            gradient[used] += np.append(np.bincount(cells, by_step, n_steps), scores.sum(0)) - costs
            steps[target] = np.bincount(cells, by_step**2, n_steps)
            cross[target] = _sums_by_cell(scores, by_step, cells, n_steps)
            rest[target] = scores.T @ scores
            background[rows] = base / rates
        return Value(float(loglik), gradient, information, background)

    def _areas_in_window(self, shape: Floats, scales: Floats) -> Floats:
        """By source, column of the scales and row of the kernel."""
        events = self.events
        areas = self.kernel.areas(shape, events.end - events.times)
        history = slice(events.first)
        areas[:, history] -= self.kernel.areas(shape, events.start - events.times[history])
        if self.size == 1:
            return np.asarray((areas @ scales).T[None])
        each = (events.sources == source for source in range(self.size))
        return np.array([(areas[:, rows] @ scales[rows]).T for rows in each])

    def rescaled_gaps(self, point: Floats) -> Floats:
        """The integral of each process's rate from one of its events to the next."""
        events, parts = self.events, self.parts(point)
        scales, first = self.scales(parts.alpha)[0][:, :1], events.first
        rates, plain, _ = self.kernel.expansion(parts.shape, self.lags)
        whole = plain[:1] / rates / self.area(parts.shape)[0]
        times = np.insert(events.times, first, events.start)
        sources, scales = np.insert(events.sources, first, 0), np.insert(scales, first, 0, axis=0)
        to_come = sums_before(times, sources, self.size, scales, rates, whole)[first:, :, 0, 0]
        begun = np.zeros((len(times) + 1, self.size))
        begun[np.arange(len(times)) + 1, sources] = scales[:, 0] * whole.sum()
        spent = np.cumsum(begun, axis=0)[np.searchsorted(times, times[first:])] - to_come
        gaps = np.empty(events.size)
        for target, rows in enumerate(self.rows):
            places = np.append(0, rows + 1)
            base = self._baseline_area(parts.baseline[target], self._phases(times[first:][places]))
            gaps[rows] = np.diff(self.unit * base + spent[places] @ parts.branching[:, target])
        return np.maximum(gaps, 0)

    def _baseline_area(self, values: Floats, times: Floats) -> Floats:
        period, count = self.steps.period, self.steps.size
        totals = np.append(0, np.cumsum(values)) * period / count
        turns, within = np.divmod(times, period)
        edges = np.linspace(0, period, count + 1)
        return np.asarray(turns * totals[-1] + np.interp(within, edges, totals))


def _sums_by_cell(rows: Floats, weights: Floats, cells: NDArray[Any], size: int) -> Floats:
    if size == 1:
        return (weights @ rows)[None]
    picking = (weights, cells, np.arange(len(cells) + 1))
    return np.asarray(scipy.sparse.csc_array(picking, (size, len(cells))) @ rows)


def _with_unit_area(sums: Floats, area: Floats) -> Floats:
    """The last two axes become one: the value, and its slopes by the shape and by any alpha."""
    value = sums[..., :1] / area[0]
    by_shape = (sums[..., 0, 1:] - value[..., 0, :] * area[1:]) / area[0]
    return np.concatenate([value[..., 0, :], by_shape, value[..., 1:, 0]], axis=-1)
