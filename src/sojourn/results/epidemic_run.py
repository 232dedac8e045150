"""The result of one run of an epidemic, and which of its cases came from which."""

import functools
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.labels import categories
from sojourn.native.arrays import Floats
from sojourn.results.lineage import Flags, Lineage
from sojourn.results.links import links_after
from sojourn.results.run import Run
from sojourn.results.tables import positions_of, tracks_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class EpidemicRun(Run):
    """The result of `simulate` for an epidemic.

    Its `events` have the time, the node, the state that it entered, the source of an infection, and
    with layers the `layer`. With tracks, each has a column with the person's state after the event.
    If people or links come and go, `kind` says what happened, and a link's event has the node's new
    `partner` and its `former` one.
    """

    @property
    def final_size(self) -> float:
        """The attack rate, or fraction of nodes ever infected, including the initial cases.

        With arrivals, it is a fraction of all who have ever been present.
        """
        return self.measures["final_size"]

    @property
    def peak_size(self) -> float:
        """The peak prevalence, as a fraction of the nodes that were then present.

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

    @property
    def interventions(self) -> "pd.DataFrame":
        """A DataFrame with a row for each time that an intervention acted.

        It has the `time`, the `intervention`'s position in the model's list, and the number of
        people that it `moved` at once. For `Trace` and `Vaccinate`, the row is when they began.
        """
        if (acts := self.tables.acts()) is None:
            raise SojournError(
                "This run has no list of its interventions: it is from an earlier version, or they "
                'acted over a million times. Use ensemble(..., report="interventions").'
            )
        return acts

    def states_at(self, time: Any) -> Any:
        """Each node's state at `time`, after any events at exactly that time.

        It is a Series, or with tracks a DataFrame. It has only the people who are present.
        """
        states = self._states_after(self._events_up_to(time))
        if "kind" not in self.events:
            return states
        return states.dropna()

    def links_at(self, time: Any) -> "pd.DataFrame":
        """A DataFrame of the links at `time`, in the layers that have `BreakLinks` or `FormLinks`.

        Each link has one row, with its `node` and `partner`. A directed one leads from the node.
        """
        if (first := self._with_events().first_links()) is None:
            raise SojournError("This model's links never change. Read them from its network.")
        directed = json.loads(self.provenance.get("directed_layers", "[]"))
        return links_after(first, self._events_up_to(time), directed)

    def _events_up_to(self, time: Any) -> "pd.DataFrame":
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
        return self.events.iloc[: np.searchsorted(self.events["time"], time * SLACK, "right")]

    def _states_after(self, events: "pd.DataFrame") -> Any:
        changes, states = _of_people(events), self.first_states.copy()
        nodes = positions_of(changes["node"])
        last = len(nodes) - 1 - np.unique(nodes[::-1], return_index=True)[1]
        if states.ndim == 1:
            states.iloc[nodes[last]] = changes["state"].array[last]
        for place, track in enumerate(states.columns if states.ndim > 1 else ()):
            states.iloc[nodes[last], place] = changes[track].array[last]
        return states

    @functools.cached_property
    def transmissions(self) -> "pd.DataFrame":
        """A DataFrame of who infected whom, with the time and the `generation_interval`.

        The generation interval is the time since the source was last infected. For an initial case
        it counts from time 0, and for an imported case from its importation.
        """
        events, lineage = _of_people(self.events), self._lineage
        is_shown = [events["state"].isin(states) for states in self._diseases.values()]
        has_source = positions_of(events["source"])[:, None] >= 0
        rows = np.flatnonzero(has_source & np.transpose(is_shown))
        columns = [name for name in ("time", "source", "node", "state", "layer") if name in events]
        table = events[columns].iloc[rows // len(self._diseases)].reset_index(drop=True)
        began = np.append(lineage.times, 0.0)[lineage.case_of_source(rows)]
        return table.assign(generation_interval=table["time"] - began)

    @functools.cached_property
    def cases(self) -> "pd.DataFrame":
        """A line list with a row for each infection, including initial and imported cases.

        It has the `time`, `node`, `source` and number of `offspring` (secondary cases), and the
        `track` if several hold cases. A case is `open` if the run was stopped while it could still
        infect others.
        """
        events, lineage, width = _of_people(self.events), self._lineage, len(self._diseases)
        is_open = self.provenance.get("open_states", self.provenance["infected_states"])
        last = self._by_disease(self._states_after(self.events), str(is_open).split())
        columns = [name for name in ("source", "layer") if name in events]
        table = events[columns].reset_index(drop=True).reindex(lineage.rows // width)
        table = table.reset_index(drop=True)
        if width > 1:
            table.insert(0, "track", categories(lineage.nodes % width, list(self._diseases)))
        table.insert(0, "node", self.first_states.index.take(lineage.nodes // width))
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

        table, ever = self.transmissions, self._lineage.nodes // len(self._diseases)
        repeats = table.duplicated(["source", "node"]).any()
        graph = nx.MultiDiGraph() if repeats else nx.DiGraph()
        graph.add_nodes_from(self.first_states.index.take(ever).tolist())
        columns = (table[name].tolist() for name in ("source", "node", "time"))
        graph.add_weighted_edges_from(zip(*columns, strict=True), weight="time")
        return graph

    @functools.cached_property
    def _diseases(self) -> dict[str, list[str]]:
        """The infected states, by the column that has them."""
        infected = str(self.provenance["infected_states"]).split()
        tracks = tracks_of(self.provenance) or {"state": infected}
        found = {name: [x for x in states if x in infected] for name, states in tracks.items()}
        return {name: states for name, states in found.items() if states} or {
            next(iter(tracks)): []
        }

    def _by_disease(self, table: Any, states: list[str]) -> Flags:
        """Whether each row is in these states, disease after disease."""
        columns = [table] if table.ndim == 1 else [table[name] for name in self._diseases]
        return np.transpose([column.isin(states) for column in columns]).ravel()

    @functools.cached_property
    def first_states(self) -> Any:
        return self._with_events().first_states()

    @functools.cached_property
    def _lineage(self) -> Lineage:
        """With several diseases, each node and each row stands for so many."""
        events, width = _of_people(self.events), len(self._diseases)
        infected, own = str(self.provenance["infected_states"]).split(), np.arange(width)
        nodes, sources = (
            positions_of(events[name])[:, None] * width for name in ("node", "source")
        )
        theirs = positions_of(events["source_track"])[:, None] if "source_track" in events else -1
        return Lineage(
            self._by_disease(self.first_states, infected),
            np.repeat(events["time"].to_numpy(), width),
            (nodes + own).ravel(),
            np.where(sources < 0, -1, sources + np.where(theirs < 0, own, theirs)).ravel(),
            self._by_disease(events, infected),
        )


def _of_people(events: "pd.DataFrame") -> "pd.DataFrame":
    """Without those of links."""
    return events[~events["kind"].str.startswith("link")] if "partner" in events else events
