"""What all models of spreading on a network share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.model_state import ModelState
from sojourn.labels import Labels, categories
from sojourn.models.blueprint import Blueprint, LoggedEvents
from sojourn.models.groups import NO_GROUPS, Groups
from sojourn.models.model import Model
from sojourn.models.tallies import GroupTally, OffspringTally, clear, copy_out, take_differences
from sojourn.native.arrays import Floats, zeros
from sojourn.native.intrinsics import without_branch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt
from sojourn.networks.network import Network

NOBODY = -1
MEASURES = ("final_size", "peak_size", "peak_time")
_FINAL_SIZE, _PEAK_SIZE, _PEAK_TIME = range(3)
# The log holds a node's new state, its old one and the layer, counted from 1, in one number.
NO_LAYER = 0
_STATE_BITS = 8
_NEW_STATE = (1 << _STATE_BITS) - 1


class EpidemicModel(Model):
    """Each node of a network is in one of `_states`, and begins in the first."""

    _network: Network
    _text: str
    _states: Sequence[str]
    _infected_states: Sequence[str]
    # The infected states in which a case is infectious, or may yet become so.
    _open_states: Sequence[str]
    _groups: Groups = NO_GROUPS
    _layer_names: Sequence[str] = ()
    _n_interventions = 0

    def __repr__(self) -> str:
        return self._text

    def _epidemic_blueprint(self, **fields: Any) -> Blueprint:
        labels, n = self._network.named_nodes, self._network.n_nodes
        reader = _LogReader(labels, n, self._states, self._layer_names)
        shared: dict[str, Any] = {
            "states": self._states,
            "measures": MEASURES,
            "groups": self._groups.reported,
            "n_interventions": self._n_interventions,
            "refused_reports": self._refused_reports(),
            "attributes": self._attributes,
            "log_width": 3,
            "event_columns": reader.event_columns,
            "counts_after": reader.counts_after,
            "first_states": reader.first_states,
        }
        return Blueprint(**shared | fields)

    def _attributes(self, until: float) -> dict[str, str | float]:
        return {
            "infected_states": " ".join(self._infected_states),
            "open_states": " ".join(self._open_states),
        }

    @property
    def _begins_infected(self) -> bool:
        return self._states[0] in self._infected_states

    def _refused_reports(self) -> dict[str, str]:
        refused = {} if self._groups.reported else {"groups": "it has no groups. Give it some."}
        if not self._n_interventions:
            refused["interventions"] = "it has none. Leave that report out."
        if self._begins_infected:
            refused["offspring"] = (
                "the first of its states is an infected one. List the susceptible state first."
            )
        return refused

    def _subjects(self, by_group: bool = False) -> "Subjects":
        kinds = self._infected_states, self._open_states
        states = np.array([[state in kind for state in self._states] for kind in kinds])
        return Subjects(self._groups, states, by_group)


class _LogReader(NamedTuple):
    """A run keeps this, and not the model with its links."""

    labels: Labels
    n_nodes: int
    states: Sequence[str]
    layer_names: Sequence[str]

    def event_columns(self, rows: LoggedEvents) -> dict[str, Any]:
        node, change, source = rows.fields.T
        columns = {
            "node": self.labels.column(node),
            "state": categories(change & _NEW_STATE, self.states),
            "source": self.labels.column(source),
        }
        if self.layer_names:
            columns["layer"] = categories((change >> 2 * _STATE_BITS) - 1, self.layer_names)
        return columns

    def counts_after(self, rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
        change, states = rows.fields[:, 1:2], np.arange(len(self.states))
        left = change >> _STATE_BITS & _NEW_STATE == states
        steps = (change & _NEW_STATE == states).astype(np.int8) - left
        return np.asarray(initial + np.cumsum(steps, axis=0))

    def first_states(self, rows: LoggedEvents, later: LoggedEvents) -> Any:
        """Each node's state after the rows that set up a run."""
        import pandas as pd

        codes = np.zeros(self.n_nodes, np.int8)
        codes[rows.fields[:, 0]] = rows.fields[:, 1] & _NEW_STATE
        index = self.labels.index().rename("node")
        return pd.Series(categories(codes, self.states), index, name="state")


class Subjects(NamedTuple):
    """What the tallies must know of a model. With `by_group`, it reads counts by group itself."""

    groups: Groups
    states: NDArray[np.bool_]
    by_group: bool
    cases_a_node: int = 1


class EpidemicState(ModelState):
    """The books of an outbreak."""

    n: FixedInt
    n_ever_infected: int
    n_infectious: int
    # The peak before the present instant: among simultaneous events, a count can overshoot.
    settled_peak: int
    settled_peak_time: float

    # The entries into each state so far, and how many times of the grid are past.
    entries: Floats
    point: int
    has_incidence: FixedBool
    incidence_at: FixedInt
    has_groups: FixedBool
    by_group: GroupTally
    has_offspring: FixedBool
    offspring: OffspringTally

    def __init__(self, subjects: Subjects, **fields: object) -> None:
        super().__init__(entries=zeros(subjects.states.shape[1]), **fields)
        self._subjects = subjects

    def keep_tallies(self, starts: Mapping[str, int], n_points: int, by_group: bool) -> None:
        groups, states, reads_groups, width = self._subjects
        self.assign(has_incidence="incidence" in starts, incidence_at=starts.get("incidence", 0))
        if groups.of_node is not None and (by_group or reads_groups or "final_by_group" in starts):
            self.has_groups = True
            self.by_group = GroupTally(groups.of_node, groups.sizes, self.n_counts)
            self.by_group.record_at(starts)
        if "offspring" in starts:
            self.has_offspring = True
            self.offspring = OffspringTally(self.n, width, states, n_points, starts)

    @kernel
    def count(self, index: int) -> float:
        if index < self.n_counts:
            return float(self.counts[index])
        return float(self.by_group.counts[index - self.n_counts])

    @kernel
    def inflow(self, index: int) -> float:
        if index < self.n_counts:
            return float(self.entries[index])
        return float(self.by_group.entries[index - self.n_counts])

    @kernel
    def skip_tallies(self, n_points: int) -> None:
        self.point = n_points

    @kernel
    def before_loading(self, is_partial: bool) -> None:
        if is_partial:
            self.forget_nodes()
            if self.has_offspring:
                self.offspring.reset()

    def forget_nodes(self) -> None:
        """Put those that the last run touched back as they were."""
        raise NotImplementedError

    @kernel
    def open_books(self) -> None:
        self.point = 0
        if self.has_groups:
            self.by_group.reset()
        if self.has_offspring:
            self.offspring.reset()
        for state in range(self.n_counts):
            self.counts[state] = 0.0 if state else self.n
        self.n_ever_infected = self.n_infectious = self.settled_peak = 0
        self.settled_peak_time = 0.0

    @kernel
    def settle_peak(self, time: float) -> None:
        """Before an event at this time."""
        peak, peak_time, last_time = self.settled_peak, self.settled_peak_time, self.log.last_time
        rose = (self.n_infectious > peak) & (time > last_time)
        self.settled_peak = without_branch(rose, self.n_infectious, peak)
        self.settled_peak_time = without_branch(rose, last_time, peak_time)

    @kernel
    def book(self, time: float, node: int, old: int, new: int, source: int, layer: int) -> None:
        """Report a change of state. Update `n_infectious` afterwards."""
        self.settle_peak(time)
        self.counts[old] -= 1.0
        self.counts[new] += 1.0
        self.entries[new] += 1.0
        if self.has_groups | self.has_offspring:
            self.book_more(node, old, new, source)
        change = (int(layer) << _STATE_BITS | int(old)) << _STATE_BITS | int(new)
        self.log.add(time, (node, change, source))

    @cold_kernel
    def book_more(self, node: int, old: int, new: int, source: int) -> None:
        if self.has_groups:
            self.by_group.book(node, old, new)
        if self.has_offspring:
            self.offspring.book(node, old, new, source, self.point)

    @kernel
    def open_tallies(self) -> None:
        clear(self.entries, self.n_counts)
        if self.has_groups:
            clear(self.by_group.entries, self.by_group.size)

    @kernel
    def tally(self, out: Floats, first: int) -> None:
        if self.has_incidence:
            size = self.n_counts
            copy_out(self.entries, size, out, first + self.incidence_at + self.point * size)
        if self.has_groups:
            self.by_group.tally(out, first, self.point)
        self.point += 1

    @kernel
    def close_tallies(self, out: Floats, first: int, finished: bool) -> None:
        if self.has_incidence:
            take_differences(out, first + self.incidence_at, self.point, self.n_counts)
        if self.has_groups:
            self.by_group.close(out, first, self.point)
        if self.has_offspring:
            self.offspring.close(out, first, self.point, finished)

    @kernel
    def measure(self) -> None:
        rising = self.n_infectious > self.settled_peak
        self.measures[_FINAL_SIZE] = self.n_ever_infected / self.n
        self.measures[_PEAK_SIZE] = max(self.n_infectious, self.settled_peak) / self.n
        self.measures[_PEAK_TIME] = self.log.last_time if rising else self.settled_peak_time
