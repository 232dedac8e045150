"""Who is present, and in which combination of states."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.draws.variate import draw_from
from sojourn.models.contagion.compartments import Outlook
from sojourn.models.contagion.individuals import NodeFactor
from sojourn.models.contagion.people.factors import Weighting
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.waits import Waits
from sojourn.native.arrays import Floats, Int16s, Int32s, record, zeros
from sojourn.native.extents import by_node, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

# The marks say whether the run has touched the person, and above that which diseases they have had.
_PERSON = record(combination=np.int16, marks=np.int16)
_TOUCHED = 1
_LAST_NAME = 2**31 - 1
NO_ROOM = -1


class DrawnFactor(NodeFactor):
    """It has room for those who arrive."""

    _extents_ = copied(values=by_node())


class Factor(Struct):
    """Susceptibility or infectiousness."""

    by_combination: Floats
    own: NodeFactor
    # The greatest of each of the two.
    top: float
    top_own: float

    def __init__(self, given: Weighting, n: int, room: int) -> None:
        own = (DrawnFactor if given.is_drawn else NodeFactor)(given.own, n)
        if given.is_drawn:
            own.values = zeros(room)
        top_own = given.own.max() if isinstance(given.own, np.ndarray) else 1.0
        super().__init__(by_combination=given.by_combination, own=own, top_own=top_own)
        self.top = given.by_combination[:-1].max()

    @kernel
    def of(self, node: int, combination: int) -> float:
        return float(self.by_combination[combination]) * self.own.of(node)

    @cold_kernel
    def draw_anew(self, rng: Stream) -> None:
        if self.own.is_drawn:
            self.own.draw_anew(rng)
            self.top_own = 0.0
            for node in range(self.own.n):
                self.top_own = max(self.top_own, self.own.values[node])

    @cold_kernel
    def draw_for(self, rng: Stream, node: int) -> bool:
        """Whether it is a new record."""
        if not self.own.is_drawn:
            return False
        self.own.values[node] = draw_from(self.own.variate, rng)
        is_record = self.own.values[node] > self.top_own
        self.top_own = max(self.top_own, self.own.values[node])
        return bool(is_record)


class Persons(Struct):
    """A node is a place in memory. One who arrives takes that of one who has left, and a new name.

    A run costs only the nodes that it touches.
    """

    n: FixedInt
    room: FixedInt
    absent: FixedInt
    persons: Annotated[Any, _PERSON]
    first_combinations: Int16s
    touched: Int32s
    n_touched: int
    # The nodes from `n_used` on are fresh. The free ones before it are the first of `free`.
    n_used: int
    free: Int32s
    n_free: int
    n_present: int
    n_ever: int
    # Kept only if people arrive. For the first people, whose node is their name, it is 0.
    has_arrivals: FixedBool
    names: Int32s
    # The fixed group, which for the first people is in `first_groups`.
    has_groups: FixedBool
    first_groups: Int32s
    groups: Int32s
    infectiousness: Factor
    susceptibility: Factor
    # Whether the first clocks are being started.
    is_beginning: bool
    waits: Waits
    outlook: Outlook

    _extents_ = copied(
        persons=by_node(),
        touched=up_to("n_touched"),
        free=up_to("n_free"),
        names=by_node(),
        groups=by_node(),
    )

    def __init__(
        self,
        tracks: Tracks,
        room: int,
        has_arrivals: bool,
        factors: tuple[Weighting, Weighting],
        waits: Waits,
    ) -> None:
        n, fixed = len(tracks.first), tracks.groups.of_node if tracks.group_track is None else None
        super().__init__(
            n=n,
            room=room,
            absent=tracks.absent,
            persons=zeros(room, _PERSON),
            first_combinations=tracks.first,
            touched=zeros(room + 1, np.int32),
            free=zeros(room, np.int32),
            has_arrivals=has_arrivals,
            names=zeros(room * has_arrivals, np.int32),
            has_groups=fixed is not None,
            first_groups=np.empty(0, np.int32) if fixed is None else fixed,
            groups=zeros(room * (has_arrivals and fixed is not None), np.int32),
            waits=waits,
            outlook=Outlook(),
        )
        self.infectiousness, self.susceptibility = (Factor(x, n, room) for x in factors)
        self.persons["combination"][:n] = tracks.first

    @kernel
    def of(self, node: int) -> int:
        """Its combination."""
        return int(self.persons[node].combination)

    @kernel
    def is_original(self, node: int) -> bool:
        return not self.has_arrivals or (node < self.n and bool(self.names[node] == 0))

    @kernel
    def name_of(self, node: int) -> int:
        return node if node < 0 or self.is_original(node) else int(self.names[node])

    @kernel
    def is_still(self, node: int, name: int) -> bool:
        """Whether the person of that name is there yet."""
        return self.of(node) != self.absent and self.name_of(node) == name

    @kernel
    def group_of(self, node: int) -> int:
        if not self.has_groups:
            return 0
        return int(self.first_groups[node] if self.is_original(node) else self.groups[node])

    @kernel
    def touch(self, node: int) -> None:
        person = self.persons[node]
        # Written past the end of the list, unless the node is new.
        self.touched[self.n_touched] = node
        self.n_touched += person.marks == 0
        person.marks |= _TOUCHED

    @kernel
    def diseases_had(self, node: int) -> int:
        """A bit for each."""
        return int(self.persons[node].marks) >> 1

    @kernel
    def note_diseases(self, node: int, bits: int) -> None:
        self.persons[node].marks |= bits << 1

    @kernel
    def forget(self, node: int) -> None:
        person = self.persons[node]
        person.combination = self.first_combinations[node] if node < self.n else self.absent
        person.marks = 0
        if self.has_arrivals:
            self.names[node] = 0

    @cold_kernel
    def reset(self, rng: Stream) -> None:
        """After those that were touched are forgotten."""
        self.n_touched = self.n_free = 0
        self.n_used = self.n_present = self.n_ever = self.n
        self.infectiousness.draw_anew(rng)
        self.susceptibility.draw_anew(rng)

    @cold_kernel
    def take_node(self, group: int) -> int:
        """For somebody who is about to arrive, and is still absent."""
        if self.n_ever == _LAST_NAME or (self.n_free == 0 and self.n_used == self.room):
            return NO_ROOM
        node = int(self.free[self.n_free - 1]) if self.n_free else self.n_used
        self.n_used, self.n_free = self.n_used + (self.n_free == 0), max(self.n_free - 1, 0)
        self.touch(node)
        person = self.persons[node]
        person.combination, person.marks, self.names[node] = self.absent, _TOUCHED, _LAST_NAME
        if self.has_groups:
            self.groups[node] = group
        return node

    @kernel
    def give_name(self, node: int) -> None:
        self.names[node], self.n_ever = self.n_ever, self.n_ever + 1

    @kernel
    def release(self, node: int) -> None:
        self.free[self.n_free], self.n_free = node, self.n_free + 1
