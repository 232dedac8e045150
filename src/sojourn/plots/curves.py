"""The plot of a curve."""

from matplotlib.axes import Axes

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.curves.extremes import extent, telling_times
from sojourn.curves.shapes import Function
from sojourn.plots.figures import axes_or_new, label_time


def plot_curve(
    curve: Function, calendar: Calendar, start: float | None, end: float | None, ax: Axes | None
) -> Axes:
    first, last, period = extent(curve)
    start = min(first, 0.0) if start is None else _time(calendar, "start", start)
    if end is None:
        reach = max(last - start, 0.0)
        end = start + (max(reach + max(reach / 10, period), 2 * period) or 1.0)
    end = checks.real("end", _time(calendar, "end", end), above=start)
    times = telling_times(curve, start, end)
    ax = axes_or_new(ax)
    ax.plot(times, curve(times))
    ax.update_datalim([(start, 0.0)])
    ax.autoscale()
    ax.set_ylabel("value")
    label_time(ax, calendar)
    return ax


def _time(calendar: Calendar, name: str, given: float) -> float:
    return calendar.time_of(given, name) if calendar.unit else checks.real(name, given)
