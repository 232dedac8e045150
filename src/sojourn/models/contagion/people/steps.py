"""A model's transitions, checked, with each set of states as flags by combination."""

import enum
import functools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve, sum_of
from sojourn.curves.extremes import highest_found
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags
from sojourn.models.contagion.chances import CERTAIN, checked_chance
from sojourn.models.contagion.law_book import by_layer
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.keyed import Register, by_combination, classes_of, leaves_of
from sojourn.models.contagion.people.tracks import Numbers, Tracks
from sojourn.models.contagion.rules import ACTIVITY
from sojourn.models.contagion.transitions import BreakLinks, FormLinks, Transition, name_of
from sojourn.models.model import starts_in_equilibrium
from sojourn.networks.layers import Layers

NO_TRACK = -1


class Role(enum.Enum):
    EXIT = enum.auto()
    BIRTH = enum.auto()
    ARRIVAL = enum.auto()
    CONTACT = enum.auto()
    THRESHOLD = enum.auto()
    ACTIVITY = enum.auto()
    # What an activation may do.
    EFFECT = enum.auto()
    BREAK = enum.auto()
    FORM = enum.auto()


@dataclass(eq=False)
class Step:
    """One transition in one layer.

    Its clock `runs` for some people. A contact needs a source that also `acts`, and a target that
    `obeys`. A link breaks between one who acts and one who obeys.
    """

    name: str
    role: Role
    law: Any
    runs: Flags
    acts: Flags
    obeys: Flags
    layer: int = 0
    # Its place among the transitions.
    place: int = 0
    # The track that it changes, and that whose infection it reads the age and the traits of.
    track: int = 0
    source_track: int = NO_TRACK
    # Destinations, each with the number of its chance by combination.
    branches: list[tuple[int, Numbers]] = field(default_factory=list)
    probability: Any = 1.0
    starts_midway: bool = False
    # A threshold, or the most links.
    limit: Any = None
    # Whom a new or a rewired link may lead to.
    partners: Flags | None = None
    # Of a stream of arrivals: their combination before they enter any state.
    blank: int = 0


class StepReader:
    def __init__(self, destinations: Destinations, layers: Layers, activity: Any) -> None:
        self.tracks: Tracks = destinations.tracks
        self._destinations, self._layers, self._activity = destinations, layers, activity
        self.chances = Register[float | Curve]({1.0: 0, 0.0: 1})

    def steps_of(self, transitions: Sequence[Any], lists_loop: bool) -> list[Step]:
        self._lists_loop, steps = lists_loop, []
        for place, given in enumerate(transitions):
            name = name_of(given)
            read = {Transition: self._transition, BreakLinks: self._break, FormLinks: self._form}
            with prefixed(name):
                midway = starts_in_equilibrium(given.start, [])
                made = list(read[type(given)](name, given))  # type: ignore[operator]
            steps += [replace(step, place=place, starts_midway=midway) for step in made]
        everyone = self.tracks.everyone
        for layer, law in self.by_layer(ACTIVITY, self._activity).items():
            step = Step(ACTIVITY, Role.ACTIVITY, law, everyone, everyone, everyone, layer, -1)
            steps += [step] * (self._activity is not None)
        return steps

    def by_layer(self, name: str, given: Any, whole: bool = True) -> dict[int, Any]:
        return by_layer(name, given, self._layers.names, list(self.tracks.names), whole)

    def chance(self, given: object) -> int:
        return self.chances.number(checked_chance(given))

    def _some(self, role: str, states: Any, within: Flags | None = None) -> Flags:
        flags = self.tracks.where(states) & (True if within is None else within)
        if not flags.any():
            raise SojournError(
                f"nobody can be in {states!r}{'' if within is None else ' and in old'}, as {role} "
                "asks, since a person has one state on each track. For either of two, write |."
            )
        return np.asarray(flags)

    def _transition(self, name: str, given: Transition) -> Iterator[Step]:
        is_activated = self._activity is not None and given.by and given.old is not None
        if (given.law is None) != bool(is_activated and given.threshold is None):
            raise SojournError(
                "it has no distribution. Give one, such as Exponential(rate=1)."
                if given.law is None
                else "with activity, the nodes make the contacts, so it takes no distribution. "
                "Give it a probability, or leave activity out."
            )
        makes_contacts = given.by and given.old is not None and given.threshold is None
        if not makes_contacts and given.probability != 1:
            raise SojournError(
                'it makes no contacts, so it takes no probability. Let it branch, as in {"R": 0.9, '
                '"D": 0.1}.'
            )
        if given.threshold is not None and not (given.by and given.old is not None):
            raise SojournError(
                "it has a threshold. Give by, the states of the neighbours that count towards it."
            )
        if given.by and given.old is not None and given.start != "ordinary":
            raise SojournError('start is not for contacts. For links, use firing "stationary".')
        yield from (self._arrivals if given.old is None else self._changes)(name, given)

    def _changes(self, name: str, given: Transition) -> Iterator[Step]:
        tracks, old = self.tracks, self._some("old", given.old)
        obeys = self._some("among", given.among, old)
        runs_out = not self._lists_loop and all(layer.contacts for layer in self._layers.all)
        branches = self._branches(given.new, obeys, not (given.by and runs_out), False)
        changed = []
        for number, chances in branches:
            one = self._destinations.all[number]
            changed += [tracks.track_of[state] for state in one.states]
            if (obeys & old[one.after] & (chances != self.chances[0.0])).any():
                raise SojournError(
                    f"it leaves people in {given.old}. Add a state in between. To change another "
                    'track, name its states, as in Transition("free", "isolated", law, among="I").'
                )
        own = tracks.restricted_by(old)
        track = [*(k for k in changed if k in own), *own, 0][0]
        step = Step(name, Role.EXIT, given.law, obeys, obeys, obeys, 0, 0, track, track, branches)
        if not given.by:
            yield step
            return
        acts = self._some("by", given.by)
        restricted = tracks.restricted_by(acts)
        source_track = track if track in restricted else [*restricted, NO_TRACK][0]
        runs = acts if source_track == NO_TRACK else tracks.widened(source_track, acts)
        role = Role.CONTACT if given.law is not None else Role.EFFECT
        if given.threshold is not None:
            role, runs = Role.THRESHOLD, obeys
        step = replace(step, role=role, runs=runs, acts=acts, source_track=source_track)
        by_layer = self.by_layer("its probability", given.probability)
        for layer, law in self.by_layer("it", given.law).items():
            yield replace(
                step, layer=layer, law=law, probability=by_layer[layer], limit=given.threshold
            )

    def _arrivals(self, name: str, given: Transition) -> Iterator[Step]:
        tracks = self.tracks
        if None in (given.new if isinstance(given.new, Mapping) else [given.new]):
            raise SojournError("an arrival needs a state to enter. Give it as new.")
        if given.by or given.among is not None:
            parents = self._some("by", given.by or None) & self._some("among", given.among)
            blanks = np.arange(tracks.size) < tracks.shape[-1]
            branches = self._branches(given.new, blanks, True, True, parents)
            yield Step(name, Role.BIRTH, given.law, parents, parents, parents, branches=branches)
            return
        for flags, _ in leaves_of("it", given.law, tracks, tracks.everyone):
            kinds = np.unique(np.flatnonzero(flags) % tracks.shape[-1])
            if tracks.group_track is None and np.isin(tracks.kinds_of_groups(), kinds).sum() > 1:
                raise SojournError(
                    "the model has groups, so give the arrivals' distribution as a dict by group, "
                    'as in {"young": law, "old": None}. Or give by for births, which join the '
                    "group of the parent."
                )
            blank = np.arange(tracks.size) == flags.argmax()
            branches = self._branches(given.new, blank, True, True)
            if not all(flags[self._destinations.all[k].after[blank]] for k, _ in branches):
                raise SojournError(
                    "new and the keys of its dict name states of one track. Keep one."
                )
            step = Step(name, Role.ARRIVAL, given.law, blank, blank, blank, branches=branches)
            yield replace(step, blank=int(flags.argmax()))

    def _branches(
        self,
        new: Any,
        who: Flags,
        is_endless: bool,
        is_arrival: bool,
        deciding: Flags | None = None,
    ) -> list[tuple[int, Numbers]]:
        """The chances go by the states of those who are `deciding`, by default the same people."""
        deciding, never = who if deciding is None else deciding, self.chances[0.0]
        options = new if isinstance(new, Mapping) else {new if new is None else str(new): 1}
        read = functools.partial(by_combination, tracks=self.tracks, needed=deciding, default=never)
        chances = [read("A probability", x, read=self.chance) for x in options.values()]
        known = list(self.chances)
        for example in classes_of([deciding, *chances])[0]:
            if deciding[example]:
                _require_a_sum_of_one([known[column[example]] for column in chances])
        add = self._destinations.add
        return [
            (add(state, who & (is_arrival | (column != never)), is_endless, is_arrival), column)
            for state, column in zip(options, chances, strict=True)
        ]

    def _layer_of_links(self, given: BreakLinks | FormLinks) -> int:
        layers = self._layers
        if given.law is None:
            raise SojournError("it has no distribution. Give one, such as Exponential(rate=1).")
        networks = [number for number, layer in enumerate(layers.all) if layer.is_static]
        chosen = networks if given.layer is None else [layers.number(given.layer)]
        if len(chosen) > 1:
            names = ", ".join(layers.names[number] for number in chosen)
            raise SojournError(f"the model has several networks. Give layer, one of {names}.")
        if not set(chosen) & set(networks):
            raise SojournError(
                "people in a Population or a contact list have no links that could change. Add a "
                "network as a layer. For one that begins with no links, use Network.empty(n)."
            )
        return chosen[0]

    def _break(self, name: str, given: BreakLinks) -> Iterator[Step]:
        ends = (None, None) if given.between is None else given.between
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise SojournError(f'between must be a pair such as ("S", "I"), not {ends!r}.')
        first, second = (self._some("between", end) for end in ends)
        partners = None if given.rewire_to is None else self._some("rewire_to", given.rewire_to)
        layer = self._layer_of_links(given)
        yield Step(name, Role.BREAK, given.law, first, first, second, layer, partners=partners)

    def _form(self, name: str, given: FormLinks) -> Iterator[Step]:
        among = self._some("among", given.among)
        partners = among if given.to is None else self._some("to", given.to)

        def read(most: Any) -> float:
            return np.inf if most is None else checks.whole("max_degree", most)

        limit = by_combination(
            "max_degree", given.max_degree, self.tracks, among | partners, read, 0.0
        )
        step = Step(name, Role.FORM, given.law, among, among, among, self._layer_of_links(given))
        yield replace(step, limit=limit, partners=partners)


def _require_a_sum_of_one(chances: Sequence[float | Curve]) -> None:
    """That curves never fall short of it is checked when they are read."""
    are_numbers = all(isinstance(chance, numbers.Real) for chance in chances)
    total = sum(chances) if are_numbers else highest_found(sum_of(chances))[1]
    if not 2 - CERTAIN <= total <= CERTAIN:  # type: ignore[operator]
        raise SojournError(f"its probabilities sum to {total:g}. Make it 1.")
