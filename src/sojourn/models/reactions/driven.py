"""A reaction network with propensities that vary in time, run by thinning.

A driven reaction's clock runs at an upper bound on its propensity. Each ring is a candidate, which
happens with the chance propensity / bound (Lewis and Shedler, 1979). The samplers see only rates.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import SLACK
from sojourn.engine.model_state import UNTIL
from sojourn.models.reactions.state import (
    BAD_PROPENSITY,
    NO_HEADWAY,
    UNBOUNDED,
    ReactionFault,
    ReactionState,
)
from sojourn.models.reactions.windows import BoundWindows, TimedEvaluator, is_rate
from sojourn.native.arrays import Floats, Int32s
from sojourn.native.faults import fail
from sojourn.native.jit import cold_kernel, kernel

NOT_DRIVEN = -1
# After so many windows with no event, a run must be able to reach its end in so many such rounds.
_MOST_IDLE_WINDOWS, _MOST_ROUNDS = 1 << 22, 1000.0

# Compiled code has no super().
_begin, _on_ring, _ending = ReactionState.begin, ReactionState.on_ring, ReactionState.ending


class DrivenState(ReactionState):
    """`propensity` gives the factor that the time leaves alone, and `windows` bound the other."""

    windows: BoundWindows
    drive_of_reaction: Int32s
    reaction_of_drive: Int32s
    # The alarm that the plain network would have set. The ends of windows share `alarm` with it.
    events_alarm: float
    # Since when the log's count has been `idle_count`, and how many windows have ended since.
    idle_since: float
    idle_count: int
    idle_windows: int

    def add_drives(self, drives: Sequence[tuple[int, int, bool]], curves: Sequence[Curve]) -> None:
        """Each is its reaction, its formula's number, and whether that reads counts."""
        reactions = np.array([drive[0] for drive in drives], np.int32)
        of_reaction = np.full(self.n_channels, NOT_DRIVEN, np.int32)
        of_reaction[reactions] = range(len(drives))
        evaluator = TimedEvaluator(self.evaluator, self.values, curves, self.time_slot)
        windows = BoundWindows(evaluator, [drive[1:] for drive in drives])
        self.assign(windows=windows, drive_of_reaction=of_reaction, reaction_of_drive=reactions)

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        self.windows.clear()
        self.idle_count = -1
        _begin(self, clocks)
        self.share_alarm()

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        if self.drifts:
            self.alarm = self.events_alarm
            self.update_all(clocks)
            self.share_alarm()

    @kernel
    def share_alarm(self) -> None:
        self.events_alarm = self.alarm
        self.alarm = min(self.alarm, self.windows.first_end())

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        drive = self.drive_of_reaction[clock] if clock < self.n_channels else NOT_DRIVEN
        if drive == NOT_DRIVEN or self.accepts(clocks, drive):
            self.alarm = self.events_alarm
            _on_ring(self, clocks, clock)
            self.share_alarm()
        else:
            self.run_at_bound(clocks, clock, drive)

    @kernel
    def accepts(self, clocks: Clocks, drive: int) -> bool:
        window = self.windows.each[drive]
        height = clocks.rng.random() * window.high
        if height < window.low and not window.is_suspect:
            return True
        value = self.windows.value(drive, clocks.now)
        if not is_rate(value):
            self.refuse(clocks, drive)
        return bool(height < value)

    @kernel
    def update(self, clocks: Clocks, reaction: int, values: Floats) -> None:
        factor, drive = self.propensity(reaction, values), self.drive_of_reaction[reaction]
        if drive == NOT_DRIVEN:
            self.run_at(clocks, reaction, factor)
            return
        if not self.windows.keeps(drive, factor, clocks.now):
            self.open_window(clocks, drive)
        self.run_at_bound(clocks, reaction, drive)

    @kernel
    def run_at_bound(self, clocks: Clocks, reaction: int, drive: int) -> None:
        window = self.windows.each[drive]
        self.run_at(clocks, reaction, window.scale * window.high if window.scale else 0.0)

    @cold_kernel
    def open_window(self, clocks: Clocks, drive: int) -> None:
        if not (is_rate(self.windows.each[drive].scale) and self.windows.open(drive, clocks.now)):
            self.refuse(clocks, drive)

    @cold_kernel
    def refuse(self, clocks: Clocks, drive: int) -> None:
        value = self.windows.each[drive].scale * self.windows.value(drive, clocks.now)
        # A rate such as 1 - time / 10 need hold only up to `until`, whatever the rounding there.
        if clocks.now * SLACK * SLACK < self.horizon:
            fault = UNBOUNDED if is_rate(value) else BAD_PROPENSITY
            fail(ReactionFault, fault, self.reaction_of_drive[drive], value)
        self.is_tied_to_end = True

    @cold_kernel
    def on_alarm(self, clocks: Clocks) -> None:
        self.alarm = self.events_alarm
        if self.alarm <= clocks.now:
            self.settle_events(clocks, True)
        else:
            drive = self.windows.close_first()
            self.require_headway(clocks, drive)
            if self.windows.each[drive].scale:
                self.open_window(clocks, drive)
                self.run_at_bound(clocks, self.reaction_of_drive[drive], drive)
        self.share_alarm()

    @kernel
    def require_headway(self, clocks: Clocks, drive: int) -> None:
        """Bounds cannot show that every rate which is 0 for ever is so."""
        self.idle_windows += 1
        if self.idle_count == self.log.count:
            if self.idle_windows < _MOST_IDLE_WINDOWS + 4096 * self.windows.count:
                return
            if (self.horizon - clocks.now) / _MOST_ROUNDS > clocks.now - self.idle_since:
                fail(ReactionFault, NO_HEADWAY, self.reaction_of_drive[drive], 0.0)
        self.idle_since, self.idle_count, self.idle_windows = clocks.now, self.log.count, 0

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        if reason == UNTIL and time < np.inf and self.windows.may_change():
            return UNTIL
        return _ending(self, clocks, reason, time)
