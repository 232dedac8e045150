"""An ensemble or a sweep as one labelled dataset."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.calendar import Calendar
from sojourn.results.grid import Grid, point_seed, shared_seed
from sojourn.results.outcomes import Layout

if TYPE_CHECKING:
    import xarray as xr


def date_coordinate(times: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """By the wall clock, if the model has dates."""
    if "time_origin" not in attributes or not (np.abs(times) < np.inf).all():
        return {}
    return {"date": ("time", Calendar.of_result(attributes).dates_of(times).tz_localize(None))}


def as_dataset(
    grid: Grid,
    layout: Layout,
    variables: Mapping[str, Any],
    models: Sequence[str],
    attributes: dict[str, Any],
) -> "xr.Dataset":
    import xarray as xr

    dataset = xr.Dataset(variables, grid.coordinates() | layout.coordinates(), attrs=attributes)
    if "time" in dataset.coords and "date" not in grid.names:
        dataset = dataset.assign_coords(date_coordinate(dataset["time"].values, attributes))
    if "run" in dataset.dims:
        dataset.coords["run"] = np.arange(dataset.sizes["run"])
    if grid.names:
        seed, same = int(attributes["seed"]), attributes.get("same_seeds")
        seeds = [shared_seed(seed) if same else point_seed(seed, point) for point in grid.points]
        dataset["point_seed"] = grid.names, np.reshape(seeds, grid.shape)
        dataset["point_model"] = grid.names, np.array(models, object).reshape(grid.shape)
        dataset.attrs["parameters"] = " ".join(grid.names)
    return dataset
