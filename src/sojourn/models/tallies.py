"""What a run records beyond its counts, and an epidemic's incidence, groups and offspring."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.native.arrays import Floats, Int8s, Int32s, record, zeros
from sojourn.native.extents import by_node, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# By what `report` calls them. Those with a time are recorded only on a grid.
TALLIES: dict[str, dict[str, tuple[str, ...]]] = {
    "incidence": {"incidence": ("time", "state")},
    "groups": {
        "final_by_group": ("group", "state"),
        "counts_by_group": ("time", "group", "state"),
        "incidence_by_group": ("time", "group", "state"),
    },
    "offspring": {
        "offspring": ("n_offspring",),
        "most_offspring": ("rank",),
        "n_open_cases": (),
        "cases": ("time",),
        "secondary_cases": ("time",),
        "open_cases": ("time",),
    },
    "interventions": {"first_acted": ("intervention",), "times_acted": ("intervention",)},
    "time_average": {"time_average": ("state",)},
}
DIMENSIONS = {name: axes for report in TALLIES.values() for name, axes in report.items()}
DIMENSIONS["observation_quantiles"] = ("observation", "level")
# The others are counts.
FRACTIONAL = ("first_acted", "time_average", "observation_quantiles")
# The last bin holds the cases with so many offspring or more. Of those, a run lists the largest.
MOST_OFFSPRING, N_RANKS = 200, 100
_ABSENT = -1

# A node's latest case, if it `has_one`: the point of the grid that counts it, and its offspring.
_CASE = record(point=np.int32, offspring=np.int32, is_open=np.bool_, has_one=np.bool_)
_POINT = record(cases=np.int64, secondary=np.int64, still_open=np.int64)


class GroupTally(Struct):
    """`counts` and `entries` are by group and state."""

    n_states: FixedInt
    size: FixedInt
    group_of: Int32s
    first_counts: Floats
    counts: Floats
    entries: Floats
    final_at: FixedInt
    counts_at: FixedInt
    incidence_at: FixedInt

    def __init__(self, group_of: Int32s, sizes: NDArray[Any], n_states: int) -> None:
        first = np.outer(sizes, np.arange(n_states) == 0).ravel().astype(np.float64)
        super().__init__(n_states=n_states, size=len(first), group_of=group_of, first_counts=first)
        self.assign(counts=zeros(len(first)), entries=zeros(len(first)))

    def record_at(self, starts: Mapping[str, int]) -> None:
        self.final_at, self.counts_at, self.incidence_at = (
            starts.get(name, _ABSENT) for name in TALLIES["groups"]
        )

    @cold_kernel
    def reset(self) -> None:
        for index in range(self.size):
            self.counts[index] = self.first_counts[index]

    @kernel
    def book(self, node: int, old: int, new: int) -> None:
        first = self.group_of[node] * self.n_states
        self.counts[first + old] -= 1.0
        self.counts[first + new] += 1.0
        self.entries[first + new] += 1.0

    @kernel
    def tally(self, out: Floats, first: int, point: int) -> None:
        if self.counts_at != _ABSENT:
            copy_out(self.counts, self.size, out, first + self.counts_at + point * self.size)
            copy_out(self.entries, self.size, out, first + self.incidence_at + point * self.size)

    @kernel
    def close(self, out: Floats, first: int, n_points: int) -> None:
        if self.counts_at != _ABSENT:
            take_differences(out, first + self.incidence_at, n_points, self.size)
        if self.final_at != _ABSENT:
            copy_out(self.counts, self.size, out, first + self.final_at)


class OffspringTally(Struct):
    """A case begins when a node enters the infected states, and is open while it may yet infect."""

    infected: Int8s
    may_infect: Int8s
    cases_a_node: FixedInt
    cases: Annotated[Any, _CASE]
    members: Int32s
    n_members: int
    # One more than the grid has, for the cases after its last time.
    n_points: FixedInt
    points: Annotated[Any, _POINT]
    histogram: Floats
    largest: Floats
    offspring_at: FixedInt
    largest_at: FixedInt
    n_open_at: FixedInt
    cases_at: FixedInt
    secondary_at: FixedInt
    open_at: FixedInt

    _extents_ = copied(cases=by_node("cases_a_node"), members=up_to("n_members"))

    def __init__(
        self, n: int, width: int, states: NDArray[Any], n_points: int, starts: Mapping[str, int]
    ) -> None:
        """`states` has a row of those that are infected, and one of those that may yet infect.

        A node has room for `width` cases at once, each of which `book` takes as a node of its own.
        """
        super().__init__(cases_a_node=width, n_points=n_points + 1)
        self.assign(cases=zeros(n * width, _CASE), members=zeros(n * width, np.int32))
        self.infected, self.may_infect = states.astype(np.int8)
        self.assign(points=zeros(n_points + 1, _POINT), histogram=zeros(MOST_OFFSPRING + 1))
        self.largest = zeros(N_RANKS)
        places = [starts.get(name, _ABSENT) for name in TALLIES["offspring"]]
        self.offspring_at, self.largest_at, self.n_open_at = places[:3]
        self.cases_at, self.secondary_at, self.open_at = places[3:]

    @cold_kernel
    def reset(self) -> None:
        for index in range(self.n_members):
            self.cases[self.members[index]].has_one = False
        for index in range(self.n_points):
            point = self.points[index]
            point.cases = point.secondary = point.still_open = 0
        self.n_members = 0
        clear(self.histogram, MOST_OFFSPRING + 1)
        clear(self.largest, N_RANKS)

    @cold_kernel
    def count_closed(self, offspring: int) -> None:
        self.histogram[min(offspring, MOST_OFFSPRING)] += 1.0
        carried = float(offspring)
        for rank in range(N_RANKS * (offspring >= MOST_OFFSPRING)):
            held = self.largest[rank]
            self.largest[rank], carried = max(held, carried), min(held, carried)

    @kernel
    def book(self, node: int, old: int, new: int, source: int, point: int) -> None:
        case = self.cases[node]
        if self.infected[new] and not self.infected[old]:
            if source >= 0 and self.cases[source].has_one:
                self.cases[source].offspring += 1
                self.points[self.cases[source].point].secondary += 1
            if case.has_one:
                self.count_closed(case.offspring)
            else:
                self.members[self.n_members], self.n_members = node, self.n_members + 1
            case.point, case.offspring, case.has_one = point, 0, True
            self.points[point].cases += 1
        case.is_open = self.may_infect[new] != 0

    @cold_kernel
    def close(self, out: Floats, first: int, n_known: int, finished: bool) -> None:
        n_open = 0
        for index in range(self.n_members):
            case = self.cases[self.members[index]]
            is_open = case.is_open and not finished
            n_open += is_open
            self.points[case.point].still_open += is_open
            if not is_open:
                self.count_closed(case.offspring)
        copy_out(self.largest, N_RANKS, out, first + self.largest_at)
        copy_out(self.histogram, MOST_OFFSPRING + 1, out, first + self.offspring_at)
        out[first + self.n_open_at] = n_open
        for index in range(n_known):
            point = self.points[index]
            out[first + self.cases_at + index] = point.cases
            out[first + self.secondary_at + index] = point.secondary
            out[first + self.open_at + index] = point.still_open


@cold_kernel
def copy_out(values: Floats, size: int, out: Floats, first: int) -> None:
    for index in range(size):
        out[first + index] = values[index]


@cold_kernel
def take_differences(out: Floats, first: int, n_points: int, size: int) -> None:
    """Turn sums so far into what each time of the grid has added."""
    for place in range(first + n_points * size - 1, first + size - 1, -1):
        out[place] -= out[place - size]


@cold_kernel
def clear(values: Floats, size: int) -> None:
    for index in range(size):
        values[index] = 0.0
