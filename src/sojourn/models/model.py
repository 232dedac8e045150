"""What `simulate` and `ensemble` need from a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import Job, ModelState, drive
from sojourn.engine.law_table import LawUse
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import compiled


class Rows(NamedTuple):
    """Events as the log holds them."""

    times: Floats
    fields: NDArray[np.int32]
    values: Floats

    def part(self, rows: slice) -> "Rows":
        return Rows(self.times[rows], self.fields[rows], self.values[rows])


class Model(ABC):
    """A description, which no run changes. Each thread runs on a state of its own."""

    _laws: Sequence[LawUse]
    _n_clocks: int
    # The names of the counts.
    _states: Sequence[str]
    _whole_counts = True
    # The names of the figures that describe a whole run.
    _measures: Sequence[str] = ()
    # Whether runs end without being told when. None if only the user can know.
    _ends_by_itself: bool | None = False
    # What `choose_sampler` asks.
    _sets_rates = False
    _own_waits: str | None = None
    _log_width: ClassVar[int] = 1
    _logs_counts = False
    # What a run that stopped at a limit has outgrown, and the way out.
    _limit_note = ""
    # The most rows that one event, or the start, adds to the log.
    _most_rows = 1
    _debug = False

    @abstractmethod
    def _content(self) -> tuple[object, ...]:
        """All that decides the model's runs, apart from `_laws`, for `digest`."""

    @abstractmethod
    def _new_state(self, sampler: type[Clocks]) -> ModelState: ...

    @abstractmethod
    def _event_columns(self, rows: Rows) -> dict[str, Any]:
        """The columns of the event table, other than the time."""

    @abstractmethod
    def _counts_after(self, rows: Rows, initial: Floats) -> NDArray[Any]:
        """The counts after each event, a row an event."""

    def _as_it_stands(self) -> "Model":
        """The model to run, cut off from anything outside it that may yet change."""
        return self

    def _count_clocks(self, sampler: type[Clocks]) -> int:
        return self._n_clocks

    def _attributes(self, until: float) -> dict[str, str | float]:
        """What a result must carry in order to be read without the model."""
        return {}

    def _driver(self, state: ModelState, clocks: Clocks, job: Job) -> Callable[..., None]:
        return compiled(drive, state, clocks, job)


def starts_in_equilibrium(start: str, laws: Sequence[Law]) -> bool:
    """Check the `start` argument against the laws that it applies to."""
    if checks.one_of("start", start, ("ordinary", "equilibrium")) == "ordinary":
        return False
    for law in laws:
        law._require_equilibrium("it has no equilibrium", 'Use start "ordinary" or')
    return True
