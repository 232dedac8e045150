"""Other libraries' tables and columns as pandas', so that every reader sees one kind."""

from typing import Any


def as_pandas(given: Any) -> Any:
    """A Series or a DataFrame for what comes from Arrow, polars or xarray. The rest stays."""
    library = type(given).__module__.partition(".")[0]
    if library == "xarray":
        if hasattr(given, "data_vars"):
            return given.to_dataframe()
        return given.to_pandas() if given.ndim in (1, 2) else given.to_numpy()
    if library == "polars" and hasattr(given, "to_arrow"):
        return as_pandas(given.to_arrow())
    if library == "pyarrow" and hasattr(given, "to_pandas"):
        return given.to_pandas(types_mapper=_kept_type)
    return given


def _kept_type(kind: Any) -> Any:
    """NumPy would make floats of whole numbers with a gap, and objects of text and days."""
    import pandas as pd
    import pyarrow as pa

    tests = pa.types.is_integer, pa.types.is_date, pa.types.is_string, pa.types.is_large_string
    return pd.ArrowDtype(kind) if any(test(kind) for test in tests) else None
