"""A run's tables, from the engine's log."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.limits import require_memory
from sojourn.models.blueprint import LoggedEvents
from sojourn.native.arrays import Floats
from sojourn.results.outcomes import Outcomes
from sojourn.results.tables import ObservedRows
from sojourn.runs.worker import Worker

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class LoggedTables:
    """The first rows of the log set the run up."""

    def __init__(self, worker: Worker, outcomes: Outcomes, rows: LoggedEvents | None) -> None:
        plan, job = worker.plan, worker.job
        model, self._layout, self._outcomes = plan.blueprint, plan.layout, outcomes
        # Not the whole model, which a copy of the run would have to carry.
        self._event_columns, self._counts_after = model.event_columns, model.counts_after
        self._first_states, self._first_links = model.first_states, model.first_links
        self._acts = worker.state.acts()
        self._observed = {
            name: (["time", *model.observations[name]], own)
            for name, own in worker.ledger.rows().items()
        }
        self.has_events, self.on_grid = rows is not None, plan.times is not None
        self._initial = job.initial.copy()
        self._log, self._n_initial = rows, job.initial_events

    def __deepcopy__(self, memo: object) -> "LoggedTables":
        return self

    @property
    def _rows(self) -> LoggedEvents:
        assert self._log
        return self._log.part(slice(self._n_initial, None))

    def events(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {"time": self._rows.times, **self._event_columns(self._rows)}
        return pd.DataFrame(columns, copy=False)

    def counts(self) -> tuple[Floats, NDArray[Any]]:
        if self.on_grid:
            times, values = np.array(self._layout.times), self._outcomes.counts[0].copy()
        elif self.has_events:
            times = np.append(0.0, self._rows.times)
            size = 24 * len(times) * len(self._initial)
            require_memory(size, "The counts after every event", "Repeat the run with times.")
            values = np.vstack([self._initial, self._counts_after(self._rows, self._initial)])
        else:
            times = np.append(0.0, self._outcomes.end_times)
            values = np.vstack([self._initial, self._outcomes.final])
        return times, self._layout.as_counts(values)

    def tallies(self) -> "xr.Dataset":
        import xarray as xr

        variables = self._layout.tally_variables(self._outcomes.tallies[0].copy(), ())
        return xr.Dataset(variables, self._layout.coordinates() if variables else {})

    def observations(self) -> ObservedRows:
        return self._observed

    def first_states(self) -> Any:
        assert self._first_states
        assert self._log
        return self._first_states(self._log.part(slice(self._n_initial)), self._rows)

    def first_links(self) -> "pd.DataFrame | None":
        assert self._log
        read = self._first_links
        return read(self._log.part(slice(self._n_initial)), self._rows) if read else None

    def acts(self) -> "pd.DataFrame | None":
        import pandas as pd

        return None if self._acts is None else pd.DataFrame(self._acts)
