"""The general contagion model."""

import functools
import reprlib
import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from sojourn import checks
from sojourn.engine.instants import SLACK
from sojourn.engine.model_state import ModelState
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.models.blueprint import Blueprint, Sampling
from sojourn.models.contagion.assembly import Assembly
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.individuals import Factors, factor_of
from sojourn.models.contagion.law_book import LawBook
from sojourn.models.contagion.outbreak import Outbreak
from sojourn.models.contagion.replay import Replay, calendar_of_contacts, replay_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.schedule import Schedule
from sojourn.models.contagion.transitions import ChangeLaw, Laws, Trace, Transition, Vaccinate
from sojourn.models.dating import on_one_calendar
from sojourn.models.epidemic import MEASURES, EpidemicModel
from sojourn.models.groups import assign_groups
from sojourn.models.interventions import Assign, Intervention, Move
from sojourn.models.model import starts_in_equilibrium
from sojourn.models.selection import Nodes
from sojourn.models.structure_key import StructureKey, Unlike, key_of, shallow_copy
from sojourn.networks.contacts import Duration, Intervals
from sojourn.networks.layers import Layers

FIRINGS = ("renew", "once", "stationary")
_PARTS = (Transition, Move, ChangeLaw, Trace, Vaccinate)


class Frame:
    """The analysis that contagions share if they differ only in the values of their laws.

    It is the first such model's, and is kept as long as a model uses it.
    """

    def __init__(self, assembly: Assembly, laws: Sequence[Law]) -> None:
        self.assembly, self.design, self._laws = assembly, assembly.design, laws
        self.own_waits, self.limit_note = assembly.own_waits, assembly.limit_note
        rules = self.design.rules
        self.infected_states = rules.names_of(rules.infected)
        self.open_states = rules.names_of(self.design.open_states)
        self.must_end, self.may_end = self.design.must_end, self.design.may_end

    def design_with(self, laws: Sequence[Law]) -> Design:
        rules = self.design.rules
        book = rules.book.with_laws(dict(zip(self._laws, laws, strict=True)))
        return shallow_copy(self.design, rules=shallow_copy(rules, book=book))


FRAMES = weakref.WeakValueDictionary[Hashable, Frame]()


def _frame_key(
    parts: Sequence[Any], activity: Any, others: Mapping[str, Any]
) -> tuple[Hashable, list[Law]]:
    """The key, which is None if there is none, and the laws that it leaves out."""
    structure = StructureKey()

    def of_part(part: Any) -> Hashable:
        if type(part) not in _PARTS:
            raise Unlike
        fields = vars(part).items()
        return type(part), *(structure.of_laws(x) if k == "law" else key_of(x) for k, x in fields)

    try:
        key = *map(of_part, parts), structure.of_laws(activity), *map(key_of, others.values())
    except (Unlike, RecursionError):
        return None, []
    # What a stationary link needs depends on its law's tail.
    return None if others["firing"] == "stationary" else key, list(structure.laws)


class Contagion(EpidemicModel):
    """A compartmental epidemic model with your own states, and any distributions of waiting times.

    Args:
        network: A `Network`, a NetworkX or igraph graph, a sparse matrix, a `Population`,
            `Contacts`, or a dict of these as layers.
        states: The names of the compartments. Nodes begin in the first, unless `initial` says
            otherwise.
        transitions: A list of `Transition`.
        initial: For each other state, the nodes that begin in it: a list of labels, a count (int),
            a fraction of all nodes (float), or a dict of counts or fractions by group. Counts and
            fractions are drawn anew in each run.
        groups: A dict from group names to lists of labels, the name of a node attribute, or a list
            or a Series with each node's group. By default, the groups of the `Population`.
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
            takes time in proportion to the network.
        infected_states: The states that count as cases. By default they are inferred.
        people: The layer that has everyone, if other layers have only some of the people.
    """

    @on_one_calendar(calendar_of_contacts)
    def __init__(
        self,
        network: Any,
        *,
        states: Sequence[str],
        transitions: Sequence[Transition],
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
    ) -> None:
        _check_lists(transitions, interventions)
        given = {"network": network, "people": people, "states": states, "initial": initial}
        given |= {"groups": groups, "infected_states": infected_states, "firing": firing}
        given |= {"start": start, "start_time": start_time, "loop": loop, "period": period}
        given |= {"susceptibility": susceptibility, "infectiousness": infectiousness}
        key, laws = _frame_key([*transitions, *interventions], activity, given)
        if frame := FRAMES.get(key):
            self._design = design = frame.design_with(laws)
        else:
            self._design = design = _designed(transitions, interventions, activity, given)
            self._assembly = Assembly(design)
            frame = Frame(self._assembly, laws)
            if key is not None:
                FRAMES[key] = frame
        layers, rules, self._frame = design.layers, design.rules, frame
        self._network, self._layer_names, self._groups = layers.people, layers.names, rules.groups
        self._states, self._infected_states = rules.states, frame.infected_states
        self._open_states = frame.open_states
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
        }
        self._text = (
            f"{type(self).__name__}({layers.text}, states={rules.states}, "
            f"transitions={list(transitions)}, initial={reprlib.repr(initial)}"
            + "".join(f", {name}={value!r:.2000}" for name, value in options.items() if value)
            + ")"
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

        For any other model, and any with a curve or with endless relapses, it raises an error. For
        a seasonal model, call it on a copy without the curve. Otherwise estimate R from
        simulations, with `reproduction_number`.
        """
        from sojourn.models.contagion.theory.next_generation import NextGeneration

        return NextGeneration(self._design).r0()

    def growth_rate(self) -> float:
        """The early exponential growth rate, from the Euler-Lotka equation. See `r0` for limits."""
        from sojourn.models.contagion.theory.next_generation import NextGeneration

        return NextGeneration(self._design).growth_rate()

    def blueprint(self) -> Blueprint:
        has_list = any(layer.contacts for layer in self._design.layers.all)
        return self._epidemic_blueprint(
            laws=self._design.rules.book.uses,
            new_state=self._new_state,
            scheme=self._scheme,
            leaner_states=[
                functools.partial(self._new_state, most_pairs=room)
                for room in self._frame.assembly.leaner_rooms
            ],
            frame=self._frame,
            retune=self._retune,
            own_waits=self._frame.own_waits,
            ends_by_itself=self._frame.must_end,
            may_end=self._frame.may_end,
            futures_refusal=self._frame.assembly.futures_refusal,
            limit_note=self._frame.limit_note,
            measures=(*MEASURES, "start_time") if has_list else MEASURES,
            most_rows=self._network.n_nodes + 2,
            content=self._content,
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
        schedule = self._design.schedule
        times = schedule.actions["time"][: schedule.n_timed]
        later = times[times > until * SLACK].tolist()
        return super()._attributes(until) | ({"next_intervention": later[0]} if later else {})

    def _content(self) -> tuple[object, ...]:
        design, groups, wirings = self._design, self._groups, self._assembly.wirings
        rules, schedule = design.rules, design.schedule
        return (
            (design.layers, groups.names, groups.of_node, design.replay, design.factors),
            (design.firing, rules.stationary, rules.activated, rules.infected, rules.book.laws),
            (rules.old, rules.by, rules.layer, rules.probabilities, rules.chances, rules.laws),
            (rules.book.kinds_of_nodes(design.n), [wiring.needed for wiring in wirings]),
            (schedule.actions, schedule.named, schedule.among, schedule.changes, schedule.draws),
            ([x.content for x in schedule.triggers], schedule.traces, schedule.campaigns),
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


def _designed(
    transitions: Sequence[Transition],
    interventions: Sequence[Intervention],
    activity: Laws,
    given: Mapping[str, Any],
) -> Design:
    """`given` has the other arguments of `Contagion`."""
    layers = Layers(given["network"], given["people"])
    contacts = next((layer.contacts for layer in layers.all if layer.contacts), None)
    firing, start, start_time = given["firing"], given["start"], given["start_time"]
    loop, period = given["loop"], given["period"]
    _check_options(contacts, firing, activity, start, start_time, loop or period is not None)
    groups = assign_groups(given["groups"], layers)
    factors = Factors(*(factor_of(role, given[role], layers, groups) for role in Factors._fields))
    stationary = firing == "stationary"
    if activity is not None:
        _check_activation(layers, factors)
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
    replay = replay_of(contacts, start_time, bool(loop), period) if contacts else Replay()
    schedule = Schedule(given["initial"], interventions, rules, layers)
    return Design(layers, replay, rules, schedule, factors, firing)


def _shown(factor: Any) -> Any:
    is_brief = factor is None or isinstance(factor, Law | str | float)
    return factor if is_brief else " ".join(reprlib.repr(factor).split())


def _check_lists(transitions: Any, interventions: Any) -> None:
    listed = isinstance(transitions, list | tuple) and len(transitions)
    if not listed or not all(isinstance(given, Transition) for given in transitions):
        raise SojournError('transitions must be a list such as [Transition("I", "R", law)].')
    listed = isinstance(interventions, list | tuple)
    if listed and any(isinstance(given, Assign) for given in interventions):
        raise SojournError("Assign is for Reactions. In an epidemic, use Move or ChangeLaw.")
    if not listed or not all(isinstance(given, Intervention) for given in interventions):
        raise SojournError(
            "interventions must be a list of Move and ChangeLaw, Trace or Vaccinate."
        )


def _check_activation(layers: Layers, factors: Factors) -> None:
    if layers.names or layers.all[0].mixing:
        raise SojournError(
            "With activity, a node picks a link of one network, so layers and a Population cannot "
            "be used. Give transmission instead of activity."
        )
    if factors.are_given:
        raise SojournError(
            "susceptibility and infectiousness multiply the hazard of transmission, and with "
            "activity there is no such hazard. Give activity by group, or give transmission "
            "instead."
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
