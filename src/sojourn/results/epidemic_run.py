"""The result of one run of an epidemic, and which of its cases came from which."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.results.run import Run
from sojourn.results.tables import positions_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]
NO_CASE = -1


class EpidemicRun(Run):
    """The result of `simulate` for an epidemic.

    Its `events` have the time, the node, the state that it entered, the source of an infection, and
    with layers the `layer`.
    """

    @property
    def final_size(self) -> float:
        """The attack rate, or fraction of nodes ever infected, including the initial cases."""
        return self.measures["final_size"]

    @property
    def peak_size(self) -> float:
        """The peak prevalence, as a fraction of all nodes.

        It counts the states that are both infectious and among `infected_states`. Simultaneous
        events are all applied before it is measured.
        """
        return self.measures["peak_size"]

    @property
    def peak_time(self) -> float:
        """When the peak was first reached."""
        return self.measures["peak_time"]

    @property
    def start_time(self) -> float:
        """On a contact list, the time in the list at which this run began. Otherwise 0."""
        return self.measures.get("start_time", 0.0)

    @property
    def incidence(self) -> "xr.DataArray":
        """The number who entered each state since the previous one of `times` (time x state).

        The first row counts from the start of the run, and does not include the initial states.
        """
        return self._tally("incidence")

    @property
    def counts_by_group(self) -> "xr.DataArray":
        """The counts in each group (time x group x state)."""
        return self._tally("counts_by_group")

    @property
    def incidence_by_group(self) -> "xr.DataArray":
        """The incidence in each group (time x group x state)."""
        return self._tally("incidence_by_group")

    @property
    def final_by_group(self) -> "xr.DataArray":
        """The final counts in each group (group x state)."""
        return self._tally("final_by_group")

    def _tally(self, name: str) -> "xr.DataArray":
        tallies = self.tables.tallies()
        if name in tallies:
            return tallies[name]
        if "open_states" not in self.provenance:
            raise SojournError(f"This run was saved by sojourn 0.1, without {name}. Repeat it.")
        if name.endswith("group") and "final_by_group" not in tallies:
            raise SojournError("This run's model has no groups. Give it groups, or a Population.")
        raise SojournError(f"{name} is only recorded at given times. Repeat the run with times.")

    def states_at(self, time: Any) -> "pd.Series[Any]":
        """Each node's state at `time`, after any events at exactly that time."""
        if "time_unit" in self.provenance:
            time = Calendar.of_result(self.provenance).time_of(time)
        time = checks.real("time", time, at_least=0)
        if time > self.time * SLACK and self.stop_reason not in ("finished", "no_clocks"):
            raise SojournError(
                f"The run stopped at t = {self.time:g}. Give a time that is no later than that."
            )
        if time >= (left_out := self.provenance.get("next_intervention", np.inf)):
            raise SojournError(
                f"The run stopped before its intervention at t = {left_out:g}. Give an earlier "
                "time, or raise until."
            )
        past = slice(int(np.searchsorted(self.events["time"], time * SLACK, "right")))
        nodes = positions_of(self.events["node"])[past]
        last = len(nodes) - 1 - np.unique(nodes[::-1], return_index=True)[1]
        states = self.first_states.copy()
        states.iloc[nodes[last]] = self.events["state"].array[last]
        return states

    @functools.cached_property
    def transmissions(self) -> "pd.DataFrame":
        """A DataFrame of who infected whom, with the time and the `generation_interval`.

        The generation interval is the time since the source was last infected. For an initial case
        it counts from time 0, and for an imported case from its importation.
        """
        events, lineage = self.events, self._lineage
        rows = np.flatnonzero((positions_of(self.events["source"]) >= 0) & lineage.enters_infected)
        columns = [name for name in ("time", "source", "node", "state", "layer") if name in events]
        table = events.loc[rows, columns].reset_index(drop=True)
        began = np.append(lineage.times, 0.0)[lineage.case_of_source(rows)]
        return table.assign(generation_interval=table["time"] - began)

    @functools.cached_property
    def cases(self) -> "pd.DataFrame":
        """A line list with a row for each infection, including initial and imported cases.

        It has the `time`, `node`, `source` and number of `offspring` (secondary cases). A case is
        `open` if the run was stopped while it could still infect others.
        """
        lineage = self._lineage
        is_open = self.provenance.get("open_states", self.provenance["infected_states"])
        last = self.states_at(self.time).isin(str(is_open).split()).to_numpy()
        columns = [name for name in ("source", "layer") if name in self.events]
        table = self.events[columns].reindex(lineage.rows).reset_index(drop=True)
        table.insert(0, "node", self.first_states.index.take(lineage.nodes))
        table.insert(0, "time", lineage.times)
        still = last[lineage.nodes] & lineage.is_latest & (self.stop_reason != "finished")
        return table.assign(offspring=lineage.offspring, open=still)

    @property
    def generation_intervals(self) -> Floats:
        """The generation interval of each of the `transmissions`."""
        return self.transmissions["generation_interval"].to_numpy()

    def transmission_graph(self) -> Any:
        """The transmission tree as a NetworkX graph, with the `time` on each link.

        It has every node that was ever infected. It is a DiGraph, or a MultiDiGraph if one node
        infected another more than once.
        """
        import networkx as nx

        table, first = self.transmissions, self.first_states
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
        return str(self.provenance["infected_states"]).split()

    @functools.cached_property
    def first_states(self) -> "pd.Series[Any]":
        return self._with_events().first_states()

    @functools.cached_property
    def _lineage(self) -> "Lineage":
        return Lineage(
            self.first_states.isin(self._infected_states).to_numpy(),
            self.events["time"].to_numpy(),
            positions_of(self.events["node"]),
            positions_of(self.events["source"]),
            self.events["state"].isin(self._infected_states).to_numpy(),
        )


class Lineage:
    """Cases are numbered in order of time. A first case has the row -1."""

    def __init__(
        self, first: Flags, times: Floats, nodes: Numbers, sources: Numbers, enters_infected: Flags
    ) -> None:
        """`first` says which nodes begin infected. The rest are columns of the events."""
        self.enters_infected, self._sources, self._n_rows = enters_infected, sources, len(nodes)
        order = np.argsort(nodes, kind="stable")
        was_infected = first[nodes[order]]
        again = np.flatnonzero(np.diff(nodes[order]) == 0)
        was_infected[again + 1] = enters_infected[order[again]]
        onsets = np.sort(order[enters_infected[order] & ~was_infected])
        self.rows = np.append(np.full(first.sum(), -1), onsets)
        self.nodes = np.append(np.flatnonzero(first), nodes[onsets])
        self.times = np.append(np.zeros(first.sum()), times[onsets])
        self._by_node = np.argsort(self.nodes, kind="stable")

    def case_of_source(self, rows: Numbers) -> Numbers:
        """The latest case of each of these events' sources, before the event."""
        # Node and row as one key, so that a search finds a node's last onset before a row.
        keys = (self.nodes * (self._n_rows + 1) + self.rows)[self._by_node]
        sources = self._sources[rows]
        found = np.searchsorted(keys, sources * (self._n_rows + 1) + rows)
        cases = np.append(NO_CASE, self._by_node)[found]
        return np.where(np.append(self.nodes, -2)[cases] == sources, cases, NO_CASE)

    @functools.cached_property
    def offspring(self) -> Numbers:
        parents = self.case_of_source(self.rows[self.rows >= 0])
        return np.bincount(parents[parents != NO_CASE], minlength=len(self.rows))

    @functools.cached_property
    def is_latest(self) -> Flags:
        """Whether each case is its node's last."""
        latest = np.ones(len(self.rows), bool)
        latest[self._by_node[:-1]] = np.diff(self.nodes[self._by_node]) != 0
        return latest
