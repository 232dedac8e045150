"""Figures and axes. Those for files are drawn without pyplot, so they need no screen."""

from collections.abc import Sequence
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.calendar import Calendar
from sojourn.errors import printable
from sojourn.files import PICTURE_SUFFIXES, FileName, check_destination, replacing

_MOST_IN_LEGEND = 12


def literal(text: object) -> str:
    """Text that Matplotlib will show as it is, and not read as mathematics."""
    return printable(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(0.8 + 4.6 * columns, 0.5 + 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def save_figure(figure: Figure, path: FileName) -> None:
    with replacing(check_destination(path, PICTURE_SUFFIXES)) as draft:
        figure.savefig(draft, dpi=130)


def label_time(ax: Axes, calendar: Calendar, label: str = "time") -> None:
    """Name the unit of an axis of time, and show any dates above it."""
    ax.set_xlabel(f"{label} ({calendar})" if calendar.unit else label)
    if calendar.origin is not None and calendar.unit:
        zero = dates.date2num(calendar.origin.tz_localize(None))  # type: ignore[no-untyped-call]
        days = calendar.scale_to(Calendar("days"))
        to_and_fro = (lambda t: zero + t * days, lambda day: (day - zero) / days)
        show_dates(ax.secondary_xaxis("top", functions=to_and_fro))


def show_dates(ax: Any) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7, interval_multiples=False)  # type: ignore[no-untyped-call]
    # The axis' label has the year.
    formats = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    firsts = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    spell = dates.ConciseDateFormatter(locator, None, formats, None, firsts, show_offset=False)  # type: ignore[no-untyped-call]
    ax.xaxis.set(major_locator=locator, major_formatter=spell)


def add_legend(ax: Axes, lines: Sequence[Any], labels: Sequence[object], title: str = "") -> None:
    """Labels go in by hand, since Matplotlib would hide one that begins with an underscore."""
    if len(lines) <= _MOST_IN_LEGEND:
        ax.legend(lines, list(map(literal, labels)), title=title or None, frameon=False)
