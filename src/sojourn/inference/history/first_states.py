"""The states in which an epidemic's history begins."""

from typing import Any, NoReturn

import numpy as np

from sojourn.errors import SojournError, suggestion
from sojourn.inference.history.cells import Ints, places_among
from sojourn.inference.history.history import History
from sojourn.models.contagion.initial import amounts_by_name, first_moves, is_amount
from sojourn.models.contagion.people.outline import Outline
from sojourn.models.contagion.people.steps import Role
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.interventions import Move
from sojourn.models.selection import select

_GIVE = 'Give the history initial, as in initial={"I": [0, 5]}'


def first_combinations(
    outline: Outline, history: History, nodes: Ints, states: Ints, sources: Ints
) -> tuple[Ints, int]:
    """Each node's, and how many of the rows only say what they are."""
    tracks, people = outline.tracks, outline.layers.people
    first: Any = tracks.first.copy()
    if given := history._first:
        if "node" not in given:
            raise SojournError(
                f"An epidemic's initial must say which nodes, not how many. {_GIVE}."
            )
        if "size" in given and given["size"][0] != people.n_nodes:
            raise SojournError(
                f"The history has the initial states of {given['size'][0]:,} nodes, and the model "
                f"has {people.n_nodes:,}. Give all of them, or a dict of lists by state."
            )
        others, who, entered = (
            _known(history, name, people.named_nodes if name == "node" else (*tracks.states,))
            for name in ("others", "node", "state")
        )
        for state in others:
            if tracks.first_counts[~tracks.where(tracks.states[state])].any():
                first = tracks.after([state])[first]
        _enter(first, tracks, who, entered, "initial")
        return first, 0
    size = int(np.searchsorted(history.times, 0.0, "right"))
    if size and any(isinstance(x, Move) and x.time == 0 for x in outline.interventions):
        raise SojournError(f"The rows at time 0 could be first states, or a Move. {_GIVE}.")
    who, entered, drawn = nodes[:size], states[:size], []
    for track, (name, own) in enumerate(tracks.by_name.items()):
        if len(tracks.lists) > 1 and name in history._columns:
            places = history._places(name, tuple(own))[:size] + tracks.track_of.index(track)
            who, entered = np.append(who, nodes[:size]), np.append(entered, places)
    for name, chosen in outline.given["initial"].items():
        if (state := tracks.states.index(name)) in entered:
            continue
        if is_amount(chosen) or amounts_by_name(chosen):
            drawn += [state] * (not is_amount(chosen) or chosen != 0)
        else:
            named = select(name, chosen, people).named
            first[named] = tracks.after([state])[first[named]]
    _enter(first, tracks, who, entered, "The table, at time 0,")
    if drawn:
        _infer(first, outline, drawn, nodes[size:], states[size:], sources[size:])
    return first, size


def _known(history: History, name: str, labels: Any) -> Ints:
    places = places_among(cells := history._first[name], labels)
    for row in np.flatnonzero(places < 0)[:1]:
        way_out = suggestion(cells[row], map(str, getattr(labels, "names", labels)[:1000]), most=8)
        raise SojournError(f"initial has {cells[row]!r}, which the model does not know. {way_out}")
    return places


def _enter(first: Ints, tracks: Tracks, nodes: Ints, states: Ints, subject: str) -> None:
    keys = nodes * len(tracks.lists) + np.array(tracks.track_of)[states]
    if len(np.unique(keys)) < len(np.unique(nodes * len(tracks.states) + states)):
        raise SojournError(f"{subject} gives a node two states of one track. Keep one.")
    for state in np.unique(states):
        first[nodes[states == state]] = tracks.after([state])[first[nodes[states == state]]]


def _infer(
    first: Ints, outline: Outline, drawn: list[int], nodes: Ints, states: Ints, sources: Ints
) -> None:
    """It is certain if as many nodes must have begun in each state as the model draws for it."""
    tracks = outline.tracks

    def refuse(state: int) -> NoReturn:
        raise SojournError(
            f"The model draws the nodes that begin in {tracks.states[state]}, and the history does "
            f"not show which they were. {_GIVE}, or rows at time 0."
        )

    if len(tracks.lists) > 1:
        refuse(drawn[0])
    # By the state that a node began in, whether it could enter another next, or be a source.
    on_track, size = tracks.place_on(0), len(tracks.states)
    leads, acts = np.zeros((size, size), bool), np.zeros(size, bool)
    for way in outline.ways.all:
        leads[on_track[way.condition], on_track[way.after[way.condition]]] = True
    for rule in (x for x in outline.rules if x.step.role in (Role.CONTACT, Role.EFFECT)):
        acts |= tracks.seen_on(0, rule.step.acts)
    who = np.unique(np.append(nodes, sources[sources >= 0]))
    (changed, rows), could = np.unique(nodes, return_index=True), np.ones((len(who), size), bool)
    could[np.searchsorted(who, changed)] = leads[:, states[rows]].T
    own_first = np.full(len(who), len(nodes))
    own_first[np.searchsorted(who, changed)] = rows
    places = np.searchsorted(who, sources[named := np.flatnonzero(sources >= 0)])
    could[places[named < own_first[places]]] &= acts
    is_drawn = (on_track[first[who]] == 0) & ~could[:, 0] & (could[:, drawn].sum(axis=1) == 1)
    given = outline.given["initial"], tracks.states[0], outline.layers.people, tracks.groups
    counts = {state: sum(numbers.values()) for state, _, numbers in first_moves(*given)}
    for state in drawn:
        found = who[is_drawn & could[:, state]]
        if len(found) != counts.get(tracks.states[state], 0):
            refuse(state)
        first[found] = tracks.after([state])[first[found]]
