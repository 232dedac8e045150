"""Means, variances and quantiles of columns whose rows pass by once, in fixed memory."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.intrinsics import float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct
from sojourn.programs import call

BINS = 2048
BYTES_A_COLUMN = 8 * (BINS + 8)
# Values below this share of a column's first non-zero one are binned evenly, and not by their log.
_FLOOR = 2.0**-10

_COLUMN = record(
    average=np.float64,
    squares=np.float64,
    least=np.float64,
    most=np.float64,
    floor=np.float64,
    shift=np.int64,
    n_values=np.int64,
    fractional=np.bool_,
    skips_nan=np.bool_,
)


class RunningSummary(Struct):
    """Rows are taken one by one, so the result does not depend on how they are batched.

    Quantiles come from a histogram on the bits of the values, which is nearly a log scale. Its
    bins are merged in pairs whenever the range outgrows them.
    """

    width: int
    n_rows: int
    columns: Annotated[Any, _COLUMN]
    # A ring for each column: a key's bin is its last bits.
    bins: Int64s
    rows: Floats
    spare: Int64s

    def __init__(self, width: int, skips_nan: ArrayLike = False) -> None:
        """By column, whether NaN means a missing value. Otherwise it makes all its figures NaN."""
        columns, bins = zeros(width, _COLUMN), zeros(width * BINS, np.int64)
        columns["skips_nan"] = skips_nan
        super().__init__(width=width, columns=columns, bins=bins, spare=zeros(BINS, np.int64))

    def add(self, rows: Floats) -> None:
        self.rows = np.ascontiguousarray(rows, np.float64).reshape(-1)
        call(add_rows, self, len(rows))

    def sizes(self) -> Int64s:
        return np.array(self.columns["n_values"])

    def means(self) -> Floats:
        return np.where(self.sizes(), self.columns["average"], np.nan)

    def variances(self) -> Floats:
        return np.array(
            self.columns["squares"] / np.where(self.sizes() > 1, self.sizes() - 1, np.nan)
        )

    def quantiles(self, levels: Floats) -> Floats:
        """level x column: the middle of the bin of the least value with that share at or below."""
        result = np.full((len(levels), self.width), np.nan)
        for index, column in enumerate(self.columns):
            if np.isnan(column.average) or not column.n_values:
                continue
            ranks = np.maximum(np.ceil(levels * column.n_values - 1e-9), 1)
            first = _key(column.least, column.floor) >> int(column.shift)
            ring = np.roll(self.bins[index * BINS : (index + 1) * BINS], -(first % BINS))
            keys = first + np.searchsorted(np.cumsum(ring), ranks)
            low, high = (_value(k << column.shift, column.floor) for k in (keys, keys + 1))
            middle = (low + high) / 2 if column.fractional else np.ceil(low) + (high - low) // 2
            if not column.fractional:
                middle = np.minimum(middle, np.maximum(np.ceil(high) - 1, np.ceil(low)))
            middle[(low <= 0) & (high > 0)] = 0
            middle[ranks == 1], middle[ranks == column.n_values] = column.least, column.most
            result[:, index] = np.clip(middle, column.least, column.most)
        return result

    @cold_kernel
    def widen(self, index: int, value: float) -> None:
        """Merge bins until the column's range, with `value` in it, fits the ring."""
        column, ring = self.columns[index], index * BINS
        first, last = _key(column.least, column.floor), _key(column.most, column.floor)
        column.least, column.most = min(column.least, value), max(column.most, value)
        low, high = _key(column.least, column.floor), _key(column.most, column.floor)
        shift = int(column.shift)
        while (high >> shift) - (low >> shift) >= BINS:
            shift += 1
        if shift > column.shift:
            for key in range(first >> column.shift, (last >> column.shift) + 1):
                self.spare[(key >> (shift - column.shift)) % BINS] += self.bins[ring + key % BINS]
            for place in range(BINS):
                self.bins[ring + place], self.spare[place] = self.spare[place], 0
            column.shift = shift


@kernel
def _key(value: float, floor: float) -> int:
    """A whole number that rises with `value`. It is halved, so that differences cannot overflow."""
    size = (float_to_bits(abs(value) + floor) - float_to_bits(floor)) >> 1
    return size if value >= 0.0 else -size


def _value(keys: NDArray[np.int64], floor: float) -> Floats:
    sizes = (2 * np.abs(keys) + float_to_bits(floor)).view(np.float64) - floor
    return np.asarray(np.sign(keys) * sizes)


def add_rows(summary: RunningSummary, count: int) -> None:
    for index in range(summary.width):
        column = summary.columns[index]
        for row in range(count):
            value, seen = summary.rows[row * summary.width + index], column.n_values
            if column.skips_nan and np.isnan(value):
                continue
            column.n_values += 1
            if not abs(value) < np.inf or np.isnan(column.average):
                column.average = column.squares = np.nan
                break
            if column.floor == 0.0 and value != 0.0:
                column.floor = _FLOOR * 2.0 ** np.floor(np.log2(abs(value)))
            if seen == 0:
                column.least = column.most = value
            elif not column.least <= value <= column.most:
                summary.widen(index, value)
            summary.bins[index * BINS + (_key(value, column.floor) >> column.shift) % BINS] += 1
            column.fractional |= value != np.floor(value)
            step = value - column.average
            column.average += step / (seen + 1)
            column.squares += step * (value - column.average)
    summary.n_rows += count
