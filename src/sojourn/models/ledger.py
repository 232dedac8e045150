"""The rows that a model writes: kept as tables, or reduced to each run's quantiles."""

from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.limits import require_memory
from sojourn.native.arrays import Floats, Int64s

# By table, the names of its columns other than the time.
Columns = Mapping[str, Sequence[str]]
_GROWTH = 3


def mean_names(tables: Columns) -> list[str]:
    return [f"{table}_{column}" for table, columns in tables.items() for column in columns]


def measure_names(tables: Columns) -> list[str]:
    return [f"{table}_{column}" for table in tables for column in ("rows", *tables[table])]


class Ledger:
    """A row begins with its time. With NaN there it ends a run, and says where its tallies lie."""

    def __init__(
        self, tables: Columns, warm_up: float, levels: Sequence[float], keeps_rows: bool
    ) -> None:
        self.tables, self.warm_up, self.levels = tables, warm_up, np.array(levels, float)
        self.wants_rows = keeps_rows or bool(len(levels))
        self._past = {name: np.empty((0, 1 + len(columns))) for name, columns in tables.items()}
        # For the quantiles, by run, column and level.
        self.out, self.n_tallies = np.empty((0, 0, 0)), 1
        self.drop_run()

    def give_past(self, past: Mapping[str, Floats]) -> None:
        """Every run begins with these rows."""
        self._past |= past

    def drop_run(self) -> None:
        """The run under way is to begin again."""
        self._held = {name: past[:0] for name, past in self._past.items()}
        self._lengths = dict.fromkeys(self.tables, 0)

    def rows(self) -> dict[str, Floats]:
        own = {name: held[: self._lengths[name]] for name, held in self._held.items()}
        return {
            name: np.concatenate([past, own[name]]) if len(past) else own[name]
            for name, past in self._past.items()
        }

    def take(self, table: str, rows: Floats) -> None:
        held, first = self._held[table], self._lengths[table]
        length = first + len(rows)
        if length > len(held):
            # Spare rows take no memory until they are written, and large arrays are quick to fill.
            room = _GROWTH * length if first else length
            way_out = "Write fewer rows, or make shorter runs."
            require_memory(room * rows[0].nbytes, f"More observations of {table}", way_out)
            self._held[table] = np.empty((room, rows.shape[1]))
            self._held[table][:first], held = held[:first], self._held[table]
        held[first:length] = rows
        if len(self.levels) and len(ends := first + np.flatnonzero(np.isnan(rows[:, 0]))):
            *runs, rest = np.split(held[:length], ends + 1)
            self._summarise(table, runs, held[ends, 1].astype(np.int64))
            length = len(rest)
            held[:length] = rest
        self._lengths[table] = length

    def _summarise(self, table: str, runs: list[Floats], places: Int64s) -> None:
        """As `numpy.nanquantile` would, which is too slow to call for each of many short runs."""
        past = self._past[table]
        runs = [np.concatenate([past, rows]) for rows in runs] if len(past) else runs
        starts = np.cumsum([0, *map(len, runs)])
        rows = np.concatenate(runs)
        # Each run has a NaN at least, from the row that ends it.
        columns = np.where(rows[:, 0] >= self.warm_up, rows.T[1:], np.nan).copy("C")
        for start, end in zip(starts.tolist(), starts[1:].tolist(), strict=False):
            columns[:, start:end].sort()
        counts = np.add.reduceat(~np.isnan(columns), starts[:-1], axis=1, dtype=np.int64)
        ranks = np.maximum(counts - 1, 0)[..., None] * self.levels
        column = np.arange(len(columns))[:, None, None]
        low, high = (
            columns[column, starts[:-1, None] + rounded(ranks).astype(np.int64)]
            for rounded in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            found = np.where(low == high, low, low + (high - low) * (ranks % 1))
        first = mean_names(self.tables).index(f"{table}_{self.tables[table][0]}")
        self.out[places // self.n_tallies, first : first + len(columns)] = found.transpose(1, 0, 2)
