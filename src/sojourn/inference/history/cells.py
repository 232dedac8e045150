"""A column of a history, and finding its labels among a model's."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.labels import Labels

Ints = NDArray[np.int64]
EMPTY, UNKNOWN = -1, -2


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct values, as numbers or as text, and each row's place among them, or EMPTY."""

    values: NDArray[Any]
    codes: Ints

    @classmethod
    def of(cls, column: Any) -> "Cells":
        import pandas as pd

        codes, distinct = pd.factorize(pd.Series(column))
        found = pd.Index(distinct.tolist(), tupleize_cols=False)
        if found.dtype.kind not in "if":
            values = np.array([str(value) for value in found], str)
            return cls(values, np.where(np.append(values == "", True)[codes], EMPTY, codes))
        values = found.to_numpy()
        # A gap turns a column of whole numbers into floats.
        is_whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
        return cls(values.astype(np.int64) if is_whole else values, codes.astype(np.int64))

    def __getitem__(self, row: Any) -> Any:
        return self.values[self.codes[row]].item()


# Models that differ only in their numbers share their labels, and neither argument ever changes.
@functools.lru_cache(maxsize=16)
def places_among(cells: Cells, labels: Labels | tuple[str, ...]) -> Ints:
    """Each row's position, or EMPTY or UNKNOWN. Labels match by their text, as in a file."""
    names, values = labels.names if isinstance(labels, Labels) else labels, cells.values
    if isinstance(names, range) and names == range(len(names)) and values.dtype.kind == "i":
        found = np.where((values >= 0) & (values < len(names)), values, UNKNOWN)
    else:
        by_text = {str(name): place for place, name in enumerate(names)}
        if len(by_text) < len(names):
            raise SojournError('Two labels are spelled alike, as 1 and "1" are. Give all one type.')
        by_text |= {text[:-2]: k for text, k in by_text.items() if _is_whole_float(names[k])}
        found = np.array([by_text.get(str(x), UNKNOWN) for x in values.tolist()], np.int64)
    places: Ints = np.append(found, EMPTY)[cells.codes]
    places.flags.writeable = False
    return places


def _is_whole_float(label: object) -> bool:
    return isinstance(label, float) and str(label).endswith(".0")
