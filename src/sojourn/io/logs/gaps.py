"""Telling a column of gaps from one of times, and adding the gaps up."""

import re

import numpy as np

from sojourn.errors import warn
from sojourn.io.tables.columns import read_numbers, refuse_cell
from sojourn.io.tables.durations import holds_durations, read_durations
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.network import sums_by_row

_GAP_NAME = re.compile(
    r"\b(wait|gap|interval|duration|delay|lifetime|dwell|sojourn|headway|latenc|delta)"
    r"|\b(isis?|iets?|ibis?|iats?|rr|dt|tau|diff|between)\b"
    r"|\binter ?(arrival|event|spike|contact)|\bsince (the )?(last|prev)"
)
_MOMENT = re.compile(r"\b(start|begin|onset|end|stop|timestamp|date|until|at)\b")
_CENSORING = {"censored", "censor", "cens", "iscensored", "status", "event", "observed", "ended"}
# Of the steps from one row to the next, about half go down if the rows are gaps.
_LEAST_DISORDER = 0.2


def named_as_gaps(table: Table) -> list[int]:
    words = [re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in table.names or ()]
    return [
        k for k, name in enumerate(words) if _GAP_NAME.search(name) and not _MOMENT.search(name)
    ]


def disorder(values: Floats, owners: Int32s) -> float:
    """The share of each entity's steps that go against the rest, in the order of the rows."""
    order = np.argsort(owners, kind="stable")
    steps = np.diff(values[order])[np.diff(owners[order]) == 0]
    down, up = int((steps < 0).sum()), int((steps > 0).sum())
    return min(down, up) / max(down + up, 1)


def are_gaps(table: Table, column: int, values: Floats, owners: Int32s, is_time: bool) -> bool:
    """Only by name and order together. Either alone is reported, unless the column `is_time`."""
    is_named = column in named_as_gaps(table)
    if values.min() < 0 or (is_time and len(table.columns) > 1):
        return False
    share, what = disorder(values, owners), f"{table.name}: took {table.title(column)} for"
    if is_named and share >= _LEAST_DISORDER:
        warn(f'{what} the gaps between events. Set layout to "gaps" or "times" to choose.')
        return True
    if is_named or share >= _LEAST_DISORDER:
        doubt = "despite its name" if is_named else "and sorted them, as they are in no order"
        warn(f'{what} times, {doubt}. Set layout to "gaps" if they are waiting times, or "times".')
    return False


def read_gaps(table: Table, column: int) -> Floats:
    for flags in table.named(_CENSORING)[:1]:
        warn(
            f"{table.name}: took every gap as ended, and left {table.title(flags)} aside. For "
            "unfinished waits, give fit the columns themselves, with censored."
        )
    if holds_durations(table.columns[column], or_clocks=True):
        gaps = read_durations(table, column)
    else:
        gaps = read_numbers(table, column, "a gap")
    for row in np.flatnonzero(gaps < 0)[:1]:
        refuse_cell(table, column, int(row), "a gap of 0 or more")
    return gaps


def added_up(gaps: Floats, owners: Int32s) -> tuple[Floats, Int32s]:
    """The times and owners of the events. Each entity has its first at 0."""
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
    times = sums_by_row(gaps[order], np.append(0, np.cumsum(counts)))
    everyone = np.arange(len(counts), dtype=np.int32)
    return np.append(np.zeros(len(counts)), times), np.append(everyone, owners[order])
