"""The values and options that `Observed` is given, checked and sorted into its series."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.containers import as_pandas
from sojourn.errors import SojournError, counted, suggestion
from sojourn.inference.calibration.report_times import ReportAxis
from sojourn.native.arrays import Floats


def columns_of(values: Any, of: Any) -> tuple[dict[str, Any], list[Any]]:
    """The values by the series' names, and their formulas."""
    values = as_pandas(values)
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        names = getattr(values, "columns", values)
        columns = {str(name): as_pandas(values[name]) for name in names}
        if isinstance(of, Mapping):
            columns = {name: columns[checks.one_of("column", name, columns)] for name in of}
        if not columns:
            raise SojournError("There are no series in values. Give one or more.")
        formulas = zip(by_series("of", of, list(columns)), columns, strict=True)
        return columns, [name if given is None else given for given, name in formulas]
    array = np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
    texts = list(of) if isinstance(of, list | tuple) else ["I" if of is None else of]
    parts = list(np.asarray(array).T) if np.asarray(array, object).ndim == 2 else [array]
    if len(parts) != len(texts):
        raise SojournError(
            f"values has {counted(len(parts), 'column')} and of has {len(texts)}. Give a row for "
            "each time, and a formula for each column."
        )
    columns = {}
    for text, part in zip(texts, parts, strict=True):
        columns[unused_name(str(text), list(columns))] = part
    return columns, texts


def by_series(option: str, given: Any, names: list[str]) -> list[Any]:
    if isinstance(given, Mapping):
        for name in (name for name in given if name not in names):
            raise SojournError(f"{option} names no series: {name!r}. {suggestion(name, names)}")
        return [given.get(name) for name in names]
    if not isinstance(given, list | tuple):
        return [given] * len(names)
    if len(given) != len(names):
        raise SojournError(f"{option} has {len(given)} items for {len(names)} series.")
    return list(given)


def unused_name(name: str, taken: list[str]) -> str:
    numbered = (f"{name} ({k})" if k > 1 else name for k in range(1, len(taken) + 2))
    return next(free for free in numbered if free not in taken)


def checked_values(column: Any, axis: ReportAxis, are_counts: bool) -> Floats:
    import pandas as pd

    try:
        cells = pd.Series(column)
        is_text = any(isinstance(cell, str) for cell in cells) or cells.dtype.kind in "mM"
        values: Floats = np.array(cells.astype("Float64").to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        is_text = True
    if is_text:
        raise SojournError(
            "its values must be a list of numbers, with NaN or None for a missing one."
        )
    if len(values) != len(axis.times):
        raise SojournError(f"it has {len(values):,} values for {len(axis.times):,} times.")
    if np.isnan(values).all():
        raise SojournError("all its values are missing. Leave it out.")
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise SojournError(f"it is infinite at {named_time(axis, axis.times[row])}. Make that NaN.")
    for row in np.flatnonzero(are_counts & ((values < 0) | (values % 1 > 0)))[:1]:
        raise SojournError(
            f"the value {values[row]:g} at {named_time(axis, axis.times[row])} is not a count. If "
            'that marks a missing value, make it NaN. For measurements, use noise="normal".'
        )
    return values


def named_time(axis: ReportAxis, time: float) -> str:
    return f"t = {time:g}" if axis.calendar.origin is None else axis.calendar.show(time)
