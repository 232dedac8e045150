"""The events that have no parent."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.errors import SojournError, counted
from sojourn.labels import Labels
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s, Int64s


class Baseline(NamedTuple):
    """Processes with one curve, or with none, share a clock. Clock k has `laws[k]`, and the
    `processes` and their `rates` from `offsets[k]` on.
    """

    laws: list[Law]
    offsets: Int64s
    processes: Int32s
    rates: Floats
    varies: bool


def size_of(baseline: Any) -> int | None:
    return len(baseline) if isinstance(baseline, list | tuple) or np.ndim(baseline) else None


def baseline_of(given: Any, labels: Labels) -> Baseline:
    size = len(labels.names)
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        pairs, given = dict(given), [0.0] * size
        for place, value in zip(labels.locate(pairs), pairs.values(), strict=True):
            given[place] = value
    if size_of(given) is None:
        curve, rate = _curve_and_rate(given)
        by_curve = {curve: np.full(size, rate)}
    elif len(given) != size:
        raise SojournError(
            f"baseline has {counted(len(given), 'rate')}, and branching {counted(size, 'row')}. "
            "Give one for each, or one for all."
        )
    elif isinstance(given, np.ndarray) and given.dtype.kind in "iuf":
        by_curve = {None: checks.non_negative_reals("baseline", given)}
    else:
        by_curve = {}
        for process, (curve, rate) in enumerate(map(_curve_and_rate, given)):
            if curve not in by_curve:
                by_curve[curve] = np.zeros(size)
            by_curve[curve][process] = rate
    by_curve = {curve: rates for curve, rates in by_curve.items() if rates.any()}
    laws = [Exponential(rate=rates.sum()) for rates in by_curve.values()]
    members = [np.flatnonzero(rates) for rates in by_curve.values()]
    return Baseline(
        [law.paced(curve) if curve else law for law, curve in zip(laws, by_curve, strict=True)],
        np.cumsum([0, *map(len, members)], dtype=np.int64),
        np.concatenate([np.empty(0, int), *members]).astype(np.int32),
        np.concatenate([np.empty(0), *(rates[rates > 0] for rates in by_curve.values())]),
        any(by_curve),
    )


def _curve_and_rate(given: Any) -> tuple[Curve | None, float]:
    if isinstance(given, Curve | str):
        return as_curve("baseline", given), 1.0
    return None, checks.real("baseline", given, at_least=0)
