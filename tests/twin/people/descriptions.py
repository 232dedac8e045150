"""A community as plain data. The fields are the arguments of the same names."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Transition:
    old: object
    new: object
    law: object = None
    by: object = None
    among: object = None
    probability: object = 1.0
    threshold: object = None
    start: str = "ordinary"
    name: object = None


@dataclass(eq=False)
class BreakLinks:
    law: object
    layer: str
    between: object = None
    rewire_to: object = None
    start: str = "ordinary"
    name: object = None


@dataclass(eq=False)
class FormLinks:
    law: object
    layer: str
    among: object = None
    to: object = None
    max_degree: object = None
    start: str = "ordinary"
    name: object = None


@dataclass(eq=False, kw_only=True)
class Intervention:
    time: object = None
    # A combination, and the count that it must reach.
    when: object = None
    delay: float = 0
    every: object = None


@dataclass(eq=False)
class Move(Intervention):
    nodes: object
    to: object
    among: str


@dataclass(eq=False)
class ChangeLaw(Intervention):
    transition: str
    law: object


@dataclass(eq=False)
class Trace(Intervention):
    on: str
    to: object
    among: str
    whom: str
    probability: object
    wait: object


@dataclass(eq=False)
class Vaccinate(Intervention):
    rate: object
    to: str
    among: str
    priority: object
    doses: object


@dataclass(frozen=True)
class Profile:
    timing: object
    mean: object
    dispersion: object = None
    shift: object = None
    scale: object = None


@dataclass
class Community:
    """`groups` has each node's: fixed ones, or states of a track. Every model has named layers."""

    layers: dict
    states: dict
    infected_states: list
    groups: list
    transitions: list = field(default_factory=list)
    initial: dict = field(default_factory=dict)
    interventions: list = field(default_factory=list)
    traits: dict = field(default_factory=dict)
    capacity: dict = field(default_factory=dict)
    record: list = field(default_factory=list)
    susceptibility: object = None
    infectiousness: object = None
    firing: str = "renew"
    activity: object = None

    @property
    def parts(self):
        return [*self.transitions, *self.interventions]

    def like(self, kind):
        return [part for part in self.parts if isinstance(part, kind)]
