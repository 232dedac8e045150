"""Dates, each of which is an instant or a whole period: a day, a week or a month."""

import datetime
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn.errors import SojournError

if TYPE_CHECKING:
    import pandas as pd

_ISO_DAY, _ISO_MONTH = re.compile(r"\d{4}-\d\d-\d\d"), re.compile(r"\d{4}-\d\d")
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d")


class Dates(NamedTuple):
    """An instant ends where it starts. `doubt` says what is open about their place in the year,
    and how to settle it. That matters only once they meet other dates.
    """

    starts: "pd.DatetimeIndex"
    ends: "pd.DatetimeIndex"
    doubt: str = ""

    @property
    def are_periods(self) -> bool:
        return self.ends is not self.starts and bool((self.ends > self.starts).all())

    @property
    def are_daily(self) -> bool:
        """Whether all are at one time of day, by the wall clock."""
        samples = self.starts[:9], self.starts, self.ends
        return all((time_of_day(x) == time_of_day(self.starts[:1])[0]).all() for x in samples)

    def part(self, rows: Any) -> "Dates":
        starts = self.starts[rows]
        return Dates(starts, starts if self.ends is self.starts else self.ends[rows], self.doubt)

    def as_days(self, which: Any = None) -> "Dates":
        """With the instants among these rows, or among all, as the days that they begin."""
        is_instant = (self.ends == self.starts) & (True if which is None else which)
        return self._replace(ends=self.ends.where(~is_instant, later(self.starts, days=1)))


def time_of_day(dates: "pd.DatetimeIndex") -> Any:
    wall = dates.tz_localize(None).to_numpy()
    return wall - wall.astype("M8[D]")


def in_zone(wall: Any, zone: Any) -> Any:
    """Of an hour that the clocks repeat, the first; for one that they skip, the next instant."""
    is_first = np.ones(len(wall), bool) if np.ndim(wall) else True
    return wall.tz_localize(zone, ambiguous=is_first, nonexistent="shift_forward")


def later(dates: Any, **length: int) -> Any:
    """By so many days or months of the wall clock."""
    import pandas as pd

    return in_zone(dates.tz_localize(None) + pd.DateOffset(**length), dates.tz)  # type: ignore[arg-type]


def is_date(given: object) -> bool:
    """Text counts as one unless it spells a number."""
    if isinstance(given, str):
        return not re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", given)
    return isinstance(given, datetime.date | np.datetime64) or hasattr(given, "start_time")


def one_date(name: str, given: Any) -> Dates:
    """Text must be ISO 8601, in which the day and the month cannot be mixed up."""
    import pandas as pd

    text = str(given).strip()
    try:
        if _ISO_WEEK.fullmatch(text):
            given = pd.Period(datetime.date.fromisoformat(text), "W")
        elif _ISO_DAY.fullmatch(text) or _ISO_MONTH.fullmatch(text):
            given = pd.Period(text)
        if isinstance(given, pd.Period):
            return Dates(*(pd.DatetimeIndex([period.start_time]) for period in (given, given + 1)))  # type: ignore[arg-type]
        instant = pd.DatetimeIndex([pd.to_datetime(given, format="ISO8601")])
        if text[:4].isdecimal() and not instant.hasnans:
            return Dates(instant, instant)
    except (TypeError, ValueError):
        pass
    raise SojournError(
        f"{name} must be a number or an ISO date, such as 2024-05-31 or 2024-05-31T12:00Z, "
        f"not {given!r:.60}."
    )


def spelled(date: "pd.Timestamp") -> str:
    return str(date.tz_localize(None).round("ms")).removesuffix(" 00:00:00").removesuffix("000")
