"""What a run keeps so that it can go on."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.models.blueprint import LoggedEvents
from sojourn.native.arrays import Floats

_PACKING = threading.Lock()


class Paused(NamedTuple):
    """A run's memory where it stopped. It fits only a worker whose map has this `outline`."""

    outline: str
    memory: NDArray[np.uint8]
    # The engine's time. The grid before it has been recorded.
    now: float
    initial: Floats
    # The log so far, if it was kept, and how many of its rows set the run up.
    rows: LoggedEvents | None
    n_initial: int


@dataclass
class Checkpoint:
    """Without `paused`, the run is made again from its seed."""

    # The copy, or how to make it when it is first needed.
    copy: Paused | Callable[[], Paused | None] | None
    # The model's fingerprint, or how to get it: that takes a pass over all its links.
    identity: str | Callable[[], str]
    # The model itself, if nothing can change it.
    model: object = None
    # From the run, its time averages, by making it again. Like the model, no copy has this.
    average_again: Callable[[Any], Floats] | None = None

    @property
    def paused(self) -> Paused | None:
        with _PACKING:
            if callable(self.copy):
                self.copy = self.copy()
            return self.copy

    @property
    def fingerprint(self) -> str:
        if not isinstance(self.identity, str):
            self.identity = self.identity()
        return self.identity

    def __reduce__(self) -> tuple[Any, ...]:
        return Checkpoint, (self.paused, self.fingerprint)

    def __deepcopy__(self, memo: object) -> "Checkpoint":
        return self
