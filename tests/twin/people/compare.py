"""Runs a community by sojourn and by the twin, and says how they differ."""

import random
import traceback
from dataclasses import replace

import numpy as np

import sojourn as sj
from tests.twin import evidence
from tests.twin.compare import (
    Mismatch,
    check_copies,
    check_questions,
    check_resuming,
    require_same,
    seed_for,
)
from tests.twin.people import descriptions, generate
from tests.twin.product import Product, cells_of, curve_from, law_from, network_from

# The twin's runs and sojourn's.
STAGES = (250, 3000), (2500, 20_000)


def built(given):
    """Any part of a description, as sojourn takes it."""
    if isinstance(given, dict):
        return {key: built(value) for key, value in given.items()}
    if isinstance(given, list):
        return [built(value) for value in given]
    if type(given).__module__ == descriptions.__name__:
        fields = built(vars(given))
        if when := fields.get("when"):
            fields["when"] = condition_from(when)
        return getattr(sj, type(given).__name__)(**fields)
    return law_from(given) if type(given).__module__.endswith("laws") else curve_from(given)


def condition_from(condition):
    return condition and "({}) >= {}".format(*condition)


class CommunityProduct(Product):
    def __init__(self, model, plan):
        self.model, self.has_random_start = model, False
        report = ["groups", "offspring", *["interventions"] * bool(model.interventions)]
        self.plan = replace(plan, stop_when=condition_from(plan.stop_when), report=report)
        options = built({name: x for name, x in vars(model).items() if name != "layers"})
        layers = {name: network_from(layer, False) for name, layer in model.layers.items()}
        self.built = sj.Contagion(layers, **options)

    def extra_figures(self):
        return ["final_size", "peak_size", "peak_time"]

    def reported(self):
        acts = ["first_acted", "times_acted"] * bool(self.model.interventions)
        return ["incidence", "final_by_group", "offspring", "n_open_cases", *acts]

    def figures(self, run):
        """From its tables where it has those, so that they are checked against the tallies."""
        figures = {
            "stop_reason": run.stop_reason,
            "end_time": run.time,
            "n_events": len(run.events),
        }
        figures |= {name: run.measures[name] for name in self.extra_figures()}
        figures |= cells_of("incidence", run.incidence)
        figures |= self.by_state(list(run.final), list(run.final.values()), run.counts.values)
        last, cases, acts = run.states_at(run.time), run.cases, run.interventions
        for track, states in self.model.states.items():
            figures |= {("final", state): (last[track] == state).sum() for state in states}
        for name in (name for name in run.final if name.endswith("links")):
            links = run.links_at(run.time)
            figures["final", name] = (
                links["layer"].astype(str).add("_links").str.endswith(name).sum()
            )
        for k in range(len(self.model.interventions)):
            own = acts["time"][acts["intervention"] == k]
            figures["first_acted", k], figures["times_acted", k] = own.min(), len(own)
        closed = cases["offspring"][~cases["open"]]
        figures |= {("offspring", k): (closed == k).sum() for k in range(3)}
        return figures | {"n_open_cases": cases["open"].sum()}

    def details(self, run):
        return {"events": list(map(str, run.events.itertuples()))}


def judge(seed):
    """A case, and its mismatch if it has one. A crash counts as one, so that a soak goes on."""
    case = generate.case(seed)
    try:
        check(case)
    except Exception:
        return case, Mismatch(traceback.format_exc())
    return case, None


def check(case, handed_over=None, copies=True):
    """Raise a `Mismatch`, or return. Tests of the check give sojourn another model."""
    product = CommunityProduct(handed_over or case.model, case.plan)
    twin, runs = samples(case, product, 0)
    suspected = evidence.suspect(twin, runs)
    if suspected and (difference := evidence.confirmed(suspected, *samples(case, product, 1))):
        raise Mismatch(difference)
    for k in (0, 37):
        told = product.figures(product.simulate(seed_for(case, 0), k))
        kept = {name: np.asarray(runs[name][k]).item() for name in told}
        require_same(kept, told, f"run {k} of ensemble", "its tables")
    check_resuming(case, product)
    if copies:
        check_copies(case, product)
        check_questions(case, product)


def samples(case, product, stage):
    rng, (n_twin, n_product) = random.Random(seed_for(case, stage)), STAGES[stage]
    worlds = [generate.simulate(case.model, case.plan, rng).figures() for _ in range(n_twin)]
    runs = product.ensemble(n_product, seed_for(case, stage))
    return {name: [world[name] for world in worlds] for name in worlds[0] if name in runs}, runs
