"""What the driver asks of a model, and why a run stops."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sojourn.engine.averages import Averages
from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import excess_of
from sojourn.engine.log import Log
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.native.arrays import Floats
from sojourn.native.extents import NOTHING, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

STOP_REASONS = ("until", "max_events", "finished", "no_clocks", "stalled", "limit", "stop_when")
UNTIL, MAX_EVENTS, FINISHED, NO_CLOCKS, STALLED, LIMIT, STOP_WHEN = range(7)
# After these a run has not come as far as it was asked to.
STOPPED_EARLY = (MAX_EVENTS, STALLED, LIMIT)
PAUSED = -1
NO_LIMIT = 2**63 - 1


class ModelState(Struct):
    """A model's side of a run. Subclasses define `begin` and `on_ring`."""

    log: Log
    counts: Floats
    n_counts: FixedInt
    # Figures that describe a whole run, such as an epidemic's peak.
    measures: Floats
    n_measures: int
    averages: Averages
    # When `on_alarm` is due. It comes after any clocks that ring at that very time.
    alarm: float
    # The last time of the run. A later alarm is no part of it.
    horizon: float
    # The time that `observe` is asked about, which may lie between events.
    observed_time: float
    # Set by a model that finishes a run because it has outgrown a limit.
    at_limit: bool
    # Set by one whose step `max_events` has left half done.
    cut_short: bool
    # Set by one that has left out something because it lay past the run's end.
    is_tied_to_end: bool

    # So that each class of it needs only one program for the event list.
    takes_full_event_list: ClassVar[bool] = False
    # Whether it may raise `Outgrown`.
    can_grow: ClassVar[bool] = False

    _extents_ = copied(horizon=NOTHING)

    def begin(self, clocks: Clocks) -> None:
        """Return to the initial state and start the first clocks. All clocks are stopped."""
        raise NotImplementedError

    def on_ring(self, clocks: Clocks, clock: int) -> None:
        """Act on a clock that has rung, and so has stopped."""
        raise NotImplementedError

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        """Act at the time that the model set in `alarm`, which has been put back to infinity."""

    @kernel
    def alarm_excess(self) -> float:
        """What the true time of the alarm exceeds `alarm` by."""
        return excess_of(self.alarm)

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        """Why the run has ended, given that it reached `UNTIL` or `MAX_EVENTS` at this time."""
        idle = reason == UNTIL and (time == np.inf or not clocks._can_ring())
        return NO_CLOCKS if idle else reason

    @kernel
    def measure(self) -> None:
        """Fill `measures`, at the end of a run."""

    @kernel
    def count(self, index: int) -> float:
        """A recorded count. Past those come any counts by group."""
        return float(self.counts[index])

    @cold_kernel
    def observe(self, out: Floats, row: int) -> None:
        for index in range(self.n_counts):
            out[row * self.n_counts + index] = self.count(index)

    @kernel
    def inflow(self, index: int) -> float:
        """What has come into a count so far, give or take a constant."""
        return self.count(index)

    def larger_room(self) -> Any:
        """After `Outgrown`, the room that the next state is to be made with."""

    def hand_in_rows(self) -> None:
        """Pass the observations that it holds to its ledger."""

    # For copies of a run.

    def touched_nodes(self) -> tuple[Touched | None, int]:
        """What `MemoryMap` asks. By default no stopped clock is read again."""
        return None, 0

    @kernel
    def before_loading(self, is_partial: bool) -> None:
        """A copy is about to replace the run. If `is_partial`, clear the nodes that it touched."""

    @kernel
    def after_loading(self) -> None:
        """Work out again what a copy leaves out."""

    @kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        """A copy has a new stream, and unless it `keeps_waits`, new waits. Draw the rest anew."""

    # Tallies are what a run records beyond its counts. Its row of them begins at `out[first]`.

    def keep_tallies(self, starts: Mapping[str, int], n_points: int, by_group: bool) -> None:
        """`starts` says where in a row each lies. With `by_group`, a condition reads groups."""

    def watch(self, places: Sequence[int]) -> None:
        """`count` and `inflow` will be asked for these."""

    def acts(self) -> Any:
        """For an epidemic, a record of each time that an intervention has acted."""

    @kernel
    def skip_tallies(self, n_points: int) -> None:
        """So many times of the grid are past, and the row holds their incidence, summed so far."""

    @kernel
    def open_tallies(self) -> None:
        """The run has been set up."""

    @kernel
    def tally(self, out: Floats, first: int) -> None:
        """At the next time of the grid."""

    @kernel
    def close_tallies(self, out: Floats, first: int, finished: bool) -> None:
        """At the end of a run."""
