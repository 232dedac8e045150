"""The values and options that `Observed` is given, checked and sorted into its series."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.containers import as_pandas
from sojourn.errors import SojournError, counted, suggestion
from sojourn.inference.calibration.report_times import ReportAxis, ReportTimes
from sojourn.native.arrays import Floats

_MOST_REPLICATES = 100_000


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


def split_rows(
    times: Any, columns: Mapping[str, Any], labels: Any, covariates: Any, origin: Any
) -> list[tuple[Any, dict[str, Any], dict[str, Any], list[Any]]]:
    """For each set of replicates that are alike: their times, columns, covariates and labels.

    The times are the float infinity for the end of the run.
    """
    import pandas as pd

    size, covariates = len(next(iter(columns.values()))), as_pandas(covariates)
    is_one_time = isinstance(times, numbers.Real)
    if labels is None and not is_one_time:
        raise SojournError("covariates are for replicates. Say which row is whose, by replicate.")
    if not (covariates is None or hasattr(covariates, "items")):
        raise SojournError('covariates must be a dict of columns, such as {"size": sizes}.')
    covariates = {} if covariates is None else {str(k): x for k, x in covariates.items()}
    moments = times.moments if isinstance(times, ReportTimes) else as_pandas(times)
    moments = np.full(size, times, float) if is_one_time else moments
    given = {"times": getattr(moments, "starts", moments)}
    given["replicate"] = range(size) if labels is None else labels
    every = []
    for name, column in [*given.items(), *covariates.items(), *columns.items()]:
        if (
            not np.iterable(column := as_pandas(column))
            or isinstance(column, str)
            or len(list(column)) != size
        ):
            raise SojournError(f"{name} must be a column with an item for each of {size:,} rows.")
        every.append(pd.Series(column).reset_index(drop=True))
        if len(every) <= len(given) + len(covariates) and every[-1].isna().any():
            raise SojournError(f"{name} has a missing value. Fill it in, or leave that row out.")
    codes = np.column_stack([pd.factorize(column)[0] for column in (every[0], *every[2:])])
    alike: dict[object, tuple[Any, list[Any]]] = {}
    for label, rows in every[1].groupby(every[1], sort=False, observed=True).indices.items():
        label = label.item() if isinstance(label, np.generic) else label
        if isinstance(origin, Mapping) and label not in origin:
            raise SojournError(f"origin has no entry for the replicate {label!r}. Add one.")
        if np.ptp(codes[rows, 1 : 1 + len(covariates)], axis=0).any():
            raise SojournError(
                f"The covariates of {label!r} differ by row. Give it one value of each."
            )
        # One with no values adds nothing to the likelihood.
        if codes[rows, 1 + len(covariates) :].max() >= 0:
            key = codes[rows].tobytes(), isinstance(origin, Mapping) and str(origin[label])
            alike.setdefault(key, (rows, []))[1].append(label)
    checks.whole(
        "The number of distinct replicates", len(alike), at_least=1, at_most=_MOST_REPLICATES
    )
    parts = []
    for rows, names in alike.values():
        own: Any = every[0].iloc[rows]
        if own.tolist() == [np.inf]:
            own = np.inf
        elif isinstance(times, ReportTimes):
            own = times._replace(
                moments=moments.part(rows) if hasattr(moments, "part") else moments[rows]
            )
        values = zip(columns, every[2 + len(covariates) :], strict=True)
        settings = {
            k: x.iloc[rows].tolist()[0] for k, x in zip(covariates, every[2:], strict=False)
        }
        known = {name: x.iloc[rows] for name, x in values}
        parts.append((own, known, settings, names))
    return parts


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
