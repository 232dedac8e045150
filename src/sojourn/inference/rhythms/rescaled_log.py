"""A log's gaps on the clock of a pace."""

import numpy as np

from sojourn.inference.event_log import EventLog
from sojourn.inference.likelihood.windows import Rows
from sojourn.inference.rhythms.pace import Shape, Stretches
from sojourn.inference.samples.gaps import Gaps, Durations
from sojourn.inference.samples.windowed import WindowedDelays
from sojourn.native.arrays import Floats


class RescaledLog:
    """The whole gaps come first, and then the waits that the window's end cuts.

    For the search, rounded times are spread over their cells, by a stream that is always the same.
    """

    def __init__(self, log: EventLog, period: float, origin: float) -> None:
        self._log, self.period, self._shift = log, period, (log._origin - origin) % period
        self._step, times = log.resolution or 0.0, log._offsets
        self._lasts = np.append(~log._continues, True)
        self._end = log._observed and max(log._observed.end, times.max() + self._step)
        if self._step:
            times = times + self._step * np.random.default_rng(0).random(len(times))
            times = times[np.lexsort((times, log._owners))]
        self._begins, self._lengths = self._stretches(times)
        self.n_ended, self.gap_owners = int(log._continues.sum()), log._gap_owners()
        owners = np.append(self.gap_owners, log._owners[self._lasts][self._cut])
        self._owners = owners if len(log.entities) > 1 else None

    def _stretches(self, times: Floats) -> tuple[Floats, Floats]:
        continues, lasts = self._log._continues, times[self._lasts]
        self._cut = self._log._offsets[self._lasts] < (self._end or -np.inf)
        lengths = np.append(np.diff(times)[continues], (self._end or 0.0) - lasts[self._cut])
        begins = np.append(times[:-1][continues], lasts[self._cut])
        moments = self._log._origin + begins
        return begins + (self._log.calendar.wall_times(moments) - moments) + self._shift, lengths

    def stretches(self, shape: Shape) -> Stretches:
        return Stretches(self._begins, self._lengths, self.period, shape)

    def gaps(self, lengths: Floats) -> Gaps:
        waits, is_whole = (
            Durations(lengths, self._owners),
            np.arange(len(lengths)) < self.n_ended,
        )
        return Gaps(waits.part(is_whole), waits.part(~is_whole))

    def cells(self, shape: Shape, values: Floats) -> WindowedDelays:
        """The gaps between rounded times, as the windows that their cells become."""
        begins, lengths = self._stretches(self._log._offsets)

        def rescaled(begins: Floats, lengths: Floats) -> Floats:
            return Stretches(begins, lengths, self.period, shape).rescaled(values)

        steps = np.full(len(begins), self._step)
        first, last = rescaled(begins, steps), rescaled(begins + lengths, steps)
        last[self.n_ended :] = np.inf
        rows = Rows(rescaled(begins, lengths) - first, first, last)
        return WindowedDelays(rows, None, 0.0, self._owners)
