"""What contacts, interventions and policies may ask of the outbreak that they are part of."""

from typing import Any, Protocol

from sojourn.engine.clocks import Clocks
from sojourn.engine.log import Log
from sojourn.models.contagion.compartments import Compartments
from sojourn.native.arrays import Floats, Int8s
from sojourn.native.fetcher import Fetcher


class Host(Protocol):
    """`Outbreak` describes these."""

    nodes: Compartments
    log: Log
    counts: Floats
    measures: Floats
    flags: Int8s
    keeps_flags: bool
    idle: int
    emptied: bool
    at_limit: bool
    cut_short: bool
    # The parts that call each other.
    contacts: Any
    interventions: Any
    agenda: Any
    policies: Any

    def count(self, index: int) -> float: ...
    def n_sources(self, rule: int) -> float: ...
    def n_at_work(self) -> int: ...
    def node_at_work(self, index: int) -> int: ...
    def has_node_details(self) -> bool: ...
    def want_node_details(self, fetcher: Fetcher, node: int) -> None: ...
    def induce(self, clocks: Clocks, rule: int, source: int, target: int) -> None: ...
    def change(self, clocks: Clocks, node: int, new: int, source: int, layer: int) -> None: ...
    def move(self, clocks: Clocks, node: int, new: int, source: int) -> None: ...
    def impose(self, clocks: Clocks, node: int, new: int) -> None: ...
    def stay(self, clocks: Clocks, node: int, old: int, end: float) -> None: ...
