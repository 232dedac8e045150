"""A checked community: all that it is, and putting its parts together for one thread."""

import contextlib
import functools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits, aged_waits_of
from sojourn.engine.job import Job
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError
from sojourn.formulas.combination import is_combination
from sojourn.formulas.formula import parse_formula
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.blueprint import Loop, Sampling
from sojourn.models.contagion.agenda import OutbreakAgenda
from sojourn.models.contagion.assembly import ENDLESS_TRACING, FAILED_CONTACTS
from sojourn.models.contagion.chances import chances_of
from sojourn.models.contagion.contacts.intensities import Intensities
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.actions import Actions, CommunityPolicies
from sojourn.models.contagion.people.activation import Meetings
from sojourn.models.contagion.people.books import gauge_of
from sojourn.models.contagion.people.campaigns import Rollouts
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.channels import Channels
from sojourn.models.contagion.people.community import Community
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.events import LOG_WIDTH, EventReader
from sojourn.models.contagion.people.factors import weighting_of
from sojourn.models.contagion.people.first_contacts import as_channels_where_alike
from sojourn.models.contagion.people.link_clocks import LinkClocks
from sojourn.models.contagion.people.link_tries import LinkTries
from sojourn.models.contagion.people.partnering import Partnering
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.programme import Programme
from sojourn.models.contagion.people.prospects import Prospects
from sojourn.models.contagion.people.rules import Rule, RuleMaker, reads_traits
from sojourn.models.contagion.people.stays import Stays
from sojourn.models.contagion.people.steps import Role, StepReader
from sojourn.models.contagion.people.table import RuleTable, tables_of
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.tracing import ContactTracing
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.people.traits import TraitBook, TraitFault, Traits
from sojourn.models.contagion.people.venues import ROSTER, Venue, setting_of
from sojourn.models.contagion.people.wards import Capacities, Wards
from sojourn.models.contagion.policies.tracing import room_to_trace
from sojourn.models.contagion.replay import Replay
from sojourn.models.contagion.waits import Waits, WeightedEquilibrium
from sojourn.models.contagion.wiring import WIDEST_WEIGHTS
from sojourn.models.epidemic import Subjects
from sojourn.models.model import starts_in_equilibrium
from sojourn.native.arrays import zeros
from sojourn.native.fetcher import Fetcher
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers
from sojourn.programs import compiled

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
    ) -> None:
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
        first, second = (weighting_of(role, given[role], tracks, layers, comes) for role in roles)
        self.factors = first, second
        is_stationary = starts_in_equilibrium(given["start"] or "equilibrium", [])
        maker = RuleMaker(reader, layers, self.factors, self.firing, is_stationary, comes)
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
        self._changing, names = sorted(changing), self.layers.names
        links = [
            f"{names[layer]}_links" if len(changing) > 1 else "links" for layer in self._changing
        ]
        self.counts = [*self.tracks.states, *self.recorded, *links]
        for name in (name for name in self.counts if self.counts.count(name) > 1):
            raise SojournError(
                f"The model would have two counts called {name!r}. Rename or drop one."
            )

    def _make_tables(self, chances: Sequence[Any], max_links: Any) -> None:
        programme, laws = self.programme, self.book.laws
        traced = {
            layer for one in (*programme.inquiries, *programme.rollouts) for layer in one.networks
        }
        most = None if max_links is None else checks.whole("max_links", max_links, at_least=1)
        self.settings = [
            setting_of(
                layer,
                [rule for rule in self.rules if rule.step.layer == number],
                self.ways,
                (number in self._changing, number in traced),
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
        of_streams, of_links = (
            self.first_stream + np.cumsum(is_stream) - 1,
            self.first_link_clock + np.cumsum(sizes) - sizes,
        )
        self.tables.fields["rules"]["first_clock"] = np.where(is_stream, of_streams, of_links)
        self._thins_by_time = bool(
            self.tables.fields["chance_varies"].any() or self.traits.curves
        ) or any(setting.layer.contacts for setting in self.settings)

    def _n_clocks_of(self, rule: Rule) -> int:
        a_link = {ways.CLOCKED: 2, ways.CLOCKED_BREAK: 1}.get(rule.way, 0)
        return a_link * self.settings[rule.step.layer].most_links

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_hazards"}

    @functools.cached_property
    def _hazards(self) -> tuple[dict[Law, AgedWaits], dict[Law, WeightedEquilibrium], float]:
        """RuleTables that are slow to make, and that all threads share; and the least weight."""
        uses, aged, weights = self.book.uses, {}, dict[Law, list[float]]()
        least = min((rule.weights[0] for rule in self.rules), default=1.0)
        for rule, entry in zip(self.rules, self.tables.fields["rules"], strict=True):
            for law in (uses[number].law for number in rule.law_numbers):
                if law.fixed_rate or law.keep_probability:
                    continue
                if rule.way == ways.CHANNEL:
                    aged[law] = aged_waits_of(law, 1 / WIDEST_WEIGHTS)
                elif entry.can_change:
                    aged.setdefault(law, aged_waits_of(law, least))
                if rule.is_stationary and rule.weights != (1, 1):
                    weights.setdefault(law, []).extend(rule.weights)
        return (
            aged,
            {law: WeightedEquilibrium(law, min(x), max(x)) for law, x in weights.items()},
            least,
        )

    @property
    def _all_at_work(self) -> bool:
        """Whether people matter whom nothing has happened to."""
        at_first, programme = self.tracks.first_counts > 0, self.programme
        roles = self.tables.fields["roles"].reshape(len(self.rules), -1)
        busy = [
            self.cases.bits > 0,
            *(flags for one in programme.inquiries for flags in one.on),
        ]
        for rule, role in zip(self.rules, roles, strict=True):
            busy += [
                role["acts"]
                if rule.way == ways.THRESHOLD
                else role["runs"] & (rule.way not in (ways.ARRIVAL, ways.EFFECT))
            ]
            busy += [] if rule.step.partners is None else [rule.step.partners]
        has_rosters = any(setting.kind == ROSTER for setting in self.settings)
        return (
            has_rosters
            or any(x.is_drawn for x in self.factors)
            or bool((np.array(busy) & at_first).any())
        )

    @property
    def _spreading(self) -> Any:
        bits = np.zeros(self.tracks.size, np.int16)
        for rule in (rule for rule in self.rules if rule.step.role is Role.CONTACT):
            bits |= rule.step.runs << self.cases.case_of(rule.step.source_track) + 1
        return bits

    def new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        tracks, programme, tables, room = self.tracks, self.programme, self.tables, self.room
        laws, (aged, equilibria, least) = self.book.laws, self._hazards
        keeps_ages = bool(tables.fields["rules"]["can_change"][self._have_waits].any())
        waits = Waits(
            [use.law for use in self.book.uses],
            aged,
            equilibria,
            self.first_campaign * keeps_ages,
            least,
        )
        persons = Persons(tracks, room, self.ways.has_arrivals, self.factors, waits)
        table = RuleTable(**tables.fields, chances=chances_of(tables.chances))
        dispersions = list(
            {law.dispersion: 0 for law in laws if isinstance(law, Profile) and law.dispersion}
        )
        traits = Traits(self.traits, self.readings, persons, len(self.cases.diseases), dispersions)
        timers = Timers(persons=persons, table=table, traits=traits, waits=waits)
        first_count = len(self.counts) - len(self._changing)
        counted = {layer: first_count + k for k, layer in enumerate(self._changing)}
        venues = [
            Venue(x, persons, self.replay, counted.get(k, -1)) for k, x in enumerate(self.settings)
        ]
        slots, intensities = (
            range(tables.first_channel, tables.n_slots),
            Intensities(laws, dispersions, waits),
        )
        tracing = ContactTracing(
            programme.inquiries,
            tracks.size,
            room,
            self.first_inquiry,
            self.n_clocks - self.first_inquiry,
        )
        community = Community(
            self._subjects,
            tracks,
            self.cases,
            self.recorded,
            n=room,
            nodes=persons,
            n_layers=len(venues),
            venues=venues,
            has_layers=bool(self.layers.names),
            table=table,
            traits=traits,
            stays=Stays(timers, venues, tables),
            channels=Channels(timers, venues, tables.slot_bits, slots, intensities),
            link_clocks=LinkClocks(timers, venues, self.firing == "once"),
            tries=LinkTries(timers, venues, tables.slot_bits),
            partnering=Partnering(timers, venues, self.rules),
            meetings=Meetings(timers, venues, len(tracks.lists)),
            wards=Wards(self.capacities, tracks, persons, table),
            prospects=Prospects(timers, venues, tables.slot_bits),
            interventions=Actions(programme),
            agenda=OutbreakAgenda(programme.timing),
            has_policies=bool(
                programme.timing.triggers or programme.inquiries or programme.rollouts
            ),
            policies=CommunityPolicies(
                tracing, Rollouts(programme.rollouts, tracks.size, room, self.first_campaign)
            ),
            first_stream=self.first_stream,
            first_link_clock=self.first_link_clock,
            n_kinds=tracks.shape[-1],
            spreading=self._spreading,
            has_rosters=any(setting.kind == ROSTER for setting in self.settings),
            all_at_work=self._all_at_work,
            fetcher=Fetcher(),
            scratch=zeros(2 * room * len(venues) + 1, np.int32),
            keys=zeros(room + 1, np.int64),
        )
        n_links = sum(len(x.network.links.targets) for x in self.layers.all if x.network.links)
        community.set_patience(len(tracks.first) + n_links, self._thins_by_time)
        return community, self.n_clocks

    @property
    def _have_waits(self) -> Any:
        ways_of_rules = self.tables.fields["rules"]["way"]
        return ~np.isin(ways_of_rules, (ways.CHANNEL, ways.EFFECT, ways.POOLED, ways.POOLED_BREAK))

    @property
    def _subjects(self) -> Subjects:
        states = np.zeros((2, len(self.counts) + 1), bool)
        states[:, : len(self.tracks.states)] = self.cases.infected, self.cases.is_open
        by_group = any(trigger.condition.by_group for trigger in self.programme.timing.triggers)
        return Subjects(self.tracks.groups, states, by_group, max(len(self.cases.diseases), 1))

    def blueprint_fields(self) -> dict[str, Any]:
        reader, timing = self._reader, self.programme.timing
        goes_on = timing.recurs or any(rule.step.partners is not None for rule in self.rules)
        uses = self.book.uses
        streams = [
            uses[k].law for rule in self.rules if rule.way == ways.ARRIVAL for k in rule.law_numbers
        ]
        n_links = sum(self.settings[layer].most_links for layer in self._changing)
        return {
            "laws": uses,
            "new_state": self.new_state,
            "driver": self._driver,
            "scheme": _scheme,
            "own_waits": "This model has tracks, traits, capacities, or changing people or links",
            "ends_by_itself": self.ways.run_out and not (goes_on or self.ways.has_arrivals),
            "may_end": not timing.recurs and all(law.pace for law in streams),
            "limit_note": self._limit_note,
            "check_combination": self.programme.check_combination,
            "log_width": LOG_WIDTH,
            "log_values": len(self._changing),
            "most_rows": (self.room + 2) * len(self.tracks.lists) * 2 + n_links,
            "event_columns": reader.event_columns,
            "counts_after": reader.counts_after,
            "first_states": reader.first_states,
            "first_links": reader.first_links if self._changing else None,
            "content": self._content,
        }

    def attributes(self, until: float) -> dict[str, str | float]:
        directed = [
            self.layers.all[k].name for k in self._changing if self.layers.all[k].network.directed
        ]
        of_links = {"directed_layers": json.dumps(directed)} if directed else {}
        return (
            {"tracks": json.dumps(self.tracks.by_name)}
            | of_links
            | self.programme.timing.attributes(until)
        )

    @property
    def _reader(self) -> EventReader:
        tracks, cases, names = self.tracks, self.cases, list(self.tracks.by_name)
        is_open = self.ways.has_arrivals or self.ways.has_departures
        columns = ["kind"] * bool(is_open or self._changing) + ["partner", "former"] * bool(
            self._changing
        )
        columns += ["outward"] * any(self.layers.all[k].network.directed for k in self._changing)
        crossings = (
            cases.infected[state]
            and cases.case_of(rule.step.source_track)
            not in (-1, cases.case_of(tracks.track_of[state]))
            for rule in self.rules
            if rule.step.role in (Role.CONTACT, Role.EFFECT)
            for number, _ in rule.step.branches
            for state in self.ways.all[number].states
        )
        return EventReader(
            self.layers.people.named_nodes,
            tracks.first,
            tracks.by_name,
            np.array([tracks.place_on(track) for track in range(len(names))], np.int16),
            np.array(
                [gauge_of(x, tracks).holds for x in (*tracks.states, *self.recorded)], np.int8
            ).T.copy(),
            self.layers.names,
            columns + ["source_track"] * any(crossings),
            [names[track] for track in cases.diseases],
        )

    @property
    def _limit_note(self) -> str:
        most_links = max((x.most_links for x in self.settings if x.can_change), default=0)
        makes_links = any(x.way == ways.FORM for x in self.rules) or self.ways.has_arrivals
        advice = "Check the rates, or raise it."
        notes = {
            f"more than max_people = {self.room:,} were present. {advice}": self.ways.has_arrivals,
            f"a layer had over max_links = {most_links:,}. {advice}": most_links and makes_links,
            FAILED_CONTACTS: self._thins_by_time,
            ENDLESS_TRACING: self.programme.inquiries,
        }
        return " Or else ".join(note for note, applies in notes.items() if applies)

    def _driver(self, loop: Loop, *arguments: object) -> Loop:
        return functools.partial(self._word_faults, compiled(loop, *arguments))

    def _word_faults(self, drive: Loop, state: ModelState, clocks: Clocks, job: Job) -> None:
        try:
            drive(state, clocks, job)
        except TraitFault as fault:
            what = fault.worded(list(self.traits.formulas))
            raise SojournError(f"At t = {clocks.now:g} in run {job.run}, {what}") from None

    def _content(self) -> tuple[object, ...]:
        tracks, programme, tables = self.tracks, self.programme, self.tables
        return (
            (self.layers, self.replay, self.firing, tracks.by_name, tracks.first, self.factors),
            (tracks.groups.names, tracks.groups.of_node, self.cases.infected, self.book.laws),
            (_by_field(tables.fields.values()), tables.chances, tables.duties, self.n_clocks),
            (self.traits.names, self.traits.sources, list(self.traits.formulas)),
            (
                self.capacities.of,
                self.capacities.limits,
                [rule.step.partners for rule in self.rules],
            ),
            (_by_field(programme.tables), programme.changes, programme.timing.content),
            (programme.inquiries, programme.rollouts),
        )


def _scheme(draws_ahead: bool) -> str:
    return "tracks"


def _by_field(values: Any) -> list[Any]:
    """The padding between a record's fields may hold anything."""
    names = (getattr(getattr(value, "dtype", None), "names", None) for value in values)
    return [
        [value[k] for k in own] if own else value for value, own in zip(values, names, strict=True)
    ]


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
