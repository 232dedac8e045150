"""What a fit needs from the data, however they were seen."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.inference.likelihood.terms import Exact, Likelihood
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s

# More entities than this are pooled, since sums of independent ones are independent too.
MOST_GROUPS = 2000


class Sample(ABC):
    """`whole` holds the waits that ended and `censored` those that had not, both sorted. Where a
    wait is not known exactly they have a typical value, which serves only to begin a search.
    """

    whole: Floats
    censored: Floats
    # The waits that were seen to end.
    size: int
    # Whether `coarse` has only some of the rows, so that a search must end on `fine`.
    is_thinned = False
    is_exact = False
    # Whether many gaps share the least value, as they do on a grid of times.
    is_coarse = False
    noun = "gap"
    unit: str | None = None

    @property
    @abstractmethod
    def coarse(self) -> Likelihood:
        """To search on."""

    @property
    @abstractmethod
    def fine(self) -> Likelihood:
        """To report."""

    @property
    def shortest(self) -> float:
        return float(self.whole[0])

    @property
    def final(self) -> Likelihood:
        """Where the search ends, and the errors come from."""
        return self.fine if self.is_thinned else self.coarse

    @property
    @abstractmethod
    def groups(self) -> "WaitGroups | None":
        """None if the waits are taken to be independent."""

    @property
    @abstractmethod
    def survival(self) -> tuple[Floats, Floats]:
        """Distinct values of `whole`, and the share of waits that are longer than each."""

    @abstractmethod
    def beside(self, law: Law) -> "Curves": ...

    def distance(self, law: Law) -> tuple[float, float]:
        """The largest difference between the law's curve and the data's, and where it lies."""
        times, before, after, law_before, law_after = self.beside(law)
        gaps = np.maximum(np.abs(law_before - before), np.abs(law_after - after))
        return float(gaps.max()), float(times[gaps.argmax()])

    def expected(self, law: Law, times: Floats) -> Floats:
        """What `survival` would be just before these times, if the law were right."""
        return np.asarray(law.sf(times))


class Curves(NamedTuple):
    """The survival of the data and of a law, just before and after some times."""

    times: Floats
    before: Floats
    after: Floats
    law_before: Floats
    law_after: Floats


class WaitGroups(NamedTuple):
    """Sets of waits that are independent of each other, though not within.

    `weights` is a sparse matrix with each one's part of each weight of `final`.
    """

    weights: Any
    sizes: Floats


def kaplan_meier(whole: Floats, cut: Floats, weight: int = 1) -> tuple[Floats, Floats]:
    """Both are sorted. A whole gap counts `weight` times."""
    times, ended = np.unique(whole, return_counts=True)
    at_risk = weight * np.cumsum(ended[::-1])[::-1] + len(cut) - np.searchsorted(cut, times)
    return times, np.cumprod(1 - weight * ended / at_risk)


def tally(owners: Int32s, places: np.ndarray, shape: tuple[int, int], weight: Any = 1.0) -> Any:
    weights = np.broadcast_to(weight, len(owners))
    return scipy.sparse.csr_array((weights, (owners, places)), shape)


def tally_between(owners: Int32s, values: Floats, terms: Exact, n_groups: int) -> Any:
    """Each value is shared between the terms on either side of it."""
    size = len(terms.values)
    if not size:
        return scipy.sparse.csr_array((n_groups, 0))
    position = np.interp(values, terms.values, np.arange(size))
    below = position.astype(np.int64)
    cells, upper = owners.astype(np.int64) * (size + 1) + below, position - below
    table = np.bincount(cells, 1 - upper, n_groups * (size + 1))
    table += np.bincount(cells + 1, upper, n_groups * (size + 1))
    return scipy.sparse.csr_array(table.reshape(n_groups, -1)[:, :size])
