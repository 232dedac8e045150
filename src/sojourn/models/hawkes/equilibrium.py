"""The children that a process which has run for ever still has to bear, drawn exactly.

Waits that span time 0 are proposed as a Poisson process, each with the cluster that it lies in: its
ancestors, drawn backwards, and their other descendants. A cluster with k such waits is thus
proposed k times too often, and is kept with chance 1 / k.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.variate import Variate, draw_from
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import draw_gap
from sojourn.models.hawkes.excitation import Excitation, means_of
from sojourn.models.hawkes.offspring import Offspring, choices, pick_entry
from sojourn.native.arrays import Floats, Int32s, Int64s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

_NO_PARENT = -1
_EVENT = record(time=np.float64, process=np.int64)


class Ancestry(NamedTuple):
    """The tables of `Equilibrium`, which threads share."""

    spanning: AliasRows
    whole_waits: list[Variate]
    sources: Int32s
    # By process: its incoming links, and `_NO_PARENT`.
    causes: AliasRows
    cause_links: Int64s


def ancestry_of(excitation: Excitation, baseline: Floats) -> Ancestry:
    matrix, size = excitation.matrix, excitation.size
    flows = means_of(excitation, baseline)[excitation.sources] * matrix.data
    waits = np.array([law.mean() for law in excitation.kernels])
    waits = waits[excitation.kernel_of] if len(excitation.kernel_of) else waits.sum()
    targets = np.append(matrix.indices, np.arange(size))
    order = np.argsort(targets, kind="stable")
    offsets = np.append(0, np.cumsum(np.bincount(targets)))
    return Ancestry(
        choices(np.array([0, matrix.nnz]), flows * waits),
        [law.gap_variate(1.0) for law in excitation.kernels],
        excitation.sources,
        choices(offsets, np.append(flows, baseline)[order]),
        np.append(np.arange(matrix.nnz), np.full(size, _NO_PARENT))[order],
    )


class Equilibrium(Struct):
    spanning: AliasRows
    whole_waits: list[Variate]
    sources: Int32s
    causes: AliasRows
    cause_links: Int64s
    offspring: Offspring
    room: FixedInt
    # Of the cluster at hand: the children after time 0, and the events whose own are yet to draw.
    later: Annotated[Any, _EVENT]
    n_later: int
    open: Annotated[Any, _EVENT]
    is_full: bool

    _holds_a_run_ = False

    def __init__(self, ancestry: Ancestry, offspring: Offspring, room: int) -> None:
        super().__init__(**ancestry._asdict(), offspring=offspring, room=room)
        self.assign(later=zeros(room + 1, _EVENT), open=zeros(room + 1, _EVENT))

    @cold_kernel
    def propose(self, clocks: Clocks) -> int:
        """Draw a cluster, and return how many of `later` to keep."""
        rng, offspring = clocks.rng, self.offspring
        link = pick_entry(self.spanning, rng, 0)
        whole, share = draw_from(self.whole_waits[offspring.law_of(link)], rng), rng.random()
        self.later[0].time, self.later[0].process = share * whole, offspring.targets[link]
        time, most = (share - 1.0) * whole, 1.0 / rng.random()
        self.n_later, self.is_full = 1, False
        while link != _NO_PARENT:
            process = self.sources[link]
            if not self.follow(clocks, process, time, most):
                return 0
            link = self.cause_links[pick_entry(self.causes, rng, process)]
            if link != _NO_PARENT:
                time -= draw_gap(clocks, offspring.law_of(link), False)
        return self.n_later

    @kernel
    def follow(self, clocks: Clocks, process: int, time: float, most: float) -> bool:
        """Draw an event's descendants up to time 0. False once over `most` lie beyond it."""
        offspring, n_open = self.offspring, 1
        self.open[0].time, self.open[0].process = time, process
        while n_open:
            n_open -= 1
            began, source = self.open[n_open].time, self.open[n_open].process
            for _ in range(offspring.count(clocks.rng, source, 1.0)):
                link = pick_entry(offspring.links, clocks.rng, source)
                born = began + draw_gap(clocks, offspring.law_of(link), False)
                child = self.later[self.n_later] if born > 0.0 else self.open[n_open]
                child.time, child.process = born, offspring.targets[link]
                self.n_later, n_open = self.n_later + (born > 0.0), n_open + (born <= 0.0)
                self.is_full = max(self.n_later, n_open) > self.room
                if self.is_full or self.n_later > most:
                    return False
        return True
