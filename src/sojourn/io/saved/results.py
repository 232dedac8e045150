"""Saving and loading results, as netCDF that xarray opens alone."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from sojourn.calendar import Calendar
from sojourn.calls import entry_point
from sojourn.errors import SojournError
from sojourn.files import RESULT_SUFFIXES, TABLE_SUFFIXES, FileName, check_destination
from sojourn.inference.calibration.posterior import RECORD, stored_posterior
from sojourn.io.saved.hdf5_guard import GuardedFile
from sojourn.io.saved.netcdf import FORMATS, from_netcdf
from sojourn.io.saved.run_dataset import (
    FINGERPRINT,
    SCALARS,
    SavedTables,
    check_event_columns,
    checkpoint_in,
)
from sojourn.io.saved.writing import as_table, is_netcdf, write_netcdf, write_run
from sojourn.io.tables.writing import write_table
from sojourn.results.answers import ANSWERS, Answer
from sojourn.results.dataset import as_dataset
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.grid import Grid, point_key
from sojourn.results.outcomes import Layout
from sojourn.results.run import Run
from sojourn.runs.blocks import Block
from sojourn.runs.stores.block_store import BlockStore, read_manifest
from sojourn.runs.stores.store import Store
from sojourn.runs.stores.task_store import MANIFEST as TASK_MANIFEST
from sojourn.version import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr


@runtime_checkable
class _Fitted(Protocol):
    """A `Calibration` or a `Maximum`, which save themselves."""

    seen: Any

    def save(self, path: FileName) -> None: ...


@entry_point("Save a selection of it.")
def save(result: Any, path: FileName) -> None:
    """Write a result to a file.

    A .nc (netCDF) file holds all of it, and `load` reads it back. A .csv or .parquet file is only
    for export, and holds:

    - for a run, its events;
    - for a run with `times`, or without kept events, its counts;
    - for an ensemble or a sweep, a row for each run and time;
    - for a calibration, its posterior;
    - for any other result, its `table`.
    """
    if isinstance(result, str | Path):
        raise SojournError("The result comes first. Write save(result, path).")
    path = check_destination(path, RESULT_SUFFIXES)
    if isinstance(result, _Fitted):
        result.save(path)
    elif isinstance(result, Answer) and is_netcdf(path):
        write_netcdf(result.dataset, path)
    elif isinstance(result, Answer):
        write_table(result.table, path)
    elif isinstance(result, Run):
        write_run(result, path)
    elif "sojourn_format" not in getattr(result, "attrs", ()):
        raise SojournError(
            f"save takes what simulate, ensemble or sweep returns, not this {type(result).__name__}"
            ". Write other data with its own methods, such as to_netcdf."
        )
    elif is_netcdf(path):
        write_netcdf(_readable(result), path)
    else:
        write_table(as_table(result), path)


def _readable(result: "xr.Dataset") -> "xr.Dataset":
    """Refuse now what could not be loaded or plotted later."""
    readers: dict[str, Any] = {
        "sojourn_format": lambda: FORMATS.index(result.attrs["sojourn_format"]),
        "kind": lambda: _is_a_run(result) and _as_run(result),
        "time_unit or time_origin": lambda: Calendar.of_result(result.attrs),
    }
    for name, read in readers.items():
        try:
            read()
        except (ValueError, LookupError, TypeError, AttributeError):
            raise SojournError(
                f"The attribute {name} has been changed, and sojourn needs it to load the result. "
                "Restore it, and give your own attribute another name."
            ) from None
    return result


def _is_a_run(dataset: "xr.Dataset") -> bool:
    return str(dataset.attrs.get("kind")) == "run"


@entry_point("Open it with xarray, which reads parts.")
def load(path: FileName, build_model: Callable[..., Any] | None = None) -> Any:
    """Read a result that `save` wrote, or what a store holds so far.

    Each comes back as what it was. A calibration's store gives only its posterior, as a dataset.

    Args:
        build_model: For a `Calibration` or a `Maximum`, the function that it was fitted with. A
            file holds no code, so new forecasts and profiles need it again.
    """
    found = _load(path)
    if build_model is not None:
        from sojourn.inference.calibration.loading import give_models

        give_models(found, build_model)
    return found


def _load(path: FileName) -> Any:
    path = Path(path).expanduser()
    if path.is_dir():
        return _load_store(path)
    if not path.exists():
        raise SojournError(f"There is no {path}. Check the path.")
    try:
        file = GuardedFile(path)
    except OSError as error:
        raise SojournError(
            f"Cannot read {path}: {error.strerror}. Check its permissions."
        ) from None
    try:
        with file:
            dataset = from_netcdf(file)
        version = dataset.attrs.get("sojourn_format")
        if version in FORMATS:
            if answer := ANSWERS.get(str(dataset.attrs.get("kind"))):
                return answer(dataset)
            if RECORD in dataset:
                from sojourn.inference.calibration.loading import fit_in

                return fit_in(dataset)
            return _as_run(dataset) if _is_a_run(dataset) else dataset
    except MemoryError:
        raise
    # HDF5 and the layers above it answer damage with errors of every kind.
    except Exception as error:
        if path.suffix.lower() in TABLE_SUFFIXES:
            raise SojournError(
                f"{path.name} is a table, which is only for export. Read it with pandas, or save "
                "the result as a .nc file."
            ) from None
        raise SojournError(
            f"{path.name} is damaged, or is not a .nc file from sojourn ({error}). Restore it from "
            "a copy. If you changed it on purpose, open it with xarray and pass that to save."
        ) from None
    if version is None:
        raise SojournError(f"{path.name} was not written by sojourn. Open it with xarray.")
    raise SojournError(
        f"{path.name} has format {version}, and this sojourn reads up to {FORMAT_VERSION}. "
        "Upgrade sojourn, or open it with xarray."
    )


def _as_run(dataset: "xr.Dataset") -> Run:
    provenance = dict(dataset.attrs)
    del provenance["kind"]
    provenance.pop(FINGERPRINT, None)
    tables = SavedTables(dataset, "event_time" in dataset, bool(provenance.pop("counts_on_grid")))
    states, final = dataset["counts"]["state"].values.tolist(), dataset["final"].values.tolist()
    time, n_events, stop_reason = (dataset[name].item() for name in SCALARS)
    check_event_columns(dataset)
    singles = {str(k): v for k, v in dataset.items() if not v.ndim and k not in SCALARS}
    run = (EpidemicRun if "infected_states" in provenance else Run)(
        final=dict(zip(states, final, strict=True)),
        time=time,
        n_events=n_events,
        stop_reason=stop_reason,
        measures={name: v.item() for name, v in singles.items() if "measure" in v.attrs},
        provenance=provenance,
        tables=tables,
        checkpoint=checkpoint_in(dataset),
    )
    run.counts.attrs.update(dataset["counts"].attrs)
    for name, coordinate in run.counts.coords.items():
        coordinate.attrs.update({k: v for k, v in dataset[name].attrs.items() if k != "spelling"})
    return run


def _load_store(folder: Path) -> "xr.Dataset":
    if (folder / TASK_MANIFEST).exists():
        return stored_posterior(folder)
    if (manifest := read_manifest(folder)) is None:
        raise SojournError(f"{folder} is not a store. Check the path.")
    grid, recorded = Grid(manifest["grid"]), manifest["layout"]
    times = recorded["times"] and tuple(recorded["times"])
    names = tuple(recorded["states"]), tuple(recorded["measures"])
    tallies, groups = (tuple(recorded.get(key, ())) for key in ("tallies", "groups"))
    n_interventions = recorded.get("n_interventions", 0)
    layout = Layout(*names, times, recorded["whole_counts"], tallies, groups, n_interventions)
    observed, levels = (tuple(recorded.get(key, ())) for key in ("observed", "levels"))
    layout = layout._replace(observed=observed, levels=levels)
    keys = [point_key(point) for point in grid.points]
    store = BlockStore(Store(folder), keys, layout)
    blocks = [Block(point, runs) for point in range(len(keys)) for runs in store.blocks(point)]
    outcomes = layout.empty(*grid.shape, max((block.runs.stop for block in blocks), default=0))
    for block in blocks:
        if found := store.read(block):
            outcomes.part(np.unravel_index(block.point, grid.shape)).write(block.runs.start, found)
    models = [manifest["points"].get(key, {}).get("text", "") for key in keys]
    variables = layout.variables(outcomes, [*grid.names, "run"])
    return as_dataset(grid, layout, variables, models, manifest["attributes"])
