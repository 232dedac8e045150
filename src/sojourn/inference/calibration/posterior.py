"""Draws as a dataset, and those that a store holds so far."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.runs.stores.store import Arrays, Store
from sojourn.runs.stores.task_store import task_manifest
from sojourn.runs.tasks import POSTERIOR

if TYPE_CHECKING:
    import xarray as xr

DRAWS = ("chain", "draw")


def by_name(labelled: Arrays) -> Arrays:
    pairs = enumerate(zip(labelled["names"].tolist(), labelled["are_whole"], strict=True))
    values = labelled["values"]
    return {name: values[..., k].astype(np.int64 if whole else float) for k, (name, whole) in pairs}


def as_draws(arrays: Arrays, attributes: Mapping[str, Any] | None = None) -> "xr.Dataset":
    import xarray as xr

    shape = next(iter(arrays.values())).shape
    coordinates = {name: np.arange(size) for name, size in zip(DRAWS, shape, strict=True)}
    variables = {name: (DRAWS, draws) for name, draws in arrays.items()}
    return xr.Dataset(variables, coordinates, attributes)


def stored_posterior(folder: Path) -> "xr.Dataset":
    manifest, kept = task_manifest(folder), Store(folder).read(POSTERIOR)
    if not (manifest and kept):
        raise SojournError(f"{folder} holds no draws yet. Call calibrate again to continue.")
    attributes = manifest["attributes"]
    if attributes["algorithm"] == "abc-smc":
        attributes["tolerance"] = float(kept["tolerance"])
    return as_draws(by_name(kept), attributes)
