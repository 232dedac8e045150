"""The hidden paths behind a calibration's draws, and their bands, as tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.stops import stops_of
from sojourn.native.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


def paths_as_tables(
    seen: Observed, paths: Floats, values: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Floats]:
    """From paths (draw x report x true and due) and their parameters: draw x time x series."""
    every, times = seen.series, seen.times
    true = np.full((len(paths), len(times), len(every)), np.nan)
    reported = true.copy()
    reports = [(stop.time, *report) for stop in stops_of(seen) for report in stop.rows]
    for k, (time, number, row) in enumerate(reports):
        series, place = every[number], (..., np.searchsorted(times, time), number)
        settings = series.share_at(series.span(row), values), series.noise.spread_at(values)
        true[place] = paths[:, k, 0]
        reported[place] = series.noise.draw(rng, paths[:, k, 1], *settings)
    return {"quantity": true, "reported": reported}


def bands_of(draws: "xr.DataArray") -> "pd.DataFrame":
    """Its last dimension is the time."""
    import pandas as pd

    values = draws.values.reshape(-1, draws.shape[-1])
    columns = {"mean": values.mean(axis=0)}
    columns |= {f"{100 * level:g}%": np.quantile(values, level, axis=0) for level in _LEVELS}
    along = "date" if "date" in draws.coords else "time"
    return pd.DataFrame(columns, pd.Index(draws[along].values, name=along))
