"""A table's columns as labels. Arrow does the work, as there may be a label for every row."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.tables.columns import OR_SKIP, first_row, is_missing, is_text, refuse_cell
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Int32s

# As pandas, NumPy and R write whole numbers. 2.000 is left out, as it may be two thousand.
_WHOLE_AS_FLOAT = r"-?(0|[1-9]\d*)[.,](00?|0{4,})|-?\d([.,]\d+)?[eE]\+\d\d"
_OR_EXACT = 'set labels to "exact" to take each as it is written'
_ROUNDED = r"^\d[.,](\d{1,5}E\+1\d|\d{5}[eE]\+(0[6-9]|1\d))$|^-?\d(\.\d+)?e\+(1[6-9]|[2-9]\d)$"
# What is not a whole name, and why.
_BROKEN = {
    _ROUNDED: "is a long number that has lost digits. Export the labels as text",
    r"^[(\[{][^)\]}]*$|^[^(\[{]*[)\]}]$": "is half of a pair in brackets. Remove the brackets",
}
# Slips of spelling, and what takes the place of each when labels are compared.
_SLIPS = [
    (r"\x1b\[[\d;]*m|</?[a-z]+>|&nbsp;|\*\*", ""),
    (r"[\s_-]+", " "),
    (r"^['\"]+|['\".,;]+$", ""),
    (r"^(\+0*|0+)(\d)", r"\2"),
    (r"^(\d+)[.,]0+$|^(\d+[.,]\d*[1-9])0+$", r"\1\2"),
]
_MAY_SLIP = r"""^['"+0]|[\s_.,;'"<*\x1b-]"""


def read_texts(table: Table, column: int) -> list[str]:
    """Each row's label, as text."""
    labels, (positions,) = read_labels(table, [column], are_people=False)
    return [str(labels[position]) for position in positions.tolist()]


def read_labels(
    table: Table, columns: Sequence[int], are_people: bool = True
) -> tuple[list[Hashable], list[Int32s]]:
    """The distinct labels of these columns, in natural order, and each column as positions.

    Among people, a label that means "unknown" would join strangers.
    """
    arrays = [table.columns[column] for column in columns]
    for column, array in zip(columns, arrays, strict=True):
        for row in np.flatnonzero(pc.equal(array, "") if is_text(array) else is_missing(array))[:1]:
            refuse_cell(table, column, row, "a label", OR_SKIP * are_people)
    arrays = [_whole_if_possible(array) for array in arrays]
    if len({array.type for array in arrays}) > 1:
        arrays = [array.cast(pa.string()) for array in arrays]
    coded = pa.chunked_array([chunk for x in arrays for chunk in x.chunks]).dictionary_encode()
    found = coded.chunks[-1].dictionary
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    if is_text(found):
        # Arrow's own utf8_normalize does not compose accents before version 26.
        spelled = _beyond_ascii(found, lambda label: unicodedata.normalize("NFC", label))
        if not (spelled := _with_whole_numbers_plain(spelled)).equals(found):
            merged = spelled.dictionary_encode()
            found, codes = merged.dictionary, merged.indices.to_numpy()[codes]
    if are_people and not table.options.get("labels") and not pa.types.is_integer(found.type):
        for label, cause in _doubts(found.cast(pa.string())):
            place = table.place((codes == label).argmax() % len(table))
            raise SojournError(
                f"{place}: the label {str(found[label])[:60]!r} {cause}, or {_OR_EXACT}."
            )
    order = _natural_order(found)
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return found.take(order).to_pylist(), np.split(ranks[codes], len(arrays))


def _doubts(labels: Any) -> Iterator[tuple[int, str]]:
    if (label := first_row(is_missing(labels))) is not None:
        yield (
            label,
            f"may mean unknown, and would then merge different individuals. Correct it{OR_SKIP}",
        )
    for pattern, cause in _BROKEN.items():
        if (label := first_row(pc.match_substring_regex(labels, pattern))) is not None:
            yield label, cause
    keys = pc.ascii_lower(_beyond_ascii(labels, _bare))
    may_slip = pc.match_substring_regex(keys, _MAY_SLIP)
    mended = keys.filter(may_slip)
    for pattern, replacement in _SLIPS:
        mended = pc.replace_substring_regex(mended, pattern, replacement)
    # Between tabs, a remark after a label stays in its cell.
    cut = pc.replace_substring_regex(mended, " # .*", "")
    mended = pc.if_else(pc.is_in(cut, keys), cut, mended)
    keys = pc.replace_with_mask(keys, may_slip, mended) if len(mended) else keys
    codes = np.arange(0) if keys.equals(labels) else keys.dictionary_encode().indices.to_numpy()
    for shared in np.flatnonzero(np.bincount(codes) > 1)[:1]:
        one, other = np.flatnonzero(codes == shared)[:2].tolist()
        yield (
            other,
            f"could be {str(labels[one])[:60]!r}, or a different name. Spell them the same way",
        )


def _whole_if_possible(array: Any) -> Any:
    """An array of links and times is all floats, though its labels are whole numbers."""
    is_exact = pa.types.is_floating(array.type) and pc.max(pc.abs(array)).as_py() < 2**53
    if is_exact or pa.types.is_integer(array.type):
        with contextlib.suppress(pa.ArrowInvalid):
            return array.cast(pa.int64())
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


def _with_whole_numbers_plain(labels: Any) -> Any:
    """2.0 as 2 and 1e+05 as 100000, if all the labels are whole numbers."""
    is_plain = np.asarray(pc.ascii_is_decimal(pc.utf8_ltrim(labels, "-")))
    others = pa.array(~is_plain & ~is_missing(labels))
    floats = labels.filter(others)
    for some in (floats[:1], floats):
        if not pc.all(pc.match_substring_regex(some, f"^({_WHOLE_AS_FLOAT})$")).as_py():
            return labels
    numbers = pc.replace_substring(floats, ",", ".").cast(pa.float64()).to_numpy()
    is_rounded = pc.any(pc.match_substring_regex(floats, _ROUNDED)).as_py()
    if is_rounded or (numbers % 1).any() or np.abs(numbers).max() >= 2**53:
        return labels
    whole = pa.array(numbers.astype(np.int64)).cast(pa.string())
    return pc.replace_with_mask(labels, others, whole)


def _bare(label: str) -> str:
    """Without case, accents or characters that cannot be seen."""
    parts = unicodedata.normalize("NFKD", label).casefold()
    return re.sub("[\u0300-\u036f\u00ad\u200b-\u200f\u2060]", "", parts)
