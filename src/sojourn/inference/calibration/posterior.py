"""Draws as a dataset, and those that a store holds so far."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.inference.calibration.reporting import DAYS
from sojourn.runs.stores.store import Arrays, Store
from sojourn.runs.stores.task_store import task_manifest
from sojourn.runs.tasks import POSTERIOR

if TYPE_CHECKING:
    import xarray as xr

DRAWS = ("chain", "draw")
# The variable of a saved fit that holds all but what it shows.
RECORD = "sojourn_record"
# In place of the time at which a column's step of a walk begins.
SCALAR, WEEKDAY = -1.0, -2.0


def columns_by_name(labelled: Arrays) -> dict[str, Any]:
    names = labelled["names"]
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}


def titles_of(labelled: Arrays) -> list[str]:
    """Of each column, such as beta, w[Mon] or r[7]."""
    titles = []
    for name, own in columns_by_name(labelled).items():
        times = labelled["times"][own].tolist()
        items = DAYS if times[0] == WEEKDAY else [f"{time:g}" for time in times]
        titles += [name] if times[0] == SCALAR else [f"{name}[{item}]" for item in items]
    return titles


def as_variables(labelled: Arrays, dimensions: tuple[str, ...], times: Any) -> dict[str, Any]:
    """With the value of each walk at these times."""
    variables: dict[str, Any] = {}
    for name, own in columns_by_name(labelled).items():
        values, begins = labelled["values"][..., own], labelled["times"][own]
        if begins[0] == SCALAR:
            kind = np.int64 if labelled["are_whole"][own[0]] else float
            variables[name] = dimensions, values[..., 0].astype(kind)
        elif begins[0] == WEEKDAY:
            variables |= {name: ((*dimensions, "weekday"), values), "weekday": np.array(DAYS)}
        else:
            steps = np.searchsorted(begins, np.asarray(times) * (1 + 1e-9), "right") - 1
            variables[name] = (*dimensions, "time"), values[..., steps]
    return variables


def posterior_of(labelled: Arrays, attributes: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    times = np.unique(labelled["times"][labelled["times"] >= 0].round(12))
    sizes = zip(DRAWS, labelled["values"].shape, strict=False)
    coordinates: dict[str, Any] = {name: np.arange(size) for name, size in sizes}
    if len(times):
        calendar = Calendar.of_result(attributes)
        coordinates["time"] = "time", times, {"unit": calendar.unit} if calendar.unit else {}
        if calendar.origin is not None:
            coordinates["date"] = "time", calendar.dates_of(times).tz_localize(None)
    return xr.Dataset(as_variables(labelled, DRAWS, times), coordinates, attributes)


def stored_posterior(folder: Path) -> "xr.Dataset":
    manifest, kept = task_manifest(folder), Store(folder).read(POSTERIOR)
    if not (manifest and kept):
        raise SojournError(f"{folder} holds no draws yet. Call calibrate again to continue.")
    attributes = manifest["attributes"]
    if attributes["algorithm"] == "abc-smc":
        attributes["tolerance"] = float(kept["tolerance"])
    return posterior_of({"times": np.full(len(kept["names"]), SCALAR)} | kept, attributes)
