"""From the point that a search found, to named parameters and a model."""

import math
from typing import Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.inference.hawkes.search import Summit
from sojourn.inference.parameters import FREE, POSITIVE, Parameter, Scale
from sojourn.inference.uncertainty import Spread, Uncertainty
from sojourn.models.hawkes.etas import ETAS
from sojourn.models.hawkes.model import Hawkes
from sojourn.native.arrays import Floats

_STEP = 1e-6
_NOT_NEGATIVE = Scale(float, lambda x: max(x, 0.0))


class Magnitudes(NamedTuple):
    m0: float
    m_ref: float
    m_max: float | None


class Reading:
    """`horizon` is the longest lag of a power law, if it has one."""

    def __init__(self, summit: Summit, horizon: float | None, sizes: Magnitudes | None) -> None:
        self.summit, self.likelihood, self.horizon = summit, summit.likelihood, horizon
        self._sizes, self._events = sizes, summit.likelihood.events

    def branching(self, point: Floats) -> Floats:
        _, branching, shape, _ = self.likelihood.parts(point)
        whole = self.likelihood.kernel.law(shape, self.horizon)[1]
        return np.asarray(branching * whole / self.likelihood.area(shape)[0])

    def named(self, point: Floats) -> dict[str, float]:
        own = self.likelihood
        baseline, branching, shape, alpha = own.parts(point)
        labels = [[] if own.size == 1 else [str(label)] for label in self._events.labels]
        steps = [[] if own.steps.size == 1 else [str(k)] for k in range(own.steps.size)]
        found = _by_name("baseline", labels, steps, own.unit * baseline)
        found = found if self.summit.is_free[0] else {}
        kernel = own.kernel.named(shape)
        if self._sizes is None:
            return found | _by_name("branching", labels, labels, self.branching(point)) | kernel
        log_size = alpha[0] * self._sizes.m_ref - own.scales(alpha)[1]
        height = branching[0, 0] / own.area(shape)[0] * kernel["c"] ** kernel["p"]
        return found | {"K": height * math.exp(log_size), **kernel, "alpha": alpha[0]}

    def parameters(self) -> dict[str, Parameter]:
        _, point, value, is_free, is_stuck, _ = self.summit
        information = value.information * np.outer(~is_stuck, ~is_stuck)
        uncertainty = Uncertainty(information[np.ix_(is_free, is_free)])
        named = self.named(point)
        values, steps = np.array(list(named.values())), _STEP * np.eye(len(point))[is_free]
        slopes = (np.array([list(self.named(point + x).values()) for x in steps]) - values) / _STEP
        found = {}
        for (name, at), slope in zip(named.items(), slopes.T, strict=True):
            error = uncertainty.of(slope).error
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

    def _b_value(self) -> tuple[Parameter, float]:
        """And where the law begins: half a step below the least mark, if marks are in steps."""
        assert self._sizes
        marks = np.asarray(self._events.marks)[self._events.first :]
        levels = np.unique(marks.round(9))
        step = float(np.diff(levels).min(initial=np.inf)) if 2 * len(levels) < len(marks) else 0.0
        least = float(levels[0]) if 0 < step < np.inf else self._sizes.m0
        excess = max(float(marks.mean()) - least, 1e-9)
        rate = math.log1p(step / excess) / step if 0 < step < np.inf else 1 / excess
        spread = Spread(len(marks) ** -0.5)
        begins = least - step / 2 if step < np.inf else least
        return Parameter.on_scale(POSITIVE, math.log(rate / math.log(10)), spread), begins

    def model(self, continued: bool) -> Hawkes:
        own, events, point = self.likelihood, self._events, self.summit.point
        options: dict[str, Any] = {}
        if continued:
            labels = np.array(events.labels, object)[events.sources]
            history = {"time": events.times, "process": labels, "mark": events.marks}
            options = {"history": history, "now": events.end}
        baseline, _, shape, _ = own.parts(point)
        shift = events.origin + events.end if continued else 0.0
        rates = [self._baseline(own.unit * values, shift) for values in baseline]
        if self._sizes:
            (b, least), named = self._b_value(), self.named(point)
            options |= {name: float(named[name]) for name in ("K", "c", "p", "alpha")}
            options |= self._sizes._replace(m0=least)._asdict()
            return ETAS(rates[0], b=b.value, horizon=self.horizon, **options)
        kernel, branching = own.kernel.law(shape, self.horizon)[0], self.branching(point)
        if own.size == 1:
            return Hawkes(rates[0], branching.item(), kernel, **options)
        return Hawkes(rates, branching, kernel, labels=events.labels, **options)

    def _baseline(self, values: Floats, shift: float) -> float | Curve:
        count, period = self.likelihood.steps.size, self.likelihood.steps.period
        if count == 1:
            return float(values[0])
        return Curve.steps(np.arange(count) * period / count - shift % period, values, period)


def _by_name(
    name: str, rows: list[list[str]], columns: list[list[str]], table: Floats
) -> dict[str, float]:
    keys = (", ".join(row + column) for row in rows for column in columns)
    return {f"{name}[{key}]" if key else name: x for key, x in zip(keys, table.flat, strict=True)}
