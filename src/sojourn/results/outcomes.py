"""The results of consecutive runs as plain arrays, and as a labelled dataset."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.model_state import STOP_REASONS
from sojourn.models.tallies import DIMENSIONS, FRACTIONAL, MOST_OFFSPRING, N_RANKS
from sojourn.native.arrays import Floats

_NOT_RUN = -1
_REASON_NAMES = np.array([*STOP_REASONS, "not_run"])
_SLICE = 1 << 20


class Outcomes(NamedTuple):
    """A row a run."""

    counts: Floats
    final: Floats
    measures: Floats
    tallies: Floats
    end_times: Floats
    n_events: NDArray[np.int64]
    reasons: NDArray[np.int8]

    @property
    def n_runs(self) -> int:
        return len(self.reasons)

    def part(self, index: Any) -> "Outcomes":
        return Outcomes(*(array[index] for array in self))

    def write(self, start: int, block: "Outcomes") -> None:
        pairs: Iterable[tuple[Any, Any]] = zip(self, block, strict=True)
        for array, rows in pairs:
            array[start : start + block.n_runs] = rows

    def tally_reasons(self) -> NDArray[np.int64]:
        return np.bincount(self.reasons, minlength=len(STOP_REASONS))


class Tally(NamedTuple):
    """Where in a run's row of tallies one lies."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    start: int

    def within(self, rows: Floats) -> Floats:
        values = rows[..., self.start : self.start + math.prod(self.shape)]
        return values.reshape((*rows.shape[:-1], *self.shape))


class Layout(NamedTuple):
    """What each run records."""

    states: tuple[str, ...]
    measures: tuple[str, ...]
    times: tuple[float, ...] | None
    whole_counts: bool
    tallies: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    n_interventions: int = 0
    warm_up: float = 0.0
    # The columns of observations, and the levels of their quantiles.
    observed: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()

    @property
    def tally_places(self) -> dict[str, Tally]:
        sizes = {"time": len(self.times or ()), "state": len(self.states)}
        sizes |= {"group": len(self.groups), "n_offspring": MOST_OFFSPRING + 1, "rank": N_RANKS}
        sizes["intervention"] = self.n_interventions
        sizes |= {"observation": len(self.observed), "level": len(self.levels)}
        places, start = {}, 0
        for name in self.tallies:
            shape = tuple(sizes[dimension] for dimension in DIMENSIONS[name])
            places[name], start = Tally(DIMENSIONS[name], shape, start), start + math.prod(shape)
        return places

    @property
    def n_tallies(self) -> int:
        return sum(math.prod(tally.shape) for tally in self.tally_places.values())

    @property
    def n_values(self) -> int:
        counts = (len(self.times or ()) + 1) * len(self.states)
        return counts + len(self.measures) + 2 + self.n_tallies

    @property
    def bytes_a_run(self) -> int:
        return 8 * self.n_values + 1 + _REASON_NAMES.itemsize

    def empty(self, *shape: int) -> Outcomes:
        """Room for runs, none of which has been made."""
        return Outcomes(
            counts=np.full((*shape, len(self.times or ()), len(self.states)), np.nan),
            final=np.full((*shape, len(self.states)), np.nan),
            measures=np.full((*shape, len(self.measures)), np.nan),
            tallies=np.full((*shape, self.n_tallies), np.nan),
            end_times=np.full(shape, np.nan),
            n_events=np.zeros(shape, np.int64),
            reasons=np.full(shape, _NOT_RUN, np.int8),
        )

    def as_counts(self, values: Floats) -> NDArray[Any]:
        """Integers, unless the model records fractions or some values are unknown.

        They take the place of the floats in memory, since there may be no room for both.
        """
        if not self.whole_counts or np.isnan(values.sum()):
            return values
        flat = np.ascontiguousarray(values).reshape(-1)
        for start in range(0, len(flat), _SLICE):
            flat.view(np.int64)[start : start + _SLICE] = flat[start : start + _SLICE].copy()
        return flat.view(np.int64).reshape(values.shape)

    def coordinates(self) -> dict[str, Any]:
        coordinates = {"state": np.array(self.states, str)}
        if self.times is not None:
            coordinates["time"] = np.array(self.times)
        if self.groups:
            coordinates["group"] = np.array(self.groups, str)
        if "offspring" in self.tallies:
            coordinates["n_offspring"] = np.arange(MOST_OFFSPRING + 1)
        if "most_offspring" in self.tallies:
            coordinates["rank"] = np.arange(1, N_RANKS + 1)
        if self.n_interventions:
            coordinates["intervention"] = np.arange(self.n_interventions)
        if self.levels:
            coordinates["observation"] = np.array(self.observed, str)
            coordinates["level"] = np.array(self.levels)
        return coordinates

    def tally_variables(self, tallies: Floats, leading: Sequence[str]) -> dict[str, Any]:
        places, fractional = self.tally_places, {}
        for name in places.keys() & FRACTIONAL:
            fractional[name] = places[name].within(tallies).copy()
            places[name].within(tallies)[:] = 0
        counts = self.as_counts(tallies)
        return {
            name: ((*leading, *tally.dimensions), fractional.get(name, tally.within(counts)))
            for name, tally in places.items()
        }

    def variables(self, outcomes: Outcomes, leading: Sequence[str]) -> dict[str, Any]:
        """For a dataset in which the dimensions `leading` index the runs."""
        variables: dict[str, Any] = {"final": ((*leading, "state"), self.as_counts(outcomes.final))}
        if self.times is not None:
            variables["counts"] = ((*leading, "time", "state"), self.as_counts(outcomes.counts))
        variables |= self.tally_variables(outcomes.tallies, leading)
        for index, name in enumerate(self.measures):
            variables[name] = (leading, outcomes.measures[..., index])
        n_events: NDArray[Any] = outcomes.n_events
        if (missing := outcomes.reasons == _NOT_RUN).any():
            n_events = np.where(missing, np.nan, n_events)
        return variables | {
            "end_time": (leading, outcomes.end_times),
            "n_events": (leading, n_events),
            "stop_reason": (leading, _REASON_NAMES[outcomes.reasons]),
        }
