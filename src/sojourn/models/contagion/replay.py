"""How a contact list is played: from where, and how often."""

from typing import NamedTuple

from sojourn import checks
from sojourn.errors import SojournError, warn
from sojourn.networks.intervals import Duration, Intervals

_RANDOM = -1.0
# In seconds: what a list must span, and be idle for, to seem to have nights.
_DAY, _NIGHT = 86_400, 4 * 3600


class Replay(NamedTuple):
    """How a list is played. A run begins `offset` into it, or anywhere if that is negative."""

    offset: float = 0.0
    period: float = 0.0
    loop: bool = False


def replay_of(
    contacts: Intervals, start_time: float | str | None, loop: bool, period: Duration | None
) -> Replay:
    if loop and period is None:
        _warn_of_lost_nights(contacts)
    length = contacts.period(period)
    return Replay(_start_offset(contacts, start_time, length), length, loop or period is not None)


def _start_offset(contacts: Intervals, start_time: float | str | None, period: float) -> float:
    if start_time is None:
        return 0.0
    if start_time == "random":
        return _RANDOM
    first = contacts.origin
    start = checks.moment('start_time, if not "random",', start_time, contacts.zone)
    if not first <= start < first + period:
        raise SojournError(
            f'start_time must be "random" or a time from {first:.15g} up to {first + period:.15g}, '
            f"which is what the contacts cover, not {start_time!r}."
        )
    return start - first


def _warn_of_lost_nights(contacts: Intervals) -> None:
    if contacts.span > _DAY and contacts.span % _DAY and contacts.longest_pause >= _NIGHT:
        days = int(contacts.span // _DAY) + 1
        weeks = -(-days // 7)
        warn(
            "loop starts the contact list again as soon as its last contact ends, with no night or "
            f"weekend in between. If its times are seconds, give period={weeks * 7 * _DAY} for "
            f"whole weeks, or period={days * _DAY} to repeat its {days} days with no day off."
        )
