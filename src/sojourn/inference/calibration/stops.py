"""The times at which particles are read, and the reports that are due at each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.errors import SojournError, prefixed
from sojourn.inference.calibration.observed import Observed, when
from sojourn.inference.calibration.series import Series
from sojourn.native.arrays import Floats

_MOST_STEPS = 5000


class Stop(NamedTuple):
    """`rows` are the reports that are due: the numbers of a series and of its row."""

    time: float
    rows: list[tuple[int, int]]
    # The last time for which an incidence begins here.
    remembered_until: float


def stops_of(seen: Observed) -> list[Stop]:
    rows, needed = defaultdict(list), dict[float, float]()
    for number, series in enumerate(seen.series):
        for row in np.flatnonzero(np.isfinite(series.values)).tolist():
            rows[time := float(series.times[row])].append((number, row))
            if series.starts is not None:
                start = float(series.starts[row])
                needed[start] = max(time, needed.get(start, 0.0))
    times = with_delay_steps(seen.series, 0.0, {*rows, *needed})
    return [Stop(time, rows[time], needed.get(time, -1.0)) for time in times]


def with_delay_steps(every: Sequence[Series], start: float, times: Iterable[float]) -> list[float]:
    """In order, and with so many more from `start` on that no delay has too long a step."""
    steps = [x.reporting.delay.step for x in every if x.reporting.delay and x.reporting.lags]
    if not steps:
        return sorted(times)
    ends = sorted({start, *times})
    counts = np.ceil(np.diff(ends) / min(steps) - 1e-6).clip(1).astype(int)
    if counts.sum() > _MOST_STEPS:
        raise SojournError(
            f"With a delay, cases are counted in steps of {min(steps):g}, and the limit is "
            f"{_MOST_STEPS:,} steps. Give a shorter series, or add its rows up by week."
        )
    between = map(np.linspace, ends, ends[1:], counts + 1)
    return sorted({start, *(time for some in between for time in some.tolist())})


def ceilings_of(seen: Observed, stops: list[Stop], parameters: Mapping[str, Any]) -> Floats:
    """The most that each stop can add to the log-likelihood, whatever the model."""
    totals: dict[float, float] = defaultdict(float)
    for series in seen.series:
        is_known = np.isfinite(series.values)
        with prefixed(f"The series {series.name}"):
            spread = series.noise.spread_at(parameters)
        most = series.noise.most_log_chance(series.values[is_known], spread)
        for time, value in zip(series.times[is_known].tolist(), most.tolist(), strict=True):
            totals[time] += value
    return np.array([totals[stop.time] for stop in stops])


def in_words(seen: Observed, stop: Stop) -> str:
    every = seen.series
    values = " and ".join(f"{every[k].name} = {every[k].values[row]:g}" for k, row in stop.rows)
    return f"{when(seen, stop.time)}{f', where {values}' * bool(values)}"
