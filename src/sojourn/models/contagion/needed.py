"""How many of its neighbours each node needs, for a transition with a threshold."""

import numbers
from collections.abc import Sequence

import numpy as np

from sojourn.errors import SojournError
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.individuals import as_numbers, values_by_node
from sojourn.native.arrays import Int32s
from sojourn.networks.network import Links


def needed_neighbours(design: Design, links: Links, own: Sequence[int]) -> Int32s:
    """By rule, then node. It is never below 1."""
    rules, degrees, rows = design.rules, np.bincount(links.targets, minlength=design.n), []
    for rule in own:
        role = f"The threshold of {rules.names[rule]}"
        given = values_by_node(role, rules.thresholds[rule], design.layers, rules.groups)
        values, is_count = as_numbers(role, given, design.layers), given.dtype.kind in "iu"
        if given.dtype.kind == "O":
            is_count = np.array([isinstance(x, numbers.Integral) for x in given])  # type: ignore[assignment]
        for value in values[(values == 0) | (values > 1) & np.logical_not(is_count)][:1]:
            raise SojournError(
                f"{role} is {value:g}. Give a count of 1 or more as an int, or a share above 0 and "
                "up to 1 as a float."
            )
        # Rounded first, so that 0.3 of 10 is 3.
        needed = np.where(is_count, values, np.ceil(np.round(values * degrees, 9)))
        rows.append(np.clip(needed, 1, design.n).astype(np.int32))
    return np.concatenate(rows)
