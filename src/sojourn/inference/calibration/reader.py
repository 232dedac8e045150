"""From what particles count to the quantities that the reports are of."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.formulas.on_arrays import value_of
from sojourn.inference.calibration.noise import Span
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.series import Gauges, Series
from sojourn.models.blueprint import Blueprint
from sojourn.native.arrays import Floats
from sojourn.runs.particles import Particles

# Particles remember their inflows at the last stop, and in each step so far.
_LAST, _STEPS = "last inflows", "inflows by step"
_MORE_STEPS = 32


def gauges_for(model: Blueprint, seen: Observed, parameters: Mapping[str, Any]) -> Gauges:
    gauges = Gauges(model)
    for series in seen.series:
        gauges.add(series.of, series.formula, parameters)
        for name in (name for name in series.parameters if name not in parameters):
            raise SojournError(
                f"The noise of {series.name} needs the parameter {name!r}. Give it a prior, or in "
                f"log_likelihood a value: parameters={{{name!r}: ...}}."
            )
    return gauges


class ReportReader:
    def __init__(
        self, particles: Particles, gauges: Gauges, seen: Observed, parameters: Mapping[str, Any]
    ) -> None:
        self.particles, self.gauges, self.seen, self.parameters = (
            particles,
            gauges,
            seen,
            parameters,
        )
        self._lags = any(series.reporting.lags for series in seen.series)
        self._edges, self._spreads = [0.0], [x.noise.spread_at(parameters) for x in seen.series]

    def note(self, time: float) -> None:
        """The particles have come to this stop, perhaps once more on trial."""
        remembered = self.particles.remembered
        remembered[time] = self.particles.readings
        if not self._lags:
            return
        inflows = self.particles.readings[:, self.gauges.inflow_columns]
        self._edges += [time] * (time > self._edges[-1])
        if step := len(self._edges) - 1:
            if step % _MORE_STEPS == 1:
                more = np.empty((*inflows.shape, _MORE_STEPS))
                remembered[_STEPS] = np.dstack([remembered[_STEPS], more]) if step > 1 else more
            remembered[_STEPS][..., step - 1] = inflows - remembered[_LAST]
        remembered[_LAST] = inflows

    def true(self, series: Series, span: Span) -> Floats:
        """The series' quantity in each particle."""
        earlier = None if series.starts is None else self.particles.remembered[span[0]]
        return self._value(series, span[1], self.gauges.named(self.particles.readings, earlier))

    def due(self, series: Series, span: Span, true: Floats) -> Floats:
        """The same, of the cases whose delays end in the span."""
        delay, particles = series.reporting.delay, self.particles
        if not (delay and series.reporting.lags and span[1] > 0):
            return true
        shares = delay.shares(np.array(self._edges), span)
        delayed = particles.remembered[_STEPS][..., : len(shares)] @ shares
        named = self.gauges.named(particles.readings, None)
        return self._value(
            series, span[1], named | dict(zip(self.gauges.inflows, delayed.T, strict=True))
        )

    def settings(self, number: int, span: Span) -> tuple[float, float]:
        """The share and the spread of a series' noise."""
        try:
            return self.seen.series[number].share_at(span, self.parameters), self._spreads[number]
        except SojournError as error:
            raise _at(self.seen.series[number], span[1], error) from None

    def report(self, number: int, span: Span) -> Floats:
        """A draw for each particle."""
        series = self.seen.series[number]
        due = self.due(series, span, self.true(series, span))
        return np.asarray(series.noise.draw(self.particles.rng, due, *self.settings(number, span)))

    def _value(self, series: Series, time: float, named: dict[str, Floats]) -> Floats:
        if isinstance(series.formula, str):
            value = named[series.formula]
        else:
            value = value_of(series.formula, {"time": time, **self.parameters, **named})
        try:
            series.noise.refuse_impossible(value)
        except SojournError as error:
            raise _at(series, time, error) from None
        return value


def _at(series: Series, time: float, error: SojournError) -> SojournError:
    return SojournError(f"The series {series.name} at t = {time:g}: {error}")
