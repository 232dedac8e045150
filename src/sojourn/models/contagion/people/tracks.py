"""A person's states on all tracks as one number, a combination; and sets of those as flags."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.formulas.combination import Flags, holds_in
from sojourn.models.contagion.rules import MOST_STATES
from sojourn.models.groups import Groups, assign_groups
from sojourn.native.arrays import Int16s, Int32s
from sojourn.networks.layers import Layers

MOST_COMBINATIONS = 32_000
# The other columns of the event table, beside which each track has one.
_COLUMNS = ("time", "kind", "node", "state", "source", "source_track", "layer", "partner")
_COLUMNS += ("former", "outward")  # type: ignore[assignment]
Numbers = NDArray[np.int64]


class Tracks:
    """The last axis of `shape` is the kind of a person's fixed group. The combination after all the
    others stands for somebody who is `absent`.
    """

    def __init__(self, states: Any, groups: Any, layers: Layers, named: Collection[str]) -> None:
        """`named` has the keys of all the model's dicts."""
        self.by_name = _checked_tracks(states)
        self.lists = list(self.by_name.values())
        self.states = [state for track in self.lists for state in track]
        self.track_of = [number for number, track in enumerate(self.lists) for _ in track]
        # By track, each node's first state, where groups give it.
        self.given: dict[int, Int32s] = {}
        self._take_groups(groups, layers)
        n_plain = math.prod(map(len, self.lists))
        fixed = self.groups.reported * (self.group_track is None)
        fits = n_plain * len(fixed) <= MOST_COMBINATIONS
        self._apart = [name for name in fixed if fits or name in named]
        n_kinds = len(self._apart) + (len(self._apart) < len(fixed) or not fixed)
        if n_plain * n_kinds > MOST_COMBINATIONS:
            raise SojournError(
                f"The states of the tracks{' and the named groups' * (n_kinds > 1)} make "
                f"{n_plain * n_kinds:,} combinations, and the limit is {MOST_COMBINATIONS:,}. "
                "Merge states that cannot occur together into one track."
            )
        self.shape = (*map(len, self.lists), n_kinds)
        self.absent = math.prod(self.shape)
        self.size = self.absent + 1
        digits = np.indices(self.shape).reshape(len(self.shape), -1)
        self._digits = np.pad(digits, ((0, 0), (0, 1)), constant_values=-1)
        self.everyone: Flags = self._digits[0] >= 0
        self._names = dict.fromkeys([*self.states, *fixed])
        self.first = self._first_combinations(layers.people.n_nodes)
        self.first_counts = np.bincount(self.first, minlength=self.size)

    def _take_groups(self, given: Any, layers: Layers) -> None:
        self.group_track: int | None
        if isinstance(given, str) and given in self.by_name and not layers.has_attribute(given):
            self.group_track = list(self.by_name).index(given)
        else:
            self.groups = groups = assign_groups(given, layers)
            self.group_track = self.track_with(groups.reported)
            if self.group_track is not None and groups.of_node is not None:
                self.given[self.group_track] = self.places_of(groups.names)[groups.of_node]
        for mixing in (layer.mixing for layer in layers.all if layer.mixing):
            if (track := self.track_with(mixing.names)) is not None:
                places = self.places_of(mixing.names)
                first = np.append(places, np.int32(0))[mixing.group_of]
                first = self.given.setdefault(track, first)
                if (np.isin(first, places) != (mixing.group_of >= 0)).any() or (
                    first != places[mixing.group_of]
                )[mixing.group_of >= 0].any():
                    raise SojournError(
                        f"The groups {', '.join(mixing.names[:5])} are states, but the layers and "
                        "groups do not agree on who begins in them. Give one Population that has "
                        "everyone, and let the others match it."
                    )
        if (track := self.group_track) is not None:
            nobody_moved = np.zeros(layers.people.n_nodes, np.int32)
            self.groups = Groups(self.lists[track], self.given.get(track, nobody_moved))

    def track_with(self, names: Sequence[str]) -> int | None:
        """The track whose states these groups are, if they are any."""
        if not (shared := [name for name in names if name in self.states]):
            return None
        track = self.track_of[self.states.index(shared[0])]
        for name in (name for name in names if name not in self.lists[track]):
            raise SojournError(
                f"{shared[0]!r} is both a group and a state, but the group {name!r} is no state of "
                "that track. To let people move between groups, make every group a state of one "
                "track. Otherwise rename one."
            )
        return track

    def places_of(self, states: Sequence[str]) -> Int32s:
        """Within their track."""
        track = self.lists[self.track_of[self.states.index(states[0])]]
        return np.array(list(map(track.index, states)), np.int32)

    def _first_combinations(self, n: int) -> Int16s:
        first = np.zeros(n, np.int16)
        for track, places in self.given.items():
            first += (places * self._stride(track)).astype(np.int16)
        if self._apart and self.groups.of_node is not None:
            first += self.kinds_of_groups()[self.groups.of_node]
        return first

    def kinds_of_groups(self) -> Int16s:
        """Which is also the combination of a member who is in the first state of every track."""
        kinds = {name: kind for kind, name in enumerate(self._apart)}
        return np.array([kinds.get(name, len(kinds)) for name in self.groups.names], np.int16)

    def _stride(self, track: int) -> int:
        return math.prod(self.shape[track + 1 :])

    @property
    def names(self) -> Collection[str]:
        """Of the states, and of the fixed groups."""
        return self._names

    def _flags_of(self, name: str) -> Flags:
        if name in self.states:
            track = self.track_of[self.states.index(name)]
            return np.asarray(self._digits[track] == self.lists[track].index(name))
        if name not in self._apart:
            raise SojournError(
                f"There are too many groups to combine {name!r} with states. Count a state in it "
                f"as I[{name}]."
            )
        return np.asarray(self._digits[-1] == self._apart.index(name))

    def where(self, states: Any) -> Flags:
        """None is everyone."""
        if states is None:
            return self.everyone
        return self.everyone & holds_in(states, self._names, self._flags_of)

    def place_on(self, track: int) -> Numbers:
        """By combination, the place of its state within the track, or -1."""
        return np.asarray(self._digits[track])

    def state_on(self, track: int) -> Numbers:
        """The same among all the states."""
        return np.where(self.everyone, self._digits[track] + self.track_of.index(track), -1)

    def seen_on(self, track: int, flags: Flags) -> Flags:
        """By state of the track, whether some of these combinations have it."""
        return np.bincount(self._digits[track][flags], minlength=self.shape[track]) > 0

    def widened(self, track: int, flags: Flags) -> Flags:
        """With any states on the other tracks."""
        return np.asarray(self.everyone & self.seen_on(track, flags)[self._digits[track]])

    def restricted_by(self, flags: Flags) -> list[int]:
        """The tracks of which some state never occurs in these combinations."""
        return [track for track in range(len(self.lists)) if not self.seen_on(track, flags).all()]

    def entered(self, new: object) -> list[int]:
        """The states that "R" or "R & free" names."""
        is_joined = isinstance(new, str) and new not in self.states
        names = [name.strip() for name in str(new).split("&")] if is_joined else [new]
        states = [self.states.index(checks.one_of("state", x, self.states)) for x in names]
        if len({self.track_of[state] for state in states}) < len(states):
            raise SojournError(f"{new!r} has two states of one track. Keep one.")
        return states

    def after(self, states: Sequence[int]) -> Numbers:
        """By combination, the one that a person has after entering these states."""
        result = np.arange(self.size)
        for state in states:
            track = self.track_of[state]
            step = state - self.track_of.index(track) - self._digits[track]
            result += step * self._stride(track) * self.everyone
        return result

    def described(self, combination: int, beside: Flags) -> str:
        """In words, by what sets it apart from these."""
        words = [track[self._digits[k, combination]] for k, track in enumerate(self.lists)]
        words += self._apart[self._digits[-1, combination] :][:1]
        telling = [word for word in words if not (self._flags_of(word) & beside).any()]
        return " & ".join(telling[:1] or words)


def _checked_tracks(given: Any) -> dict[str, list[str]]:
    """A plain list is the one track "state"."""
    tracks = dict(given) if isinstance(given, Mapping) else {"state": given}
    are_lists = tracks and all(isinstance(x, list | tuple) and x for x in tracks.values())
    names = [name for track in tracks.values() for name in track] if are_lists else []
    are_words = all(isinstance(name, str) and name.split() == [name] for name in names)
    if not (are_words and 0 < len(set(names)) == len(names) <= MOST_STATES):
        raise SojournError(
            f"states must list up to {MOST_STATES} different names without spaces, such as "
            '["S", "I", "R"], or be a dict of such lists by track, with no name on two tracks. It '
            f"is {given!r:.200}."
        )
    for name in given if isinstance(given, Mapping) else ():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]*", name) or name in _COLUMNS:
            raise SojournError(
                f"A track cannot be called {name!r}, since its name heads a column of the events. "
                f"Give it a word other than {', '.join(_COLUMNS)}."
            )
    return {name: list(track) for name, track in tracks.items()}
