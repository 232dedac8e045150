"""What a run holds. Its large parts are built only when they are asked for."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sojourn.native.arrays import Floats
from sojourn.results.checkpoint import Checkpoint

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# By table, the names of its columns and its rows.
ObservedRows = dict[str, tuple[list[str], Floats]]


class Tables(Protocol):
    has_events: bool
    on_grid: bool

    def events(self) -> "pd.DataFrame": ...

    def counts(self) -> tuple[Floats, NDArray[Any]]:
        """The times, and a row of counts for each."""

    def tallies(self) -> "xr.Dataset":
        """What it has recorded beyond its counts."""

    def observations(self) -> ObservedRows:
        """What a custom model has written."""

    def first_states(self) -> Any:
        """Each node's state at the start of an epidemic. With tracks, it has a column for each."""

    def first_links(self) -> "pd.DataFrame | None":
        """The links at the start, if they can change."""

    def acts(self) -> "pd.DataFrame | None":
        """When the interventions acted, if that is known."""


class RunRecord(Protocol):
    """What is drawn and saved of a `Run`."""

    final: dict[str, Any]
    time: float
    n_events: int
    stop_reason: str
    measures: dict[str, float]
    provenance: dict[str, Any]
    tables: Tables
    checkpoint: Checkpoint | None

    @property
    def events(self) -> "pd.DataFrame": ...

    @property
    def counts(self) -> "xr.DataArray": ...


def positions_of(nodes: "pd.Series[Any]") -> NDArray[np.int64]:
    """For a column of the events. Where it names no node, -1."""
    positions = nodes.cat.codes if nodes.dtype == "category" else nodes.fillna(-1)
    return np.asarray(positions.to_numpy(np.int64))


def tracks_of(provenance: Mapping[str, Any]) -> dict[str, list[str]]:
    """The states by track, for a model that can have several. One without a name is "state"."""
    return dict(json.loads(provenance.get("tracks", "{}")))
