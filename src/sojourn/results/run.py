"""The result of one run."""

import functools
from typing import TYPE_CHECKING, Any

from sojourn.calls import entry_point
from sojourn.errors import SojournError
from sojourn.files import FileName
from sojourn.results.checkpoint import Checkpoint
from sojourn.results.tables import Tables
from sojourn.results.time_average import time_average_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_MOST_SHOWN = 12


class Run:
    """The result of `simulate`. It can be copied, saved, and continued with `resume`.

    A pickle works only in the version that made it, so use `save` to keep results.
    """

    final: dict[str, Any]
    """The counts at the end, by name."""
    time: float
    """The time at which the run ended. That is `until`, or else the time of its last event."""
    n_events: int
    """The number of events."""
    stop_reason: str
    """Why it ended. It is "finished", "no_clocks", "until", "max_events", "stop_when", "stalled",
    "limit" or "interrupted".
    """
    seed: int
    """The seed. Pass it as `rng`, with `number` as `run`, to repeat the run."""
    number: int = 0
    """Its position in the ensemble with that seed."""
    method: str
    """The algorithm that was used, also if "auto" chose it."""
    exact: bool
    """False if the algorithm is an approximation."""
    algorithm: str
    """`method`, with the variant that the model used, as in "laplace with thinning"."""

    def __init__(
        self,
        *,
        final: dict[str, Any],
        time: float,
        n_events: int,
        stop_reason: str,
        measures: dict[str, float],
        provenance: dict[str, Any],
        tables: Tables,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.checkpoint = checkpoint
        self.final, self.time, self.n_events, self.stop_reason = final, time, n_events, stop_reason
        self.measures, self.provenance, self.tables = measures, provenance, tables
        self.seed, self.method = int(provenance["seed"]), provenance["method"]
        self.algorithm = provenance.get("algorithm", self.method)
        self.number = int(provenance.get("run_number", 0))
        self.exact = provenance["accuracy"] == "exact"

    def __repr__(self) -> str:
        method = self.method if self.exact else f"{self.method} (approximate)"
        shown = [f"{name!r}: {count!r}" for name, count in self.final.items()]
        if len(shown) > _MOST_SHOWN:
            shown[_MOST_SHOWN - 1 :] = [f"and {len(shown) - _MOST_SHOWN + 1:,} more"]
        number = f", run {self.number}" if self.number else ""
        return (
            f"<Run: {self.n_events:,} events to t = {self.time:g} ({self.stop_reason}), "
            f"final {{{', '.join(shown)}}}, method {method}, seed {self.seed}{number}>"
        )

    @functools.cached_property
    def events(self) -> "pd.DataFrame":
        """A DataFrame with a row for each event, in order."""
        return self._with_events().events()

    @functools.cached_property
    def counts(self) -> "xr.DataArray":
        """A DataArray (time x state) of the counts at `times`, or else after every event.

        It begins with the initial counts if there are no `times`. If the events were not kept
        either, it has only the start and the end.
        """
        import xarray as xr

        times, values = self.tables.counts()
        coordinates = {"time": times, "state": list(self.final)}
        return xr.DataArray(values, coordinates, name="counts", attrs=self.provenance)

    @functools.cached_property
    def time_average(self) -> dict[str, float]:
        """The average of each count over time, from `warm_up` on, by name.

        It runs up to `until`, also if the model finished sooner. With no `until`, or if the run was
        stopped early, it ends at the last event.
        """
        return dict(zip(self.final, time_average_of(self).tolist(), strict=True))

    @functools.cached_property
    def observations(self) -> dict[str, "pd.DataFrame"]:
        """For a `CustomModel`, a DataFrame for each table, with the `time` of each row."""
        import pandas as pd

        tables = self.tables.observations().items()
        return {name: pd.DataFrame(rows, columns=columns) for name, (columns, rows) in tables}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the counts against time."""
        from sojourn.plots.counts import plot_counts

        return plot_counts(self, None, ax)

    @entry_point("Save a selection of it.")
    def save(self, path: FileName) -> None:
        """Write a .nc file, which `load` reads, or a table as .csv or .parquet."""
        from sojourn.io.saved.writing import write_run

        write_run(self, path)

    def _with_events(self) -> Tables:
        if not self.tables.has_events:
            raise SojournError("This run did not keep its events. Repeat it with keep_events=True.")
        return self.tables
