"""Finding the parts of a model that are bound to a calendar, and moving them onto another."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Self, TypeVar

from sojourn.calendar import Calendar, is_duration
from sojourn.dates import is_date
from sojourn.errors import SojournError

LawOrCurve = TypeVar("LawOrCurve", bound="Timed")
_PLAIN = {int, float, str, bool, type(None)}


class Timed:
    """A law or a curve. If it was made of timedeltas or of dated curves, it remembers those.

    Alone it takes a timedelta for its seconds, since it cannot know the unit of the model to come.
    """

    _made_of: tuple[tuple[Any, ...], dict[str, Any]] | None = None
    # That of the data which it was read from, or fitted to.
    _calendar: Calendar | None = None

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        made = super().__new__(cls)
        if is_timed((*arguments, *options.values())):
            vars(made)["_made_of"] = arguments, options
        return made

    def _timed_parts(self) -> Iterator[Calendar | None]:
        return iter([self._calendar]) if self._calendar else timed_parts(self._made_of)

    def _on(self, calendar: Calendar) -> Any:
        if self._made_of is None:
            return self
        arguments, options = placed(self._made_of, calendar)
        made = type(self)(*arguments, **options)
        vars(made)["_made_of"] = self._made_of if None in self._timed_parts() else made._made_of
        return made


def with_calendar(made: LawOrCurve, calendar: Calendar) -> LawOrCurve:
    """Note what the times of a new law, table or sine mean, if anything is known of that."""
    if calendar.unit:
        vars(made)["_calendar"] = calendar
    return made


def in_own_time(owner: Timed, given: Any, name: str) -> Any:
    """Timedeltas and dates as the times of a law or a curve that has a unit."""
    calendar = next(filter(None, timed_parts(owner)), None)
    return given if calendar is None else calendar.as_times(given, name)


def remembered(given: Timed) -> dict[str, Any] | None:
    """What a copy needs, beyond its numbers, to find its place on a calendar."""
    kept = {name: x for name, x in vars(given).items() if name in ("_made_of", "_calendar")}
    return kept or None


def timed_parts(given: Any) -> Iterator[Calendar | None]:
    """The calendar of each law or curve in it that has one, and None for each timedelta or date."""
    if isinstance(given, Timed):
        yield from given._timed_parts()
    elif parts := _parts_of(given):
        yield from [None] * _is_set_by_date(given)
        for part in parts:
            if type(part) not in _PLAIN:
                yield from timed_parts(part)
    elif given is not None and is_duration(given):
        yield None


def is_timed(given: Any) -> bool:
    return any(True for _ in timed_parts(given))


def placed(given: Any, calendar: Calendar) -> Any:
    """With its timedeltas in the calendar's unit, and its dated curves on the calendar's axis."""
    if isinstance(given, Timed):
        return given._on(calendar)
    if not is_timed(given):
        return given
    if not (parts := [placed(part, calendar) for part in _parts_of(given)]):
        return calendar.length(given, "A length of time in the model")
    if isinstance(given, list | tuple):
        return type(given)(parts)
    if isinstance(given, dict):
        return dict(zip(given, parts, strict=True))
    fields = dict(zip(vars(given), parts, strict=True))
    if _is_set_by_date(given):
        if calendar.doubt:
            raise SojournError(calendar.doubt)
        fields["time"] = calendar.time_of(given.time, "An intervention's time")
    return dataclasses.replace(given, **fields)


def intervention_dates(given: Any) -> Iterator[Any]:
    if _is_set_by_date(given):
        yield given.time
    for part in _parts_of(given):
        yield from intervention_dates(part)


def _is_set_by_date(given: Any) -> bool:
    time = getattr(given, "time", None)
    return time is not None and dataclasses.is_dataclass(given) and is_date(time)


def _parts_of(given: Any) -> Any:
    if isinstance(given, dict):
        parts: Any = given.values()
    elif type(given) in (list, tuple):
        parts = given
    elif dataclasses.is_dataclass(given) and type(given).__module__.startswith("sojourn.models"):
        return vars(given).values()
    else:
        return ()
    # At the speed of C, since a list may have a label for each of a million people.
    return () if set(map(type, parts)) <= _PLAIN else parts
