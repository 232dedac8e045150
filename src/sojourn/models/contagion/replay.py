"""How a contact list is played: from where, and how often."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sojourn.calendar import SECONDS, Calendar
from sojourn.errors import SojournError
from sojourn.networks.contacts import Contacts, Duration, Intervals, played_together

_RANDOM = -1.0
# In days: how long a list must be idle to seem to have nights.
_NIGHT = 1 / 6
_SATURDAY = 5


class Replay(NamedTuple):
    """How a list is played. A run begins `offset` into it, or anywhere if that is negative."""

    offset: float = 0.0
    period: float = 0.0
    loop: bool = False


def calendar_of_contacts(arguments: Sequence[Any], options: Mapping[str, Any]) -> Calendar | None:
    network = arguments[0] if arguments else options.get("network")
    layers = network.values() if isinstance(network, Mapping) else [network]
    if not (lists := [layer.intervals for layer in layers if isinstance(layer, Contacts)]):
        return None
    contacts, start = played_together(lists)[0], options.get("start_time")
    if start == "random":
        return replace(contacts.calendar, origin=None).starting_at(0)
    return contacts.calendar.starting_at(contacts.origin + _start_offset(contacts, start, math.inf))


def replay_of(
    contacts: Intervals, start_time: float | str | None, loop: bool, period: Duration | None
) -> Replay:
    if loop and period is None:
        period = _usual_period(contacts)
    length = contacts.period(period)
    return Replay(_start_offset(contacts, start_time, length), length, loop or period is not None)


def _start_offset(contacts: Intervals, start_time: float | str | None, period: float) -> float:
    if start_time is None:
        return 0.0
    if start_time == "random":
        return _RANDOM
    first = contacts.origin
    start = contacts.calendar.time_of(start_time, 'start_time, if not "random",')
    if not first <= start < first + period:
        last = first + (period if period < math.inf else contacts.span)
        covered = " up to ".join(map(contacts.calendar.show, (first, last)))
        raise SojournError(
            f'start_time must be "random" or a time from {covered}, which is what the contacts '
            f"cover, not {start_time!r}."
        )
    return start - first


def _usual_period(contacts: Intervals) -> float | None:
    """One that keeps a list's nights and weekends, where it is plain. None is its own length."""
    calendar = contacts.calendar
    day = SECONDS["days"] / SECONDS[calendar.unit or "seconds"]
    days = math.ceil(contacts.span / day - 1e-9)
    weeks, has_nights = -(-days // 7), days > 1 and contacts.longest_pause >= _NIGHT * day
    if calendar.origin is not None:
        missing = calendar.dates_of([contacts.origin + day * k for k in range(days, 7 * weeks)])
        if days == 1 or (missing.day_of_week >= _SATURDAY).all():
            return day * (1 if days == 1 else 7 * weeks)
    elif not (has_nights and contacts.span % day):
        return None
    raise SojournError(
        "loop would start the contact list again with no night or weekend in between. Give a "
        f"period: in {calendar.unit or 'seconds'}, {weeks * 7 * day:g} for whole weeks, "
        f"{days * day:g} for its {days} days, or {contacts.span:.15g} to go on at once."
    )
