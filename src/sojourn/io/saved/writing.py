"""Writing a run or a dataset, as netCDF or as a table."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sojourn.calls import entry_point
from sojourn.files import RESULT_SUFFIXES, FileName, check_destination, replacing
from sojourn.io.saved.netcdf import to_netcdf
from sojourn.io.saved.run_dataset import run_to_dataset
from sojourn.io.tables.writing import write_table
from sojourn.results.tables import RunRecord

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_ACROSS_COLUMNS = ["stop_reason", "state", "group", "series", "n_offspring", "rank", "quantile"]
_ACROSS_COLUMNS += ["intervention", "weekday", "observation", "level"]


def write_run(run: RunRecord, path: FileName) -> None:
    path, tables = check_destination(path, RESULT_SUFFIXES), run.tables
    if is_netcdf(path):
        write_netcdf(run_to_dataset(run), path)
    elif tables.has_events and not tables.on_grid:
        write_table(run.events, path)
    else:
        counts = run.counts.to_dataset().assign(tables.tallies() if tables.on_grid else {})
        write_table(as_table(counts), path)


@entry_point("Save a selection of it.")
def write_either(
    whole: Callable[[], "xr.Dataset"], table: Callable[[], "pd.DataFrame"], path: FileName
) -> None:
    if is_netcdf(path := check_destination(path, RESULT_SUFFIXES)):
        write_netcdf(whole(), path)
    else:
        write_table(table(), path)


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == ".nc"


def write_netcdf(dataset: "xr.Dataset", path: Path) -> None:
    content = to_netcdf(dataset)
    with replacing(path) as draft:
        draft.write_bytes(content)


def as_table(result: "xr.Dataset") -> "pd.DataFrame":
    import xarray as xr

    from sojourn.results.means import parameter_names

    parameters, parts = parameter_names(result), dict[tuple[str, ...], Any]()
    for name, variable in result.drop_vars("point_model", errors="ignore").data_vars.items():
        split: dict[tuple[str, ...], Any] = {(str(name),): variable}
        for dimension in _ACROSS_COLUMNS:
            if dimension in variable.dims and dimension not in parameters:
                split = {
                    (*key, str(label)): part.isel({dimension: place}, drop=True)
                    for key, part in split.items()
                    for place, label in enumerate(variable[dimension].values.tolist())
                }
        parts |= split
    titles, columns = Counter([*map("_".join, parts), *parameters]), {}
    for (name, *labels), part in parts.items():
        title = "_".join([name, *labels])
        columns[f"{name}{labels}" if labels and titles[title] > 1 else title] = part
    flat = xr.Dataset(columns)
    table = flat.to_dataframe() if flat.dims else flat.expand_dims("row").to_dataframe()
    return table.reset_index(drop=not flat.dims)
