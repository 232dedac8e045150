"""Hands a description to sojourn, and reads its results in the twin's terms."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd

import sojourn as sj
from tests.twin.descriptions import ContactList, Epidemic, Move, Reactions, Renewal, Sbml
from tests.twin.plain.curves import Curve, Sine
from tests.twin.plain.laws import Correlated, Paced
from tests.twin.sbml_file import sbml_text

OUTBREAK_FIGURES = ("final_size", "peak_size", "peak_time")


def curve_from(given):
    """A number or a formula stays as it is."""
    if isinstance(given, Sine):
        return given.scale * sj.Curve.sine(given.period, given.amplitude, given.peak)
    if isinstance(given, Curve):
        return getattr(sj.Curve, type(given).__name__.lower())(**asdict(given))
    return given


def law_from(law):
    if law is None:
        return None
    if isinstance(law, dict):
        return {group: law_from(inner) for group, inner in law.items()}
    if isinstance(law, Paced):
        return law_from(law.law).paced(curve_from(law.curve))
    if isinstance(law, Correlated):
        return law_from(law.law).correlated(law.q)
    return getattr(sj, type(law).__name__)(**asdict(law))


def network_from(graph):
    if graph.complete:
        return sj.Network.complete(len(graph.labels))
    made = nx.DiGraph() if graph.directed else nx.Graph()
    made.add_nodes_from(graph.labels)
    for i, j, weight in graph.links:
        made.add_edge(
            graph.labels[i], graph.labels[j], **{"weight": weight} if graph.weighted else {}
        )
    return made


def contacts_from(contacts):
    sources, targets, begins, ends = map(np.array, zip(*contacts.contacts, strict=True))
    rows = {"i": [contacts.labels[i] for i in sources], "j": [contacts.labels[j] for j in targets]}
    if contacts.column == "resolution":
        resolution = ends[0] - begins[0]
        return sj.read_contacts(
            {"t": ends} | rows, resolution=resolution, directed=contacts.directed
        )
    rows[contacts.column] = ends if contacts.column == "end" else ends - begins
    return sj.read_contacts({"t": begins} | rows, directed=contacts.directed)


def epidemic_from(model):
    def nodes_from(nodes):
        return [model.network.labels[i] for i in nodes] if isinstance(nodes, list) else nodes

    def intervention_from(i):
        if isinstance(i, Move):
            return sj.Move(time=i.time, nodes=nodes_from(i.nodes), to=i.to, among=i.among)
        return sj.ChangeLaw(time=i.time, transition=i.transition, law=law_from(i.law))

    options = {}
    if isinstance(model.network, ContactList):
        network = contacts_from(model.network)
        for name in "start_time", "loop", "period":
            if (value := getattr(model.network, name)) is not None:
                options[name] = value
    else:
        network = network_from(model.network)
    if model.groups:
        options["groups"] = {name: nodes_from(nodes) for name, nodes in model.groups.items()}
    if model.interventions:
        options["interventions"] = [intervention_from(i) for i in model.interventions]
    if model.firing != "renew":
        options["firing"] = model.firing
    if model.activity is not None:
        options |= {"activity": law_from(model.activity), "start": model.start}
    initial = {state: nodes_from(nodes) for state, nodes in model.initial.items()}
    if model.preset != "Contagion":
        options |= {t.name: law_from(t.law) for t in model.transitions if t.law is not None}
        names = {"E": "exposed", "I": "infected", "R": "recovered"}
        options |= {names[state]: nodes for state, nodes in initial.items()}
        return getattr(sj, model.preset)(network, **options)
    transitions = [
        sj.Transition(
            t.old,
            t.new,
            law_from(t.law),
            by=t.by or None,
            probability=curve_from(t.probability),
            name=t.name,
        )
        for t in model.transitions
    ]
    return sj.Contagion(
        network, states=model.states, transitions=transitions, initial=initial, **options
    )


def reactions_from(model):
    def side(numbers, bursts):
        terms = [name if n == 1 else f"{n} {name}" for name, n in numbers.items()]
        return " + ".join(terms + [f"geometric({mean}) {name}" for name, mean in bursts.items()])

    reactions = [
        sj.Reaction(
            f"{side(r.reactants, {})} -> {side(r.products, r.bursts)}",
            curve_from(r.rate),
            propensity=r.propensity,
            wait=law_from(r.wait),
            delay=law_from(r.delay),
            consuming=r.consuming,
            name=r.name,
        )
        for r in model.reactions
    ]
    parameters = {name: curve_from(value) for name, value in model.parameters.items()}
    return sj.Reactions(
        reactions, model.initial, parameters, start=model.start, record=model.record
    )


def sbml_from(model):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.xml"
        path.write_text(sbml_text(model))
        return sj.read_sbml(path, molecules_per_unit=model.molecules_per_unit)


def renewal_from(model):
    return sj.Renewal([law_from(law) for law in model.laws], model.n, start=model.start)


BUILDERS = {
    Epidemic: epidemic_from,
    Reactions: reactions_from,
    Renewal: renewal_from,
    Sbml: sbml_from,
}


class Product:
    def __init__(self, model, plan):
        self.model, self.plan = model, plan
        self.built = BUILDERS[type(model)](model)
        self.has_random_start = isinstance(getattr(model, "network", None), ContactList) and (
            model.network.start_time == "random"
        )

    def ensemble(self, n_runs, seed):
        """Each figure, for all the runs."""
        runs = sj.ensemble(
            self.built, n_runs, rng=seed, workers=1, progress=False, **asdict(self.plan)
        )
        names = ["stop_reason", "end_time", "n_events", *self.extra_figures()]
        counts = runs["counts"].values.transpose(1, 2, 0) if self.plan.times else None
        by_state = self.by_state(runs["state"].values.tolist(), runs["final"].values.T, counts)
        return {name: runs[name].values for name in names} | by_state

    def simulate(self, seed):
        return sj.simulate(self.built, rng=seed, **asdict(self.plan))

    def extra_figures(self):
        is_epidemic = isinstance(self.model, Epidemic)
        return [*OUTBREAK_FIGURES * is_epidemic, *["start_time"] * self.has_random_start]

    def by_state(self, states, final, counts):
        if isinstance(self.model, Renewal):
            states = range(len(states))
        figures = {("final", state): final[k] for k, state in enumerate(states)}
        for row, time in enumerate(self.plan.times or ()):
            figures |= {("counts", time, state): counts[row][k] for k, state in enumerate(states)}
        return figures

    def figures(self, run):
        figures = {"stop_reason": run.stop_reason, "end_time": run.time, "n_events": run.n_events}
        figures |= {name: getattr(run, name) for name in self.extra_figures()}
        counts = run.counts.values.tolist() if self.plan.times else None
        return figures | self.by_state(list(run.final), list(run.final.values()), counts)

    def details(self, run):
        table = {name: column.tolist() for name, column in run.events.items()}
        if isinstance(self.model, Renewal):
            return {"events": list(zip(table["time"], table["process"], strict=True))}
        if not isinstance(self.model, Epidemic):
            phases = table.get("phase", ["instant"] * len(table["time"]))
            return {"events": list(zip(table["time"], table["reaction"], phases, strict=True))}
        position = self.model.network.labels.index
        nodes = map(position, table["node"])
        sources = [None if pd.isna(label) else position(label) for label in table["source"]]
        return {
            "events": list(zip(table["time"], nodes, table["state"], sources, strict=True)),
            "ever_infected": sorted(map(position, run.transmission_graph())),
            "generation_intervals": list(map(float, run.generation_intervals)),
        }

    def first_states(self, run):
        states = run.states_at(0).to_dict()
        return [states[label] for label in self.model.network.labels]
