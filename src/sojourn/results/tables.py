"""The large parts of a run's result, which are built only when they are asked for."""

from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from sojourn.native.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Tables(Protocol):
    has_events: bool
    on_grid: bool

    def events(self) -> "pd.DataFrame": ...

    def counts(self) -> tuple[Floats, NDArray[Any]]:
        """The times, and a row of counts for each."""

    def tallies(self) -> "xr.Dataset":
        """What an epidemic has recorded beyond its counts."""

    def first_states(self) -> "pd.Series[Any]":
        """Each node's state at the start of an epidemic."""
