"""Notes of how each wait came about, by which a copy of a run can draw it again."""

import numpy as np

from sojourn.engine.instants import Instant
from sojourn.engine.pacing import Unpaced
from sojourn.engine.snapshots.packer import Packer
from sojourn.native.jit import kernel


class WithoutOrigins(Unpaced):
    """Only `FullEventList` keeps them. The other samplers draw no wait ahead, or are not copied."""

    @kernel
    def _note_origin(self, clock: int, kind: int, law: int, value: float) -> None:
        """Of a clock that has just been started: its rate, or when its wait began."""

    @kernel
    def _note_own_origin(self, clock: int, law: int, age: float) -> None:
        """The same, by the age of a fresh wait in its own time."""

    @kernel
    def _note_listed(self, clock: int, began: Instant) -> None:
        """The instant at which a wait that can tie began."""

    @kernel
    def _take_turns(self, count: int) -> int:
        return 0

    @kernel
    def _turn_of(self, clock: int) -> int:
        return 0

    @kernel
    def _set_turn(self, clock: int, turn: int) -> None:
        """Move the clock to this place in the order of starting, by `_restore_turns`."""

    @kernel
    def _restore_turns(self, packer: Packer) -> None:
        """After waits have been drawn again, let those that now tie ring as they were started."""

    @kernel
    def _due_after_loading(self, clock: int) -> float:
        return np.inf

    @kernel
    def _rearm_anew(self, packer: Packer) -> None:
        """`_rearm`, for a copy that is to have a future of its own."""
        self._rearm(packer)
