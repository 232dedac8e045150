"""Matrix Market, as SciPy reads it, with checks of what that would pass over."""

import io
import re
from typing import Any

import scipy

from sojourn.errors import SojournError
from sojourn.io.graphs.listing import malformed, require_room

MATRIX_MARKET = rb"\A\s*%%?MatrixMarket"
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_N_VALUES = {"pattern": 0, "complex": 2}


def read_matrix_market(text: str, name: str) -> Any:
    try:
        text = re.sub(r"(?m)^[ \t]+|^\s*\n", "", text) + "\n"
        rows, columns, entries, form, kind, _ = scipy.io.mminfo(io.BytesIO(text.encode()))
        require_room(max(rows, columns), text, name, "load it with scipy.io.mmread and pass that")
        if entries > len(text):
            raise ValueError(f"it declares {rows:,} rows and {entries:,} entries")
        # SciPy reads as much of a line as it needs: 2 of 2.5 in a file of integers.
        value = r"[-+]?\d+(?:\.0*)?" if "integer" in kind else _NUMBER
        cells = [r"\d+"] * 2 * (form == "coordinate") + [value] * _N_VALUES.get(kind, 1)
        misfit = re.compile(r"(?m)^(?!%|" + r"[ \t]+".join(cells) + r"[ \t]*$).+")
        sizes = re.search(r"(?m)^\d.*", text)
        if found := misfit.search(text, sizes.end() if sizes else 0):
            raise ValueError(f"{found[0][:60]!r} is not a row of plain numbers for {kind} entries")
        return scipy.io.mmread(io.BytesIO(text.encode()), spmatrix=False)
    except SojournError:
        raise
    except (ValueError, OverflowError) as error:
        raise malformed(name, "Matrix Market", error) from None
