"""The rows of a community's log, and reading them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.labels import Labels, categories
from sojourn.models.blueprint import LoggedEvents
from sojourn.native.arrays import Floats, Int16s
from sojourn.native.jit import kernel

KINDS = ("transition", "arrival", "departure", "link formed", "link broken", "link rewired")
TRANSITION, ARRIVED, DEPARTED, FORMED, BROKEN, REWIRED = range(6)
# A row has the person's name, `what`, their old and new combination, and the source's name. That of
# a link has the former partner in place of the old combination, and the new one as the source.
LOG_WIDTH = 5


@kernel
def what(kind: int, layer: int, state: int, detail: int) -> int:
    """The layer is counted from 1. The detail is the source's disease, or a link's direction."""
    return int(kind) | int(layer) << 4 | (int(state) + 1) << 12 | (int(detail) + 1) << 20


class EventReader(NamedTuple):
    """A run keeps this, and not the model with its links."""

    labels: Labels
    first: Int16s
    tracks: dict[str, list[str]]
    # By track and combination, the place of the state within it. By combination, all the counts.
    places: NDArray[np.int16]
    counted: NDArray[np.int8]
    layer_names: Sequence[str]
    # Those that the table is to have, of the ones that few models need.
    columns: Sequence[str]
    diseases: Sequence[str]

    def _everyone(self, rows: LoggedEvents) -> Labels:
        """Those who arrive are numbered on from the last, or are called "arrival 1" and so on."""
        names, n = self.labels.names, len(self.first)
        if not (more := int(np.sum(rows.fields[:, 1] & 15 == ARRIVED))):
            return self.labels
        if isinstance(names, range):
            return Labels(range(n + more), "")
        if all(isinstance(name, int | np.integer) for name in names):
            last = max(names)  # type: ignore[type-var]
            return Labels([*names, *range(last + 1, last + 1 + more)], "")  # type: ignore[operator]
        word, taken = "arrival", [name for name in names if isinstance(name, str)]
        while any(name.startswith(f"{word} ") for name in taken):
            word = f"new {word}"
        return Labels([*names, *(f"{word} {k}" for k in range(1, more + 1))], "")

    def event_columns(self, rows: LoggedEvents) -> dict[str, Any]:
        node, packed, old, new, other = rows.fields.T
        labels, kind, detail = self._everyone(rows), packed & 15, (packed >> 20) - 1
        of_link, nobody = kind >= FORMED, np.int32(-1)
        states = [state for track in self.tracks.values() for state in track]
        columns = {
            "kind": categories(kind, KINDS),
            "node": labels.column(node),
            "state": categories((packed >> 12 & 255) - 1, states),
            "source": labels.column(np.where(of_link, nobody, other)),
            "source_track": categories(np.where(of_link, -1, detail), self.diseases),
            "partner": labels.column(np.where(of_link, other, nobody)),
            "former": labels.column(np.where(of_link, old, nobody)),
            "outward": of_link & (detail > 0),
        }
        columns = {
            k: x for k, x in columns.items() if k in ("node", "state", "source", *self.columns)
        }
        if self.layer_names:
            columns["layer"] = categories((packed >> 4 & 255) - 1, self.layer_names)
        return columns | {k: x for k, x in self._states_of(new).items() if k != "state"}

    def _states_of(self, combinations: NDArray[Any]) -> dict[str, Any]:
        pairs = zip(self.tracks.items(), self.places, strict=True)
        return {name: categories(places[combinations], track) for (name, track), places in pairs}

    def counts_after(self, rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
        _, packed, old, new, _ = rows.fields.T
        steps = self.counted[new] - self.counted[np.where(packed & 15 >= FORMED, new, old)]
        return np.hstack([initial[: steps.shape[1]] + np.cumsum(steps, axis=0), rows.values])

    def first_states(self, rows: LoggedEvents, later: LoggedEvents) -> Any:
        """Missing for those who have yet to arrive."""
        import pandas as pd

        index = self._everyone(later).index().rename("node")
        combinations = np.full(len(index), self.places.shape[1] - 1)
        combinations[: len(self.first)] = self.first
        moves = rows.fields[rows.fields[:, 1] & 15 == TRANSITION]
        combinations[moves[:, 0]] = moves[:, 3]
        table = pd.DataFrame(self._states_of(combinations), index)
        return table.get("state", table)

    def first_links(self, rows: LoggedEvents, later: LoggedEvents) -> Any:
        import pandas as pd

        labels, links = self._everyone(later), rows.fields[rows.fields[:, 1] & 15 == FORMED]
        columns = {"node": labels.column(links[:, 0]), "partner": labels.column(links[:, 4])}
        if self.layer_names:
            columns["layer"] = categories((links[:, 1] >> 4 & 255) - 1, self.layer_names)
        return pd.DataFrame(columns)
