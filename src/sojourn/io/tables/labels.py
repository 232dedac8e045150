"""A table's columns as labels. Arrow does the work, as there may be a label for every row."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import counted, warn
from sojourn.io.tables.columns import OR_SKIP, first_row, is_missing, is_text, refuse_cell
from sojourn.io.tables.table import Table
from sojourn.labels import WHOLE_AS_FLOAT
from sojourn.native.arrays import Int32s

_ROUNDED = r"\d[.,](\d{1,5}E\+1\d|\d{5}[eE]\+(0[6-9]|1\d))"
_ODDITIES = {
    f"^{_ROUNDED}$": "looks like a long number that has lost digits. Export the labels as text",
    r"""^'.+'$|\\["',;|\s]""": "looks like it is quoted or escaped, and was kept as it stands",
    r"[\x00-\x1f\x7f]": "has a line break or another control character, which was kept",
}
_SUMS = ("total", "totals", "sum", "grand total")
# Slips of spelling, and what takes the place of each when labels are compared.
_SLIPS = [
    (r"[\s_-]+", " "),
    (r"^['\"]+|['\".,;]+$", ""),
    (r"^(\+0*|0+)(\d)", r"\2"),
    (r"^(\d+)[.,]0+$|^(\d+[.,]\d*[1-9])0+$", r"\1\2"),
]
_MAY_SLIP = r"""^['"+0]|[\s_.,;'"-]"""


def read_labels(table: Table, columns: Sequence[int]) -> tuple[list[Hashable], list[Int32s]]:
    """The distinct labels of these columns, in natural order, and each column as positions."""
    distinct, positions = _coded(table, columns, "")
    return distinct.to_pylist(), positions


def read_texts(table: Table, column: int) -> list[str]:
    """Each row's label, as text."""
    labels, (positions,) = read_labels(table, [column])
    return [str(labels[position]) for position in positions.tolist()]


def read_people(table: Table, columns: Sequence[int]) -> tuple[list[Hashable], list[Int32s]]:
    """The labels of nodes or entities, where one that means "unknown" would join strangers."""
    distinct, positions = _coded(table, columns, OR_SKIP)
    if not is_text(distinct):
        return distinct.to_pylist(), positions
    if (place := first_row(is_missing(distinct))) is not None:
        rows = np.flatnonzero(np.any([own == place for own in positions], axis=0))
        warn(
            f"{table.place(rows[0])}: took {distinct[place].as_py()!r} for a name, in "
            f"{counted(len(rows), 'row')}. If it means unknown, correct them{OR_SKIP}."
        )
    return distinct.to_numpy(zero_copy_only=False).tolist(), positions


def _coded(table: Table, columns: Sequence[int], or_else: str) -> tuple[Any, list[Int32s]]:
    arrays = [table.columns[column] for column in columns]
    for column, array in zip(columns, arrays, strict=True):
        empty = pc.equal(array, "") if is_text(array) else is_missing(array)
        if (row := first_row(empty)) is not None:
            refuse_cell(table, column, row, "a label", or_else)
    arrays = [_whole_if_possible(array) for array in arrays]
    if len({array.type for array in arrays}) > 1:
        arrays = [array.cast(pa.string()) for array in arrays]
    chunks = [chunk for array in arrays for chunk in array.chunks]
    coded = pa.chunked_array(chunks).dictionary_encode()
    found = coded.chunks[-1].dictionary
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    if is_text(found):
        # One name may be spelled with a composed or a combining accent.
        # Arrow's own utf8_normalize does not compose them before version 26.
        spelled = _beyond_ascii(found, lambda label: unicodedata.normalize("NFC", label))
        spelled = _with_whole_numbers_plain(spelled, table.name)
        if not spelled.equals(found):
            merged = spelled.dictionary_encode()
            found, codes = merged.dictionary, merged.indices.to_numpy()[codes]
        _warn_of_odd_labels(table, found, arrays[0][-1].as_py())
        _warn_of_lookalikes(found, table.name)
    order = _natural_order(found)
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return found.take(order), np.split(ranks[codes], len(arrays))


def _whole_if_possible(array: Any) -> Any:
    """An array of links and times is all floats, though its labels are whole numbers."""
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        try:
            return array.cast(pa.int64())
        except pa.ArrowInvalid:
            pass
    return array


def _natural_order(labels: Any) -> Any:
    """Whole numbers by size, and then the rest as in a dictionary."""
    if not is_text(labels):
        return pc.sort_indices(labels).to_numpy()
    digits = pc.if_else(pc.utf8_is_decimal(labels), pc.utf8_length(labels), 2**31 - 1)
    keys = [("digits", "ascending"), ("label", "ascending")]
    return pc.sort_indices(pa.table({"digits": digits, "label": labels}), keys).to_numpy()


def _beyond_ascii(labels: Any, change: Callable[[str], str]) -> Any:
    foreign = pc.invert(pc.string_is_ascii(labels))
    changed = pa.array(map(change, labels.filter(foreign).to_pylist()), pa.string())
    return pc.replace_with_mask(labels, foreign, changed) if len(changed) else labels


def _with_whole_numbers_plain(labels: Any, name: str) -> Any:
    """2.0 as 2 and 1e+05 as 100000, if all the labels are whole numbers."""
    others = pc.invert(pc.or_(pc.ascii_is_decimal(pc.utf8_ltrim(labels, "-")), is_missing(labels)))
    floats = labels.filter(others)
    for some in (floats[:1], floats):
        if not pc.all(pc.match_substring_regex(some, f"^({WHOLE_AS_FLOAT})$")).as_py():
            return labels
    numbers = pc.replace_substring(floats, ",", ".").cast(pa.float64()).to_numpy()
    is_rounded = pc.any(pc.match_substring_regex(floats, f"^{_ROUNDED}$")).as_py()
    if is_rounded or (numbers % 1).any() or np.abs(numbers).max() >= 2**53:
        return labels
    whole = pa.array(numbers.astype(np.int64)).cast(pa.string())
    if (twice := first_row(pc.is_in(whole, labels))) is not None:
        warn(
            f"{name}: took {floats[twice].as_py()} and {whole[twice].as_py()} for one label, "
            "and so for any other number that is written in two ways."
        )
    return pc.replace_with_mask(labels, others, whole)


def _warn_of_odd_labels(table: Table, labels: Any, last: str) -> None:
    if last.casefold().rstrip(":") in _SUMS:
        warn(
            f"{table.place(len(table) - 1)}: took {last!r} for a label. If it is a sum, remove it."
        )
    odd = labels.filter(pc.match_substring_regex(labels, "|".join(_ODDITIES)))[:1000].to_pylist()
    for pattern, cause in _ODDITIES.items():
        for label in [label for label in odd if re.search(pattern, label)][:1]:
            warn(f"{table.name}: the label {label[:60]!r} {cause}.")


def _warn_of_lookalikes(labels: Any, name: str) -> None:
    keys = pc.ascii_lower(_beyond_ascii(labels, _bare))
    may_slip = pc.match_substring_regex(keys, _MAY_SLIP)
    mended = keys.filter(may_slip)
    for pattern, replacement in _SLIPS:
        mended = pc.replace_substring_regex(mended, pattern, replacement)
    keys = pc.replace_with_mask(keys, may_slip, mended) if len(mended) else keys
    if keys.equals(labels):
        return
    codes = keys.dictionary_encode().indices.to_numpy()
    if len(shared := np.flatnonzero(np.bincount(codes) > 1)):
        one, other = sorted(labels.filter(codes == shared[0]).to_pylist())[:2]
        more = f", and so {counted(len(shared) - 1, 'more pair')}" * (len(shared) > 1)
        warn(f"{name}: kept {one!r} and {other!r} apart, though they look alike{more}.")


def _bare(label: str) -> str:
    """Without case, accents or characters that cannot be seen."""
    parts = unicodedata.normalize("NFKD", label).casefold()
    return re.sub("[\u0300-\u036f\u00ad\u200b-\u200f\u2060]", "", parts)
