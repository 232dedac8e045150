"""Households: people who all meet each other, and nobody else."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.labels import labels_in
from sojourn.memory import require_memory
from sojourn.native.arrays import Int32s, Int64s

_BYTES_A_LINK = 32


def household_links(sizes: Any, ids: Any) -> tuple[Sequence[Hashable], Int64s, Int32s]:
    """The people's labels, and the offsets and targets of their links."""
    if (sizes is None) == (ids is None):
        raise SojournError(
            "Give either the households' sizes, or ids= with the household of each person."
        )
    labels, homes = (None, _from_sizes(sizes)) if ids is None else _from_ids(ids)
    members, counts = np.argsort(homes, kind="stable").astype(np.int32), np.bincount(homes)
    degrees = counts[homes] - 1
    require_memory(_BYTES_A_LINK * degrees.sum(), "Linking these households", "Check their sizes.")
    offsets = np.append(0, np.cumsum(degrees))
    place_of = np.empty(len(homes), np.int64)
    place_of[members] = np.arange(len(homes))
    firsts = (np.cumsum(counts) - counts)[homes]
    places = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], degrees)
    places += places >= np.repeat(place_of, degrees)
    return labels or range(len(homes)), offsets, members[places]


def _from_sizes(given: Any) -> Int64s:
    if isinstance(given, dict):
        raise SojournError(
            "sizes lists the size of each household. For 100 of two and 50 of three, write "
            "[2] * 100 + [3] * 50."
        )
    sizes = checks.reals("sizes", given)
    for home in np.flatnonzero((sizes < 1) | (sizes % 1 != 0))[:1]:
        raise SojournError(
            f"Household {home} has the size {sizes[home]:g}. Give whole numbers of 1 or more, or "
            "if these are each person's household, give them as ids=."
        )
    require_memory(_BYTES_A_LINK * sizes.sum(), "These households", "Check their sizes.")
    return np.repeat(np.arange(len(sizes)), sizes.astype(np.int64))


def _from_ids(ids: Any) -> tuple[Sequence[Hashable] | None, Int64s]:
    import pandas as pd

    labels, values = labels_in("ids", ids)
    homes = pd.factorize(pd.Series(values))[0].astype(np.int64)
    alone = homes < 0
    homes[alone] = homes.max() + 1 + np.arange(alone.sum())
    return labels, homes
