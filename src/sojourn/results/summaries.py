"""An ensemble reduced to means, variances and quantiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.native.arrays import Floats
from sojourn.numerics.running import RunningSummary
from sojourn.results.outcomes import Layout, Outcomes


def scalar_names(layout: Layout) -> list[str]:
    """The figures that a run has one of, apart from its final counts."""
    return [*layout.measures, "end_time", "n_events"]


def as_rows(outcomes: Outcomes, with_counts: bool = True) -> Floats:
    """A row a run: its final counts, the figures of `scalar_names`, its counts and tallies."""
    parts = [outcomes.final, outcomes.measures, outcomes.end_times, outcomes.n_events]
    more = [outcomes.counts.reshape(outcomes.n_runs, -1), outcomes.tallies]
    return np.column_stack(parts + more * with_counts)


def may_be_missing(layout: Layout) -> NDArray[np.bool_]:
    """For the columns of `as_rows`: a run with no observations has no figures of them."""
    marks = layout.empty(1)
    marks.measures[0, np.isin(layout.measures, layout.observed)] = -1
    if quantiles := layout.tally_places.get("observation_quantiles"):
        quantiles.within(marks.tallies)[:] = -1
    return np.asarray(as_rows(marks)[0] == -1)


class Summaries:
    """Takes one point's runs, and leaves its figures in `out`: mean, variance, each quantile."""

    def __init__(self, out: Floats, levels: Floats, skips_nan: NDArray[np.bool_]) -> None:
        self._out, self._levels, self._skips_nan = out, levels, skips_nan
        self._running: RunningSummary | None = None

    def write(self, start: int, block: Outcomes) -> None:
        self._running = self._running or RunningSummary(self._out.shape[1], self._skips_nan)
        self._running.add(as_rows(block))

    def close(self) -> None:
        assert self._running
        self._out[0], self._out[1] = self._running.means(), self._running.variances()
        self._out[2:], self._running = self._running.quantiles(self._levels), None


def summary_variables(layout: Layout, figures: Floats, leading: Sequence[str]) -> dict[str, Any]:
    """`figures` is indexed by the dimensions `leading`, and then as `Summaries` fills it."""
    n_states, scalars = len(layout.states), scalar_names(layout)
    parts: dict[str, Any] = {"final": (("state",), figures[..., :n_states])}
    first_tally = layout.n_values - layout.n_tallies
    if layout.times is not None:
        shape = (*figures.shape[:-1], len(layout.times), n_states)
        counts = figures[..., n_states + len(scalars) : first_tally].reshape(shape)
        parts["counts"] = (("time", "state"), counts)
    for name, tally in layout.tally_places.items():
        parts[name] = (tally.dimensions, tally.within(figures[..., first_tally:]))
    parts |= {name: ((), figures[..., n_states + k]) for k, name in enumerate(scalars)}
    variables, every = {}, (slice(None),) * len(leading)
    for name, (dimensions, values) in parts.items():
        variables[f"{name}_mean"] = ((*leading, *dimensions), values[*every, 0])
        variables[f"{name}_var"] = ((*leading, *dimensions), values[*every, 1])
        variables[f"{name}_quantile"] = ((*leading, "quantile", *dimensions), values[*every, 2:])
    return variables
