"""The pool of a graph on which targets come back, as in SIS."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.basic import two_integers
from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.pool import LEAD, MOST_TRIES, Pool, with_spare
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Int64s, record, zeros
from sojourn.native.extents import IF_EXACT, NOTHING, copied, up_to
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt

# `count` of a source's links, from `link` on.
_BUNDLE = record(link=np.uint32, source=np.int32, count=np.int32)
# The source of a try at a place that is yet empty. Its target is then its place and its pick.
_LATE = -1


class LinkPool(Pool):
    """It lists the sources' links in bundles of at most `width`. A try picks a place for a bundle,
    and one of `width` links in it. The pool is swept when former sources draw half of the tries.
    """

    width: FixedInt
    bundles: Annotated[Any, _BUNDLE]
    sources: Int64s
    targets: Int64s
    likely: Int64s
    n_tried: int
    n_stale: int

    _extents_ = copied(bundles=up_to("size"), sources=IF_EXACT, targets=IF_EXACT, likely=NOTHING)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.width, most = wiring.listed_links.bundling
        self.bundles = zeros(with_spare(most), _BUNDLE)
        self.sources, self.targets = (zeros(MOST_TRIES + LEAD + 1, np.int64) for _ in range(2))
        self.likely = zeros(MOST_TRIES, np.int64)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        links = wiring.links
        plain = links is not None and 0 < len(links.targets) < 2**32
        return draws_ahead and plain and wiring.targets_return and wiring.has_one_pool

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.size = self.capacity = self.n_tried = self.n_stale = 0
        self.on_new_law(clocks, self.rule)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        if self.nodes.induces(self.rule, new) and not self.is_pooled[node]:
            link, stop = self.graph.offsets[node], self.graph.offsets[node + 1]
            while link < stop:
                bundle = self.bundles[self.size]
                bundle.link, bundle.source, bundle.count = link, node, min(stop - link, self.width)
                self.is_pooled[node], self.size, link = 1, self.size + 1, link + self.width
            if self.size > self.capacity:
                self.forget_tries(clocks)

    @kernel
    def on_alarm(self, outbreak: Host, clocks: Clocks) -> None:
        nodes, index = self.nodes, self.next
        self.next += 1
        # As `next_alarm` counts, so that the run does not depend on how far that could see.
        if self.sources[index] != _LATE:
            self.n_stale += not nodes.role(self.rule, self.sources[index]).induces
        if self.sources[index] != _LATE or self.resolve_late(index):
            source, target = self.sources[index], self.targets[index]
            if nodes.role(self.rule, source).induces and nodes.obeys(self.rule, target):
                self.make_contact(outbreak, clocks, source, target)

    @cold_kernel
    def resolve_late(self, index: int) -> bool:
        """Whether the try has picked a link, now that its time has come."""
        place, pick = divmod(self.targets[index], self.width)
        bundle = self.bundles[place]
        if place >= self.size or pick >= bundle.count:
            return False
        self.sources[index] = bundle.source
        self.targets[index] = self.graph.neighbours[int(bundle.link) + pick]
        return True

    @kernel
    def next_alarm(self, outbreak: Host, clocks: Clocks) -> float:
        nodes, sources, targets, index = self.nodes, self.sources, self.targets, self.next
        quiet, stale = self.quiet_until(clocks), 0
        while sources[index] != _LATE:
            prefetch(nodes.status, sources[index + LEAD])
            induces = nodes.role(self.rule, sources[index]).induces
            if (induces & nodes.obeys(self.rule, targets[index])) | (self.times[index] >= quiet):
                break
            index, stale = index + 1, stale + (not induces)
        outbreak.idle += index - self.next
        self.next, self.n_stale = index, self.n_stale + stale
        if index == self.count:
            self.draw_tries(outbreak, clocks)
        return float(self.times[self.next])

    @cold_kernel
    def draw_tries(self, outbreak: Host, clocks: Clocks) -> None:
        outbreak.idle, self.n_tried = outbreak.idle + 1, self.n_tried + self.count
        if self.n_tried > self.size:
            if 2 * self.n_stale > self.n_tried:
                self.sweep()
            self.n_tried = self.n_stale = 0
        drawn = self.draw_times(clocks, self.size, self.width)
        count = self.pick_links(clocks, drawn)
        self.next, self.count, self.times[count], self.sources[count] = 0, count, np.inf, _LATE
        if drawn == MOST_TRIES:
            self.fetch_likely(outbreak, clocks)

    @kernel
    def fetch_likely(self, outbreak: Host, clocks: Clocks) -> None:
        """The targets that obey now, listed without a branch, which could not be predicted."""
        likely, count = self.likely, 0
        for index in range(self.count):
            likely[count] = target = self.targets[index] * (self.sources[index] != _LATE)
            count += self.nodes.obeys(self.rule, target)
        for index in range(count):
            self.fetch_target(outbreak, clocks, likely[index])

    @kernel
    def pick_links(self, clocks: Clocks, drawn: int) -> int:
        """Keep the tries that may find a link. In passes, so that many loads wait at once."""
        sources, targets, times, count = self.sources, self.targets, self.times, 0
        for index in range(drawn):
            sources[index], targets[index] = two_integers(clocks.rng, self.capacity, self.width)
            prefetch(self.bundles, sources[index])
        for index in range(drawn):
            place, pick, times[count] = sources[index], targets[index], times[index]
            # The last waits for its time too: until then, the pool must not be swept or resized.
            if place < self.size and index + 1 < drawn:
                bundle = self.bundles[place]
                sources[count], targets[count] = bundle.source, int(bundle.link) + pick
                prefetch(self.graph.neighbours, int(bundle.link) + pick)
                count += pick < bundle.count
            else:
                sources[count], targets[count], count = _LATE, place * self.width + pick, count + 1
        for index in range(count):
            if sources[index] != _LATE:
                targets[index] = self.graph.neighbours[targets[index]]
        return count

    @cold_kernel
    def sweep(self) -> None:
        kept = 0
        for place in range(self.size):
            old, new = self.bundles[place], self.bundles[kept]
            new.link, new.source, new.count = old.link, old.source, old.count
            self.is_pooled[old.source] = stays = self.nodes.role(self.rule, old.source).induces
            kept += stays
        self.size = kept
