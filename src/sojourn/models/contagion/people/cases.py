"""Which states hold a case, on each of the tracks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags, holds_in
from sojourn.models.contagion.infected import (
    WARNED,
    Pathways,
    infected_by_default,
    refuse_unclear_returns,
    still_open,
    unclear,
)
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.steps import Role, Step
from sojourn.models.contagion.transitions import ChangeLaw, Trace

_INDUCED = (Role.CONTACT, Role.THRESHOLD, Role.EFFECT)


class Cases:
    """A disease is a track with some `infected` states. A person can be a case on each."""

    def __init__(
        self, given: Any, steps: Sequence[Step], ways: Destinations, interventions: Sequence[Any]
    ) -> None:
        """`ways` has only the transitions so far."""
        self._tracks = tracks = ways.tracks
        self._ways, self._are_named = ways, given is not None
        self._induced = [step for step in steps if step.role in _INDUCED]
        self._spreads = [self._spread_on(track, steps) for track in range(len(tracks.lists))]
        if given is None:
            inferred = (self._inferred(k, interventions) for k in range(len(tracks.lists)))
            self.infected = np.concatenate(list(inferred))
        else:
            with prefixed("infected_states"):
                names = np.array(tracks.states)
                self.infected = holds_in(given, tracks.states, lambda name: names == name)
                if not self.infected.any():
                    raise SojournError("it is empty. List the states, or leave it out.")
        self.diseases = sorted({tracks.track_of[k] for k in np.flatnonzero(self.infected)})
        # By combination, a bit for each disease.
        self.bits = np.zeros(tracks.size, np.int16)
        for bit, track in enumerate(self.diseases):
            self.bits |= (self.infected[tracks.state_on(track)] & tracks.everyone) << bit

    def _of(self, track: int) -> Flags:
        return np.asarray(self.infected[np.array(self._tracks.track_of) == track])

    def _spread_on(self, track: int, steps: Sequence[Step]) -> Pathways:
        tracks, rows = self._tracks, []
        size = len(tracks.lists[track])
        for step in (x for x in steps if x.role in (Role.EXIT, *_INDUCED)):
            is_induced = step.role in _INDUCED
            by = tracks.seen_on(track, step.acts) & is_induced & (step.source_track == track)
            leads = np.any([self._moves_on(track, number) for number, _ in step.branches], axis=0)
            rows += [(old, is_induced, by, leads[old]) for old in np.flatnonzero(leads.any(axis=1))]
        old, induced, sources, leads_to = zip(*rows, strict=True) if rows else [()] * 4
        flags = (np.array(column, bool).reshape(-1, size) for column in (sources, leads_to))
        return Pathways(
            tracks.lists[track], np.array(old, np.int32), np.array(induced, bool), *flags
        )

    def _moves_on(self, track: int, destination: int) -> Flags:
        """From which state of the track to which it leads."""
        one, places = self._ways.all[destination], self._tracks.place_on(track)
        moves = np.zeros((len(self._tracks.lists[track]),) * 2, bool)
        if one.states and not one.is_arrival:
            moves[places[one.condition], places[one.after[one.condition]]] = True
        return moves & ~np.eye(len(moves), dtype=bool)

    def _inferred(self, track: int, interventions: Sequence[Any]) -> Flags:
        tracks, spread = self._tracks, self._spreads[track]

        def moved(cases: Flags) -> Flags:
            found, in_case = np.zeros_like(cases), tracks.everyone & cases[tracks.place_on(track)]
            for given in (x for x in interventions if not isinstance(x, ChangeLaw)):
                among = given.among or (None if isinstance(given, Trace) else spread.states[0])
                for old, new in (
                    given.to.items() if hasattr(given.to, "items") else [(among, given.to)]
                ):
                    entered = [tracks.states[k] for k in tracks.entered(new)] if new else []
                    found |= np.isin(spread.states, entered) & (tracks.where(old) & in_case).any()
            return found

        return infected_by_default(spread, moved) if spread.by.any() else spread.infectious

    def settle(self, first_intervention: int) -> None:
        """Once the destinations from this one on are those of the interventions."""
        ways, is_open = self._ways, []
        for track, spread in enumerate(self._spreads):
            moves = [self._moves_on(track, k) for k in range(len(ways.all))]
            steps, infected = np.any([np.diag(self._of(track)), *moves], axis=0), self._of(track)
            # Cases that no state of their own track makes infectious may be so by another's.
            by_another = len(self._spreads) > 1 and not (spread.infectious & infected).any()
            is_open.append(
                infected if by_another else still_open(steps, infected, spread.infectious)
            )
            if not self._are_named and infected.any() and (imposed := moves[first_intervention:]):
                refuse_unclear_returns(spread, infected, np.any(imposed, axis=0))
        self.is_open = np.concatenate(is_open)
        if not self._are_named:
            self._refuse_unclear_tracks()

    def _refuse_unclear_tracks(self) -> None:
        """What cases on one track bring about on another may be a warning, and no infection."""
        tracks = self._tracks
        if self._induced and not self.diseases:
            raise SojournError(
                "No transition is caused by a state of its own track, so it is not clear who is a "
                'case. Say so, as in infected_states=["E", "I"].'
            )
        causes = {number: step.acts for step in self._induced for number, _ in step.branches}
        for number, one in enumerate(self._ways.all):
            for state in (state for state in one.states if self.infected[state]):
                for other in set(self.diseases) - {tracks.track_of[state]}:
                    needs = one.condition, causes.get(number, one.condition)
                    if any((tracks.seen_on(other, x) <= self._of(other)).all() for x in needs):
                        others = self.infected & (np.array(tracks.track_of) == other)
                        raise unclear(tracks.states, others, state, WARNED)

    def case_of(self, track: int) -> int:
        """Its number among the diseases, or -1."""
        return self.diseases.index(track) if track in self.diseases else -1

    def names_of(self, flags: Flags) -> list[str]:
        return [self._tracks.states[state] for state in np.flatnonzero(flags)]

    @property
    def in_peak(self) -> Flags:
        """By combination: infected and infectious, whether or not something keeps them apart."""
        tracks, found = self._tracks, np.zeros(self._tracks.size, bool)
        for step in self._induced:
            bit = self.case_of(step.source_track)
            sources = (
                step.acts if step.source_track < 0 else tracks.widened(step.source_track, step.acts)
            )
            found = found | sources & ((self.bits >> bit & 1 if bit >= 0 else self.bits) > 0)
        return np.asarray(found)
