"""Hands a description to sojourn, and reads its results in the twin's terms."""

from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import sojourn as sj
from tests.twin.descriptions import (
    ChangeLaw,
    ContactList,
    Epidemic,
    Hawkes,
    Layers,
    Move,
    Population,
    Reactions,
    Renewal,
    Sbml,
    Trace,
    Vaccinate,
    layers_like,
    main_population,
)
from tests.twin.hawkes_product import hawkes_from
from tests.twin.plain.curves import Curve, Sine
from tests.twin.plain.laws import Correlated, Paced, Profile
from tests.twin.plain.outbreak import FEW
from tests.twin.sbml_file import sbml_text

OUTBREAK_FIGURES = ("final_size", "peak_size", "peak_time")
GROUP_FIGURES = ("final_by_group", "counts_by_group", "incidence_by_group")
OFFSPRING_FIGURES = ("offspring", "n_open_cases", "cases", "secondary_cases", "open_cases")


def curve_from(given):
    """A number or a formula stays as it is."""
    if isinstance(given, dict):
        return {group: curve_from(inner) for group, inner in given.items()}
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
    if isinstance(law, Profile):
        return sj.Profile(law_from(law.timing), law.mean, law.dispersion)
    if isinstance(law, Correlated):
        return law_from(law.law).correlated(law.q)
    return getattr(sj, type(law).__name__)(**asdict(law))


def is_numbered(network):
    return network.labels == list(range(len(network.labels)))


def column_from(network, values):
    return values if is_numbered(network) else pd.Series(values, network.labels)


def population_from(population, is_main=True):
    """Only the main one may leave its people to be numbered, or they would be matched by group."""
    groups, names = population.groups, list(population.contacts)
    rows = [[population.contacts[a][b] for b in names] for a in names]
    table = pd.DataFrame(rows, names, names).iloc[::-1]
    if not (is_main and is_numbered(population) and groups == sorted(groups, key=names.index)):
        return sj.Population.of_people(column_from(population, groups), table, reciprocal=False)
    contacts = {"rows": rows, "sparse": sparse.csr_array(rows), "table": table}[population.form]
    return sj.Population({name: groups.count(name) for name in names}, contacts, reciprocal=False)


def households_from(graph):
    if is_numbered(graph) and graph.homes == sorted(graph.homes):
        return sj.Network.households([graph.homes.count(k) for k in sorted(set(graph.homes))])
    return sj.Network.households(ids=column_from(graph, graph.homes))


def network_from(network, is_main=True):
    if isinstance(network, Layers):
        main = main_population(network)
        return {name: network_from(own, own is main) for name, own in network.layers.items()}
    if isinstance(network, Population):
        return population_from(network, is_main)
    return (
        contacts_from(network, is_main) if isinstance(network, ContactList) else graph_from(network)
    )


def graph_from(graph):
    if graph.homes:
        return households_from(graph)
    if graph.complete:
        return sj.Network.complete(len(graph.labels))
    made = nx.DiGraph() if graph.directed else nx.Graph()
    made.add_nodes_from(graph.labels)
    for i, j, weight in graph.links:
        made.add_edge(
            graph.labels[i], graph.labels[j], **{"weight": weight} if graph.weighted else {}
        )
    return made


def dated_contacts(rows, begins, ends, directed):
    """The same seconds, as dates across a change of the clocks."""
    origin = pd.Timestamp("2024-03-31 01:59:59", tz="Europe/Berlin")
    dates = {k: origin + pd.to_timedelta(x, "s") for k, x in (("t", begins), ("end", ends))}
    return sj.read_contacts(dates | rows, origin=origin, directed=directed)


def contacts_from(contacts, is_alone):
    sources, targets, begins, ends = map(np.array, zip(*contacts.contacts, strict=True))
    rows = {"i": [contacts.labels[i] for i in sources], "j": [contacts.labels[j] for j in targets]}
    if is_alone and contacts.column == "end" and not contacts.loop:
        return dated_contacts(rows, begins, ends, contacts.directed)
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

    def values_from(given):
        if isinstance(given, list) and model.values_form == "labels":
            return dict(zip(model.network.labels[::-1], given[::-1], strict=True))
        return law_from(given) if hasattr(given, "draw") else given

    def intervention_from(i):
        readers = {"nodes": nodes_from, "law": law_from, "wait": law_from, "rate": curve_from}
        given = {name: readers[name](x) if name in readers else x for name, x in vars(i).items()}
        kinds = {Move: sj.Move, ChangeLaw: sj.ChangeLaw, Trace: sj.Trace, Vaccinate: sj.Vaccinate}
        return kinds[type(i)](**given)

    network = network_from(model.network)
    options = {
        "susceptibility": values_from(model.susceptibility),
        "infectiousness": values_from(model.infectiousness),
        "infected_states": model.infected_states,
        "people": getattr(model.network, "people", None),
    }
    for contacts in layers_like(model, ContactList)[:1]:
        options |= {name: getattr(contacts, name) for name in ("start_time", "loop", "period")}
    options = {name: value for name, value in options.items() if value is not None}
    if model.groups and model.groups_form == "lists":
        options["groups"] = {name: nodes_from(nodes) for name, nodes in model.groups.items()}
    if model.groups and model.groups_form == "column":
        options["groups"] = model.group_of_each()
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
            threshold=values_from(t.threshold),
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
    given = [getattr(sj, type(i).__name__)(**vars(i)) for i in model.interventions]
    options = {"interventions": given, "start": model.start, "record": model.record}
    return sj.Reactions(reactions, model.initial, parameters, **options)


def sbml_from(model):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.xml"
        path.write_text(sbml_text(model))
        return sj.read_sbml(path, molecules_per_unit=model.molecules_per_unit)


def renewal_from(model):
    return sj.Renewal([law_from(law) for law in model.laws], model.n, start=model.start)


BUILDERS = {
    Epidemic: epidemic_from,
    Hawkes: partial(hawkes_from, curve_from=curve_from, law_from=law_from, graph_from=graph_from),
    Reactions: reactions_from,
    Renewal: renewal_from,
    Sbml: sbml_from,
}


def cells_of(name, array):
    """By the name and the coordinates. A dimension of runs stays whole."""
    array = array.isel(n_offspring=slice(FEW), missing_dims="ignore")
    dims = [dim for dim in array.dims if dim != "run"]
    values = array.transpose(*dims, ...).values
    if not dims:
        return {name: values}
    keys = product(*(array[dim].values.tolist() for dim in dims))
    cells = values.reshape(-1, *values.shape[len(dims) :])
    return {(name, *key): cell for key, cell in zip(keys, cells, strict=True)}


class Product:
    def __init__(self, model, plan):
        self.model, self.plan = model, plan
        self.built = BUILDERS[type(model)](model)
        lists = layers_like(model, ContactList) if isinstance(model, Epidemic) else []
        self.has_random_start = any(contacts.start_time == "random" for contacts in lists)

    def ensemble(self, n_runs, seed):
        """Each figure, for all the runs."""
        runs = sj.ensemble(
            self.built, n_runs, rng=seed, workers=1, progress=False, **asdict(self.plan)
        )
        names = ["stop_reason", "end_time", "n_events", *self.extra_figures()]
        counts = runs["counts"].values.transpose(1, 2, 0) if self.plan.times else None
        figures = self.by_state(runs["state"].values.tolist(), runs["final"].values.T, counts)
        for name in self.reported():
            figures |= cells_of(name, runs[name])
        return {name: runs[name].values for name in names} | figures

    def simulate(self, seed, number=0):
        options = {name: x for name, x in asdict(self.plan).items() if name != "report"}
        return sj.simulate(self.built, rng=seed, run=number, **options)

    def reported(self):
        timed, report = bool(self.plan.times), self.plan.report
        return [
            *["incidence"] * (timed and isinstance(self.model, Epidemic)),
            *GROUP_FIGURES[: 3 if timed else 1] * ("groups" in report),
            *OFFSPRING_FIGURES[: 5 if timed else 2] * ("offspring" in report),
        ]

    def extra_figures(self):
        is_epidemic = isinstance(self.model, Epidemic)
        return [*OUTBREAK_FIGURES * is_epidemic, *["start_time"] * self.has_random_start]

    def keys_of(self, states):
        return range(len(states)) if isinstance(self.model, Renewal) else states

    def by_state(self, states, final, counts):
        states = self.keys_of(states)
        figures = {("final", state): final[k] for k, state in enumerate(states)}
        for row, time in enumerate(self.plan.times or ()):
            figures |= {("counts", time, state): counts[row][k] for k, state in enumerate(states)}
        return figures

    def figures(self, run):
        figures = {"stop_reason": run.stop_reason, "end_time": run.time, "n_events": run.n_events}
        figures |= {name: getattr(run, name) for name in self.extra_figures()}
        for name in set(self.reported()).difference(OFFSPRING_FIGURES):
            figures |= cells_of(name, getattr(run, name))
        counts = run.counts.values.tolist() if self.plan.times else None
        return figures | self.by_state(list(run.final), list(run.final.values()), counts)

    def details(self, run):
        table = {name: column.tolist() for name, column in run.events.items()}
        if isinstance(self.model, Renewal):
            return {"events": list(zip(table["time"], table["process"], strict=True))}
        if isinstance(self.model, Hawkes):
            labels = self.model.labels
            processes = map(labels.index, table["process"])
            marks = table.get("mark", [None] * run.n_events)
            rows = zip(table["time"], processes, table["parent"], marks, strict=True)
            return {"events": list(rows)}
        if not isinstance(self.model, Epidemic):
            phases = table.get("phase", ["instant"] * len(table["time"]))
            return {"events": list(zip(table["time"], table["reaction"], phases, strict=True))}
        position = self.model.network.labels.index
        return {
            "events": self.rows_of(run.events, "time", "node", "state", "source", "layer"),
            "cases": self.rows_of(
                run.cases, "time", "node", "source", "layer", "offspring", "open"
            ),
            "ever_infected": sorted(map(position, run.transmission_graph())),
            "generation_intervals": list(map(float, run.generation_intervals)),
        }

    def rows_of(self, table, *names):
        def cell(name, value):
            if pd.isna(value):
                return None
            return self.model.network.labels.index(value) if name in ("node", "source") else value

        if not isinstance(self.model.network, Layers):
            table = table.assign(layer=None)
        columns = [[cell(name, value) for value in table[name].tolist()] for name in names]
        return list(zip(*columns, strict=True))

    def first_states(self, run):
        states = run.states_at(0).to_dict()
        return [states[label] for label in self.model.network.labels]
