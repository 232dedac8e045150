"""Models, and ways to run them, as plain data. Laws are in `plain/laws.py`.

Nodes are positions in a network's `labels`. A choice of nodes is a list, a count or a fraction.
"""

from dataclasses import KW_ONLY, dataclass, field


@dataclass
class Graph:
    labels: list
    links: list  # (source, target, weight)
    directed: bool = False
    weighted: bool = False
    complete: bool = False
    homes: object = None  # each node's household, if those make the links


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
class Population:
    labels: list
    groups: list  # each node's
    contacts: dict  # by the source's group, and then the target's
    form: str = "rows"  # or "sparse", or "table"


@dataclass
class Layers:
    """Each layer has its own labels. The first contact list says how they all are played."""

    labels: list
    layers: dict
    people: object = None


class ByLayer(dict):
    pass


def layers_of(model):
    network = model.network
    return network.layers if isinstance(network, Layers) else {None: network}


def layers_like(model, kind):
    return [layer for layer in layers_of(model).values() if isinstance(layer, kind)]


def in_layer(law, layer):
    return law.get(layer) if isinstance(law, ByLayer) else law


@dataclass
class Transition:
    name: str
    old: str
    new: object  # a state, or chances by state
    law: object = None
    by: tuple = ()
    probability: float = 1.0
    threshold: object = None  # a number, a list by node, or a dict by group

    @property
    def destinations(self):
        """A branch of chance 0 leads nowhere."""
        if isinstance(self.new, str):
            return [self.new]
        return [s for s, p in self.new.items() if (any(p.values()) if isinstance(p, dict) else p)]


@dataclass
class Intervention:
    time: object
    _: KW_ONLY
    when: object = None
    delay: float = 0
    repeat: bool = False


@dataclass
class Move(Intervention):
    nodes: object
    to: str
    among: object = None


@dataclass
class Assign(Intervention):
    values: dict


@dataclass
class ChangeLaw(Intervention):
    transition: str
    law: object


@dataclass
class Trace(Intervention):
    on: list
    to: object
    whom: str = "infectees"
    among: object = None
    probability: float = 1.0
    wait: object = None
    layer: object = None


@dataclass
class Vaccinate(Intervention):
    rate: object
    to: str
    among: object = None
    priority: object = None
    doses: object = None


def interventions_like(model, kind):
    return [i for i in model.interventions if isinstance(i, kind)]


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
    susceptibility: object = None  # a list by node, a dict by group, or a law
    infectiousness: object = None
    infected_states: object = None
    groups_form: str = "lists"  # or "column", or "population" if they are left to that
    values_form: str = "list"  # or "labels": how a list by node is given

    @property
    def factors(self):
        return [x for x in (self.susceptibility, self.infectiousness) if x is not None]

    def group_of_each(self):
        listed = {node: group for group, nodes in self.groups.items() for node in nodes}
        return [listed.get(node, "other") for node in range(len(self.network.labels))]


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
    interventions: list = field(default_factory=list)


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
class History:
    rows: list  # (time, process, mark)
    form: str = "table"  # or "array", or "log"
    now: object = None
    window_end: object = None  # of a log


@dataclass
class Hawkes:
    """With `Magnitudes` as its marks it is ETAS, and its one `branching` is K."""

    labels: list
    baselines: list
    branching: list  # by source, and then by target, as are the kernels
    kernels: list
    form: str = "rows"  # or "number", "sparse", "table" or "network"
    network: object = None
    marks: object = None
    start: str = "ordinary"
    history: object = None
    baselines_form: str = "list"  # or "one", or "dict"


@dataclass
class Plan:
    until: object = None
    max_events: object = None
    times: object = None
    method: str = "auto"
    stop_when: object = None
    report: tuple = ()


@dataclass
class Case:
    seed: int
    model: object
    plan: Plan


def main_population(network):
    """That of `people`, or the first that has everyone, or else the first."""
    if not isinstance(network, Layers):
        return network
    layers = [network.layers.get(network.people), *network.layers.values()]
    populations = [layer for layer in layers if isinstance(layer, Population)]
    return max(populations, key=lambda own: len(own.labels) == len(network.labels), default=None)
