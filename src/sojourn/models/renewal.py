"""Independent renewal processes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import law_of
from sojourn.engine.law_table import LawUse
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError, counted
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.blueprint import Blueprint, LoggedEvents, Sampling
from sojourn.models.dating import on_one_calendar
from sojourn.models.model import Model, starts_in_equilibrium
from sojourn.native.arrays import Floats, Int64s
from sojourn.native.jit import cold_kernel, kernel


class Renewal(Model):
    """Independent renewal processes, whose times between events are drawn from `law`.

    The processes are numbered from 0, and the counts are the numbers of events for each `law`.

    Args:
        law: A distribution, or a list of them.
        n: The number of processes for each distribution: one number, or a list.
        start: With "ordinary", each process has just had an event at time 0. With "equilibrium",
            each has been running forever, so its first waiting time follows `law.residual()`. That
            needs a finite mean.
    """

    @on_one_calendar()
    def __init__(
        self,
        law: Law | str | Sequence[Law | str],
        n: int | Sequence[int] = 1,
        *,
        start: str = "ordinary",
    ) -> None:
        given = list(law) if isinstance(law, list | tuple | np.ndarray) else [law]
        laws = [as_law("law", item) for item in given]
        sizes = list(n) if isinstance(n, list | tuple | np.ndarray) else [n] * len(laws)
        if len(sizes) != len(laws):
            raise SojournError(
                f"Renewal has {counted(len(laws), 'law')} and {counted(len(sizes), 'size')} in n. "
                "Give one size for each distribution."
            )
        self._sizes = [checks.whole("n", size) for size in sizes]
        self._n_clocks = checks.whole("n", sum(self._sizes), at_least=1, at_most=MAX_CLOCKS)
        self._ends = np.cumsum(self._sizes, dtype=np.int64)
        self._start = start
        self._equilibrium = starts_in_equilibrium(start, laws)
        self._laws = [LawUse(law, self._equilibrium) for law in laws]
        single = isinstance(law, Law | str)
        self._states = ["events"] if single else [f"events[{k}]" for k in range(len(laws))]

    def __repr__(self) -> str:
        laws = [use.law for use in self._laws]
        if self._states == ["events"]:
            return f"Renewal({laws[0]!r}, n={self._n_clocks}, start={self._start!r})"
        return f"Renewal({laws}, n={self._sizes}, start={self._start!r})"

    def blueprint(self) -> Blueprint:
        return Blueprint(
            laws=self._laws,
            new_state=self._new_state,
            frame=(Renewal, self._equilibrium, *self._sizes),
            heeds_only_waits=True,
            states=self._states,
            event_columns=self._event_columns,
            counts_after=self._counts_after,
            content=self._content,
        )

    def _content(self) -> tuple[object, ...]:
        return (self._sizes,)

    def _new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        return RenewalState(ends=self._ends, equilibrium=self._equilibrium), self._n_clocks

    def _event_columns(self, rows: LoggedEvents) -> dict[str, Any]:
        return {"process": rows.fields[:, 0]}

    def _counts_after(self, rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
        groups = np.searchsorted(self._ends, rows.fields[:, 0], "right")
        return np.cumsum(groups[:, None] == np.arange(len(self._ends)), axis=0)


class RenewalState(ModelState):
    ends: Int64s
    equilibrium: bool

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for law in range(self.n_counts):
            self.counts[law] = 0.0
            for process in range(self.ends[law - 1] if law else 0, self.ends[law]):
                if self.equilibrium:
                    clocks.start_in_equilibrium(process, law)
                else:
                    clocks.start(process, law)

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        clocks.renew(clock)
        self.counts[law_of(clocks, clock)] += 1.0
        self.log.add(clocks.now, (clock,))
