"""A model that takes over another's analysis and memory, against one that has its own."""

import dataclasses
from unittest import mock

import networkx as nx
import numpy as np

import sojourn as sj
from sojourn.models.contagion.model import FRAMES
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker
from tests.twin import product
from tests.twin.descriptions import Reaction
from tests.twin.plain.laws import Exponential, Gamma

_RUNS = range(6)


def with_other_values(item):
    """The description, with other numbers in its commonest laws and in its rates."""
    if isinstance(item, Exponential | Gamma):
        last = dataclasses.fields(item)[-1].name
        return dataclasses.replace(item, **{last: getattr(item, last) * 0.83})
    if dataclasses.is_dataclass(item):
        own = {f.name: with_other_values(getattr(item, f.name)) for f in dataclasses.fields(item)}
        if isinstance(item, Reaction) and isinstance(item.rate, int | float):
            own["rate"] = item.rate * 0.83
        return dataclasses.replace(item, **own)
    if type(item) in (list, tuple):
        return type(item)(map(with_other_values, item))
    if type(item) is dict:
        return {key: with_other_values(value) for key, value in item.items()}
    return item


def _outcomes(worker):
    outcomes = worker.take(_RUNS)
    worker.resume()
    return np.concatenate([np.ravel(part) for part in outcomes])


def both_ways(case):
    """The case's runs on a worker of their own, and on a used one; and whether that could serve."""
    networks, network_from = {}, product.network_from

    def one_for_all(network, is_main=True):
        made = networks.setdefault(repr(network), network_from(network, is_main))
        is_graph = isinstance(made, nx.Graph)
        return networks.setdefault(made, sj.as_network(made)) if is_graph else made

    def plan_of(model, seed):
        with mock.patch.object(product, "network_from", one_for_all):
            built = product.Product(model, case.plan).built
        return Plan(built, rng=seed, **dataclasses.asdict(case.plan))

    FRAMES.clear()
    fresh = _outcomes(own := Worker(plan_of(case.model, 1)))
    FRAMES.clear()
    try:
        used = Worker(plan_of(with_other_values(case.model), 2))
        used.job.max_events = min(own.job.max_events, 200)
        _outcomes(used)
    except sj.SojournError:
        return fresh, fresh, False
    plan, used.job.max_events = plan_of(case.model, 1), own.job.max_events
    could_serve = used.turn_to(plan)
    return fresh, _outcomes(used if could_serve else Worker(plan)), could_serve
