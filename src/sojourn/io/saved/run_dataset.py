"""One run as a dataset, and the parts of a run from one."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import warn
from sojourn.labels import Labels
from sojourn.models.blueprint import LoggedEvents
from sojourn.models.tallies import DIMENSIONS
from sojourn.native.arrays import Floats
from sojourn.results.checkpoint import Checkpoint, Paused
from sojourn.results.tables import ObservedRows, RunRecord, positions_of, tracks_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SCALARS = ("end_time", "n_events", "stop_reason")
FINGERPRINT = "model_fingerprint"
_MEMORY, _INITIAL = "resume_memory", "resume_initial"
_OBSERVED = "observations_"
_OF_NODES = ("node", "source", "partner", "former")
_LOG = {
    "resume_times": ("resume_row",),
    "resume_fields": ("resume_row", "resume_field"),
    "resume_values": ("resume_row", "resume_value"),
}


def run_to_dataset(run: RunRecord) -> "xr.Dataset":
    import xarray as xr

    variables: dict[str, Any] = {"counts": run.counts.drop_attrs()}
    variables |= {str(name): tally for name, tally in run.tables.tallies().items()}
    if "time_average" in vars(run):
        variables["time_average"] = ("state", np.array(list(vars(run)["time_average"].values())))
    for place, (table, (columns, rows)) in enumerate(run.tables.observations().items()):
        notes = {"table": table, "columns": " ".join(columns)}
        variables[f"{_OBSERVED}{place}"] = ((f"row_{place}", f"column_{place}"), rows, notes)
    variables["final"] = ("state", np.array(list(run.final.values())))
    variables |= dict(zip(SCALARS, (run.time, run.n_events, run.stop_reason), strict=True))
    variables |= {name: ((), value, {"measure": 1}) for name, value in run.measures.items()}
    if run.tables.has_events:
        variables |= _event_variables(run)
    for name, column in () if (acts := run.tables.acts()) is None else acts.items():
        variables[f"act_{name}"] = ("act", column.to_numpy())
    attributes = run.provenance | {"kind": "run", "counts_on_grid": int(run.tables.on_grid)}
    if checkpoint := run.checkpoint:
        attributes[FINGERPRINT] = checkpoint.fingerprint
        variables |= _variables_of(checkpoint.paused) if checkpoint.paused else {}
    dataset = xr.Dataset(variables, attrs=attributes)
    _keep_added_attributes(run, dataset)
    return dataset


def _event_variables(run: RunRecord) -> dict[str, Any]:
    def among_states(column: "pd.Series[Any]") -> NDArray[Any]:
        return column.cat.set_categories(list(run.final)).cat.codes.to_numpy()

    variables: dict[str, Any] = {}
    # Only an epidemic has nodes.
    if (first := getattr(run, "first_states", None)) is not None:
        variables["node"] = _label_variable("node", first.index)
        variables["first_state"] = (
            ("node", among_states(first))
            if first.ndim == 1
            else (("node", "track"), np.transpose([among_states(first[k]) for k in first]))
        )
        for name, column in () if (links := run.tables.first_links()) is None else links.items():
            variables[f"first_link_{name}"] = ("first_link", positions_of(column).astype(np.int32))
    values: NDArray[Any]
    for place, (name, column) in enumerate(run.events.items()):
        notes: dict[str, Any] = {"column": name, "place": place}
        if first is not None and name in _OF_NODES:
            values, notes["labels"] = positions_of(column).astype(np.int32), "node"
        elif first is not None and name in ("state", *tracks_of(run.provenance)):
            values, notes["labels"] = among_states(column), "state"
        elif column.dtype == "category":
            values, notes["labels"] = column.cat.codes.to_numpy(), str(name)
            variables[str(name)] = _label_variable(str(name), column.cat.categories)
        else:
            values = column.to_numpy()
        variables[f"event_{name}"] = ("event", values, notes)
    if first is not None:
        variables["state"] = ("state", np.array(list(run.final), object), {"spelling": "plain"})
    return variables


def _keep_added_attributes(run: RunRecord, dataset: "xr.Dataset") -> None:
    """Those that the user gave to `counts`, or to any variable of the file that the run is from."""
    tables = run.tables
    earlier = dict(tables.dataset.variables) if isinstance(tables, SavedTables) else {}
    added = {name: variable.attrs for name, variable in earlier.items()}
    for name, coordinate in run.counts.coords.items():
        added[name] = added.get(name, {}) | coordinate.attrs
    # Every `counts` shows the provenance, which the file has once.
    made, shown = run.provenance, run.counts.attrs
    added["counts"] = {k: v for k, v in shown.items() if k not in made or v is not made[k]}
    for name in added.keys() & dataset.variables.keys():
        dataset.variables[name].attrs = added[name] | dataset.variables[name].attrs


def _event_columns(dataset: "xr.Dataset") -> list["xr.DataArray"]:
    columns = [v for v in dataset.values() if v.dims == ("event",) and "place" in v.attrs]
    return sorted(columns, key=lambda variable: variable.attrs["place"])


def check_event_columns(dataset: "xr.Dataset") -> None:
    """Not every file has a digest of these attributes, but each has only a few right values."""
    for variable in _event_columns(dataset):
        column, labels = variable.attrs["column"], variable.attrs.get("labels")
        sound = variable.name == f"event_{column}"
        if sound and labels is not None:
            spelling = dataset[labels].attrs.get("spelling", "plain")
            sound = labels in (column, "node", "state") and spelling in ("plain", "range", "json")
        if not sound:
            raise ValueError(f"the attributes of {variable.name} have changed since it was saved")


def _label_variable(dimension: str, index: "pd.Index[Any]") -> tuple[str, Any, dict[str, str]]:
    import pandas as pd

    if index.dtype.kind in "iuf":
        spelling = "range" if isinstance(index, pd.RangeIndex) else "plain"
        return dimension, index.to_numpy(), {"spelling": spelling}
    if index.inferred_type == "string":
        return dimension, index.to_numpy(object), {"spelling": "plain"}
    texts = [json.dumps(label, default=_nearest_json) for label in index]
    return dimension, np.array(texts, object), {"spelling": "json"}


def _nearest_json(label: object) -> object:
    if isinstance(label, np.generic):
        return label.item()
    warn(f"Labels of type {type(label).__name__} are saved as their text.")
    return str(label)


def _as_hashable(value: Any) -> Any:
    return tuple(map(_as_hashable, value)) if isinstance(value, list) else value


@dataclass
class SavedTables:
    dataset: "xr.Dataset"
    has_events: bool
    on_grid: bool

    def events(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {}
        for variable in _event_columns(self.dataset):
            values, labels = variable.values, variable.attrs.get("labels")
            name = variable.attrs["column"]
            columns[name] = self._labels(labels).column(values) if labels else values
            if labels == "state":
                columns[name] = self._states_on(name, values)
        return pd.DataFrame(columns, copy=False)

    def counts(self) -> tuple[Floats, NDArray[Any]]:
        return self.dataset["time"].values, self.dataset["counts"].values

    def tallies(self) -> "xr.Dataset":
        return self.dataset[[name for name in DIMENSIONS if name in self.dataset]].drop_attrs()

    def observations(self) -> ObservedRows:
        tables = (x for x in self.dataset.values() if x.ndim == 2 and "table" in x.attrs)
        return {x.attrs["table"]: (x.attrs["columns"].split(), x.values) for x in tables}

    def _states_on(self, track: str, codes: NDArray[Any]) -> Any:
        """The counts may have more names than a track, or than all of them."""
        states, tracks = self._labels("state").column(codes), tracks_of(self.dataset.attrs)
        own = tracks.get(track) or [state for listed in tracks.values() for state in listed]
        return states.set_categories(own) if own else states

    def first_states(self) -> Any:
        import pandas as pd

        codes = self.dataset["first_state"].values
        index = self._labels("node").index().rename("node")
        if codes.ndim == 1:
            return pd.Series(self._states_on("state", codes), index, name="state")
        tracks = zip(tracks_of(self.dataset.attrs), codes.T, strict=True)
        return pd.DataFrame({name: self._states_on(name, own) for name, own in tracks}, index)

    def first_links(self) -> "pd.DataFrame | None":
        labels = {"node": "node", "partner": "node", "layer": "layer"}
        return self._table(
            "first_link_", lambda name, codes: self._labels(labels[name]).column(codes)
        )

    def acts(self) -> "pd.DataFrame | None":
        return self._table("act_", lambda name, values: values)

    def _table(self, prefix: str, read: Callable[[str, Any], Any]) -> "pd.DataFrame | None":
        import pandas as pd

        own = {
            str(k).removeprefix(prefix): x
            for k, x in self.dataset.items()
            if x.dims == (prefix[:-1],)
        }
        return (
            pd.DataFrame({name: read(name, x.values) for name, x in own.items()}) if own else None
        )

    def _labels(self, dimension: str) -> Labels:
        names = self.dataset[dimension].values.tolist()
        spelling = self.dataset[dimension].attrs.get("spelling")
        if spelling == "json":
            names = [_as_hashable(json.loads(name)) for name in names]
        return Labels(range(len(names)) if spelling == "range" else names, "The run has no label")


def _variables_of(paused: Paused) -> dict[str, Any]:
    notes = {"outline": paused.outline, "now": paused.now, "n_initial": int(paused.n_initial)}
    variables = {
        _MEMORY: ("resume_byte", paused.memory, notes),
        _INITIAL: ("state", paused.initial),
    }
    columns = zip(_LOG.items(), paused.rows or (), strict=False)
    return variables | {name: (dimensions, column) for (name, dimensions), column in columns}


def checkpoint_in(dataset: "xr.Dataset") -> Checkpoint | None:
    if FINGERPRINT not in dataset.attrs:
        return None
    paused = None
    if _MEMORY in dataset and _INITIAL in dataset:
        memory, notes = dataset[_MEMORY].values, dataset[_MEMORY].attrs
        has_log = all(name in dataset for name in _LOG)
        rows = LoggedEvents(*(dataset[name].values for name in _LOG)) if has_log else None
        initial = dataset[_INITIAL].values
        paused = Paused(notes["outline"], memory, notes["now"], initial, rows, notes["n_initial"])
    return Checkpoint(paused, dataset.attrs[FINGERPRINT])
