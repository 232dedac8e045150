"""Gaps between times that were each rounded to a grid.

An event lies anywhere in its cell, so a recorded gap of k cells is a start within one cell and an
end within another. A wait that a window's edge cuts is counted from the middle of its cell.
"""

import functools
import math
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.likelihood.terms import Cut, Likelihood, Whole
from sojourn.inference.likelihood.windows import Rows, Windows, joined
from sojourn.inference.samples.gaps import NO_WAITS, Durations, Gaps
from sojourn.inference.samples.sample import tally, tally_between
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s, Int64s

# Past this many cells, or more if the gaps vary little, a cell is as good as a point.
_MANY_CELLS = 500
# How far from a multiple of the step a gap may be: a day on which the clocks change is 4% off.
OFF_GRID = 0.1
_FEWEST_TO_DETECT, _MOST_TIES, _MANY = 20, 20, 100_000


class RoundedGaps(Gaps):
    """With `merged`, events of one cell were counted as one, so that no gap is 0."""

    is_exact = False

    def __init__(
        self,
        step: float,
        merged: bool,
        whole: Durations,
        censored: Durations = NO_WAITS,
        leading: Durations = NO_WAITS,
        span: float = math.inf,
        start: str = "unknown",
    ) -> None:
        super().__init__(whole, censored, leading, span, start)
        self.step, self._merged, self.recorded = step, merged, self.whole
        self.whole = np.maximum(self.recorded, step / 3)
        self._far = _MANY_CELLS * step / min(max(np.log(self.whole).std(), 1e-9), 1.0)

    @functools.cached_property
    def _near(self) -> tuple[Rows, Int64s, Floats, Int32s]:
        """The distinct rows; and for each term of each entity its place, weight and group."""
        step, span, whole, leading = self.step, self._span, self._whole, self._leading
        ended = whole.part(whole.values < self._far)
        unended = self._unended.part(self._unended.values < self._far)
        terms: list[tuple[Durations, float, tuple[Any, float, float]]] = [
            (ended, 1.0, (ended.values - step, step, step)),
            (unended, 1.0, (unended.values - step / 2, step, np.inf)),
        ]
        if self._in_equilibrium:
            terms.append((leading, -1.0, (0.0, span, np.inf)))
        else:
            terms.append((leading, 1.0, (leading.values - step / 2, 0.0, step)))
            terms.append((leading, -1.0, (0.0, 0.0, span)))
        if self._merged:
            terms.append((whole.plus(self._censored), -1.0, (0.0, step, np.inf)))
        each = (Rows.of(least + np.zeros(len(x.values)), *rest) for x, _, (least, *rest) in terms)
        rows, places = joined(*each).distinct()
        weights = np.concatenate([np.full(len(waits.values), weight) for waits, weight, _ in terms])
        return rows, places, weights, np.concatenate([waits.groups for waits, _, _ in terms])

    @functools.cached_property
    def _far_waits(self) -> list[Durations]:
        return [waits.part(waits.values >= self._far) for waits in (self._whole, self._unended)]

    def _likelihood(self, width: float) -> Likelihood:
        rows, places, weights, _ = self._near
        ended, unended = (np.sort(waits.values) for waits in self._far_waits)
        windows = Windows(rows, np.bincount(places, weights, len(rows.least)).astype(float))
        # Densities become the chances of cells, and a first wait's is over that of any cell.
        constant = len(ended) * math.log(self.step)
        if self.seen and self._in_equilibrium:
            constant += self.seen * math.log(self.step / self._span)
        far = Whole.binned(ended, width), Cut.binned(unended, width)
        return Likelihood([*far, windows], constant)

    def _tallies(self, n_groups: int) -> list[Any]:
        rows, places, weights, groups = self._near
        parts: Any = self.coarse.parts
        far = zip(self._far_waits, parts, strict=False)
        return [
            *(tally_between(waits.groups, waits.values, terms, n_groups) for waits, terms in far),
            tally(groups, places, (n_groups, len(rows.least)), weights),
        ]

    def expected(self, law: Law, times: Floats) -> Floats:
        """The share of recorded gaps that are at least as long, of those that can be recorded."""
        cells = np.append(np.round(times / self.step), float(self._merged))
        rows = Rows.of((cells - 1) * self.step, self.step, np.inf)
        logs = Likelihood([Windows(rows, np.ones(len(cells)))]).logs(law)
        return np.asarray(np.exp(logs[:-1] - logs[-1]))

    def _around(self, law: Law, times: Floats) -> tuple[Floats, Floats]:
        before, after = self.expected(law, np.append(times, times + self.step)).reshape(2, -1)
        return before, after


def on_grid(gaps: Floats, step: float) -> Floats:
    cells = np.round(gaps / step)
    for index in np.flatnonzero(np.abs(gaps / step - cells) > OFF_GRID)[:1]:
        raise SojournError(
            f"A gap of {gaps[index]:.12g} is not a multiple of the resolution {step:g}. Give the "
            "step that the times were rounded to, in their unit. Dates are in seconds unless you "
            "set unit."
        )
    return cells * step


def grid_of_events(gaps: Floats, are_ties_rounded: bool) -> float | None:
    """The step that a log's times were rounded to, if that matters.

    Ties that far outnumber the shortest gaps are one act, such as a message to many.
    """
    if len(gaps) > 10 * _MANY and not grid_of_events(gaps[:: len(gaps) // _MANY], are_ties_rounded):
        return None
    ordered = np.sort(gaps)
    ties = int(np.searchsorted(ordered, 0, "right"))
    step = step_that_matters(ordered if are_ties_rounded else ordered[ties:])
    ones = np.searchsorted(ordered, 1.5 * step) - ties if step else 0
    is_one_act = ties > _MOST_TIES * ones and ones < (len(ordered) - ties) / _MOST_TIES
    if step is None and 0 < ties < len(ordered) and np.ptp(ordered[ties:]) < 1e-6 * ordered[-1]:
        # Every cell has an event.
        return float(f"{ordered[-1]:.9g}") if len(ordered) >= _FEWEST_TO_DETECT else None
    return None if is_one_act and ties > 2 and not are_ties_rounded else step


def step_that_matters(ordered: Floats) -> float | None:
    """The step of a grid that the gaps lie on, if it is coarse enough to distort a fit."""
    positive = ordered[ordered > 0]
    if len(ordered) < _FEWEST_TO_DETECT or not len(positive) or positive[0] == ordered[-1]:
        return None
    shortest = positive[positive < 1.5 * positive[0]]
    rises = np.diff(np.unique(positive[:100_000]), prepend=0.0)
    for step in shortest[len(shortest) // 2], rises[rises > 1e-4 * positive[0]].min():
        cells = ordered[ordered < 2000 * step] / step
        if len(cells) and np.abs(cells - np.round(cells)).max() < OFF_GRID / 2:
            many_short = np.sum(cells < 2.5) > 2 + math.sqrt(len(ordered)) / 2
            is_narrow = len(cells) == len(ordered) and cells.std() < 3
            # Gaps that are all near one value lie on its grid, and are not rounded.
            if (many_short or is_narrow) and np.ptp(ordered) > step / 2:
                return float(f"{step:.6g}")
    return None
