"""The general contagion model."""

import functools
import reprlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.clocks import MAX_CLOCKS, Clocks
from sojourn.engine.driver import ModelState
from sojourn.engine.instants import SLACK
from sojourn.engine.next_reaction import NextReactionClocks
from sojourn.errors import SojournError
from sojourn.models.contagion.first_passage import MOST_DUE, THREAT, FirstPassageState
from sojourn.models.contagion.mechanics import FIRINGS, ROLE, RULE, STATE
from sojourn.models.contagion.rules import NEVER, LawBook, Rules, reachable
from sojourn.models.contagion.schedule import Schedule, assign_groups
from sojourn.models.contagion.state import ContagionState
from sojourn.models.contagion.timetable import Replay, replay_of
from sojourn.models.contagion.transitions import ChangeLaw, Laws, Move, Transition
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import MEASURES, EpidemicModel
from sojourn.models.model import starts_in_equilibrium
from sojourn.models.selection import Nodes
from sojourn.native.arrays import zeros
from sojourn.networks.adapters import as_network
from sojourn.networks.contacts import Contacts, Duration

_PATIENCE = 1000


class Contagion(EpidemicModel):
    """Nodes of a network or a contact list move between `states` by `transitions`.

    Nodes begin in the first state, but for those in `initial`, which maps a state to a list of
    labels, or to a count or a fraction drawn anew in each run. `groups` maps names to lists of
    labels, for laws that differ between them.

    A link's clock starts when its source becomes infectious. With `firing="renew"` it keeps
    renewing, with "once" it rings at most once an infectious period, and with "stationary" it
    has been running for ever. Given an `activity` law, contacts come instead from nodes that
    activate a random link, as in `ActivitySIR`, with the same `start`.

    On a contact list, time 0 is its `start_time`: by default its beginning, or "random". With
    a `period` the list repeats that often, and with `loop` alone as soon as it has ended.
    """

    def __init__(
        self,
        network: Any,
        *,
        states: Sequence[str],
        transitions: Sequence[Transition],
        initial: Mapping[str, Nodes],
        groups: Mapping[str, Iterable[Hashable]] | None = None,
        interventions: Sequence[Move | ChangeLaw] = (),
        firing: str = "renew",
        activity: Laws = None,
        start: str | None = None,
        start_time: float | str | None = None,
        loop: bool = False,
        period: Duration | None = None,
    ) -> None:
        contacts = network if isinstance(network, Contacts) else None
        self._network = contacts._network if contacts else as_network(network)
        _check_options(contacts, firing, activity, start, start_time, loop or period is not None)
        self._contacts, self._firing = contacts, firing
        self._replay = replay_of(contacts, start_time, bool(loop), period) if contacts else Replay()
        self._stationary = firing == "stationary"
        if activity is not None:
            self._stationary = starts_in_equilibrium(start or "equilibrium", [])
        group_names, self._groups = assign_groups(groups, self._network)
        book = LawBook(group_names)
        self._rules = rules = Rules(
            states, transitions, book, activity=activity, stationary=self._stationary
        )
        self._schedule = Schedule(initial, interventions, rules, self._network)
        self._wiring = Wiring(self._network, contacts, rules, self._schedule, firing)
        self._states, self._laws, self._own_waits = rules.states, book.uses, self._wiring.own_waits
        self._infected_states = np.array(rules.states)[rules.infected].tolist()
        self._measures = (*MEASURES, "start_time") if contacts else MEASURES
        self._most_rows = self._network.n_nodes + 2
        self._ends_by_itself = self._must_end()
        self._lay_out_clocks()
        options = {
            "groups": groups and group_names,
            "interventions": interventions,
            "firing": firing != "renew" and firing,
            "activity": activity,
            "start": start,
            "start_time": start_time,
            "loop": loop,
            "period": period,
        }
        self._text = (
            f"{type(self).__name__}({contacts or self._network!r}, states={rules.states}, "
            f"transitions={list(transitions)}, initial={reprlib.repr(initial)}"
            + "".join(f", {name}={value!r:.2000}" for name, value in options.items() if value)
            + ")"
        )

    def _attributes(self, until: float) -> dict[str, str | float]:
        times = self._schedule.actions["time"][:-1]
        later = times[times > until * SLACK].tolist()
        return super()._attributes(until) | ({"next_intervention": later[0]} if later else {})

    def _must_end(self) -> bool:
        """Whether the transitions run out. The state itself notices contacts that lead nowhere."""
        lasting = ~self._rules.induced if self._contacts and not self._replay.loop else True
        return _is_acyclic(self._rules.steps(np.ones(self._rules.count, bool) & lasting))

    def _lay_out_clocks(self) -> None:
        rules, n, links = self._rules, self._network.n_nodes, self._wiring.links
        spontaneous = np.flatnonzero(~rules.induced)
        self._exits = spontaneous[np.argsort(rules.old[spontaneous], kind="stable")].astype(
            np.int32
        )
        bounds = np.searchsorted(rules.old[self._exits], np.arange(len(rules.states) + 1))
        columns = bounds[:-1], bounds[1:], rules.infectious, rules.infected
        self._state_table = np.array(list(zip(*columns, strict=True)), STATE)
        self._first_activity_clock = int(np.diff(bounds).max()) * n
        self._first_link_clock = self._first_activity_clock + n * rules.activated
        self._n_links = 0 if rules.activated else n if links is None else len(links.targets)
        self._n_clocks = max(1, self._first_link_clock + self._n_links * int(rules.induced.sum()))
        checks.whole("The number of this model's clocks", self._n_clocks, at_most=MAX_CLOCKS)
        self._rule_table = table = np.zeros(rules.count + 1, RULE)
        table["probability"][:-1], table["old"][:-1] = rules.probabilities, rules.old
        table["sole"][:-1] = np.where(rules.leads_to.sum(1) == 1, rules.leads_to.argmax(1), -1)
        table["induced"][:-1] = rules.induced
        slots = np.arange(len(self._exits)) - bounds[rules.old[self._exits]]
        table["first_clock"][self._exits] = slots * n
        blocks = self._n_links * np.arange(rules.induced.sum())
        table["first_clock"][:-1][rules.induced] = self._first_link_clock + blocks
        table["first_clock"][-1] = self._first_activity_clock

    def _takes_shortcut(self, sampler: type[Clocks]) -> bool:
        return sampler is NextReactionClocks and self._only_first_contacts_count

    @functools.cached_property
    def _only_first_contacts_count(self) -> bool:
        """Whether nothing can change a link's first contact, or give a later one any effect."""
        rules, wiring = self._rules, self._wiring
        plain = wiring.links is not None and not (
            wiring.own_waits or rules.activated or self._stationary
        )
        return bool(
            plain
            and len(self._schedule.actions) == self._schedule.n_initial + 1
            and _is_acyclic(rules.steps(np.ones(rules.count, bool)))
            and rules.old[rules.induced].tolist() == [0]
            and len(set(rules.old)) == rules.count
            and rules.by.sum() == 1
            and not (rules.infectious[0] or rules.leads_to[:, 0].any())
            and rules.probabilities.min() == 1
            and (rules.laws[:-1] != NEVER).all()
        )

    def _count_clocks(self, sampler: type[Clocks]) -> int:
        return self._network.n_nodes if self._takes_shortcut(sampler) else self._n_clocks

    @functools.cached_property
    def _roles(self) -> np.ndarray:
        rules, roles = self._rules, np.zeros(self._rules.by.shape, ROLE)
        leads_to = reachable(rules.steps(np.ones(rules.count, bool)) | self._schedule.steps)
        roles["induces"], roles["may_obey"] = rules.by, leads_to[:, rules.old].T
        roles["may_induce"] = rules.by @ leads_to.T if self._firing == "stationary" else rules.by
        return roles.ravel()

    def _content(self) -> tuple[object, ...]:
        rules, schedule = self._rules, self._schedule
        return (
            (self._contacts or self._network, self._groups, self._replay),
            (self._firing, self._stationary, rules.activated),
            (rules.old, rules.by, rules.probabilities, rules.chances, rules.laws),
            (schedule.actions, schedule.named, schedule.among, schedule.changes),
        )

    def _new_state(self, sampler: type[Clocks]) -> ModelState:
        rules, schedule, wiring, n = (
            self._rules,
            self._schedule,
            self._wiring,
            self._network.n_nodes,
        )
        cumulative = np.cumsum(rules.chances, axis=2)
        shortcut = self._takes_shortcut(sampler)
        state = (FirstPassageState if shortcut else ContagionState)(
            n,
            wiring.links,
            n_rules=rules.count,
            rules=self._rule_table,
            states=self._state_table,
            roles=self._roles,
            exits=self._exits,
            cumulative_chances=(cumulative / cumulative[..., -1:]).ravel(),
            induced_rules=np.flatnonzero(rules.induced).astype(np.int32),
            n_induced=rules.induced.sum(),
            n_groups=len(rules.book.groups),
            groups=self._groups,
            laws=zeros(rules.laws.size, np.int32),
            first_laws=rules.laws.ravel(),
            later_laws=np.array([table for _, table in schedule.changes], np.int32).ravel(),
            waits=wiring.new_waits(self._replay, self._n_clocks),
            firing=FIRINGS.index(self._firing),
            activated=rules.activated,
            activity_in_equilibrium=self._stationary,
            plain_links=wiring.plain,
            patience=_PATIENCE + n + (len(wiring.links.targets) if wiring.links else 0),
            first_activity_clock=self._first_activity_clock,
            first_link_clock=self._first_link_clock,
            n_links=self._n_links,
            actions=schedule.actions,
            n_initial=schedule.n_initial,
            named=schedule.named,
            among=schedule.among.astype(np.int8).ravel(),
            status=zeros(n, np.int8),
            flags=zeros(n, np.int8),
            touched=zeros(n, np.int32),
        )
        if shortcut:
            state.assign(threats=zeros(n, THREAT), open_links=zeros(n, np.int64))
            state.assign(due=zeros(MOST_DUE, np.int64))
        elif wiring.links is not None and not rules.activated:
            state.sources = wiring.sources
        if wiring.weights is not None:
            state.assign(weighted=True, weights=wiring.weights)
        return state


def _is_acyclic(steps: np.ndarray) -> bool:
    return not (steps & reachable(steps).T).any()


def _check_options(
    contacts: Contacts | None, firing: str, activity: Laws, start: Any, start_time: Any, loop: Any
) -> None:
    checks.one_of("firing", firing, FIRINGS)
    if activity is not None and (contacts or firing != "renew"):
        raise SojournError(
            "With activity, nodes make the contacts, so a contact list or firing has no meaning. "
            "Leave one out."
        )
    if activity is None and start is not None:
        raise SojournError('start belongs to activity. For links, use firing "stationary".')
    if not contacts and (start_time is not None or loop):
        raise SojournError("start_time, loop and period belong to a contact list. Leave them out.")
    if contacts and firing == "stationary":
        raise SojournError('A contact list says itself when links are active. Use firing "renew".')
