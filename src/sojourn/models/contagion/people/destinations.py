"""Where transitions and interventions can send people, and what follows from all of those ways."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.formulas.combination import Flags
from sojourn.models.contagion.people.keyed import Register
from sojourn.models.contagion.people.tracks import Numbers, Tracks
from sojourn.native.arrays import record

# `after` and `condition` are places in the tables of those names. `state` is the one that the
# events show. One that enters a state with a capacity is a `claim` on it, and otherwise has -1.
DESTINATION = record(
    after=np.int32, condition=np.int32, state=np.int16, limited=np.int16, claim=np.int16
)


class Destination(NamedTuple):
    """It takes the people of `condition` into `states`, or with none out of the population."""

    states: Sequence[int]
    condition: Flags
    after: Numbers
    # Whether it can go on happening for ever.
    is_endless: bool
    is_arrival: bool
    is_initial: bool = False


class Destinations:
    def __init__(self, tracks: Tracks) -> None:
        self.tracks, self.all = tracks, list[Destination]()
        self._conditions = Register[bytes]()

    def add(self, new: Any, condition: Flags, is_endless: bool, is_arrival: bool = False) -> int:
        """Those whom it would leave as they are drop out of its condition."""
        tracks = self.tracks
        states = [] if new is None else tracks.entered(new)
        after = tracks.after(states) if states else np.full(tracks.size, tracks.absent)
        condition = condition & (is_arrival | (after != np.arange(tracks.size)))
        self.all.append(Destination(states, condition, after, is_endless, is_arrival))
        return len(self.all) - 1

    def add_initial(self, state: str, condition: Flags) -> int:
        """Nobody waits for a place before the run."""
        number = self.add(state, condition, False)
        self.all[number] = self.all[number]._replace(is_initial=True)
        return number

    def condition(self, flags: Flags) -> int:
        """Its place in `conditions`."""
        return self._conditions.number(flags.tobytes()) * self.tracks.size

    @property
    def conditions(self) -> Any:
        return np.frombuffer(b"".join(self._conditions), np.int8)

    @property
    def has_arrivals(self) -> bool:
        return any(one.is_arrival for one in self.all)

    @property
    def has_departures(self) -> bool:
        return any(not one.states for one in self.all)

    def _steps(self, endless_only: bool) -> tuple[Numbers, Numbers]:
        ways = [x for x in self.all if not x.is_arrival and (x.is_endless or not endless_only)]
        none = np.empty(0, np.int64)
        starts = np.concatenate([none, *(np.flatnonzero(x.condition) for x in ways)])
        return starts, np.concatenate([none, *(x.after[x.condition] for x in ways)])

    def leading_to(self, goal: Flags) -> Flags:
        """The combinations from which a person can come to be in one of these."""
        (starts, ends), found = self._steps(False), goal.copy()
        while len(more := starts[found[ends] & ~found[starts]]):
            found[more] = True
        return found

    @property
    def run_out(self) -> bool:
        """Whether nobody can go round in a circle."""
        (starts, ends), size = self._steps(True), self.tracks.size
        while not (goes_on := np.bincount(starts, minlength=size)[ends] > 0).all():
            starts, ends = starts[goes_on], ends[goes_on]
        return not len(starts)

    def tables(self, limited: Sequence[str], infected: Flags) -> tuple[Any, Any]:
        """The records, and the table `after`. `infected` is by state."""
        tracks, rows, afters, n_claims = self.tracks, [], Register[bytes](), 0
        for one in self.all:
            entered = [k for k, name in enumerate(limited) if self._enters(one, name)]
            if len(entered) > 1:
                names = " and ".join(limited[k] for k in entered)
                raise SojournError(
                    f"One step takes people into {names}, which both have a capacity, so they "
                    "would wait in two queues. Let them enter one after the other."
                )
            after = afters.number(one.after.astype(np.int16).tobytes()) * tracks.size
            shown = max(one.states, key=infected.__getitem__, default=-1)
            claim = (entered[0], n_claims) if entered else (-1, -1)
            rows.append((after, self.condition(one.condition), shown, *claim))
            n_claims += len(entered)
        return np.array(rows, DESTINATION), np.frombuffer(b"".join(afters), np.int16)

    def _enters(self, one: Destination, state: str) -> bool:
        inside = self.tracks.where(state)
        enters = one.condition & inside[one.after] & (one.is_arrival | ~inside)
        return bool(enters.any()) and not one.is_initial
