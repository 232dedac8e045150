"""The result of one run of an epidemic."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.results.run import Run

if TYPE_CHECKING:
    import pandas as pd


class EpidemicRun(Run):
    """What `simulate` returns for a model on a network."""

    @property
    def final_size(self) -> float:
        """The share of nodes that were ever infected, first cases included."""
        return self._measures["final_size"]

    @property
    def peak_size(self) -> float:
        """The largest share of nodes that were infectious at once."""
        return self._measures["peak_size"]

    @property
    def peak_time(self) -> float:
        """When that was first reached."""
        return self._measures["peak_time"]

    @property
    def start_time(self) -> float:
        """On a contact list, its time at which this run began. Otherwise 0."""
        return self._measures.get("start_time", 0.0)

    def states_at(self, time: float) -> "pd.Series[Any]":
        """Each node's state at `time`, events at that very time included."""
        time = checks.real("time", time, at_least=0)
        if time > self.time * SLACK and self.stop_reason not in ("finished", "no_clocks"):
            raise SojournError(f"The run stopped at t = {self.time:g}. Give no later time.")
        if time >= (left_out := self._provenance.get("next_intervention", np.inf)):
            raise SojournError(
                f"The run stopped before its intervention at t = {left_out:g}. Give an earlier "
                "time, or raise until."
            )
        past = slice(int(np.searchsorted(self.events["time"], time * SLACK, "right")))
        nodes = self._positions("node")[past]
        last = len(nodes) - 1 - np.unique(nodes[::-1], return_index=True)[1]
        states = self._first_states.copy()
        states.iloc[nodes[last]] = self.events["state"].array[last]
        return states

    @functools.cached_property
    def transmissions(self) -> "pd.DataFrame":
        """Who infected whom: time, source, node, the state it entered, and `generation_interval`.

        That is the time since the source was itself last infected. For a first case it counts
        from the start, and for an imported case from its import.
        """
        events, passed_on = self.events, self._positions("source") >= 0
        table = events.loc[passed_on, ["time", "source", "node", "state"]].reset_index(drop=True)
        return table.assign(generation_interval=table["time"] - self._source_infected_at(passed_on))

    @property
    def generation_intervals(self) -> Floats:
        """That column of `transmissions`."""
        return self.transmissions["generation_interval"].to_numpy()

    def transmission_graph(self) -> Any:
        """A NetworkX graph with a link, and its `time`, for each transmission.

        It is a DiGraph, or a MultiDiGraph if one node infected another more than once. Every node
        that was ever infected is in it, first and imported cases too.
        """
        import networkx as nx

        table, first = self.transmissions, self._first_states
        repeats = table.duplicated(["source", "node"]).any()
        graph = nx.MultiDiGraph() if repeats else nx.DiGraph()
        graph.add_nodes_from(first.index[first.isin(self._infected_states)].tolist())
        onsets = self.events["state"].isin(self._infected_states)
        graph.add_nodes_from(self.events.loc[onsets, "node"].tolist())
        columns = (table[name].tolist() for name in ("source", "node", "time"))
        graph.add_weighted_edges_from(zip(*columns, strict=True), weight="time")
        return graph

    @property
    def _infected_states(self) -> list[str]:
        return str(self._provenance["infected_states"]).split()

    @functools.cached_property
    def _first_states(self) -> "pd.Series[Any]":
        return self._with_events().first_states()

    def _positions(self, column: str) -> NDArray[np.int64]:
        values = self.events[column]
        positions = values.cat.codes if values.dtype == "category" else values.fillna(-1)
        return np.asarray(positions.to_numpy(np.int64))

    def _source_infected_at(self, passed_on: NDArray[np.bool_]) -> Floats:
        nodes, times = self._positions("node"), self.events["time"].to_numpy()
        infected = self.events["state"].isin(self._infected_states).to_numpy()
        order = np.argsort(nodes, kind="stable")
        was_infected = self._first_states.isin(self._infected_states).to_numpy()[nodes[order]]
        again = np.flatnonzero(np.diff(nodes[order]) == 0)
        was_infected[again + 1] = infected[order[again]]
        onsets = order[infected[order] & ~was_infected]
        # Node and row as one key, so that a search finds a node's last onset before a row.
        keys = np.append(-1, nodes[onsets] * len(nodes) + onsets)
        sources = self._positions("source")[passed_on]
        found = keys[np.searchsorted(keys, sources * len(nodes) + np.flatnonzero(passed_on)) - 1]
        rows = found - sources * len(nodes)
        return np.where(rows >= 0, times[np.maximum(rows, 0)], 0.0)


def first_states_of(run: EpidemicRun) -> "pd.Series[Any]":
    return run._first_states


def positions_of(run: EpidemicRun, column: str) -> NDArray[np.int64]:
    """A column of nodes as their places in the network, with -1 for none."""
    return run._positions(column)
