"""Who excites whom, how much, and after what wait."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError, counted, prefixed
from sojourn.labels import Labels
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.adapters import as_network
from sojourn.networks.layers import listed_links

_MOST_DENSE, _MOST_ROUNDS, _SETTLED = 400, 300, 1e-6
_LISTS = list, tuple, np.ndarray


@dataclass(frozen=True, eq=False)
class Excitation:
    """`matrix` is sparse, and its row excites its column. `kernel_of` is by its entries, or empty
    if there is one kernel.
    """

    labels: Labels
    matrix: Any
    kernels: list[Law]
    kernel_of: Int32s

    @property
    def size(self) -> int:
        return len(self.labels.names)

    @property
    def sources(self) -> Int32s:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.matrix.indptr))

    @functools.cached_property
    def radius(self) -> float:
        return spectral_radius(self.matrix)

    def may_reach(self, level: float) -> bool:
        """Whether the radius is that high. Most models are seen not to be by their sums."""
        most = min(self.matrix.sum(axis=k).max() for k in (0, 1))
        return bool(most >= level and self.radius >= level * (1 - 1e-12))


def spectral_radius(matrix: Any) -> float:
    if matrix.shape[0] <= _MOST_DENSE:
        return float(np.abs(np.linalg.eigvals(scipy.sparse.csr_array(matrix).toarray())).max())
    # Adding the vector itself keeps a bipartite network from swinging.
    vector, growth = np.ones(matrix.shape[0]), np.inf
    for _ in range(_MOST_ROUNDS):
        vector += matrix @ vector
        growth, before = vector.max(), growth
        vector /= growth
        if abs(growth - before) < _SETTLED:
            break
    return float(growth - 1)


def excitation_of(
    branching: Any, kernel: Any, network: Any, labels: Sequence[Hashable] | None, size: int | None
) -> Excitation:
    """`size` is that of the baseline, if it has one."""
    if network is not None:
        if labels is not None or np.ndim(branching):
            raise SojournError(
                "On a network, branching must be one number, and labels must be left out."
            )
        network = as_network(network)
        links, labels = listed_links(network), network.labels
        weights = np.ones(len(links.targets)) if links.weights is None else links.weights
        matrix = links.as_matrix(weights * checks.real("branching", branching, at_least=0))
    else:
        if hasattr(branching, "columns"):
            labels = _labels_of_frame(branching, labels)
            branching = branching.loc[labels, labels].to_numpy()
        matrix = _matrix(branching, len(labels) if labels is not None else size or 1)
    matrix.eliminate_zeros()
    names = range(matrix.shape[0]) if labels is None else labels
    if network is None and len(set(map(str, names))) != matrix.shape[0]:
        raise SojournError(f"labels must be {matrix.shape[0]:,} different ones, one for each row.")
    names = names if isinstance(names, range) else list(names)
    return Excitation(Labels(names, "The model has no process"), matrix, *_kernels(kernel, matrix))


def _labels_of_frame(frame: Any, labels: Sequence[Hashable] | None) -> list[Hashable]:
    names = list(frame.index if labels is None else labels)
    if not set(names) == set(frame.index) == set(frame.columns):
        raise SojournError("branching's rows and columns must have the same labels. Rename them.")
    return names


def _matrix(branching: Any, size: int) -> Any:
    if not (scipy.sparse.issparse(branching) or isinstance(branching, _LISTS)):
        number = checks.real("branching", branching, at_least=0)
        return scipy.sparse.csr_array(number * scipy.sparse.eye_array(size))
    try:
        matrix = scipy.sparse.csr_array(branching, dtype=float, copy=True)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise SojournError("branching must be a number or a square matrix of numbers.")
    matrix.sum_duplicates()
    for entry in np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))[:1]:
        row = np.searchsorted(matrix.indptr, entry, "right") - 1
        raise SojournError(
            f"branching[{row}][{matrix.indices[entry]}] is {matrix.data[entry]}. It is a mean "
            "number of triggered events, so give 0 or more. Inhibition is not simulated."
        )
    return matrix


def _kernels(kernel: Any, matrix: Any) -> tuple[list[Law], Int32s]:
    if not isinstance(kernel, _LISTS):
        return [_checked(kernel)], np.empty(0, np.int32)
    size, numbers = matrix.shape[0], dict[Law, int]()
    if len(kernel) != size or any(
        not isinstance(row, _LISTS) or len(row) != size for row in kernel
    ):
        raise SojournError(
            f"kernel must be one distribution, or {counted(size, 'row')} of {size:,} each."
        )
    kernel_of = []
    for row, column in zip(*matrix.tocoo().coords, strict=True):
        with prefixed(f"Row {row}, column {column}"):
            kernel_of.append(numbers.setdefault(_checked(kernel[row][column]), len(numbers)))
    return list(numbers), np.array(kernel_of, np.int32)


def _checked(kernel: Any) -> Law:
    law = as_law("kernel", kernel)
    if law.pace or law.keep_probability:
        raise SojournError(
            "A kernel cannot be paced or correlated, since each triggered event has an independent "
            "delay. For a rhythm, make the baseline a curve."
        )
    return law


def means_of(excitation: Excitation, baseline: Floats) -> Floats:
    """The rate of each process in the long run."""
    matrix = scipy.sparse.eye_array(excitation.size) - excitation.matrix.T
    if excitation.size <= _MOST_DENSE:
        return np.maximum(np.linalg.solve(matrix.toarray(), baseline), 0)
    rates, failed = scipy.sparse.linalg.lgmres(matrix, baseline, rtol=1e-12)
    if failed:
        raise SojournError(
            'The model is too near to critical to find its equilibrium. Use "ordinary".'
        )
    return np.asarray(np.maximum(rates, 0))
