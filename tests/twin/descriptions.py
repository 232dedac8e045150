"""Models, and ways to run them, as plain data. Laws are in `plain/laws.py`.

Nodes are positions in `Graph.labels`. A choice of nodes is a list, a count or a fraction.
"""

from dataclasses import dataclass, field


@dataclass
class Graph:
    labels: list
    links: list  # (source, target, weight)
    directed: bool = False
    weighted: bool = False
    complete: bool = False


@dataclass
class ContactList:
    labels: list
    contacts: list  # (source, target, begin, end)
    directed: bool = False
    column: str = "end"  # or "duration", or "resolution" if all are equally long
    start_time: object = None
    loop: bool = False
    period: object = None


@dataclass
class Transition:
    name: str
    old: str
    new: object  # a state, or chances by state
    law: object = None
    by: tuple = ()
    probability: float = 1.0

    @property
    def destinations(self):
        """A branch of chance 0 leads nowhere."""
        if isinstance(self.new, str):
            return [self.new]
        return [s for s, p in self.new.items() if (any(p.values()) if isinstance(p, dict) else p)]


@dataclass
class Move:
    time: float
    nodes: object
    to: str
    among: object = None


@dataclass
class ChangeLaw:
    time: float
    transition: str
    law: object


@dataclass
class Epidemic:
    network: object
    states: list
    transitions: list
    initial: dict
    preset: str = "Contagion"
    groups: dict = field(default_factory=dict)
    interventions: list = field(default_factory=list)
    firing: str = "renew"
    activity: object = None
    start: str = "equilibrium"


@dataclass
class Reaction:
    name: str
    reactants: dict
    products: dict
    rate: object = None
    propensity: object = None
    wait: object = None
    delay: object = None
    consuming: bool = True
    bursts: dict = field(default_factory=dict)  # the mean, by species


@dataclass
class Reactions:
    reactions: list
    initial: dict
    parameters: dict = field(default_factory=dict)  # numbers, and curves of `plain/curves.py`
    start: str = "ordinary"
    record: object = None


@dataclass
class Comparison:
    """`left relation right`. With `left` "time", it is `time - since` if that is given."""

    left: str
    relation: str
    right: float
    since: object = None


@dataclass
class Event:
    name: str
    trigger: list  # of comparisons
    assignments: dict
    needs_all: bool = True
    initial_value: bool = False
    persistent: bool = True
    values_from_trigger_time: bool = True
    delay: object = None
    priority: object = None


@dataclass
class Sbml:
    species: dict
    parameters: dict
    reactions: list  # each with a propensity
    events: list
    boundary: tuple = ()
    rules: dict = field(default_factory=dict)
    backward: dict = field(default_factory=dict)  # by reaction, what its law subtracts
    seasonal: tuple = ()  # the reactions whose laws are multiplied by 1 - cos(pi * time)
    molecules_per_unit: object = None


@dataclass
class Renewal:
    laws: list
    n: list
    start: str = "ordinary"


@dataclass
class Plan:
    until: object = None
    max_events: object = None
    times: object = None
    method: str = "auto"


@dataclass
class Case:
    seed: int
    model: object
    plan: Plan
