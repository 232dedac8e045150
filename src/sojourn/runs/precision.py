"""Stopping an ensemble once its means are known well enough."""

from collections.abc import Mapping

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, suggestion
from sojourn.numerics.running import RunningSummary
from sojourn.results.estimates import margin_of_mean
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.results.summaries import as_rows, scalar_names
from sojourn.results.time_average import average_names

Precision = float | Mapping[str, float]

_FIRST_LOOK = 200
# Runs that all agree may only have missed something rare, so more of them are asked for.
_FIRST_LOOK_IF_CONSTANT = 3000
_LOOK_GROWTH = 1.1
# What n runs have never shown may still happen in this many of each n, at 95%.
_UNSEEN = 3.0


def _is_count(name: str, layout: Layout) -> bool:
    return layout.whole_counts if name in layout.states else name == "n_events"


class PrecisionWatch:
    """Looks at fixed numbers of runs, so that where it stops depends on the seed alone."""

    def __init__(self, precision: Precision, layout: Layout) -> None:
        names = [*layout.states, *scalar_names(layout)]
        self._averages = layout.tally_places.get("time_average")
        names += average_names(layout.states) if self._averages else []
        if not isinstance(precision, Mapping):
            precision = dict.fromkeys(layout.states, precision)
        if not precision:
            raise SojournError(f'precision names nothing. Write {{"{names[0]}": 0.1}}.')
        for name in precision:
            if name not in names:
                raise SojournError(
                    f"precision takes the name of a count or an outcome, and there is no {name!r}. "
                    + (
                        'Add report="time_average".'
                        if "time_average(" in str(name) and not self._averages
                        else suggestion(name, names)
                    )
                )
        self._columns = [names.index(name) for name in precision]
        self._margins = np.array([checks.real("precision", m, above=0) for m in precision.values()])
        self._is_count = np.array([_is_count(name, layout) for name in precision])
        self._skips_nan = [name in layout.observed for name in precision]
        self._running: RunningSummary | None = None
        self.next_look, self.reached = _FIRST_LOOK, False

    def add(self, block: Outcomes, last: bool) -> None:
        """Take runs that go no further than `next_look`."""
        self._running = running = self._running or RunningSummary(
            len(self._columns), self._skips_nan
        )
        averages = [self._averages.within(block.tallies)] if self._averages else []
        running.add(np.hstack([as_rows(block, with_counts=False), *averages])[:, self._columns])
        if running.n_rows == self.next_look or (last and running.n_rows > _FIRST_LOOK):
            margins = margin_of_mean(running.variances(), running.sizes())
            trusted = margins.any() or running.n_rows >= _FIRST_LOOK_IF_CONSTANT
            # A run that differs moves a count by at least 1. For other values, go by their size.
            sizes = np.where(running.means() == 0, 1.0, np.abs(running.means()))
            steps = np.where(self._is_count, 1.0, sizes * (margins == 0))
            margins = np.maximum(margins, _UNSEEN * steps / running.n_rows)
            self.reached = bool(trusted and np.all(margins <= self._margins))
            self.next_look = int(self.next_look * _LOOK_GROWTH)
