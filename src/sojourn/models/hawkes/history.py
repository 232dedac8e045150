"""Events before a run, and the children that they have still to bear."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.containers import as_pandas
from sojourn.errors import SojournError, counted, prefixed, warn
from sojourn.limits import require_memory
from sojourn.models.hawkes.excitation import Excitation
from sojourn.models.hawkes.offspring import Marks
from sojourn.native.arrays import Floats, Int32s, Int64s

ANY_LINK = -1


class Debts(NamedTuple):
    """The mean number of children still to come from an event of each age, along one link of its
    process, or along any if all have one kernel.
    """

    means: Floats
    ages: Floats
    sources: Int32s
    links: Int64s


NO_DEBTS = Debts(np.empty(0), np.empty(0), np.empty(0, np.int32), np.empty(0, np.int64))


def calendar_of_history(arguments: Any, options: Mapping[str, Any]) -> Calendar | None:
    log = options.get("history")
    if log is None or not hasattr(log, "entities"):
        return None
    with prefixed("history"):
        return log.calendar.starting_at(_now_in(log, options.get("now")))  # type: ignore[no-any-return]


def _now_in(log: Any, given: Any) -> float:
    """By default the end of its window, or of its last event's cell."""
    if given is not None:
        return float(log.calendar.time_of(given, "now"))
    return float(max(log.times()[-1] + _cell_of(log), log.window[1] if log.window else -np.inf))


def _cell_of(log: Any) -> float:
    """A date names the beginning of its cell. How a number was rounded is not known."""
    return (log.resolution or 0.0) * (log.calendar.origin is not None)


def debts_of(history: Any, now: Any, excitation: Excitation, marks: Marks | None) -> Debts:
    with prefixed("history"):
        times, sources, sizes = _columns(as_pandas(history), excitation, marks is not None)
        if hasattr(history, "entities"):
            ages = _now_in(history, now) - times
            # The middle of what has passed of its cell stands for a rounded time.
            ages -= np.clip(ages, 0, _cell_of(history)) / 2
        else:
            ages = (times.max() if now is None else Calendar("seconds").time_of(now, "now")) - times
        if ages.min() < 0:
            raise SojournError(
                f"it continues to {times.max():g}, which is later than now. Leave the later events "
                "out."
            )
    scales = np.ones(len(ages)) if marks is None else marks.scales(sizes)
    if marks and (small := sizes < marks.least - 1e-6 * (marks.alpha is not None)).any():
        if marks.alpha is None:
            raise SojournError("history: a mark is a factor, so it cannot be negative. Correct it.")
        warn(f"history: left out {counted(small.sum(), 'event')} below m0={marks.least:g}.")
        scales = scales * ~small
    return _debts(ages, sources, scales, excitation)


def debts_after(
    first: Debts, events: Any, now: float, excitation: Excitation, marks: Marks | None
) -> Debts:
    """At the time `now` of a run that began with the `first`, and has had these events."""

    def rounded(ages: Floats) -> Floats:
        # So that a child that has been born after a listed wait is not owed again.
        return np.round(ages, 13 - math.ceil(math.log10(max(now, ages.max(initial=0), 1e-200))))

    as_ages = rounded if any(law.has_atoms for law in excitation.kernels) else np.asarray
    ages, means = as_ages(first.ages + now), first.means.copy()
    kernels = excitation.kernel_of[first.links] if len(excitation.kernel_of) else 0
    for number, kernel in enumerate(excitation.kernels):
        chosen = (kernels == number) & (means > 0)
        means[chosen] *= kernel.sf(ages[chosen]) / kernel.sf(first.ages[chosen])
    parts = [first._replace(means=means, ages=ages)]
    if len(events):
        times, sources, sizes = _columns(events, excitation, marks is not None)
        scales = np.ones(len(times)) if marks is None else marks.scales(sizes)
        parts.append(_debts(as_ages(now - times), sources, scales, excitation))
    return Debts(*map(np.concatenate, zip(*parts, strict=True)))


def _debts(ages: Floats, sources: Int32s, scales: Floats, excitation: Excitation) -> Debts:
    matrix = excitation.matrix
    if not len(excitation.kernel_of):
        lasting = excitation.kernels[0].sf(ages) if excitation.kernels else 0.0
        means = scales * matrix.sum(axis=1)[sources] * lasting
        return Debts(means, ages, sources, np.full(len(ages), ANY_LINK))
    degrees = np.diff(matrix.indptr)[sources]
    require_memory(60 * int(degrees.sum()), "This history", "Give a shorter one, or one kernel.")
    events = np.repeat(np.arange(len(ages)), degrees)
    links = np.arange(len(events)) + (matrix.indptr[sources] - np.cumsum(degrees) + degrees)[events]
    means = scales[events] * matrix.data[links]
    for number, kernel in enumerate(excitation.kernels):
        chosen = excitation.kernel_of[links] == number
        means[chosen] *= kernel.sf(ages[events[chosen]])
    return Debts(means, ages[events], sources[events], links.astype(np.int64))


def _columns(history: Any, excitation: Excitation, has_marks: bool) -> tuple[Any, Any, Any]:
    """The times, the processes and the marks."""
    if hasattr(history, "entities"):
        log = history
        each = [log.times(entity) for entity in log.entities]
        history = {"time": np.concatenate(each)}
        history["process"] = np.repeat(np.array(log.entities, object), list(map(len, each)))
        if has_marks:
            history["mark"] = np.concatenate([log.marks(entity) for entity in log.entities])
    elif not hasattr(history, "keys"):
        history = {"time": history}
    for name, is_needed in (("time", True), ("process", excitation.size > 1), ("mark", has_marks)):
        if is_needed and name not in history:
            raise SojournError(f"it needs a column {name!r}. Add one, or give an EventLog.")
    if np.asarray(history["time"]).dtype.kind in "MOU":
        raise SojournError("its times are not numbers. For dates, give a log from read_events.")
    times = checks.reals("its times", history["time"])
    sources, marks = np.zeros(len(times), np.int32), np.ones(len(times))
    if excitation.size > 1:
        sources = excitation.labels.locate(history["process"])
    if has_marks:
        marks = checks.reals("its marks", history["mark"])
    if not len(times) == len(sources) == len(marks):
        raise SojournError("its columns differ in length. Give each event a value in each.")
    return times, sources, marks
