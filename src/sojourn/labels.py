"""The names of nodes or entities, and their positions."""

import functools
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError, suggestion

_WHOLE = re.compile("0|-?[1-9][0-9]{0,17}")


class Labels:
    """Distinct labels in a fixed order. A whole number also finds the text that spells it."""

    def __init__(self, names: Sequence[Hashable], missing: str) -> None:
        """`missing` begins the message for an unknown label: "The network has no node"."""
        self.names, self._missing = names, missing

    def locate(self, labels: Iterable[object]) -> NDArray[np.int32]:
        """The positions of these labels."""
        labels = [given.item() if isinstance(given, np.generic) else given for given in labels]
        positions = []
        for label in labels:
            position = self._position(label)
            if position is None:
                raise SojournError(f"{self._missing} {label!r}. {self._nearest(label)}")
            positions.append(position)
        return np.array(positions, np.int32)

    def match(self, labels: Sequence[Hashable]) -> NDArray[np.int32]:
        """Positions, with -1 for a stranger. Here text also finds the number that it spells."""
        if isinstance(labels, range) and isinstance(self.names, range):
            places = np.arange(len(labels), dtype=np.int32)
            return np.where(places < len(self.names), places, np.int32(-1))
        positions = []
        for label in labels:
            position = self._position(label)
            if position is None and isinstance(label, str) and _WHOLE.fullmatch(label):
                position = self._position(int(label))
            positions.append(-1 if position is None else position)
        return np.array(positions, np.int32)

    def column(self, positions: NDArray[np.int32]) -> Any:
        """Positions as a table's column of labels, in which -1 is missing."""
        import pandas as pd

        if isinstance(self.names, range):
            missing = positions < 0
            return pd.arrays.IntegerArray(positions, missing) if missing.any() else positions
        return pd.Categorical.from_codes(positions, dtype=pd.CategoricalDtype(self.index()))

    def index(self) -> Any:
        import pandas as pd

        return pd.Index(self.names, tupleize_cols=False)

    @functools.cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.names)}

    def _position(self, label: Any) -> int | None:
        if isinstance(label, bool) or not isinstance(label, Hashable):
            return None
        whole = isinstance(label, numbers.Integral)
        if isinstance(self.names, range):
            return int(label) if whole and label in self.names else None  # type: ignore[call-overload]
        if label in self._positions:
            return self._positions[label]
        return self._positions.get(str(label)) if whole else None

    def _nearest(self, label: object) -> str:
        if isinstance(label, str) and label.isdecimal() and self._position(int(label)) is not None:
            return f"Its labels are numbers: did you mean {int(label)}?"
        if isinstance(self.names, range):
            return f"Its labels are 0 to {len(self.names) - 1}."
        texts = [known for known in self.names[:100_000] if isinstance(known, str)]
        if texts:
            return suggestion(label, texts, most=5)
        return f"Its labels begin {', '.join(map(repr, self.names[:5]))}."


def categories(codes: NDArray[Any], names: Sequence[str]) -> Any:
    """A table's column of these names, in which -1 is missing."""
    import pandas as pd

    return pd.Categorical.from_codes(codes, categories=pd.Index(names))


def labels_in(name: str, column: Any) -> tuple[Sequence[Hashable] | None, Any]:
    """The keys of a dict or a Series, or None for a plain list; and its values."""
    keys: Sequence[Hashable] | None = None
    if isinstance(column, Mapping):
        keys, column = list(column), list(column.values())
    elif hasattr(column, "iloc") and column.ndim == 1:
        if not column.index.is_unique:
            twice = column.index[column.index.duplicated()][0]
            raise SojournError(f"{name} has the label {twice!r} twice. Keep one.")
        keys, column = column.index.tolist(), column.array
    is_list = hasattr(column, "__len__") and getattr(column, "ndim", 1) == 1
    if not is_list or isinstance(column, str | bytes | set) or not len(column):
        raise SojournError(
            f"{name} must be a list, a dict or a Series with some values, not {column!r:.60}."
        )
    return (range(len(column)) if keys and keys == list(range(len(column))) else keys), column
