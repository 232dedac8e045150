"""What rare events cost, and what pairing gains and costs."""

import functools

import sojourn as sj
from benchmarks.measuring import in_turn, print_table, seconds
from tests.questions.exact import large_outbreak, overflow

STAYS = {"latency": sj.Gamma(mean=3, sd=1), "recovery": sj.Gamma(mean=5, sd=2), "infected": 20}


def rare_events() -> None:
    rows = []
    for name, (model, question, truth) in {
        "a queue reaches 30": overflow(30),
        "a queue reaches 40": overflow(40),
        "an outbreak reaches 50 of 100": large_outbreak(50),
    }.items():
        ask = functools.partial(sj.probability, model, **question, rng=1, workers=1)
        found, times = ask(), in_turn({"": functools.partial(seconds, ask)})
        margin = 100 * (found.interval()[1] / found - 1)
        rows.append([name, truth, found.value, margin, found.n_events, times[""]])
    columns = ["event", "exact", "estimate", "±%", "events", "seconds"]
    print_table("Rare events, with the defaults", columns, rows)


def _seir(network: object, rate: float, *interventions: object) -> sj.SEIR:
    law = sj.Exponential(rate=rate)
    return sj.SEIR(network, transmission=law, interventions=interventions, **STAYS)


def _gene(rate: float) -> sj.Reactions:
    steps = {"-> M": rate, "M -> M + P": 1, "M ->": 0.2, "P ->": 0.05}
    return sj.Reactions([sj.Reaction(*step) for step in steps.items()])


def pairing() -> None:
    graph, town = sj.Network.random_regular(10**4, 6, rng=1), sj.Population({"all": 10**4}, [[1]])
    campaign, rows = sj.Vaccinate(rate=10, doses=100, to="R"), []
    for name, (base, policy, of, until) in {
        "SEIR on a network, 1% more": (_seir(graph, 0.08), _seir(graph, 0.0808), "S", None),
        "SEIR in a population, 1% more": (_seir(town, 0.3), _seir(town, 0.303), "S", None),
        "vaccinating 1%": (_seir(graph, 0.08), _seir(graph, 0.08, campaign), "S", None),
        "a gene, 1% more transcription": (_gene(2), _gene(2.02), "P", 100),
    }.items():
        change = sj.difference(base, policy, 2000, of=of, until=until, rng=1)
        seeds = {"plain": 1, "paired": change.dataset.attrs["paired_seed"]}
        run = functools.partial(seconds, sj.ensemble, policy, 300, until=until, workers=1)
        times = in_turn({key: functools.partial(run, rng=seed) for key, seed in seeds.items()})
        rows.append([name, change.gain, times["paired"] / times["plain"]])
    print_table("Paired runs", ["change", "variance cut by", "time, paired / plain"], rows)


BENCHMARKS = [rare_events, pairing]
