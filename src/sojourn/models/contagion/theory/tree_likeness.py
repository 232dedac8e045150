"""Whether a network is like a random graph with its degrees, as a branching process needs."""

import itertools
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from sojourn.native.arrays import Floats
from sojourn.networks.network import Links, Network

# In the factor by which a node's surroundings grow with each step.
_MOST_DIFFERENCE = 0.04
_SAMPLE, _MOST_STEPS, _MOST_LINKS_FOLLOWED = 400, 12, 10**7


_verdicts = weakref.WeakKeyDictionary[Network, bool]()


def is_like_a_random_graph(network: Network, links: Links) -> bool:
    if network not in _verdicts:
        _verdicts[network] = _grows_alike(links)
    return _verdicts[network]


def _grows_alike(links: Links) -> bool:
    """Short loops and alike neighbours both change how many nodes lie within a few steps."""
    # One seed, so that a network always gets the same answer.
    rng, degrees = np.random.default_rng(0), np.diff(links.offsets)
    if not (len(links.targets) and degrees.max() > 1):
        return True
    ends = rng.permutation(links.targets).reshape(2, -1)
    graphs = (links.sources, links.targets), (ends.ravel(), ends[::-1].ravel())
    size = int(np.clip(_MOST_LINKS_FOLLOWED // (degrees @ degrees / len(degrees)) // 4, 8, _SAMPLE))
    starts = rng.permutation(np.flatnonzero(degrees))[:size]
    surroundings = zip(*(_reached(graph, starts, degrees) for graph in graphs), strict=False)
    for steps, (given, random) in enumerate(itertools.islice(surroundings, _MOST_STEPS), 1):
        error = np.std(given - random) / np.sqrt(len(starts))
        allowed = (1 + _MOST_DIFFERENCE) ** steps
        least, most = random.mean() / allowed - 3 * error, random.mean() * allowed + 3 * error
        # At the first step a random pairing loses a few links by repeating them.
        if steps > 1 and not least <= given.mean() <= most:
            return False
    return True


def _reached(ends: tuple[Any, Any], starts: Any, degrees: Any) -> Iterator[Floats]:
    """For each start, the other nodes within 1, 2, ... steps, for as long as that is cheap."""
    n, rows = len(degrees), np.arange(len(starts))
    graph = scipy.sparse.csr_array((np.ones(len(ends[0]), bool), ends), (n, n))
    within = scipy.sparse.csr_array((np.ones(len(starts), bool), (rows, starts)), (len(starts), n))
    while degrees[within.indices].sum() <= _MOST_LINKS_FOLLOWED:
        within = within + within @ graph
        yield np.diff(within.indptr) - 1.0
