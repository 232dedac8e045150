"""A run's checkpoint as variables of its dataset, and back. See docs/saved-results.md."""

from typing import TYPE_CHECKING, Any

from sojourn.models.blueprint import LoggedEvents
from sojourn.results.checkpoint import Checkpoint, Paused

if TYPE_CHECKING:
    import xarray as xr

FINGERPRINT = "model_fingerprint"
_MEMORY, _INITIAL = "resume_memory", "resume_initial"
_LOG = {
    "resume_times": ("resume_row",),
    "resume_fields": ("resume_row", "resume_field"),
    "resume_values": ("resume_row", "resume_value"),
}


def variables_of(paused: Paused) -> dict[str, Any]:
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
