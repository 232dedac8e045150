"""The general contagion model."""

import functools
import reprlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sojourn import checks
from sojourn.engine.model_state import ModelState
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.models.blueprint import Blueprint, Sampling
from sojourn.models.contagion.assembly import Assembly
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.frame import FRAMES, Frame, frame_key
from sojourn.models.contagion.individuals import Factors, factor_of
from sojourn.models.contagion.law_book import LawBook
from sojourn.models.contagion.outbreak import Outbreak
from sojourn.models.contagion.people.needs import mixes_profiles, needs_a_community
from sojourn.models.contagion.replay import Replay, calendar_of_contacts, replay_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.schedule import Schedule
from sojourn.models.contagion.transitions import (
    BreakLinks,
    ChangeLaw,
    FormLinks,
    Laws,
    Transition,
)
from sojourn.models.dating import on_one_calendar
from sojourn.models.epidemic import MEASURES, EpidemicModel
from sojourn.models.groups import assign_groups
from sojourn.models.interventions import Assign, Intervention
from sojourn.models.model import Model, starts_in_equilibrium
from sojourn.models.selection import Nodes
from sojourn.models.structure_key import shallow_copy
from sojourn.networks.contacts import Duration, Intervals
from sojourn.networks.layers import Layers

if TYPE_CHECKING:
    from sojourn.models.contagion.people.plan import CommunityPlan

FIRINGS = ("renew", "once", "stationary")
_TRANSITIONS = Transition | BreakLinks | FormLinks
_FROZEN = {type(None), str, int, float, bool}


class Contagion(EpidemicModel):
    """A compartmental epidemic model with your own states, and any distributions of waiting times.

    Args:
        network: A `Network`, a NetworkX or igraph graph, a sparse matrix, a `Population`,
            `Contacts`, or a dict of these as layers.
        states: The names of the compartments, or a dict of such lists by *track*. A person has one
            state on each track, and begins in its first unless `initial` says otherwise.
        transitions: A list of `Transition`, `BreakLinks` and `FormLinks`.
        initial: For each other state, the nodes that begin in it: a list of labels, a count (int),
            a fraction of all nodes (float), or a dict of counts or fractions by group. Counts and
            fractions are drawn anew in each run.
        groups: A dict from group names to lists of labels, the name of a node attribute, or a list
            or a Series with each node's group. By default, the groups of the `Population`. Groups
            that are the states of a track are that track, which you can also give by its name.
        interventions: A list of `Move`, `ChangeLaw`, `Trace` and `Vaccinate`.
        firing: Whether a link makes repeated contacts during an infectious period ("renew"), at
            most one ("once"), or contacts that have been going on forever ("stationary").
        activity: A distribution. If it is given, nodes make the contacts as in `ActivitySIR`.
        start: With `activity`: "equilibrium" (the default) or "ordinary", as in `Renewal`.
        start_time: On a contact list, the time or date that becomes the run's time 0, or "random"
            for a uniform one in each run. By default, the first contact.
        loop, period: Repeat the contact list, after whole days or weeks, or every `period`.
        susceptibility, infectiousness: Factors, 0 or more, on the hazard of transmission to and
            from each node, in all layers. Give a value for each node in the network's order, a dict
            or a Series by group or else by label, the name of a node attribute, or a distribution.
            A distribution is sampled for every node in each run, so even a small outbreak then
            takes time in proportion to the network. In a dict by state, all the entries that hold
            for a person are multiplied.
        infected_states: The states that count as cases. By default they are inferred.
        people: The layer that has everyone, if other layers have only some of the people.
        traits: Values that are drawn anew for each infection, by name. Each is a distribution, a
            formula of earlier traits, or a dict of those by group.
        capacity: The most people that a state can hold, by state: a number, a `Curve.steps`, or a
            dict of those by fixed group. Others wait for a place, in order.
        record: Combinations to count beside the states, such as `["I & isolated"]`.
        max_people: With arrivals, a run stops with a warning if more are present at once. By
            default twice the initial number, or 10^6 more if that is larger.
        max_links: The same for the links of a layer with `FormLinks`. By default there is room for
            10 more for each node, or 10^6 more if that is larger.
    """

    _community: "CommunityPlan | None" = None
    # Its transitions, its interventions and its other arguments.
    _described: tuple[Any, Any, dict[str, Any]]

    @on_one_calendar(calendar_of_contacts)
    def __init__(
        self,
        network: Any,
        *,
        states: Sequence[str] | Mapping[str, Sequence[str]],
        transitions: Sequence[Transition | BreakLinks | FormLinks],
        initial: Mapping[str, Nodes],
        groups: Any = None,
        interventions: Sequence[Intervention] = (),
        firing: str = "renew",
        activity: Laws = None,
        start: str | None = None,
        start_time: float | str | None = None,
        loop: bool = False,
        period: Duration | None = None,
        susceptibility: Any = None,
        infectiousness: Any = None,
        infected_states: str | Sequence[str] | None = None,
        people: str | None = None,
        traits: Mapping[str, Any] | None = None,
        capacity: Mapping[str, Any] | None = None,
        record: str | Sequence[str] | None = None,
        max_people: int | None = None,
        max_links: int | None = None,
    ) -> None:
        _check_lists(transitions, interventions, initial)
        given = {"network": network, "people": people, "states": states, "initial": initial}
        given |= {"groups": groups, "infected_states": infected_states, "firing": firing}
        given |= {"start": start, "start_time": start_time, "loop": loop, "period": period}
        given |= {"susceptibility": susceptibility, "infectiousness": infectiousness}
        more = {"traits": traits, "capacity": capacity, "record": record}
        more |= {"max_people": max_people, "max_links": max_links}  # type: ignore[dict-item]
        given |= {"activity": activity} | more
        self._set_up_parts(transitions, interventions, given)
        self._described = _detached(self._described)
        options = {
            "groups": groups is not None and self._groups.reported,
            "interventions": interventions,
            "firing": firing != "renew" and firing,
            "activity": activity,
            "start": start,
            "start_time": start_time,
            "loop": loop,
            "period": period,
            "susceptibility": _shown(susceptibility),
            "infectiousness": _shown(infectiousness),
            "infected_states": infected_states,
            "people": people,
        } | more
        named = (
            {k: list(x) for k, x in states.items()} if isinstance(states, Mapping) else list(states)
        )
        self._text = (
            f"{type(self).__name__}({self._layers.text}, states={named}, "
            f"transitions={list(transitions)}, initial={reprlib.repr(initial)}"
            + "".join(f", {name}={value!r:.2000}" for name, value in options.items() if value)
            + ")"
        )

    def _set_up_parts(
        self, transitions: Any, interventions: Sequence[Intervention], given: dict[str, Any]
    ) -> None:
        is_plain = not needs_a_community(transitions, interventions, given)
        if not (is_plain and self._set_up_outbreak(transitions, interventions, given)):
            self._set_up_community(transitions, interventions, given)
        self._described = transitions, interventions, given | {"network": None}
        self._n_interventions = len(interventions)
        self._network, self._layer_names = self._layers.people, self._layers.names

    def _with(self, transitions: Any, interventions: Any, **options: Any) -> "Contagion":
        other = Contagion.__new__(Contagion)
        given = self._described[2] | {"network": self._layers} | options
        other._set_up_parts(transitions, interventions, given)
        # The frame is shared only while somebody holds it.
        vars(other).update(calendar=self.calendar, _text=self._text, _made_from=self)
        return other

    def _drifting(self, times: Sequence[float], later: Sequence[Any], is_checked: bool) -> Model:
        from sojourn.models.contagion.drift import interventions_of, require_only_new_laws

        if is_checked:
            require_only_new_laws(self, later)
        return self._with(self._described[0], interventions_of(self, times, later))

    def _set_up_outbreak(
        self, transitions: Any, interventions: Sequence[Intervention], given: Mapping[str, Any]
    ) -> bool:
        """False if it turns out to need a community."""
        key, laws = frame_key([*transitions, *interventions], given)
        if frame := FRAMES.get(key):
            self._design = design = frame.design_with(laws)
        elif mixes_profiles(design := _designed(transitions, interventions, given)):
            return False
        else:
            self._design, self._assembly = design, Assembly(design)
            frame = Frame(self._assembly, laws)
            if key is not None:
                FRAMES[key] = frame
        self._frame, self._layers, self._groups = frame, design.layers, design.rules.groups
        self._states, self._infected_states = design.rules.states, frame.infected_states
        self._open_states = frame.open_states
        return True

    def _set_up_community(
        self, transitions: Any, interventions: Sequence[Intervention], given: Mapping[str, Any]
    ) -> None:
        self._layers, replay = _layers_and_replay(given)
        self._community = _community_of(self._layers, replay, transitions, interventions, given)
        made = self._community.design
        self._states, self._groups, cases = made.counts, made.tracks.groups, made.cases
        self._infected_states, self._open_states = map(
            cases.names_of, (cases.infected, cases.is_open)
        )

    def r0(self) -> float:
        """The basic reproduction number R0: the largest eigenvalue of the next-generation matrix.

        It assumes that everyone is susceptible, and ignores interventions. The integrals are
        numerical, and good to about four digits. It is available for:

        - populations and well-mixed networks, with any layers, stages, distributions and groups, in
          the limit of large groups;
        - one unweighted, undirected network of identical nodes, on which nobody is infected twice,
          if it is like a random graph with the same degrees. The number of nodes within k steps
          must grow with k at that graph's rate, to within 4%. Lattices, households and small worlds
          are not.

        For any other model, and any with tracks, traits, a curve or endless relapses, it raises an
        error. Call it on a copy without those. Otherwise estimate R from
        simulations, with `reproduction_number`.
        """
        return float(self._next_generation().r0())

    def growth_rate(self) -> float:
        """The early exponential growth rate, from the Euler-Lotka equation. See `r0` for limits."""
        return float(self._next_generation().growth_rate())

    def _next_generation(self) -> Any:
        from sojourn.models.contagion.theory.next_generation import NextGeneration

        if self._community:
            raise SojournError(
                "R0 and the growth rate cannot be calculated for a model with tracks, traits, "
                "record, settings that depend on the state, or people or links that change, as by "
                "culling. Call it on a copy with the disease alone, or estimate it from "
                "simulations, with reproduction_number."
            )
        return NextGeneration(self._design)

    @property
    def _begins_infected(self) -> bool:
        return not self._community and super()._begins_infected

    @property
    def _measures(self) -> tuple[str, ...]:
        has_list = any(layer.contacts for layer in self._layers.all)
        return (*MEASURES, "start_time") if has_list else tuple(MEASURES)

    def _paired_blueprint(self) -> Blueprint | None:
        """Only a community has a clock for each person and link, whatever the laws."""
        replay = (self._community.design if self._community else self._design).replay
        transitions, interventions, given = self._described
        given = given | {"infected_states": list(self._infected_states) or None}
        try:
            made = _community_of(self._layers, replay, transitions, interventions, given, True)
        # Runs that are not paired are just as right.
        except SojournError:
            return None
        fields = made.blueprint_fields()
        return self._epidemic_blueprint(measures=self._measures, pairs_itself=True, **fields)

    def _counted_blueprint(self) -> Blueprint | None:
        from sojourn.models.contagion.counted.cells import as_head_counts

        return as_head_counts(self.blueprint(), self._design, self._frame)

    def blueprint(self) -> Blueprint:
        timed = self._community.design if self._community else self._frame.assembly
        shared: dict[str, Any] = {"measures": self._measures, "for_pairing": self._paired_blueprint}
        shared["reads_time"] = timed.thins_by_time or any(
            x.time or x.every for x in self._described[1]
        )
        if self._community:
            return self._epidemic_blueprint(**shared, **self._community.blueprint_fields())
        return self._epidemic_blueprint(
            laws=self._design.rules.book.uses,
            new_state=self._new_state,
            scheme=self._scheme,
            leaner_states=[
                functools.partial(self._new_state, most_pairs=room)
                for room in self._frame.assembly.leaner_rooms
            ],
            for_filtering=self._counted_blueprint,
            frame=self._frame,
            retune=self._retune,
            own_waits=self._frame.own_waits,
            ends_by_itself=self._frame.must_end,
            may_end=self._frame.may_end,
            futures_refusal=self._frame.assembly.futures_refusal,
            limit_note=self._frame.limit_note,
            most_rows=self._network.n_nodes + 2,
            content=self._content,
            **shared,
        )

    @functools.cached_property
    def _assembly(self) -> Assembly:
        return Assembly(self._design)

    def _retune(self, outbreak: Outbreak) -> bool:
        # Laws that differ by group may call for another way of making contacts.
        if self._design.rules.book.n_kinds > 1 and not self._assembly.has_parts_of(outbreak):
            return False
        outbreak.nodes.waits.retune([use.law for use in self._design.rules.book.uses])
        for part in outbreak.parts:
            part.retune(self._design)
        return True

    def _attributes(self, until: float) -> dict[str, str | float]:
        own = (
            self._community.attributes(until)
            if self._community
            else self._design.schedule.timing.attributes(until)
        )
        return super()._attributes(until) | own

    def _content(self) -> tuple[object, ...]:
        design, groups, wirings = self._design, self._groups, self._assembly.wirings
        rules, schedule = design.rules, design.schedule
        return (
            (design.layers, groups.names, groups.of_node, design.replay, design.factors),
            (design.firing, rules.stationary, rules.activated, rules.infected, rules.book.laws),
            (rules.old, rules.by, rules.layer, rules.probabilities, rules.chances, rules.laws),
            (rules.book.kinds_of_nodes(design.n), [wiring.needed for wiring in wirings]),
            (schedule.actions, schedule.named, schedule.among, schedule.changes, schedule.draws),
            (schedule.timing.content, schedule.shares, schedule.traces, schedule.campaigns),
        )

    def _scheme(self, draws_ahead: bool) -> str:
        by_group = self._design.rules.book.n_kinds > 1
        return (self._assembly if by_group else self._frame.assembly).schemes[draws_ahead]

    def _new_state(
        self, sampling: Sampling, most_pairs: int | None = None
    ) -> tuple[ModelState, int]:
        by_group = any(trigger.condition.by_group for trigger in self._design.schedule.triggers)
        assembly = Assembly(self._design, most_pairs) if most_pairs else self._assembly
        return assembly.new_outbreak(self._subjects(by_group), sampling)


def _community_of(*arguments: Any) -> "CommunityPlan":
    # Imported here, so that other models start no more slowly.
    from sojourn.models.contagion.people.design import CommunityDesign
    from sojourn.models.contagion.people.plan import CommunityPlan

    return CommunityPlan(CommunityDesign(*arguments))


def _detached(given: Any) -> Any:
    """A copy that the user's later changes to lists, dicts and arrays cannot reach."""
    if type(given) in _FROZEN:
        return given
    if isinstance(given, _TRANSITIONS | Intervention):
        return shallow_copy(given, **_detached(vars(given)))
    if type(given) is dict:
        return {k: x if type(x) in _FROZEN else _detached(x) for k, x in given.items()}
    if type(given) in (list, tuple) and not set(map(type, given)) <= {int, float, str}:
        return type(given)(map(_detached, given))
    is_column = hasattr(given, "dtype") or isinstance(given, list | set)
    return given.copy() if is_column else given


def _layers_and_replay(given: Mapping[str, Any]) -> tuple[Layers, Replay]:
    """`given` has the arguments of `Contagion`, apart from its two lists."""
    network = given["network"]
    layers = network if isinstance(network, Layers) else Layers(network, given["people"])
    contacts = next((layer.contacts for layer in layers.all if layer.contacts), None)
    start_time, loop, period = given["start_time"], given["loop"], given["period"]
    is_looped = loop or period is not None
    _check_options(
        contacts, given["firing"], given["activity"], given["start"], start_time, is_looped
    )
    return layers, replay_of(contacts, start_time, bool(loop), period) if contacts else Replay()


def _designed(
    transitions: Sequence[Transition],
    interventions: Sequence[Intervention],
    given: Mapping[str, Any],
) -> Design:
    layers, replay = _layers_and_replay(given)
    firing, start, activity = given["firing"], given["start"], given["activity"]
    groups = assign_groups(given["groups"], layers)
    factors = Factors(*(factor_of(role, given[role], layers, groups) for role in Factors._fields))
    stationary = firing == "stationary"
    if activity is not None:
        stationary = starts_in_equilibrium(start or "equilibrium", [])
    settings = [activity, *(x for t in transitions for x in (t.law, t.new))]
    settings += [change.law for change in interventions if isinstance(change, ChangeLaw)]
    rules = Rules(
        given["states"],
        transitions,
        LawBook(groups, settings),
        groups,
        layers.names,
        activity=activity,
        stationary=stationary,
        infected_states=given["infected_states"],
        interventions=interventions,
    )
    schedule = Schedule(given["initial"], interventions, rules, layers)
    return Design(layers, replay, rules, schedule, factors, firing)


def _shown(factor: Any) -> Any:
    is_brief = factor is None or isinstance(factor, Law | str | float)
    return factor if is_brief else " ".join(reprlib.repr(factor).split())


def _check_lists(transitions: Any, interventions: Any, initial: Any) -> None:
    if not isinstance(initial, Mapping):
        raise SojournError(f'initial must be a dict such as {{"I": 10}}, not {initial!r}.')
    listed = isinstance(transitions, list | tuple) and len(transitions)
    if not listed or not all(isinstance(given, _TRANSITIONS) for given in transitions):
        raise SojournError('transitions must be a list such as [Transition("I", "R", law)].')
    listed = isinstance(interventions, list | tuple)
    if listed and any(isinstance(given, Assign) for given in interventions):
        raise SojournError("Assign is for Reactions. In an epidemic, use Move or ChangeLaw.")
    if not listed or not all(isinstance(given, Intervention) for given in interventions):
        raise SojournError(
            "interventions must be a list of Move and ChangeLaw, Trace or Vaccinate."
        )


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
        raise SojournError(
            'start only applies to activity. For links in equilibrium, use firing "stationary".'
        )
    if not contacts and (start_time is not None or loop):
        raise SojournError(
            "start_time, loop and period only apply to a contact list. Leave them out."
        )
    if contacts and firing == "stationary":
        raise SojournError('A contact list already says when links are active. Use firing "renew".')
