"""Telling a column of waiting times from one of moments, and adding the waits up."""

import re

import numpy as np

from sojourn.errors import SojournError
from sojourn.io.tables.columns import read_numbers, refuse_cell
from sojourn.io.tables.table import Table
from sojourn.io.tables.time_column import TIME_NAMES
from sojourn.io.tables.times import Numbers, holds_durations, read_durations, unit_named
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.network import sums_by_row

_GAP_NAME = re.compile(
    r"\b(wait|gap|interval|duration|delay|lifetime|dwell|sojourn|headway|latenc|delta|incubation)"
    r"|\b(isis?|iets?|ibis?|iats?|rr|dt|tau|diff|between|survival|stay|ttf)\b"
    r"|\binter ?(arrival|event|spike|contact)|\bsince (the )?(last|prev)"
    r"|\b(service|repair|holding|residence) ?time|\b(time|days|hours) to \w"
)
_MOMENT = re.compile(r"\b(start|begin|onset|end|stop|timestamp|date|until|at)\b")
_CENSORING = re.compile(r".*\b(is)?cens.*|status|event|observed|ended|dead|died|death|failed")
# Of the steps from one row to the next, about half go down if the rows are gaps.
_LEAST_DISORDER = 0.2


def is_named_as_gaps(table: Table, column: int) -> bool:
    return bool(_GAP_NAME.search(words := table.words(column)) and not _MOMENT.search(words))


def censoring_in(table: Table, free: list[int]) -> list[int]:
    named = [k for k in free if _CENSORING.fullmatch(table.words(k))]
    return [k for k in named if len(table.columns[k].unique()) <= 2]


def refuse_if_doubtful(table: Table, column: int, times: Floats, owners: Int32s) -> None:
    """Numbers in no order may be waits, unless all else shows that they are a log's times."""
    is_survival = censoring_in(table, table.others(column)) and owners.max() in (0, len(owners) - 1)
    is_named = column in table.named(TIME_NAMES) and len(table.columns) > 1
    if (is_named and not is_survival) or times.min() < 0:
        return
    steps = np.diff(times)
    if 0 < owners.max() < len(owners) - 1:
        order = np.argsort(owners, kind="stable")
        steps = np.diff(times[order])[np.diff(owners[order]) == 0]
    down, up = int((steps < 0).sum()), int((steps > 0).sum())
    if min(down, up) >= _LEAST_DISORDER * (down + up) > 0 or (is_survival and owners.max()):
        raise SojournError(
            f"{table.name}: {table.title(column)} could hold waiting times, or the times of events "
            'in no order. Set layout to "gaps" or "times".'
        )


def read_gaps(table: Table, column: int, owners: Int32s) -> tuple[Numbers, Int32s]:
    """The times and owners of the events. Each entity has its first at 0."""
    for flags in censoring_in(table, table.others(column))[:1]:
        raise SojournError(
            f"{table.name}: {table.title(flags)} may say which waits are censored, and a log has "
            "only whole gaps. Give fit the waits that ended, and the others as censored. If all "
            "ended, remove that column."
        )
    unit = unit_named(table, column)
    if holds_durations(table.columns[column], or_clocks=True):
        gaps, unit = read_durations(table, column), "seconds"
    else:
        gaps = read_numbers(table, column, "a gap of 0 or more")
    for row in np.flatnonzero(gaps < 0)[:1]:
        refuse_cell(table, column, row, "a gap of 0 or more")
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
    times = sums_by_row(gaps[order], np.append(0, np.cumsum(counts)))
    everyone = np.arange(len(counts), dtype=np.int32)
    times, owners = np.append(np.zeros(len(counts)), times), np.append(everyone, owners[order])
    return Numbers(0.0, times, unit), owners
