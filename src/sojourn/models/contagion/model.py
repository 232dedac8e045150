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
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.errors import SojournError
from sojourn.models.blueprint import Blueprint
from sojourn.models.contagion.compartments import Compartments, Layout
from sojourn.models.contagion.contacts.choice import choose_part
from sojourn.models.contagion.contacts.lazy_pairs import LazyPairs
from sojourn.models.contagion.interventions import Interventions
from sojourn.models.contagion.outbreak import Outbreak
from sojourn.models.contagion.replay import Replay, replay_of
from sojourn.models.contagion.rules import LawBook, Rules, reachable
from sojourn.models.contagion.schedule import Schedule, assign_groups
from sojourn.models.contagion.transitions import ChangeLaw, Laws, Move, Transition
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import MEASURES, EpidemicModel
from sojourn.models.model import starts_in_equilibrium
from sojourn.models.selection import Nodes
from sojourn.networks.adapters import as_network
from sojourn.networks.contacts import Contacts, intervals_of
from sojourn.networks.intervals import Duration, Intervals

FIRINGS = ("renew", "once", "stationary")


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
        contacts = intervals_of(network) if isinstance(network, Contacts) else None
        self._network = contacts.network if contacts else as_network(network)
        _check_options(contacts, firing, activity, start, start_time, loop or period is not None)
        self._contacts, self._firing = network if contacts else None, firing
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
        self._wiring = Wiring(self._network, contacts, self._replay, rules, self._schedule, firing)
        self._states = rules.states
        self._infected_states = np.array(rules.states)[rules.infected].tolist()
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
            f"{type(self).__name__}({self._contacts or self._network!r}, states={rules.states}, "
            f"transitions={list(transitions)}, initial={reprlib.repr(initial)}"
            + "".join(f", {name}={value!r:.2000}" for name, value in options.items() if value)
            + ")"
        )

    def _blueprint(self) -> Blueprint:
        return self._epidemic_blueprint(
            laws=self._rules.book.uses,
            new_state=self._new_state,
            own_waits=self._wiring.own_waits,
            ends_by_itself=self._must_end,
            limit_note=self._limit_note(),
            measures=(*MEASURES, "start_time") if self._contacts else MEASURES,
            most_rows=self._network.n_nodes + 2,
            content=self._content,
        )

    def _limit_note(self) -> str:
        crowded = (
            f"more than {LazyPairs.capacity(self._wiring):,} pairs had met within their "
            "sources' infectious periods. The law is that of each pair, so make it slower."
        )
        if not self._wiring.thins_by_time:
            return crowded
        idle = (
            "tens of millions of contacts in a row failed, so they may all come while a curve is "
            "0. Check the curve's times and unit, or give until."
        )
        return idle if self._wiring.links or self._wiring.can_pool else f"{idle} Or else {crowded}"

    def _attributes(self, until: float) -> dict[str, str | float]:
        times = self._schedule.actions["time"][:-1]
        later = times[times > until * SLACK].tolist()
        return super()._attributes(until) | ({"next_intervention": later[0]} if later else {})

    @functools.cached_property
    def _must_end(self) -> bool:
        """Whether the transitions run out. The state itself notices contacts that lead nowhere."""
        lasting = ~self._rules.induced if self._contacts and not self._replay.loop else True
        return _is_acyclic(self._rules.steps(np.ones(self._rules.count, bool) & lasting))

    def _content(self) -> tuple[object, ...]:
        rules, schedule = self._rules, self._schedule
        return (
            (self._contacts or self._network, self._groups, self._replay),
            (self._firing, self._stationary, rules.activated),
            (rules.old, rules.by, rules.probabilities, rules.chances, rules.laws),
            (schedule.actions, schedule.named, schedule.among, schedule.changes),
        )

    def _new_state(self, sampler: type[Clocks]) -> tuple[ModelState, int]:
        wiring = self._wiring
        part = choose_part(wiring, sampler is NextReactionClocks)
        layout = Layout(self._rules, wiring.reach, part.room(wiring), wiring.n)
        checks.whole("The number of this model's clocks", layout.n_clocks, at_most=MAX_CLOCKS)
        waits = wiring.new_waits(layout.n_clocks, part.needs_hazards(wiring))
        nodes = Compartments(layout, self._groups, waits, wiring.stays_change)
        parts = nodes, part(wiring, nodes), Interventions(self._schedule)
        return Outbreak.of(*parts, wiring), layout.n_clocks


def _is_acyclic(steps: np.ndarray) -> bool:
    return not (steps & reachable(steps).T).any()


def _check_options(
    contacts: Intervals | None, firing: str, activity: Laws, start: Any, start_time: Any, loop: Any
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
