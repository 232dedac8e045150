"""Counting a well-mixed population's possible targets, since it has no links to look along."""

import numpy as np

from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.host import Host
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct


class Census(Struct):
    nodes: Compartments
    by_kind: Int64s

    def __init__(self, nodes: Compartments) -> None:
        super().__init__(nodes=nodes, by_kind=zeros(nodes.n_kinds, np.int64))

    @cold_kernel
    def take(self, outbreak: Host, rule: int) -> None:
        nodes = self.nodes
        if nodes.n_kinds == 1:
            self.by_kind[0] = int(outbreak.counts[nodes.rules[rule].old])
            return
        for kind in range(nodes.n_kinds):
            self.by_kind[kind] = 0
        for node in range(nodes.n):
            self.by_kind[nodes.kinds[node]] += nodes.obeys(rule, node)

    @cold_kernel
    def has_open_pair(self, outbreak: Host, rule: int, time: float) -> bool:
        self.take(outbreak, rule)
        for index in range(outbreak.n_at_work()):
            source = outbreak.node_at_work(index)
            if self.nodes.role(rule, source).induces and self.targets_of(rule, source, time):
                return True
        return False

    @kernel
    def targets_of(self, rule: int, source: int, time: float) -> int:
        """The other nodes that obey the rule, and towards which the source can still ring."""
        nodes, total = self.nodes, 0
        for kind in range(nodes.n_kinds):
            if nodes.waits.can_end(nodes.law_towards(rule, source, kind), time):
                is_source = nodes.kinds[source] == kind and nodes.obeys(rule, source)
                total += self.by_kind[kind] - is_source
        return total
