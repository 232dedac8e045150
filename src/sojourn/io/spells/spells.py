"""Contacts as a file lists them."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.errors import counted, warn
from sojourn.native.arrays import Floats, Int32s


class Spells(NamedTuple):
    """Times count from `origin`. Instants have no `stops`. `how` says how they were read."""

    labels: Sequence[Hashable]
    sources: Int32s
    targets: Int32s
    origin: float
    begins: Floats
    stops: Floats | None
    how: list[str]


def within(begins: Floats, stops: Floats, known: Floats, name: str) -> tuple[Floats, Floats]:
    """What has no start or no end lasts from the first or to the last of the `known` times."""
    if endless := int((np.isinf(begins) | np.isinf(stops)).sum()):
        warn(
            f"{name}: took {counted(endless, 'contact')} with no start or no end to last from the "
            "first time in the file, or to the last."
        )
    first, last = known.min(), known.max()
    return np.clip(begins, first, last), np.clip(stops, first, last)
