"""From the point that a search found, to named parameters and a model."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.calendar import Calendar
from sojourn.curves.curve import Curve
from sojourn.errors import SojournWarning
from sojourn.inference.hawkes.search import Optimum
from sojourn.inference.uncertainty import FREE, POSITIVE, Parameter, Scale, Spread, Uncertainty
from sojourn.models.dating import bind
from sojourn.models.hawkes.etas import ETAS
from sojourn.models.hawkes.model import Hawkes
from sojourn.native.arrays import Floats

_STEP = 1e-6
# Past this share of hidden waits, the data do not show the kernel's shape.
MOST_UNSEEN = 0.1
_GRIDS = (1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.001)
_NOT_NEGATIVE = Scale(float, lambda x: max(x, 0.0))


class Magnitudes(NamedTuple):
    m0: float
    m_ref: float
    m_max: float | None


class Reading:
    """`horizon` is the longest lag of a power law, if it has one."""

    def __init__(
        self,
        optimum: Optimum,
        horizon: float | None,
        sizes: Magnitudes | None,
        resolution: float | None,
    ) -> None:
        self.optimum, self.likelihood, self.horizon = optimum, optimum.likelihood, horizon
        self._sizes, self._events = sizes, optimum.likelihood.events
        shape = self.likelihood.parts(optimum.point).shape
        lags = np.array([resolution or 0.0, self._events.span])
        within, whole = self.likelihood.kernel.areas(shape, lags)[0]
        # The share of waits that rounding hides.
        self.unseen = float(within / whole)

    def branching(self, point: Floats) -> Floats:
        _, branching, shape, _ = self.likelihood.parts(point)
        whole = self.likelihood.kernel.law(shape, self.horizon)[1]
        return np.asarray(branching * whole / self.likelihood.area(shape)[0])

    def named(self, point: Floats) -> dict[str, float]:
        likelihood = self.likelihood
        baseline, branching, shape, alpha = likelihood.parts(point)
        labels = [[] if likelihood.size == 1 else [str(label)] for label in self._events.labels]
        steps = [
            [] if likelihood.steps.size == 1 else [str(k)] for k in range(likelihood.steps.size)
        ]
        found = _by_name("baseline", labels, steps, likelihood.unit * baseline)
        found = found if self.optimum.is_free[0] else {}
        kernel = likelihood.kernel.named(shape)
        if self._sizes is None:
            return found | _by_name("branching", labels, labels, self.branching(point)) | kernel
        log_size = alpha[0] * self._sizes.m_ref - likelihood.scales(alpha)[1]
        height = branching[0, 0] / likelihood.area(shape)[0] * kernel["c"] ** kernel["p"]
        return found | {"K": height * math.exp(log_size), **kernel, "alpha": alpha[0]}

    def parameters(self) -> dict[str, Parameter]:
        found = {}
        named = self.named(self.optimum.point)
        for (name, at), error in zip(named.items(), self._errors(), strict=True):
            is_of_shape = not name.startswith(("baseline", "branching", "alpha"))
            error = math.nan if is_of_shape and self.unseen > MOST_UNSEEN else error
            may_be_zero = name.startswith(("baseline", "branching")) and not at > 2 * error
            if name.startswith("baseline") and not at and math.isnan(error):
                # No event came where this step holds.
                exposure = (self._events.end - self._events.start) / self.likelihood.steps.size
                found[name] = Parameter.at_edge(0.0, 1 / exposure)
            elif name != "alpha" and at > 0 and not may_be_zero:
                found[name] = Parameter.on_scale(POSITIVE, math.log(at), Spread(error / at))
            else:
                scale = FREE if name == "alpha" else _NOT_NEGATIVE
                found[name] = Parameter(float(at), error, scale, Spread(error))
        return found | ({"b": self._b_value()[0]} if self._sizes else {})

    def _errors(self) -> Floats:
        """A baseline or a branching depends on its own coordinate, and on the shared ones."""
        _, point, value, is_free, is_stuck, _ = self.optimum
        values, n_shared = np.array(list(self.named(point).values())), value.information.n_shared
        places = np.arange(len(point))
        steps = [places < len(point) - n_shared, *(places == k for k in places[-n_shared:])]
        moved = [list(self.named(point + _STEP * step).values()) for step in steps]
        slopes, n_fixed = (np.array(moved) - values).T / _STEP, int(np.sum(~is_free))
        errors = np.empty(len(values))
        for used, information in value.information.by_process(is_free, is_stuck):
            uncertainty = Uncertainty(information)
            for row in (
                *used[:-n_shared] - n_fixed,
                *range(used[-n_shared] - n_fixed, len(values)),
            ):
                slope = slopes[row, 0] * (used == row + n_fixed)
                slope[-n_shared:] = slopes[row, 1:]
                errors[row] = uncertainty.of(slope).error
        return errors

    def _b_value(self) -> tuple[Parameter, float]:
        """And where the law begins: half a step below the least mark, if marks are in steps."""
        assert self._sizes
        marks = np.asarray(self._events.marks)[self._events.first :]
        step, least = _steps_of(marks, self._sizes.m0)
        excess = max(float(marks.mean()) - least, 1e-9)
        log_rate, error = math.log(math.log1p(step / excess) / step if step else 1 / excess), 1.0
        if self._sizes.m_max is not None:
            log_rate, error = _truncated(marks - least, step, self._sizes.m_max - least, log_rate)
        spread, log_b = Spread(error / math.sqrt(len(marks))), log_rate - math.log(math.log(10))
        return Parameter.on_scale(POSITIVE, log_b, spread), least - step / 2

    def model(self, continued: bool) -> Hawkes:
        calendar, end = self._events.calendar, self._events.origin + self._events.end
        axis = calendar.starting_at(end) if continued else Calendar(calendar.unit)
        with warnings.catch_warnings(action="ignore", category=SojournWarning):
            return bind(self._model(continued), axis if axis.unit else None, None)  # type: ignore[return-value]

    def _model(self, continued: bool) -> Hawkes:
        likelihood, events, point = self.likelihood, self._events, self.optimum.point
        options: dict[str, Any] = {}
        if continued:
            labels = np.array(events.labels, object)[events.sources]
            history = {"time": events.times, "process": labels, "mark": events.marks}
            options = {"history": history, "now": events.end}
        baseline, _, shape, _ = likelihood.parts(point)
        shift = float(events.by_wall_clock([events.end])[0]) if continued else 0.0
        rates = [self._baseline(likelihood.unit * values, shift) for values in baseline]
        if self._sizes:
            (b, least), named = self._b_value(), self.named(point)
            options |= {name: float(named[name]) for name in ("K", "c", "p", "alpha")}
            options |= self._sizes._replace(m0=least)._asdict()
            return ETAS(rates[0], b=b.value, horizon=self.horizon, **options)
        kernel, branching = likelihood.kernel.law(shape, self.horizon)[0], self.branching(point)
        if likelihood.size == 1:
            return Hawkes(rates[0], branching.item(), kernel, **options)
        return Hawkes(rates, branching, kernel, labels=events.labels, **options)

    def _baseline(self, values: Floats, shift: float) -> float | Curve:
        count, period = self.likelihood.steps.size, self.likelihood.steps.period
        if count == 1:
            return float(values[0])
        return Curve.steps(np.arange(count) * period / count - shift % period, values, period)


def _truncated(excess: Floats, step: float, most: float, guess: float) -> tuple[float, float]:
    """The log of the rate of an exponential law that ends at `most`, and one value's error."""
    widths = np.clip(most - excess + step / 2, 0, step)

    def cost(log_rate: float) -> float:
        rate = math.exp(log_rate)
        in_cell = np.log(scipy.special.exprel(-rate * widths)).mean()
        in_all = math.log(scipy.special.exprel(-rate * (most + step / 2)))
        return float(rate * excess.mean() - in_cell + in_all)

    bounds, options = (guess - 10, guess + 1), {"xatol": 1e-8}
    at = float(scipy.optimize.minimize_scalar(cost, bounds=bounds, options=options).x)
    curvature = (cost(at + 0.01) + cost(at - 0.01) - 2 * cost(at)) / 0.01**2
    return at, curvature**-0.5 if curvature > 1e-6 else math.nan


def _steps_of(marks: Floats, m0: float) -> tuple[float, float]:
    """The step of the magnitudes and their lowest level. A catalogue that joins several networks
    may have a coarse grid and a fine one, and then these are the means over its events.
    """
    levels, counts = np.unique(marks.round(6), return_counts=True)
    commonest = levels[counts.argmax()]
    cells = {step: (marks - commonest) / step for step in _GRIDS}
    misses = {step: np.abs(cell - cell.round()) for step, cell in cells.items()}
    shares = {step: float(np.mean(miss < 1e-3)) for step, miss in misses.items()}
    fine = next((step for step, share in shares.items() if share == 1 and len(levels) > 1), 0.0)
    coarse = next((step for step, share in shares.items() if share > 0.75), 0.1)
    coarse = max(coarse, 0.1)
    if fine >= coarse:
        return fine, float(levels[0])
    # Some of the fine ones lie on the coarse grid by chance.
    weight = max(shares[coarse] - fine / coarse, 0) / (1 - fine / coarse)
    least = commonest + coarse * math.ceil((levels[0] - commonest) / coarse - 1e-3)
    fine_least = levels[0] if fine else m0
    return weight * coarse + (1 - weight) * fine, weight * least + (1 - weight) * fine_least


def _by_name(
    name: str, rows: list[list[str]], columns: list[list[str]], table: Floats
) -> dict[str, float]:
    keys = (", ".join(row + column) for row in rows for column in columns)
    return {f"{name}[{key}]" if key else name: x for key, x in zip(keys, table.flat, strict=True)}
