"""States that hold only so many, and the queues of those who wait for a place."""

import math
import numbers
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.shapes import Steps, terms_of
from sojourn.curves.text import as_curve
from sojourn.curves.values import CurveValues
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import is_combination
from sojourn.models.contagion.people.keyed import parts_of
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.table import RuleTable
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

NO_WARD = -1
# Entries are counted from 1, so that fresh memory says "none".
_WARD = record(limit=np.float64, held=np.int64, head=np.int64, tail=np.int64)
# A person's claim. It `waits` in a ward, counted from 1. `start` is an arrival's combination.
_ENTRY = record(
    before=np.int64,
    after=np.int64,
    **dict.fromkeys(("waits", "destination", "start", "rule", "source", "source_name"), np.int32),
)


class OverCapacityError(Fault):
    def __str__(self) -> str:
        return (
            "{:,.0f} people begin in a state whose capacity is {:,.0f}. Raise that, or let the "
            "others begin in the state that leads there."
        ).format(*self.args)


class Capacities:
    """A ward is a state, or its part in some fixed groups. `of` is by state and combination."""

    def __init__(self, given: Any, tracks: Tracks) -> None:
        if not isinstance(given, Mapping):
            raise SojournError(f'capacity must be a dict such as {{"H": 20}}, not {given!r}.')
        for name in filter(is_combination, map(str, given)):
            raise SojournError(
                f"capacity takes single states, not {name!r}. Give those places their own state."
            )
        self.states = [checks.one_of("state", state, tracks.states) for state in given]
        self.of, self.limits = np.full((len(given), tracks.size), NO_WARD, np.int32), list[Curve]()
        for row, (state, sizes) in zip(self.of, given.items(), strict=True):
            with prefixed(f"The capacity of {state}"):
                for who, size in parts_of("it", sizes, tracks, tracks.where(state)):
                    if tracks.restricted_by(who):
                        raise SojournError(
                            "a dict must go by fixed groups, since people would otherwise change "
                            "queues. Give each kind of place a state of its own."
                        )
                    if size is not None and size != math.inf:
                        row[who & tracks.where(state)] = len(self.limits)
                        self.limits.append(_limit_of(size))

    @property
    def steps(self) -> list[tuple[float, float]]:
        """When a limit may change: a first time, and a period or 0."""
        shapes = {x for limit in self.limits for term in terms_of(limit) for x in term.factors}
        knots = {
            (time, x.period or 0.0) for x in shapes if isinstance(x, Steps) for time in x.times
        }
        later = {((t % every or every) if every else t, every) for t, every in knots}
        return sorted((float(time), every) for time, every in later if time > 0)


def _limit_of(size: Any) -> Curve:
    limit = as_curve("it", checks.whole("it", size) if isinstance(size, numbers.Real) else size)
    if not all(isinstance(x, Steps) for term in terms_of(limit) for x in term.factors):
        raise SojournError("a capacity changes by whole places. Give Curve.steps.")
    return limit


class Wards(Struct):
    persons: Persons
    table: RuleTable
    n_states: FixedInt
    ward_of: Int32s
    count: FixedInt
    wards: Annotated[Any, _WARD]
    first_held: Int64s
    limits: CurveValues
    n_claims: FixedInt
    entries: Annotated[Any, _ENTRY]
    # Whether a place may have come free, and the entry that is to take one, counted from 1.
    may_admit: bool
    ready: int

    _extents_ = copied(entries=by_node("n_claims"))

    def __init__(
        self, given: Capacities, tracks: Tracks, persons: Persons, table: RuleTable
    ) -> None:
        n_claims, count = int(table.destinations["claim"].max(initial=-1)) + 1, len(given.limits)
        held = [tracks.first_counts[(given.of == ward).any(axis=0)].sum() for ward in range(count)]
        super().__init__(
            persons=persons,
            table=table,
            n_states=len(given.states),
            ward_of=given.of.ravel(),
            count=count,
            wards=zeros(count, _WARD),
            first_held=np.array(held, np.int64),
            limits=CurveValues(given.limits),
            n_claims=n_claims,
            entries=zeros(int(persons.room) * n_claims, _ENTRY),
        )

    @kernel
    def forget(self, node: int) -> None:
        for claim in range(self.n_claims):
            self.entries[node * self.n_claims + claim].waits = 0

    @cold_kernel
    def reset(self) -> None:
        for number in range(self.count):
            ward = self.wards[number]
            ward.held, ward.head, ward.tail = self.first_held[number], 0, 0
        self.ready = 0
        self.read_limits(0.0)

    @cold_kernel
    def read_limits(self, time: float) -> None:
        for number in range(self.count):
            self.wards[number].limit = np.floor(self.limits.value(number, time * SLACK) + 1e-9)
        self.may_admit = True

    @cold_kernel
    def require_room(self) -> None:
        for number in range(self.count):
            if self.wards[number].held > self.wards[number].limit:
                fail(
                    OverCapacityError, float(self.wards[number].held), self.wards[number].limit, 0.0
                )

    @cold_kernel
    def ward_to_wait_for(self, destination: int, old: int, new: int) -> int:
        """Nobody passes those who are waiting."""
        first = self.table.destinations[destination].limited * self.table.size
        number = int(self.ward_of[first + new])
        if number == NO_WARD or self.ward_of[first + old] == number:
            return NO_WARD
        ward = self.wards[number]
        return number if ward.held >= ward.limit or ward.head else NO_WARD

    @cold_kernel
    def join(
        self, number: int, node: int, destination: int, start: int, rule: int, source: int
    ) -> None:
        place = node * self.n_claims + self.table.destinations[destination].claim
        ward = self.wards[number]
        entry = self.entries[place]
        if entry.waits:
            return
        self.persons.touch(node)
        entry.waits = number + 1
        entry.destination = destination
        entry.start = start
        entry.rule = rule
        entry.source, entry.source_name = source, self.persons.name_of(source)
        entry.before, entry.after = ward.tail, 0
        if ward.tail:
            self.entries[ward.tail - 1].after = place + 1
        else:
            ward.head = place + 1
        ward.tail = place + 1

    @cold_kernel
    def leave(self, place: int) -> None:
        entry = self.entries[place]
        ward, entry.waits = self.wards[entry.waits - 1], 0
        if entry.before:
            self.entries[entry.before - 1].after = entry.after
        else:
            ward.head = entry.after
        if entry.after:
            self.entries[entry.after - 1].before = entry.before
        else:
            ward.tail = entry.before

    @cold_kernel
    def on_change(self, node: int, old: int, new: int) -> None:
        table = self.table
        for first in range(0, self.n_states * table.size, table.size):
            left, entered = self.ward_of[first + old], self.ward_of[first + new]
            if left != NO_WARD:
                self.wards[left].held -= 1
                self.may_admit = True
            if entered != NO_WARD:
                self.wards[entered].held += 1
        for place in range(node * self.n_claims, (node + 1) * self.n_claims):
            entry = self.entries[place]
            if (
                entry.waits
                and not table.conditions[table.destinations[entry.destination].condition + new]
            ):
                self.leave(place)

    @cold_kernel
    def find_ready(self) -> None:
        self.ready = 0
        for number in range(self.count - 1, -1, -1):
            ward = self.wards[number]
            self.ready = ward.head if ward.head and ward.held < ward.limit else self.ready
        self.may_admit = self.ready != 0
