"""A checked community: its rules, its programme, and the tables that all threads share."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError
from sojourn.formulas.combination import is_combination
from sojourn.formulas.formula import parse_formula
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.books import gauge_of
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.factors import weighting_of
from sojourn.models.contagion.people.first_contacts import as_channels_where_alike
from sojourn.models.contagion.people.programme import Programme
from sojourn.models.contagion.people.rules import Rule, RuleMaker, reads_traits
from sojourn.models.contagion.people.steps import Role, StepReader
from sojourn.models.contagion.people.table import tables_of
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.people.traits import TraitBook
from sojourn.models.contagion.people.venues import setting_of
from sojourn.models.contagion.people.wards import Capacities
from sojourn.models.contagion.policies.tracing import room_to_trace
from sojourn.models.contagion.replay import Replay
from sojourn.models.model import starts_in_equilibrium
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers

_LEAST_SPARE = 10**6


class CommunityDesign:
    """`given` has the other arguments of `Contagion`."""

    def __init__(
        self,
        layers: Layers,
        replay: Replay,
        transitions: Sequence[Any],
        interventions: Sequence[Any],
        given: Mapping[str, Any],
        is_paired: bool = False,
    ) -> None:
        self.is_paired = is_paired
        self.layers, self.replay, self.firing = layers, replay, given["firing"]
        settings = [vars(part) for part in (*transitions, *interventions)]
        settings += [{k: x for k, x in given.items() if k not in ("network", "groups")}]
        self.tracks = tracks = Tracks(
            given["states"], given["groups"], layers, {*_keys_in(settings)}
        )
        self.ways = Destinations(tracks)
        reader = StepReader(self.ways, layers, given["activity"])
        steps = reader.steps_of(transitions, replay.loop)
        comes, roles = self.ways.has_arrivals, ("infectiousness", "susceptibility")
        for role in (x for x in roles if isinstance(given[x], str)):
            if given[role] in (given["traits"] or ()):
                raise SojournError(
                    f"{role} cannot be a trait, since those are drawn for each infection. Let the "
                    f"transmission read it, as in Profile(timing, mean={given[role]!r})."
                )
        first, second = (weighting_of(role, given[role], tracks, layers, comes) for role in roles)
        self.factors = first, second
        is_stationary = starts_in_equilibrium(given["start"] or "equilibrium", [])
        maker = RuleMaker(
            reader, layers, self.factors, self.firing, is_stationary, comes, is_paired
        )
        self.rules, self.book = maker.rules_of(steps, interventions), maker.book
        self.cases = Cases(given["infected_states"], steps, self.ways, interventions)
        self.traits = TraitBook(given["traits"] or {}, tracks, self.book)
        self.capacities = Capacities(given["capacity"] or {}, tracks)
        self.room = _room(layers.people.n_nodes, comes, given["max_people"])
        self._name_counts(
            given["record"], {step.layer for step in steps if step.role in (Role.BREAK, Role.FORM)}
        )
        self.programme = programme = Programme(reader, self.ways, layers, self.book)
        programme.add_initial(given["initial"])
        first_intervention = len(self.ways.all)
        programme.add_interventions(
            interventions, self.rules, self.cases, self.capacities.steps, self.counts
        )
        programme.timing.settle(any(use.law.has_atoms for use in self.book.uses))
        self.cases.settle(first_intervention)
        limited = [tracks.states.index(state) for state in self.capacities.states]
        facts = self.ways, layers, self.factors[1], list(reader.chances), limited
        self.rules = as_channels_where_alike(self.rules, self.book.laws, *facts)
        self._make_tables(list(reader.chances), given["max_links"])

    def _name_counts(self, record: Any, changing: set[int]) -> None:
        listed = [record] if isinstance(record, str) else record or []
        self.recorded = [_recorded_name(text, self.tracks) for text in listed]
        self.changing, names = sorted(changing), self.layers.names
        links = [
            f"{names[layer]}_links" if len(changing) > 1 else "links" for layer in self.changing
        ]
        self.counts = [*self.tracks.states, *self.recorded, *links]
        for name in (name for name in self.counts if self.counts.count(name) > 1):
            raise SojournError(
                f"The model would have two counts called {name!r}. Rename or drop one."
            )

    def _make_tables(self, chances: Sequence[Any], max_links: Any) -> None:
        programme, laws = self.programme, self.book.laws
        traced = {layer for one in programme.inquiries for layer in one.networks}
        traced |= {layer for one in programme.rollouts for layer in one.networks}
        most = None if max_links is None else checks.whole("max_links", max_links, at_least=1)
        self.settings = [
            setting_of(
                layer,
                [rule for rule in self.rules if rule.step.layer == number],
                self.ways,
                (number in self.changing, number in traced),
                self.room,
                most,
            )
            for number, layer in enumerate(self.layers.all)
        ]
        self.readings = self.traits.readings(laws)
        reading = {number for number, law in enumerate(laws) if reads_traits(law)}
        self.tables = tables_of(
            self.rules, self.ways, self.cases, chances, reading, bool(self.layers.names)
        )
        destinations, after = self.ways.tables(self.capacities.states, self.cases.infected)
        self.tables.fields.update(
            destinations=destinations, after=after, conditions=self.ways.conditions
        )
        self.first_stream = self.room << self.tables.slot_bits
        sizes = np.array([self._n_clocks_of(rule) for rule in self.rules], np.int64)
        is_stream = np.array([rule.way == ways.ARRIVAL for rule in self.rules], bool)
        self.first_link_clock = self.first_stream + int(is_stream.sum())
        self.first_campaign = self.first_link_clock + int(sizes.sum())
        self.first_inquiry = self.first_campaign + sum(len(one.laws) for one in programme.rollouts)
        found = [
            2 * sum(self.settings[k].most_links for k in x.networks) or self.room
            for x in programme.inquiries
        ]
        self.n_clocks = self.first_inquiry + room_to_trace(found)
        checks.whole("The number of this model's clocks", self.n_clocks, at_most=MAX_CLOCKS)
        of_streams = self.first_stream + np.cumsum(is_stream) - 1
        of_links = self.first_link_clock + np.cumsum(sizes) - sizes
        self.tables.fields["rules"]["first_clock"] = np.where(is_stream, of_streams, of_links)
        self.thins_by_time = bool(
            self.tables.fields["chance_varies"].any() or self.traits.curves
        ) or any(setting.layer.contacts for setting in self.settings)

    def _n_clocks_of(self, rule: Rule) -> int:
        a_link = {ways.CLOCKED: 2, ways.CLOCKED_BREAK: 1}.get(rule.way, 0)
        return a_link * self.settings[rule.step.layer].most_links


def _keys_in(settings: Any) -> Iterator[str]:
    """And the words of any text, since these may name groups."""
    if isinstance(settings, Mapping):
        yield from _keys_in([*map(group_name, settings), *settings.values()])
    elif isinstance(settings, list | tuple):
        for item in settings if not set(map(type, settings)) <= {int, float} else ():
            yield from _keys_in(item)
    elif isinstance(settings, str):
        yield from (settings, *re.split(r"[\s&|~()]+", settings))


def _room(n: int, has_arrivals: bool, max_people: Any) -> int:
    if max_people is not None and not has_arrivals:
        raise SojournError("max_people only applies to a model with arrivals. Leave it out.")
    usual = (n + max(n, _LEAST_SPARE)) if has_arrivals else n
    return checks.whole(
        "max_people", usual if max_people is None else max_people, at_least=n, at_most=MAX_CLOCKS
    )


def _recorded_name(text: Any, tracks: Tracks) -> str:
    """As a formula spells it."""
    if not isinstance(text, str) or not (is_combination(text) or text.endswith("]")):
        raise SojournError(
            f'record lists combinations such as "I & isolated", not {text!r}. Each state is '
            "recorded anyway."
        )
    gauge_of(text, tracks)
    with contextlib.suppress(SojournError):
        if isinstance(name := parse_formula(text, of_states=True), str):
            return name
    return text
