"""Random regular graphs: pair the link ends at random, then mend the few faults by switching."""

import numpy as np
from numpy.typing import NDArray

_MOST_TRIES = 1000


def random_regular_neighbours(n: int, degree: int, rng: np.random.Generator) -> NDArray[np.int32]:
    """Each node's neighbours, as a sorted row."""
    if 2 * degree >= n:
        # A dense graph is hard to mend, and its complement is easy.
        linked = ~np.eye(n, dtype=bool)
        np.put_along_axis(linked, random_regular_neighbours(n, n - 1 - degree, rng), False, axis=1)
        return np.nonzero(linked)[1].astype(np.int32).reshape(n, degree)
    while True:
        neighbours = _pair_ends(n, degree, rng)
        faulty = (neighbours == np.arange(n, dtype=np.int32)[:, None]).any(axis=1)
        faulty |= (neighbours[:, 1:] == neighbours[:, :-1]).any(axis=1)
        if all(_mend(neighbours, node, rng) for node in np.flatnonzero(faulty).tolist()):
            neighbours.sort(axis=1)
            return neighbours


def _pair_ends(n: int, degree: int, rng: np.random.Generator) -> NDArray[np.int32]:
    ends: NDArray[np.integer] = np.arange(
        n * degree, dtype=np.int32 if n * degree < 2**31 else np.int64
    )
    rng.shuffle(ends)
    neighbours = np.empty(n * degree, np.int32)
    neighbours[ends[::2]], neighbours[ends[1::2]] = ends[1::2] // degree, ends[::2] // degree
    return np.sort(neighbours.reshape(n, degree), axis=1)


def _mend(neighbours: NDArray[np.int32], node: int, rng: np.random.Generator) -> bool:
    """Switch each loop and repeat at `node` with a random link. False if none will do."""
    n, degree = neighbours.shape
    others, counts = np.unique(neighbours[node], return_counts=True)
    surplus = np.where(others == node, counts // 2, counts - 1)
    for other in np.repeat(others, surplus).tolist():
        for _ in range(_MOST_TRIES):
            first = int(rng.integers(n))
            second = int(neighbours[first, rng.integers(degree)])
            apart = first != second and not {first, second} & {node, other}
            if apart and first not in neighbours[node] and second not in neighbours[other]:
                break
        else:
            return False
        switches = (
            (node, other, first),
            (other, node, second),
            (first, second, node),
            (second, first, other),
        )
        for owner, old, new in switches:
            neighbours[owner, np.argmax(neighbours[owner] == old)] = new
    return True
