"""What all models of spreading on a network share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.driver import ModelState
from sojourn.models.blueprint import Blueprint, Rows
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedInt
from sojourn.networks.network import Network, labels_of

NOBODY = -1
MEASURES = ("final_size", "peak_size", "peak_time")
_FINAL_SIZE, _PEAK_SIZE, _PEAK_TIME = range(3)
# The log holds a node's old and new state in one number.
_STATE_BITS = 8
_NEW_STATE = (1 << _STATE_BITS) - 1


class EpidemicModel(Model):
    """Each node of a network is in one of `_states`, and begins in the first."""

    _network: Network
    _text: str
    _infected_states: Sequence[str]
    _states: Sequence[str]

    def __repr__(self) -> str:
        return self._text

    def _epidemic_blueprint(self, **own: Any) -> Blueprint:
        shared: dict[str, Any] = {
            "states": self._states,
            "measures": MEASURES,
            "attributes": self._attributes,
            "log_width": 3,
            "event_columns": self._event_columns,
            "counts_after": self._counts_after,
            "first_states": self._first_states,
        }
        return Blueprint(**shared | own)

    def _attributes(self, until: float) -> dict[str, str | float]:
        return {"infected_states": " ".join(self._infected_states)}

    def _event_columns(self, rows: Rows) -> dict[str, Any]:
        node, change, source = rows.fields.T
        return {
            "node": labels_of(self._network).column(node),
            "state": self._state_column(change & _NEW_STATE),
            "source": labels_of(self._network).column(source),
        }

    def _counts_after(self, rows: Rows, initial: Floats) -> NDArray[Any]:
        change, states = rows.fields[:, 1:2], np.arange(len(self._states))
        steps = (change & _NEW_STATE == states).astype(np.int8) - (change >> _STATE_BITS == states)
        return np.asarray(initial + np.cumsum(steps, axis=0))

    def _first_states(self, rows: Rows) -> Any:
        """Each node's state after the rows that set up a run."""
        import pandas as pd

        codes = np.zeros(self._network.n_nodes, np.int8)
        codes[rows.fields[:, 0]] = rows.fields[:, 1] & _NEW_STATE
        index = labels_of(self._network).index().rename("node")
        return pd.Series(self._state_column(codes), index, name="state")

    def _state_column(self, codes: NDArray[Any]) -> Any:
        import pandas as pd

        return pd.Categorical.from_codes(codes, categories=pd.Index(self._states))


class EpidemicState(ModelState):
    """The books of an outbreak."""

    n: FixedInt
    n_ever_infected: int
    n_infectious: int
    # The peak before the present instant: among simultaneous events, a count can overshoot.
    settled_peak: int
    settled_peak_time: float

    @kernel
    def open_books(self) -> None:
        for state in range(self.n_counts):
            self.counts[state] = 0.0 if state else self.n
        self.n_ever_infected = self.n_infectious = self.settled_peak = 0
        self.settled_peak_time = 0.0

    @kernel
    def book(self, time: float, node: int, old: int, new: int, source: int) -> None:
        """Report a change of state. Update `n_infectious` afterwards."""
        if self.n_infectious > self.settled_peak and time > self.log.last_time:
            self.settled_peak, self.settled_peak_time = self.n_infectious, self.log.last_time
        self.counts[old] -= 1.0
        self.counts[new] += 1.0
        self.log.add(time, (node, old << _STATE_BITS | new, source))

    @kernel
    def measure(self) -> None:
        rising = self.n_infectious > self.settled_peak
        self.measures[_FINAL_SIZE] = self.n_ever_infected / self.n
        self.measures[_PEAK_SIZE] = max(self.n_infectious, self.settled_peak) / self.n
        self.measures[_PEAK_TIME] = self.log.last_time if rising else self.settled_peak_time
