"""Observed delays, each from a start to an end that may be known only within windows."""

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import counted
from sojourn.inference.likelihood.windows import Rows


class Delays:
    """The result of `read_delays`, to pass to `fit` or `compare_fits`."""

    growth_rate: float
    """Within its interval, a start has a density proportional to exp(growth_rate t)."""
    calendar: Calendar
    """Holds the unit of the delays."""

    def __init__(
        self,
        rows: Rows,
        visible: Rows | None,
        growth_rate: float,
        calendar: Calendar,
        reading: str,
    ) -> None:
        self._rows, self._visible, self.calendar = rows, visible, calendar
        self.growth_rate, self._reading = growth_rate, reading

    def __len__(self) -> int:
        return len(self._rows.least)

    def __str__(self) -> str:
        return f"{repr(self)[:-1]}{self._reading}>"

    def __repr__(self) -> str:
        _, start, end = self._rows
        kinds = {
            "with an exact start": np.sum(start == 0),
            "with an exact end": np.sum(end == 0),
            "not yet ended": np.sum(end == np.inf),
        }
        parts = [counted(len(self), "delay"), *(f"{n:,} {kind}" for kind, n in kinds.items() if n)]
        parts += ["corrected for a cutoff"] * bool(self._visible)
        parts += [f"growing at {self.growth_rate:g}"] * bool(self.growth_rate)
        return f"<Delays: {', '.join(parts)}>"
