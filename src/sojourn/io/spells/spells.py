"""Contacts as a file lists them."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import counted
from sojourn.native.arrays import Floats, Int32s


class Spells(NamedTuple):
    """Times count from `first`. Instants have no `stops`. `how` says how they were read."""

    labels: Sequence[Hashable]
    sources: Int32s
    targets: Int32s
    calendar: Calendar
    first: float
    begins: Floats
    stops: Floats | None
    how: list[str]


def within(begins: Floats, stops: Floats, known: Floats, how: list[str]) -> tuple[Floats, Floats]:
    """What has no start or no end lasts from the first or to the last of the `known` times."""
    if endless := int((np.isinf(begins) | np.isinf(stops)).sum()):
        how.append(f"{counted(endless, 'contact')} with no start or no end, cut to the file's span")
    first, last = known.min(), known.max()
    return np.clip(begins, first, last), np.clip(stops, first, last)
