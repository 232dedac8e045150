"""Putting a community's parts together for one thread."""

import functools
from typing import Any

import numpy as np

from sojourn.engine.hazards import AgedWaits, aged_waits_of
from sojourn.engine.model_state import ModelState
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.blueprint import Sampling
from sojourn.models.contagion.agenda import OutbreakAgenda
from sojourn.models.contagion.chances import chances_of
from sojourn.models.contagion.contacts.intensities import Intensities
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.actions import Actions, CommunityPolicies
from sojourn.models.contagion.people.activation import Meetings
from sojourn.models.contagion.people.campaigns import Rollouts
from sojourn.models.contagion.people.channels import Channels
from sojourn.models.contagion.people.community import Community
from sojourn.models.contagion.people.design import CommunityDesign
from sojourn.models.contagion.people.link_clocks import LinkClocks
from sojourn.models.contagion.people.link_tries import LinkTries
from sojourn.models.contagion.people.luck import Luck
from sojourn.models.contagion.people.partnering import Partnering
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.prospects import Prospects
from sojourn.models.contagion.people.stays import Stays
from sojourn.models.contagion.people.steps import Role
from sojourn.models.contagion.people.table import RuleTable
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.tracing import ContactTracing
from sojourn.models.contagion.people.traits import Traits
from sojourn.models.contagion.people.venues import ROSTER, Venue
from sojourn.models.contagion.people.wards import Wards
from sojourn.models.contagion.waits import Waits, WeightedEquilibrium
from sojourn.models.contagion.wiring import WIDEST_WEIGHTS
from sojourn.models.epidemic import Subjects
from sojourn.native.arrays import zeros
from sojourn.native.fetcher import Fetcher


class CommunityAssembly:
    def __init__(self, design: CommunityDesign) -> None:
        self.design = design

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_hazards"}

    @functools.cached_property
    def _hazards(self) -> tuple[dict[Law, AgedWaits], dict[Law, WeightedEquilibrium], float]:
        """Tables that are slow to make, and that all threads share; and the least weight."""
        design = self.design
        uses, aged, weights = design.book.uses, {}, dict[Law, list[float]]()
        least = min((rule.weights[0] for rule in design.rules), default=1.0)
        for rule, entry in zip(design.rules, design.tables.fields["rules"], strict=True):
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
        design = self.design
        at_first, programme = design.tracks.first_counts > 0, design.programme
        roles = design.tables.fields["roles"].reshape(len(design.rules), -1)
        busy = [design.cases.bits > 0, *(flags for one in programme.inquiries for flags in one.on)]
        for rule, role in zip(design.rules, roles, strict=True):
            busy += [
                role["acts"]
                if rule.way == ways.THRESHOLD
                else role["runs"] & (rule.way not in (ways.ARRIVAL, ways.EFFECT))
            ]
            busy += [] if rule.step.partners is None else [rule.step.partners]
        has_rosters = any(setting.kind == ROSTER for setting in design.settings)
        return (
            has_rosters
            or any(x.is_drawn for x in design.factors)
            or bool((np.array(busy) & at_first).any())
        )

    @property
    def _spreading(self) -> Any:
        design = self.design
        bits = np.zeros(design.tracks.size, np.int16)
        for rule in (rule for rule in design.rules if rule.step.role is Role.CONTACT):
            bits |= rule.step.runs << design.cases.case_of(rule.step.source_track) + 1
        return bits

    def new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        design = self.design
        tracks, programme, tables, room = (
            design.tracks,
            design.programme,
            design.tables,
            design.room,
        )
        laws, (aged, equilibria, least) = design.book.laws, self._hazards
        keeps_ages = bool(tables.fields["rules"]["can_change"][self._have_waits].any())
        waits = Waits(
            [use.law for use in design.book.uses],
            aged,
            equilibria,
            design.first_campaign * keeps_ages,
            least,
        )
        persons = Persons(tracks, room, design.ways.has_arrivals, design.factors, waits)
        table = RuleTable(**tables.fields, chances=chances_of(tables.chances))
        dispersions = list(
            {law.dispersion: 0 for law in laws if isinstance(law, Profile) and law.dispersion}
        )
        traits = Traits(
            design.traits, design.readings, persons, len(design.cases.diseases), dispersions
        )
        luck = self._new_luck(persons)
        timers = Timers(persons=persons, table=table, traits=traits, waits=waits, luck=luck)
        first_count = len(design.counts) - len(design.changing)
        counted = {layer: first_count + k for k, layer in enumerate(design.changing)}
        venues = [
            Venue(x, persons, design.replay, counted.get(k, -1))
            for k, x in enumerate(design.settings)
        ]
        slots = range(tables.first_channel, tables.n_slots)
        intensities = Intensities(laws, dispersions, waits)
        tracing = ContactTracing(
            programme.inquiries,
            tracks.size,
            room,
            design.first_inquiry,
            design.n_clocks - design.first_inquiry,
        )
        community = Community(
            self._subjects,
            tracks,
            design.cases,
            design.recorded,
            n=room,
            nodes=persons,
            n_layers=len(venues),
            venues=venues,
            has_layers=bool(design.layers.names),
            table=table,
            traits=traits,
            luck=luck,
            stays=Stays(timers, venues, tables),
            channels=Channels(timers, venues, tables.slot_bits, slots, intensities),
            link_clocks=LinkClocks(timers, venues, design.firing == "once"),
            tries=LinkTries(timers, venues, tables.slot_bits),
            partnering=Partnering(timers, venues, design.rules),
            meetings=Meetings(timers, venues, len(tracks.lists)),
            wards=Wards(design.capacities, tracks, persons, table),
            prospects=Prospects(timers, venues, tables.slot_bits),
            interventions=Actions(programme),
            agenda=OutbreakAgenda(programme.timing),
            has_policies=bool(
                programme.timing.triggers or programme.inquiries or programme.rollouts
            ),
            policies=CommunityPolicies(
                tracing, Rollouts(programme.rollouts, tracks.size, room, design.first_campaign)
            ),
            first_stream=design.first_stream,
            first_link_clock=design.first_link_clock,
            n_kinds=tracks.shape[-1],
            spreading=self._spreading,
            has_rosters=any(setting.kind == ROSTER for setting in design.settings),
            all_at_work=self._all_at_work,
            fetcher=Fetcher(),
            scratch=zeros(2 * room * len(venues) + 1, np.int32),
            keys=zeros(room + 1, np.int64),
        )
        n_links = sum(len(x.network.links.targets) for x in design.layers.all if x.network.links)
        community.set_patience(len(tracks.first) + n_links, design.thins_by_time)
        return community, design.n_clocks

    def _new_luck(self, persons: Persons) -> Luck:
        design = self.design
        names = [(rule.step.name, design.layers.all[rule.step.layer].name) for rule in design.rules]
        others = range(design.first_stream, design.first_inquiry)
        rules = {"names": names, "first_clocks": design.tables.fields["rules"]["first_clock"]}
        return Luck(persons, rules, others, len(design.tracks.states), design.is_paired)

    @property
    def _have_waits(self) -> Any:
        ways_of_rules = self.design.tables.fields["rules"]["way"]
        return ~np.isin(ways_of_rules, (ways.CHANNEL, ways.EFFECT, ways.POOLED, ways.POOLED_BREAK))

    @property
    def _subjects(self) -> Subjects:
        design = self.design
        states = np.zeros((2, len(design.counts) + 1), bool)
        states[:, : len(design.tracks.states)] = (design.cases.infected, design.cases.is_open)
        by_group = any(trigger.condition.by_group for trigger in design.programme.timing.triggers)
        return Subjects(design.tracks.groups, states, by_group, max(len(design.cases.diseases), 1))
