"""The result of one run."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.driver import STOP_REASONS
from sojourn.errors import SojournError
from sojourn.models.model import Rows
from sojourn.native.arrays import Floats
from sojourn.runs.plan import Outcomes, Plan

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes


class Run:
    """What `simulate` returns."""

    final: dict[str, Any]
    """The counts at the end, by name."""
    time: float
    """When the run ended."""
    n_events: int
    stop_reason: str
    """ "until", "max_events", "finished", "no_clocks" or "stalled"."""
    seed: int
    """Passed as `rng`, it repeats the run."""
    method: str
    """The sampler that ran, also if "auto" chose it."""
    exact: bool
    """False if the sampler is an approximation."""

    def __init__(
        self, plan: Plan, outcomes: Outcomes, initial: Floats, rows: Rows | None, n_initial: int
    ) -> None:
        self._model, self._provenance = plan.model, plan.provenance()
        self._initial, self._rows, self._n_initial = plan.as_counts(initial), rows, n_initial
        self._times, self._on_times = plan.times, plan.as_counts(outcomes.counts[0])
        final = plan.as_counts(outcomes.final[0]).tolist()
        self.final = dict(zip(plan.model._states, final, strict=True))
        self.time, self.n_events = float(outcomes.end_times[0]), int(outcomes.n_events[0])
        self.stop_reason = STOP_REASONS[outcomes.reasons[0]]
        self.seed, self.method, self.exact = plan.seed, plan.sampler.name, plan.sampler.exact

    def __repr__(self) -> str:
        method = self.method if self.exact else f"{self.method} (approximate)"
        return (
            f"<Run: {self.n_events:,} events to t = {self.time:g} ({self.stop_reason}), "
            f"final {self.final}, method {method}, seed {self.seed}>"
        )

    @functools.cached_property
    def events(self) -> "pd.DataFrame":
        """A row an event, in the order in which they happened."""
        import pandas as pd

        rows = self._event_rows()
        return pd.DataFrame({"time": rows.times, **self._model._event_columns(rows)}, copy=False)

    @functools.cached_property
    def counts(self) -> "xr.DataArray":
        """time x state: on `times`, or else at the start and after every event.

        With neither `times` nor the events, at the start and the end.
        """
        import xarray as xr

        if self._times is not None:
            times, values = self._times, self._on_times
        elif self._rows is None:
            times = np.array([0.0, self.time])
            values = np.array([self._initial, list(self.final.values())])
        else:
            rows = self._event_rows()
            after = self._model._counts_after(rows, self._initial.astype(np.float64))
            times = np.append(0.0, rows.times)
            values = np.vstack([self._initial, after.astype(self._initial.dtype)])
        coordinates = {"time": times, "state": list(self.final)}
        return xr.DataArray(values, coordinates, name="counts", attrs=self._provenance)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the counts against time."""
        from sojourn.plot import plot_run

        return plot_run(self.counts, self.time if self._times is None else None, ax)

    def _event_rows(self) -> Rows:
        if self._rows is None:
            raise SojournError("This run did not keep its events. Repeat it with keep_events=True.")
        return Rows(*(column[self._n_initial :] for column in self._rows))
