"""One run as a dataset, and back."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import warn
from sojourn.io.saved.checkpoints import FINGERPRINT, checkpoint_in, variables_of
from sojourn.labels import Labels
from sojourn.models.tallies import DIMENSIONS
from sojourn.native.arrays import Floats
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.run import Run

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SCALARS = ("end_time", "n_events", "stop_reason")


def run_to_dataset(run: Run) -> "xr.Dataset":
    import xarray as xr

    variables: dict[str, Any] = {"counts": run.counts.drop_attrs()}
    variables |= {str(name): own for name, own in run.tables.tallies().items()}
    variables["final"] = ("state", np.array(list(run.final.values())))
    variables |= dict(zip(_SCALARS, (run.time, run.n_events, run.stop_reason), strict=True))
    variables |= {name: ((), value, {"measure": 1}) for name, value in run.measures.items()}
    if run.tables.has_events:
        if isinstance(run, EpidemicRun):
            variables["node"] = _label_variable("node", run.first_states.index)
            variables["first_state"] = ("node", run.first_states.cat.codes.to_numpy())
        values: NDArray[Any]
        for place, (name, column) in enumerate(run.events.items()):
            notes: dict[str, Any] = {"column": name, "place": place}
            if isinstance(run, EpidemicRun) and name in ("node", "source"):
                values, notes["labels"] = run.positions(str(name)).astype(np.int32), "node"
            elif column.dtype == "category":
                values, notes["labels"] = column.cat.codes.to_numpy(), str(name)
                variables[str(name)] = _label_variable(str(name), column.cat.categories)
            else:
                values = column.to_numpy()
            variables[f"event_{name}"] = ("event", values, notes)
    attributes = run.provenance | {
        "kind": "run",
        "counts_on_grid": int(run.tables.on_grid),
    }
    if checkpoint := run.checkpoint:
        attributes[FINGERPRINT] = checkpoint.fingerprint
        variables |= variables_of(checkpoint.paused) if checkpoint.paused else {}
    dataset = xr.Dataset(variables, attrs=attributes)
    _keep_added_attributes(run, dataset)
    return dataset


def _keep_added_attributes(run: Run, dataset: "xr.Dataset") -> None:
    """Those that the user gave to `counts`, or to any variable of the file that the run is from."""
    tables = run.tables
    earlier = dict(tables.dataset.variables) if isinstance(tables, _SavedTables) else {}
    added = {name: variable.attrs for name, variable in earlier.items()}
    for name, coordinate in run.counts.coords.items():
        added[name] = added.get(name, {}) | coordinate.attrs
    # Every `counts` shows the provenance, which the file has once.
    own = run.provenance
    added["counts"] = {k: v for k, v in run.counts.attrs.items() if k not in own or v is not own[k]}
    for name in added.keys() & dataset.variables.keys():
        dataset.variables[name].attrs = added[name] | dataset.variables[name].attrs


def dataset_to_run(dataset: "xr.Dataset") -> Run:
    provenance = dict(dataset.attrs)
    del provenance["kind"]
    provenance.pop(FINGERPRINT, None)
    tables = _SavedTables(dataset, "event_time" in dataset, bool(provenance.pop("counts_on_grid")))
    states, final = dataset["counts"]["state"].values.tolist(), dataset["final"].values.tolist()
    time, n_events, stop_reason = (dataset[name].item() for name in _SCALARS)
    _check_event_columns(dataset)
    singles = {str(k): v for k, v in dataset.items() if not v.ndim and k not in _SCALARS}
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


def _event_columns(dataset: "xr.Dataset") -> list["xr.DataArray"]:
    columns = [v for v in dataset.values() if v.dims == ("event",) and "place" in v.attrs]
    return sorted(columns, key=lambda variable: variable.attrs["place"])


def _check_event_columns(dataset: "xr.Dataset") -> None:
    """Not every file has a digest of these attributes, but each has only a few right values."""
    for variable in _event_columns(dataset):
        column, labels = variable.attrs["column"], variable.attrs.get("labels")
        sound = variable.name == f"event_{column}"
        if sound and labels is not None:
            spelling = dataset[labels].attrs.get("spelling", "plain")
            sound = labels in (column, "node") and spelling in ("plain", "range", "json")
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
class _SavedTables:
    dataset: "xr.Dataset"
    has_events: bool
    on_grid: bool

    def events(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {}
        for variable in _event_columns(self.dataset):
            values, labels = variable.values, variable.attrs.get("labels")
            columns[variable.attrs["column"]] = (
                self._labels(labels).column(values) if labels else values
            )
        return pd.DataFrame(columns, copy=False)

    def counts(self) -> tuple[Floats, NDArray[Any]]:
        return self.dataset["time"].values, self.dataset["counts"].values

    def tallies(self) -> "xr.Dataset":
        return self.dataset[[name for name in DIMENSIONS if name in self.dataset]].drop_attrs()

    def first_states(self) -> "pd.Series[Any]":
        import pandas as pd

        states = self._labels("state").column(self.dataset["first_state"].values)
        return pd.Series(states, self._labels("node").index().rename("node"), name="state")

    def _labels(self, dimension: str) -> Labels:
        names, spelling = (
            self.dataset[dimension].values.tolist(),
            self.dataset[dimension].attrs.get("spelling"),
        )
        if spelling == "json":
            names = [_as_hashable(json.loads(name)) for name in names]
        return Labels(range(len(names)) if spelling == "range" else names, "The run has no label")
