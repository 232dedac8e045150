"""A contact list as models read it."""

import datetime
import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calendar import BY_DEFAULT, Calendar, common_calendar
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, Int64s
from sojourn.networks.network import Network, sums_by_row

# A number is in the list's own unit.
Duration = float | datetime.timedelta | np.timedelta64


@dataclass(eq=False)
class Intervals:
    """Link k of the network is in contact from begins[i] to stops[i], for each i from firsts[k] up
    to firsts[k + 1]. Times count from `origin`, the first contact, and `span` is the last.
    """

    network: Network
    firsts: Int64s
    begins: Floats
    stops: Floats
    origin: float
    span: float
    calendar: Calendar

    @functools.cached_property
    def spent(self) -> Floats:
        """Each link's time in contact up to the end of each of its intervals."""
        return sums_by_row(self.stops - self.begins, self.firsts)

    @functools.cached_property
    def longest_pause(self) -> float:
        """The longest time within the window in which nobody is in contact."""
        return float((np.sort(self.begins)[1:] - np.sort(self.stops)[:-1]).max(initial=0))

    def period(self, given: Duration | None) -> float:
        if given is None:
            return self.span
        length = checks.real("period", self.calendar.length(given, "period"))
        # The span is a difference of times, and has their rounding.
        if length < self.span - 2 * np.spacing(abs(self.origin) + self.span):
            raise SojournError(
                f"period={length:g} is shorter than the contact list, which lasts {self.span:.15g}."
                f" Give at least that, in {self.calendar.unit or 'the unit of its times'}."
            )
        return max(length, self.span)

    def on(self, calendar: Calendar) -> "Intervals":
        if calendar == self.calendar:
            return self
        begins, stops = (
            self.calendar.convert(self.origin + x, calendar) for x in (self.begins, self.stops)
        )
        first = float(begins.min())
        times: Any = {"begins": begins - first, "stops": stops - first, "span": stops.max() - first}
        return replace(self, origin=first, calendar=calendar, **times)


def played_together(lists: list[Intervals]) -> list[Intervals]:
    """On one axis, from the first contact of any to the last."""
    if len(lists) < 2:
        return lists
    calendars = [contacts.calendar for contacts in lists]
    if len({calendar.origin is None for calendar in calendars}) > 1:
        raise SojournError(
            "One contact list has dates and another has none, so they cannot be put on one axis. "
            "Read the numbers with their unit and origin."
        )
    # Plain numbers are in the model's unit, and a list's origin only says how it numbers its times.
    known = [calendar for calendar in calendars if calendar.unit]
    common_calendar(replace(calendar, firmness=BY_DEFAULT) for calendar in known)
    axis = max(known, key=lambda calendar: calendar.firmness, default=calendars[0])
    lists = [contacts.on(axis) for contacts in lists]
    origin = min(contacts.origin for contacts in lists)
    span = max(contacts.origin - origin + contacts.span for contacts in lists)
    if axis.origin is None and span > 10 * sum(contacts.span for contacts in lists):
        raise SojournError(
            f"The contact lists lie far apart, between {origin:.15g} and {origin + span:.15g}, so "
            "they seem not to share an axis. Read each with its origin, or shift their times."
        )
    shifts = [contacts.origin - origin for contacts in lists]
    return [
        replace(x, begins=x.begins + shift, stops=x.stops + shift, origin=origin, span=span)
        for x, shift in zip(lists, shifts, strict=True)
    ]
