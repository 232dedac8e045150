"""What a community's run counts and logs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.errors import prefixed
from sojourn.formulas.combination import Flags
from sojourn.formulas.condition import Combined
from sojourn.models.contagion.course import Course
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.events import ARRIVED, DEPARTED, FORMED, TRANSITION, what
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.people.venues import Venue
from sojourn.models.epidemic import NOBODY, EpidemicState, Subjects
from sojourn.models.tallies import clear
from sojourn.native.arrays import Floats, Int8s, Int16s, Int64s, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt

_FINAL_SIZE, _PEAK_SIZE, _PEAK_TIME = range(3)
# Compiled code has no super().
_open_books, _open_tallies = EpidemicState.open_books, EpidemicState.open_tallies
_count, _inflow, _measure = EpidemicState.count, EpidemicState.inflow, EpidemicState.measure


class Gauge(NamedTuple):
    """It counts those for whom it `holds`. They flow into it as they enter its `core`."""

    core: Flags
    holds: Flags


def gauge_of(name: str, tracks: Tracks) -> Gauge:
    """Of a combination, or of a state among some people, as in I[old]."""
    state, _, among = name.removesuffix("]").partition("[")
    is_plain = name in tracks.states or not among
    with prefixed(name):
        core = tracks.where(name if is_plain else state)
        return Gauge(core, core & tracks.where(None if is_plain else among.strip(" '\"")))


class Books(Course):
    """The counts are the states, then the recorded combinations, and then the links of layers."""

    nodes: Persons
    n_layers: FixedInt
    venues: list[Venue]
    # The number of combinations, and for each its people and its state on each track.
    size: FixedInt
    by_combination: Floats
    first_by_combination: Floats
    n_tracks: FixedInt
    states: Int16s
    first_counts: Floats
    in_peak: Int8s
    first_infectious: FixedInt
    # As `settled_peak`, for the fraction of those present.
    settled_prevalence: float
    # By combination: a bit for each disease, and its group if the groups are a track.
    disease_bits: Int16s
    n_diseases: FixedInt
    diseases: Int64s
    groups_are_states: FixedBool
    groups: Int16s
    # The first `n_recorded` gauges are among the counts, from `first_recorded` on.
    n_gauges: FixedInt
    n_recorded: FixedInt
    first_recorded: FixedInt
    gauge_places: Int64s
    cores: Int8s
    holds: Int8s
    levels: Floats
    inflows: Floats
    has_layers: FixedBool

    def __init__(
        self,
        subjects: Subjects,
        tracks: Tracks,
        cases: Cases,
        recorded: Sequence[str],
        **fields: object,
    ) -> None:
        states = np.array([tracks.state_on(track) for track in range(len(tracks.lists))])
        group_track, first = tracks.group_track, tracks.first_counts
        super().__init__(
            subjects,
            size=tracks.size,
            by_combination=zeros(tracks.size),
            first_by_combination=first.astype(float),
            n_tracks=len(states),
            states=states.T.astype(np.int16).ravel(),
            in_peak=cases.in_peak.astype(np.int8),
            first_infectious=first[cases.in_peak].sum(),
            disease_bits=cases.bits,
            n_diseases=len(cases.diseases),
            diseases=np.array(cases.diseases, np.int64),
            groups_are_states=group_track is not None,
            groups=tracks.place_on(group_track or 0).astype(np.int16),
            n_recorded=len(recorded),
            first_recorded=len(tracks.states),
            **fields,
        )
        self._tracks, self._recorded = tracks, recorded

    def keep_tallies(self, starts: Mapping[str, int], n_points: int, by_group: bool) -> None:
        super().keep_tallies(starts, n_points, by_group)
        tracks, names = self._tracks, [*self._tracks.states, *self._recorded]
        holds = np.zeros((tracks.size, self.n_counts))
        holds[:, : len(names)] = np.transpose([gauge_of(name, tracks).holds for name in names])
        self.first_counts = tracks.first_counts @ holds
        if self.has_groups:
            firsts = np.zeros((len(tracks.groups.names), self.n_counts))
            pairs = tracks.groups.of_node.astype(np.int64) * tracks.size + tracks.first  # type: ignore[union-attr]
            met, sizes = np.unique(pairs, return_counts=True)
            np.add.at(firsts, met // tracks.size, holds[met % tracks.size] * sizes[:, None])
            self.by_group.first_counts = firsts.ravel()

    def watch(self, places: Sequence[int]) -> None:
        conditions = (trigger.condition for trigger in self.agenda.timing.triggers)
        asked = [*places, *(place for one in conditions for place in one.places.values())]
        hidden = list(dict.fromkeys(place for place in asked if isinstance(place, Combined)))
        names = [*self._recorded, *(place.name for place in hidden)]
        gauges = np.array([gauge_of(name, self._tracks) for name in names], np.int8)
        self.cores, self.holds = (
            gauges.reshape(-1, 2, self.size).transpose(1, 0, 2).reshape(2, -1).copy()
        )
        self.gauge_places = np.array([0] * len(self._recorded) + hidden, np.int64)
        self.assign(n_gauges=len(names), levels=zeros(len(names)), inflows=zeros(len(names)))

    @kernel
    def gauge_at(self, place: int) -> int:
        gauge = self.n_recorded
        while self.gauge_places[gauge] != place:
            gauge += 1
        return gauge

    @kernel
    def count(self, index: int) -> float:
        return float(self.levels[self.gauge_at(index)]) if index < 0 else _count(self, index)

    @kernel
    def inflow(self, index: int) -> float:
        return float(self.inflows[self.gauge_at(index)]) if index < 0 else _inflow(self, index)

    @cold_kernel
    def open_books(self) -> None:
        _open_books(self)
        for index in range(self.n_counts):
            self.counts[index] = self.first_counts[index]
        for combination in range(self.size):
            self.by_combination[combination] = self.first_by_combination[combination]
        self.n_infectious, self.settled_prevalence = self.first_infectious, 0.0
        self.read_gauges()

    @cold_kernel
    def read_gauges(self) -> None:
        for gauge in range(self.n_gauges):
            self.levels[gauge] = self.number_in(self.holds, gauge * self.size)

    @cold_kernel
    def number_in(self, flags: Int8s, first: int) -> float:
        total = 0.0
        for combination in range(self.size - 1):
            total += self.by_combination[combination] * flags[first + combination]
        return total

    @kernel
    def open_tallies(self) -> None:
        _open_tallies(self)
        clear(self.inflows, self.n_gauges)

    @kernel
    def group_in(self, node: int, combination: int) -> int:
        return (
            int(self.groups[combination]) if self.groups_are_states else self.nodes.group_of(node)
        )

    @kernel
    def prevalence(self) -> float:
        return self.n_infectious / np.float64(max(self.nodes.n_present, 1))

    @kernel
    def is_at_a_peak(self) -> bool:
        return self.prevalence() > self.settled_prevalence

    @kernel
    def before_event(self, time: float) -> None:
        if self.is_at_a_peak() and time > self.log.last_time:
            self.settled_prevalence, self.settled_peak_time = self.prevalence(), self.log.last_time
        self.idle, self.policies.counts_changed = 0, True

    @kernel
    def book_change(
        self, time: float, node: int, old: int, new: int, source: int, details: tuple[int, int, int]
    ) -> None:
        """`details` are the layer, the state that is shown and the source's disease."""
        persons, kind = self.nodes, TRANSITION
        self.before_event(time)
        self.by_combination[old] -= 1.0
        self.by_combination[new] += 1.0
        self.n_infectious += int(self.in_peak[new]) - int(self.in_peak[old])
        if (old == persons.absent) | (new == persons.absent):
            kind = ARRIVED if old == persons.absent else DEPARTED
            self.book_passage(old, new)
        else:
            for track in range(self.n_tracks):
                left = self.states[old * self.n_tracks + track]
                entered = self.states[new * self.n_tracks + track]
                self.counts[left] -= 1.0
                self.counts[entered] += 1.0
                self.entries[entered] += left != entered
        if self.n_gauges:
            self.book_gauges(old, new)
        if self.has_groups:
            self.book_groups(node, old, new)
        if self.log.keep:
            packed = what(kind, details[0], details[1], details[2])
            self.log_row(time, (persons.name_of(node), packed, old, new, persons.name_of(source)))
        else:
            self.log.count, self.log.last_time = self.log.count + 1, time

    @cold_kernel
    def log_row(self, time: float, fields: tuple[int, int, int, int, int]) -> None:
        log = self.log
        for index in range(log.n_values):
            log.values[log.used * log.n_values + index] = self.counts[
                self.n_counts - log.n_values + index
            ]
        log.add(time, fields)

    @cold_kernel
    def book_passage(self, old: int, new: int) -> None:
        step = 1 if old == self.nodes.absent else -1
        self.nodes.n_present += step
        for track in range(self.n_tracks):
            state = self.states[min(old, new) * self.n_tracks + track]
            self.counts[state] += step
            self.entries[state] += step > 0

    @kernel
    def flows_in(self, gauge: int, old: int, new: int) -> bool:
        first = gauge * self.size
        return bool(self.holds[first + new] and not self.cores[first + old])

    @cold_kernel
    def book_gauges(self, old: int, new: int) -> None:
        for gauge in range(self.n_gauges):
            first, inflow = gauge * self.size, self.flows_in(gauge, old, new)
            self.levels[gauge] += self.holds[first + new] - self.holds[first + old]
            self.inflows[gauge] += inflow
            if gauge < self.n_recorded:
                self.counts[self.first_recorded + gauge] = self.levels[gauge]
                self.entries[self.first_recorded + gauge] += inflow

    @cold_kernel
    def book_groups(self, node: int, old: int, new: int) -> None:
        tally, absent = self.by_group, self.nodes.absent
        for side in range(int(old == absent), 2 - (new == absent)):
            combination, step = (new, 1.0) if side else (old, -1.0)
            first = self.group_in(node, combination) * self.n_counts
            for track in range(self.n_tracks):
                state = self.states[combination * self.n_tracks + track]
                tally.counts[first + state] += step
                tally.entries[first + state] += state != self.states[old * self.n_tracks + track]
            for gauge in range(self.n_recorded):
                place = first + self.first_recorded + gauge
                tally.counts[place] += step * self.holds[gauge * self.size + combination]
                tally.entries[place] += side * self.flows_in(gauge, old, new)
            for layer in range(self.n_layers * (not self.nodes.is_beginning)):
                venue = self.venues[layer]
                if venue.counted >= 0:
                    tally.counts[first + venue.counted] += step * venue.store.degree(node)

    @kernel
    def book_cases(self, node: int, old: int, new: int, source: int, parent_disease: int) -> int:
        """The bits of the diseases that it has just caught."""
        caught = int(self.disease_bits[new] & ~self.disease_bits[old])
        self.n_ever_infected += (caught != 0) & (self.nodes.diseases_had(node) == 0)
        self.nodes.note_diseases(node, caught)
        if self.has_offspring:
            self.book_offspring(node, old, new, source, parent_disease)
        return caught

    @cold_kernel
    def book_offspring(
        self, node: int, old: int, new: int, source: int, parent_disease: int
    ) -> None:
        width = self.n_diseases
        for disease in range(width):
            left = self.states[old * self.n_tracks + self.diseases[disease]]
            entered = self.states[new * self.n_tracks + self.diseases[disease]]
            theirs = disease if parent_disease < 0 else parent_disease
            has_case = source != NOBODY and self.nodes.diseases_had(source) >> theirs & 1 == 1
            parent = source * width + theirs if has_case else NOBODY
            # The tally has one state more, for nobody's.
            states = self.n_counts if left < 0 else left, self.n_counts if entered < 0 else entered
            if left != entered:
                self.offspring.book(
                    node * width + disease, states[0], states[1], parent, self.point
                )

    @cold_kernel
    def book_link(
        self, time: float, kind: int, layer: int, ends: tuple[int, int, int], is_outward: bool
    ) -> None:
        """`ends` are the person, their new partner and their former one."""
        persons = self.nodes
        self.before_event(time)
        if not self.log.keep:
            self.log.count, self.log.last_time = self.log.count + 1, time
            return
        packed = what(kind, (layer + 1) * self.has_layers, -1, is_outward)
        names = persons.name_of(ends[0]), persons.name_of(ends[1]), persons.name_of(ends[2])
        self.log_row(time, (names[0], packed, names[2], persons.of(ends[0]), names[1]))

    @cold_kernel
    def count_link(self, layer: int, node: int, partner: int, step: int) -> None:
        counted = self.venues[layer].counted
        if counted >= 0:
            self.counts[counted] += step
            self.entries[counted] += step > 0
            self.count_link_end(counted, node, step)
            self.count_link_end(counted, partner, step)

    @kernel
    def move_link_end(self, layer: int, former: int, partner: int) -> None:
        self.count_link_end(self.venues[layer].counted, former, -1)
        self.count_link_end(self.venues[layer].counted, partner, 1)

    @kernel
    def count_link_end(self, counted: int, node: int, step: int) -> None:
        if self.has_groups:
            place = self.group_in(node, self.nodes.of(node)) * self.n_counts + counted
            self.by_group.counts[place] += step
            self.by_group.entries[place] += step > 0

    @cold_kernel
    def book_first_links(self) -> None:
        for layer in range(self.n_layers):
            venue = self.venues[layer]
            if venue.counted >= 0 and not (self.log.keep or self.has_groups):
                self.counts[venue.counted] = venue.store.n_links
            elif venue.counted >= 0:
                for link in range(venue.store.n_links):
                    node = int(venue.store.ends[2 * link])
                    partner = int(venue.store.ends[2 * link + 1])
                    self.count_link(layer, node, partner, 1)
                    self.book_link(0.0, FORMED, layer, (node, partner, NOBODY), True)

    @kernel
    def measure(self) -> None:
        _measure(self)
        is_now = self.is_at_a_peak()
        self.measures[_FINAL_SIZE] = self.n_ever_infected / self.nodes.n_ever
        self.measures[_PEAK_SIZE] = max(self.prevalence(), self.settled_prevalence)
        self.measures[_PEAK_TIME] = self.log.last_time if is_now else self.settled_peak_time
