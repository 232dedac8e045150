"""An ensemble or a sweep as one labelled dataset."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.calendar import Calendar
from sojourn.results.grid import Grid, point_seed
from sojourn.results.outcomes import Layout

if TYPE_CHECKING:
    import xarray as xr


def as_dataset(
    grid: Grid,
    layout: Layout,
    variables: Mapping[str, Any],
    models: Sequence[str],
    attributes: dict[str, Any],
) -> "xr.Dataset":
    import xarray as xr

    dataset = xr.Dataset(variables, grid.coordinates() | layout.coordinates(), attrs=attributes)
    has_dates = (
        "time" in dataset.coords and "time_origin" in attributes and "date" not in grid.names
    )
    if has_dates and np.isfinite(times := dataset["time"].values).all():
        dates = Calendar.of_result(attributes).dates_of(times)
        # By the wall clock.
        dataset = dataset.assign_coords(date=("time", dates.tz_localize(None)))
    if "run" in dataset.dims:
        dataset.coords["run"] = np.arange(dataset.sizes["run"])
    if grid.names:
        seed, same = int(attributes["seed"]), int(attributes.get("same_seeds", 0))
        seeds = [point_seed(seed, point, same) for point in grid.points]
        dataset["point_seed"] = grid.names, np.reshape(seeds, grid.shape)
        dataset["point_model"] = grid.names, np.array(models, object).reshape(grid.shape)
        dataset.attrs["parameters"] = " ".join(grid.names)
    return dataset
