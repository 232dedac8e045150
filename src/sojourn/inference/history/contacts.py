"""The hazards of contacts: each stretch of a source meets each stretch of its targets.

On links, those are people. Where all mix, the targets of a group are one pool, and so are its
sources unless their ages matter.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags
from sojourn.inference.history.cells import Ints
from sojourn.inference.history.hazards import (
    add_logs,
    cut,
    ranges,
    ranges_in_blocks,
    recurring,
    refuse_feature,
    refuse_hidden,
    weighed,
)
from sojourn.inference.history.rule_hazards import RuleHazards
from sojourn.inference.history.timeline import Tenures, Timeline, masses
from sojourn.models.contagion.people.outline import Outline
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.steps import Role
from sojourn.native.arrays import Floats
from sojourn.networks.layers import Layer
from sojourn.networks.network import Links
from sojourn.networks.population import Mixing

_POISSON = "Use an exponential distribution or a Profile, with the usual firing"


class Exposure:
    """What one induced transition does in one layer."""

    def __init__(self, outline: Outline, rule: Rule, line: Timeline) -> None:
        self._outline, self._rule, self._line = outline, rule, line
        self._layer = layer = outline.layers.all[rule.step.layer]
        self._hazards = RuleHazards(outline, rule, line, rule.is_stationary)
        self._links, self._groups = _links_of(layer, rule.step.role is Role.EFFECT)
        if layer.contacts and outline.replay.offset < 0:
            refuse_hidden("where in the contact list it began", "Give the model that start_time")
        track = outline.tracks.track_with(layer.mixing.names) if layer.mixing else None
        places = None if track is None else outline.tracks.place_on(track)
        if places is not None and (
            (places[line.old] != places[line.new]).any()
            or (places[line.first] != places[outline.tracks.first]).any()
        ):
            refuse_feature("people who move between a Population's groups", "Keep groups fixed")
        if outline.given["firing"] == "once" or (self._hazards.has_ages and not layer.mixing):
            self._require_first_contacts()

    def _require_first_contacts(self) -> None:
        """A link's clock is known only up to its first contact, and that must not fail unseen."""
        step, line, outline = self._rule.step, self._line, self._outline
        if self._hazards.laws and not self._hazards.is_certain:
            refuse_hidden("the contacts that failed by chance", _POISSON)
        begins = step.acts[line.new] & ~step.acts[line.old]
        returns = step.obeys[line.new] & ~step.obeys[line.old] | begins & step.runs[line.old]
        if self._rule.is_stationary:
            spells = np.append(np.flatnonzero(step.acts[line.first]), line.nodes[begins])
            if len(np.unique(spells)) < len(spells):
                refuse_feature("stationary links of a node that is infectious twice", _POISSON)
            factors = outline.infectiousness, outline.susceptibility
            is_weighted = self._links.weights is not None and (self._links.weights != 1).any()
            if is_weighted or any(factor.varies for factor in factors):
                refuse_feature("stationary links with weights or factors", _POISSON)
        for row in np.flatnonzero(returns)[:1] if self._hazards.laws else ():
            node = outline.layers.people.labels[line.nodes[row]]
            with prefixed(f"contacts of node {node!r} fail until t = {line.times[row + 1]:g}"):
                refuse_hidden("the contacts that failed", _POISSON)

    def add(self, logs: Floats, wanted: Flags) -> float:
        """Add the hazards of the wanted rows to `logs`, and return the integral of all."""
        step, line, groups, outline = self._rule.step, self._line, self._groups, self._outline
        is_both = bool((step.acts & step.obeys).any())
        if groups is not None and self._hazards.is_memoryless and not is_both:
            return sum(
                self._meet(sources, of_sources, targets, logs, wanted & of_targets[line.old])
                for of_targets, targets in self._pools(step.obeys, False)
                for of_sources, sources in self._pools(step.acts, True)
            )
        sources = line.stretches(step.acts, step.runs)
        sources = sources._replace(mass=masses(outline.infectiousness, sources.who, sources.state))
        if groups is None:
            near, offsets = np.zeros(len(line.first), bool), self._links.offsets
            near[self._links.targets[ranges(offsets[sources.who], offsets[sources.who + 1])[1]]] = 1
            own = line.stretches(step.obeys, step.obeys, near)
            own = own._replace(mass=masses(outline.susceptibility, own.who, own.state))
            return self._meet(sources, None, own, logs, wanted)
        sources = sources.only(groups[sources.who] >= 0)
        integral = sum(
            self._meet(sources, None, targets, logs, wanted & of_targets[line.old])
            for of_targets, targets in self._pools(step.obeys, False)
        )
        # A source may be in the pool of its own targets.
        who, state, start, end, began, mass = sources.only(step.obeys[sources.state])
        if not len(who):
            return integral
        mass = mass * self._links.as_matrix(self._links.weights).diagonal()[groups[who]]
        own_areas = self._hazards.accrued(state, state, *line.times[np.array([began, start, end])])
        return integral - weighed(mass * masses(outline.susceptibility, who, state), own_areas)

    def _pools(self, inside: Flags, of_sources: bool) -> Iterator[tuple[Flags, Tenures]]:
        """For each class of people that the rule tells apart."""
        assert self._groups is not None
        classes = self._rule.as_source if of_sources else self._rule.as_target
        factor = self._outline.infectiousness if of_sources else self._outline.susceptibility
        for flags in (inside & (classes == number) for number in np.unique(classes[inside])):
            yield (
                flags,
                self._line.pooled(flags, factor, self._groups, len(self._links.offsets) - 1),
            )

    def _meet(
        self,
        sources: Tenures,
        pool: Flags | None,
        targets: Tenures,
        logs: Floats,
        wanted: Flags,
    ) -> float:
        """If the sources are pools, `pool` has their combinations."""
        line, links, groups, size = self._line, self._links, self._groups, self._line.n_ticks
        units = sources.who if groups is None or pool is not None else groups[sources.who]
        whose, through = ranges(links.offsets[units], links.offsets[units + 1])
        to = links.targets[through].astype(np.int64) * size
        firsts = np.searchsorted(
            targets.who * size + targets.end, to + sources.start[whose], "right"
        )
        ends = np.searchsorted(targets.who * size + targets.start, to + sources.end[whose])
        integral, is_wanted = 0.0, np.r_[False, wanted, False]
        for pairs, j in ranges_in_blocks(firsts, ends):
            i, link = whose[pairs], through[pairs]
            weights = np.ones(len(i)) if links.weights is None else links.weights[link]
            end, began = np.minimum(sources.end[i], targets.end[j]), line.times[sources.began[i]]
            start = np.maximum(sources.start[i], targets.start[j])
            k, starts, stops = self._in_contact(link, line.times[start], line.times[end])
            states = sources.state[i], targets.state[j]
            areas = self._hazards.accrued(states[0][k], states[1][k], began[k], starts, stops)
            integral += weighed((weights * sources.mass[i] * targets.mass[j])[k], areas)

            # An event ends a stretch of its target. The source may be known, and is someone else.
            k = np.flatnonzero(is_wanted[end] & (end == targets.end[j]))
            rows, who = end[k] - 1, sources.who[i[k]]
            named, as_named = line.sources[rows], line.source_states[rows]
            if pool is None or groups is None:
                fits = ((named < 0) | (named == who)) & (who != line.nodes[rows])
            else:
                fits = (named < 0) | (groups[named] == who) & pool[as_named]
            fits &= self._are_meeting(link[k], line.times[rows + 1])
            k, rows, named, as_named = k[fits], rows[fits], named[fits], as_named[fits]
            own = masses(self._outline.infectiousness, named, as_named)
            factors = weights[k] * np.where(named < 0, sources.mass[i[k]], own)
            factors *= masses(self._outline.susceptibility, line.nodes[rows], line.old[rows])
            found = self._hazards.logs(states[0][k], states[1][k], began[k], line.times[rows + 1])
            add_logs(logs, rows, np.where(factors > 0, np.log(factors) + found, -np.inf))
        return integral

    def _in_contact(
        self, links: Ints, starts: Floats, ends: Floats
    ) -> tuple[Ints | slice, Floats, Floats]:
        """The parts of these stretches in which their links are there: whose each is, and when."""
        if not (contacts := self._layer.contacts):
            return slice(None), starts, ends
        replay, rows, shifts = self._outline.replay, np.arange(len(links)), np.zeros(len(links))
        if replay.loop:
            turns = recurring(-replay.offset, replay.period, ends.max(initial=0))
            rows, starts, ends = cut(starts, ends, turns)
            shifts = turns[np.searchsorted(turns, starts, "right") - 1]
        else:
            shifts -= replay.offset
        firsts = self._count_up_to(contacts.stops, links[rows], starts - shifts)
        parts, k = ranges(firsts, self._count_up_to(contacts.begins, links[rows], ends - shifts))
        starts = np.maximum(starts[parts], contacts.begins[k] + shifts[parts])
        ends = np.minimum(ends[parts], contacts.stops[k] + shifts[parts])
        return rows[parts], starts, np.maximum(starts, ends)

    def _are_meeting(self, links: Ints, times: Floats) -> Flags | bool:
        if not (contacts := self._layer.contacts):
            return True
        replay = self._outline.replay
        times = (times + replay.offset) % (replay.period if replay.loop else np.inf)
        last = self._count_up_to(contacts.begins, links, times) - 1
        return np.asarray((last >= contacts.firsts[links]) & (times <= contacts.stops[last]))

    def _count_up_to(self, moments: Floats, links: Ints, times: Floats) -> Ints:
        """The place of each time among its link's moments, by bisecting all at once."""
        assert self._layer.contacts
        low, high = self._layer.contacts.firsts[links], self._layer.contacts.firsts[links + 1]
        while len(rows := np.flatnonzero(low < high)):
            middle = (low[rows] + high[rows]) // 2
            is_past = moments[middle] <= times[rows]
            low[rows[is_past]], high[rows[~is_past]] = middle[is_past] + 1, middle[~is_past]
        return low


def _links_of(layer: Layer, is_activated: bool) -> tuple[Links, Ints | None]:
    """Weighed for one pair of people. Where all mix they join groups, and each node's is given."""
    if (links := layer.network.links) is not None:
        if not is_activated:
            return links, None
        shares = 1 / np.diff(links.offsets)
        return Links(*links[:2], shares[links.sources] + shares[links.targets]), None
    mixing = layer.mixing or Mixing.of_everyone(layer.network.n_nodes)
    matrix = mixing.matrix.tocoo(copy=True)
    others = mixing.sizes[matrix.col] - (matrix.row == matrix.col)
    if is_activated:
        if layer.mixing and ((others <= 0) & (matrix.data > 0)).any():
            raise SojournError("With activity, a group has contacts with nobody. Set them to 0.")
        matrix.data = np.nan_to_num(matrix.data / mixing.matrix.sum(axis=1)[matrix.row])
    matrix.data = np.where(others > 0, matrix.data / others, 0.0)
    # With activity, either of the two can make the contact.
    matrix = (matrix + matrix.T if is_activated else matrix).tocsr()
    return Links(matrix.indptr, matrix.indices, matrix.data), mixing.group_of  # type: ignore[return-value]
