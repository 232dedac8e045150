"""The calendar of an axis of time: which unit its numbers count, and from which date."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.dates import Dates, in_zone, is_date, one_date, spelled, time_of_day
from sojourn.errors import SojournError

if TYPE_CHECKING:
    import pandas as pd

SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1}
SECONDS |= {"minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
# How an origin came about. A contact list or a history fixes that of its model.
BY_DEFAULT, GIVEN, FIXED = range(3)
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Calendar:
    """What the times of a log, a curve, a contact list, observations or a model mean.

    `unit` is None for plain numbers, and `origin` for whatever has no dates.
    """

    unit: str | None = None
    origin: "pd.Timestamp | None" = None
    """The date of time 0, in the zone of the dates if they have one."""
    is_daily: bool = False
    """Whether the data have one time of day. Days and weeks then go by the wall clock."""
    firmness: int = BY_DEFAULT
    is_unit_given: bool = False
    doubt: str = ""

    def __post_init__(self) -> None:
        check_unit(self.unit)
        if self.doubt and self.firmness == GIVEN:
            raise SojournError(self.doubt)

    def __str__(self) -> str:
        if self.origin is None:
            return self.unit or "plain numbers"
        zone = f" {self.origin.tz}" if self.origin.tz else ""
        return f"{self.unit} from {spelled(self.origin)}{zone}"

    @property
    def attributes(self) -> dict[str, str]:
        """What a result carries of it."""
        found = {"time_unit": self.unit} if self.unit else {}
        if self.origin is not None:
            found["time_origin"] = self.origin.isoformat()
        if self.origin is not None and self.origin.tz:
            found["time_zone"] = str(self.origin.tz)
            found |= {"time_clock": "wall"} if self._goes_by_wall_clock else {}
        return found

    @classmethod
    def of_result(cls, attributes: Mapping[Any, Any]) -> "Calendar":
        import pandas as pd

        origin = pd.Timestamp(attributes["time_origin"]) if "time_origin" in attributes else None
        if origin is not None and "time_zone" in attributes:
            origin = origin.tz_convert(attributes["time_zone"])
        return cls(attributes.get("time_unit"), origin, "time_clock" in attributes)

    def time_of(self, time: Any, name: str = "time", *, at_end: bool = False) -> float:
        """A number, a timedelta or a date as a time. A bare date is a whole day, and gives its
        beginning, or with `at_end` its end.
        """
        if not is_date(time):
            number = float(time) if isinstance(time, str) else self.length(time, name)
            return checks.real(name, number)
        dates = self.as_the_data_are(one_date(name, time))
        return float(self.times_of(dates.ends if at_end else dates.starts, name)[0])

    def as_the_data_are(self, dates: Dates) -> Dates:
        """Beside daily data, a midnight is its day: most containers hold dates so."""
        return dates.as_days() if self.is_daily and not time_of_day(dates.starts).any() else dates

    def length(self, given: Any, name: str) -> Any:
        """Timedeltas in the unit, and anything else as it is."""
        if not is_duration(given):
            return given
        if self.unit is None:
            raise SojournError(
                f"{name} is a timedelta, but the data's times are plain numbers in an unknown "
                'unit. Read the data with a unit, such as unit="seconds", or write it as a number.'
            )
        return checks.in_seconds(given) / SECONDS[self.unit]

    def as_times(self, given: Any, name: str) -> Any:
        """Dates or timedeltas, one or many, as times, and anything else as it is."""
        if is_date(given):
            return self.time_of(given, name)
        if np.iterable(given) and is_date(next(iter(given), None)):
            return [self.time_of(date, name) for date in given]
        return self.length(given, name)

    def extent(self, given: Any, name: str) -> float:
        """A number or a timedelta of 0 or more."""
        return checks.real(name, self.length(given, name), at_least=0)

    def usual_length(self, lengths: _Floats) -> float:
        """That of periods which differ as months do, or as days do when the clocks change."""
        a_unit, a_day = SECONDS[str(self.unit)], SECONDS["days"]
        length, a_month = float(np.median(lengths)) * a_unit, 30.436875 * a_day
        whole = a_month if length > 0.9 * a_month else a_day if length > 0.9 * a_day else length
        return round(length / whole) * whole / a_unit

    def times_of(self, dates: "pd.DatetimeIndex", name: str = "time") -> _Floats:
        first, offsets = self.split(dates, name)
        return first + offsets

    def split(self, dates: "pd.DatetimeIndex", name: str = "time") -> tuple[float, _Floats]:
        """The times as a first one and the distances from it, which keep a date's nanoseconds."""
        import pandas as pd

        if self.origin is None or self.unit is None:
            raise SojournError(
                f"{name} is a date, but the times that it is used with are plain numbers. Give it "
                "as a number, or read the data with a unit and an origin, such as "
                'origin="2024-01-01".'
            )
        ticks, zero = map(self._on_its_clock, (dates, pd.DatetimeIndex([self.origin])))
        first, offsets = _split_ticks(ticks.asi8, _TICKS[ticks.unit])
        whole, fraction = _split_ticks(zero.asi8, _TICKS[zero.unit])
        return (first - whole - fraction[0]) / SECONDS[self.unit], offsets / SECONDS[self.unit]

    def split_all(self, columns: Sequence[Dates]) -> tuple[float, list[_Floats], list[_Floats]]:
        """A first time, and how long after it each column's dates start and end."""
        first, offsets = self.split(columns[0].starts)

        def after(dates: "pd.DatetimeIndex") -> _Floats:
            at, distances = (first, offsets) if dates is columns[0].starts else self.split(dates)
            return distances + (at - first) if at != first else distances

        return float(first), [after(x.starts) for x in columns], [after(x.ends) for x in columns]

    def dates_of(self, times: Any) -> "pd.DatetimeIndex":
        """The dates of these times, in the calendar's zone."""
        import pandas as pd

        if self.origin is None or self.unit is None:
            raise SojournError("These times have no dates. Give the data an origin and a unit.")
        ticks = np.round(np.ravel(times) * (SECONDS[self.unit] * 1e6)).astype("m8[us]")
        zero = self._on_its_clock(pd.DatetimeIndex([self.origin])).as_unit("us")
        dates = pd.DatetimeIndex(zero.to_numpy() + ticks)
        if self.origin.tz is None or self._goes_by_wall_clock:
            return in_zone(dates, self.origin.tz)  # type: ignore[no-any-return]
        return dates.tz_localize("UTC").tz_convert(self.origin.tz)

    def show(self, time: float) -> str:
        return f"{time:.15g}" if self.origin is None else spelled(self.dates_of(time)[0])

    def wall_times(self, times: _Floats) -> _Floats:
        """As if the clocks were never changed, which is the time that a daily rhythm keeps."""
        if self.origin is None or self.origin.tz is None or self._goes_by_wall_clock:
            return times
        dates = self.dates_of(times)
        ahead = (dates.tz_localize(None) - dates.tz_convert(None)).total_seconds().to_numpy()
        # The default origin is a midnight of UTC, for which the zone's own midnight stands.
        at_origin = self.origin.utcoffset() if self.firmness else datetime.timedelta()
        ahead = ahead - (at_origin or datetime.timedelta()).total_seconds()
        return np.asarray(times + ahead / SECONDS[str(self.unit)])

    def counting_from(self, origin: Any, zone: Any = None) -> "Calendar":
        """That of numbers whose time 0 is said to be this date."""
        if self.unit is None:
            raise SojournError("An origin for numeric times needs their unit. Set unit too.")
        first = one_date("origin", origin).starts[0]
        first = first if first.tz else in_zone(first, zone)
        return replace(self, origin=first, is_daily=True, firmness=GIVEN)

    def starting_at(self, time: float) -> "Calendar":
        """That of a run whose time 0 is this time."""
        origin = None if self.origin is None else self.dates_of(time)[0]
        return replace(self, origin=origin, firmness=FIXED)

    def convert(self, times: _Floats, other: "Calendar") -> _Floats:
        """Times on this axis as times on the other. Without dates, they share their time 0."""
        if self.origin is None or other.origin is None:
            return times * self.scale_to(other)
        if (self.origin.tz is None) != (other.origin.tz is None):
            local, zoned = (self, other) if self.origin.tz is None else (other, self)
            if not local.is_daily and zoned.origin is not None and zoned.origin.utcoffset():
                raise SojournError(
                    f"Some times have no time zone, while others are in {zoned.origin.tz}, so they "
                    "could be in that zone or in UTC. Set timezone when you read them."
                )
        if str(self) == str(other) and self._goes_by_wall_clock == other._goes_by_wall_clock:
            return times
        return other.times_of(self.dates_of(times))

    def wall_time_of(self, other: "Calendar") -> float:
        """Of the other's time 0, as if the clocks were never changed. It is 0 without dates."""
        if self.origin is None or other.origin is None:
            return 0.0
        date, zone = other.origin, self.origin.tz
        date = date.tz_convert(zone) if date.tz and zone else date
        passed = date.tz_localize(None) - self.origin.tz_localize(None)
        return passed.total_seconds() / SECONDS[str(self.unit)]

    def scale_to(self, other: "Calendar") -> float:
        return SECONDS[self.unit] / SECONDS[other.unit] if self.unit and other.unit else 1.0

    @property
    def _goes_by_wall_clock(self) -> bool:
        return self.is_daily and self.unit in ("days", "weeks")

    def _on_its_clock(self, dates: "pd.DatetimeIndex") -> Any:
        """Without a zone: by the wall clock, or else in UTC."""
        zone = self.origin.tz if self.origin is not None else None
        if zone is None:
            is_utc = dates.tz and not self.is_daily
            return dates.tz_convert(None) if is_utc else dates.tz_localize(None)
        dates = dates.tz_convert(zone) if dates.tz else in_zone(dates, zone)
        return dates.tz_localize(None) if self._goes_by_wall_clock else dates.tz_convert(None)


def calendar_for(
    columns: Sequence[Dates], unit: str | None, origin: Any, usual_unit: str, usual_origin: Any
) -> Calendar:
    """That of these dates. Without a `usual_origin`, they count from 1970, as Unix times do."""
    import pandas as pd

    zone = next((column.starts.tz for column in columns if column.starts.tz), None)
    is_daily = all(column.are_daily for column in columns)
    doubt = next((column.doubt for column in columns if column.doubt), "")
    found = Calendar(unit or usual_unit, None, is_daily, BY_DEFAULT, unit is not None, doubt)
    if origin is not None:
        if not is_date(origin):
            raise SojournError(
                'The times are dates, so origin must be a date too, such as "2024-05-31", not '
                f"{origin}."
            )
        found, first = replace(found, firmness=GIVEN), one_date("origin", origin).starts[0]
    elif usual_origin is not None:
        first = usual_origin
    else:
        is_utc = zone and not found._goes_by_wall_clock
        first = pd.Timestamp(0, unit="s", tz="UTC" if is_utc else None)
    if zone:
        first = first.tz_convert(zone) if first.tz else in_zone(first, zone)
    return replace(found, origin=first)


def common_calendar(calendars: Iterable[Calendar]) -> Calendar | None:
    """The one axis of a model's parts. The firmest origin holds, and of defaults the earliest."""
    every = list(calendars)
    units = list(dict.fromkeys(calendar.unit for calendar in every))
    if len(units) > 1:
        kinds = " and in ".join(unit or "plain numbers" for unit in units[:2])
        raise SojournError(
            f"Times in {kinds} cannot be combined, because the model's rates could be in either "
            "unit. Read everything with the same unit, and give plain numbers an origin too."
        )
    dated = [calendar for calendar in every if calendar.origin is not None]
    if not dated:
        return next(iter(every), None)
    require_no_doubt(dated)
    firmest = [x for x in dated if x.firmness == max(other.firmness for other in dated)]
    leads = [float(calendar.convert(np.zeros(1), firmest[0])[0]) for calendar in firmest]
    if firmest[0].firmness and any(leads):
        other = firmest[int(np.flatnonzero(leads)[0])]
        raise SojournError(
            f"One input counts {firmest[0]}, and another counts {other}, so the model's time 0 is "
            "ambiguous. Give them the same origin, or give an origin to only one of them."
        )
    return firmest[int(np.argmin(leads))]


def require_no_doubt(meeting: Sequence[Calendar]) -> None:
    """Dates that may all be off by the same few days still fit each other."""
    doubts = {calendar.doubt for calendar in meeting if calendar.origin is not None}
    if len(doubts) > 1:
        raise SojournError(max(doubts))


def check_unit(unit: str | None) -> None:
    if unit is not None and str(unit) not in SECONDS:
        raise SojournError(f"There is no unit {unit!r}. Use one of {', '.join(SECONDS)}.")


def is_duration(given: Any) -> bool:
    """Or a list or an array of them."""
    if isinstance(given, list | tuple) and given:
        given = given[0]
    kind = getattr(getattr(given, "dtype", None), "kind", "")
    return isinstance(given, datetime.timedelta) or kind == "m"


def _split_ticks(ticks: NDArray[np.int64], a_unit: int) -> tuple[int, _Floats]:
    first = int(ticks.min()) // a_unit
    # Without a sign, since nanoseconds 300 years apart overflow.
    return first, (ticks - first * a_unit).view(np.uint64) / a_unit
