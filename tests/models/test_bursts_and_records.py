"""Bursts, delays that leave their reactants, and the choice of recorded species.

Each statistical check has the false-alarm rate of tests/support.py.
"""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import Reaction
from sojourn.models.model import blueprint_of
from tests.support import Rejected, assert_discrete

ONCE = sj.Fixed(delay=1)


def finals(reactions, initial, until, **options):
    model = sj.Reactions(reactions, initial, **options)
    return sj.ensemble(model, 10_000, until=until, rng=1, workers=1)["final"].to_pandas()


def geometric(mean):
    return stats.geom(1 / (1 + mean), loc=-1)


def test_bursts_with_decay_settle_to_a_negative_binomial():
    reactions = [Reaction("-> geometric(b) P", 1.5), Reaction("P ->", 1)]
    counts = finals(reactions, {}, 15, parameters={"b": 3})
    assert_discrete(counts, stats.nbinom(1.5, 1 / 4))
    with pytest.raises(Rejected):
        # As bursts of 1, 2, ... with the same mean would have it.
        assert_discrete(counts, stats.nbinom(1.5 * 3 / 2, 1 / 3))


def test_each_burst_draws_its_own_size_at_the_end_of_a_delay():
    equation = "G -> 2 P + geometric(1e+0 + b) P + geometric(0.3)*Q + geometric(0) R"
    reactions = [Reaction(equation, wait=ONCE, delay=ONCE)]
    assert not finals(reactions, {"G": 1}, 1.5, parameters={"b": 4}).to_numpy().any()
    counts = finals(reactions, {"G": 1}, 2, parameters={"b": 4})
    assert_discrete(counts["P"] - 2, geometric(5))
    assert_discrete(counts["Q"][counts["P"] < 5], geometric(0.3))
    assert not counts["R"].any()


def test_the_molecules_of_a_burst_wait_each_for_itself():
    life = sj.Gamma(shape=2)
    reactions = [Reaction("G -> geometric(6) P", wait=ONCE), Reaction("P ->", wait=life)]
    assert_discrete(finals(reactions, {"G": 1}, 3)["P"], geometric(6 * life.sf(2)))


def test_the_counts_after_each_event_include_bursts():
    reactions = [Reaction("-> A + geometric(2) P", 3), Reaction("P -> B", 1)]
    model = sj.Reactions(reactions, record=["B", "P"])
    run = sj.simulate(model, 1000, rng=1)
    on_grid = sj.simulate(model, 1000, times=run.counts["time"], rng=1)
    assert run.n_events > 5000
    np.testing.assert_array_equal(run.counts, on_grid.counts)


def test_a_huge_burst_stops_at_the_limit():
    model = sj.Reactions([Reaction("-> geometric(1e12) P", 1)])
    with pytest.warns(sj.SojournWarning, match="max_count"):
        assert sj.simulate(model, 100, rng=1).n_events == 1


def test_a_species_may_be_called_geometric():
    reactions = [Reaction("geometric -> 2 geometric + geometric(0) geometric", wait=ONCE)]
    assert sj.simulate(sj.Reactions(reactions, {"geometric": 1}), 2).final == {"geometric": 4}


def test_a_gene_that_stays_in_place_starts_again_during_its_delays():
    def made(consuming):
        reaction = Reaction("G -> G + M", 2, delay=ONCE, consuming=consuming)
        return finals([reaction], {"G": 1}, 4)["M"]

    assert_discrete(made(False), stats.poisson(6))
    with pytest.raises(Rejected):
        assert_discrete(made(True), stats.poisson(6))


def test_a_delay_ends_without_its_catalyst():
    reactions = [Reaction("G -> G + M", 2, delay=sj.Fixed(delay=3), consuming=False)]
    counts = finals([*reactions, Reaction("G ->", wait=ONCE)], {"G": 1}, 5)
    assert_discrete(counts["M"], stats.poisson(2))


def test_a_delay_lapses_if_what_it_would_use_up_has_gone():
    reaction = Reaction("A -> B", wait=ONCE, delay=sj.Fixed(delay=2.5), consuming=False)
    run = sj.simulate(sj.Reactions([reaction], {"A": 1}), 10)
    assert run.events["time"].tolist() == [1, 2, 3, 3.5]
    assert run.events["phase"].tolist() == ["start"] * 3 + ["end"]
    assert run.counts.values.tolist() == [[1, 0]] * 4 + [[0, 1]]
    assert run.stop_reason == "no_clocks"
    reaction = Reaction("A -> B", 0.5, delay=ONCE, consuming=False)
    assert_discrete(finals([reaction], {"A": 1}, 3)["B"], stats.bernoulli(1 - math.exp(-1)))


def ring(n, **options):
    reactions = [Reaction(f"X{k} -> X{(k + 1) % n}", 1) for k in range(n)]
    return sj.Reactions(reactions, {"X0": 50}, **options)


@pytest.mark.parametrize("times", [None, [0, 1, 2]])
def test_chosen_species_are_those_of_the_same_run(times):
    whole = sj.simulate(ring(20), 3, times=times, rng=1)
    chosen = sj.simulate(ring(20, record=["X2", "X0"]), 3, times=times, rng=1)
    assert list(chosen.final.items()) == [(name, whole.final[name]) for name in ("X2", "X0")]
    assert chosen.events.equals(whole.events)
    assert chosen.counts.equals(whole.counts.sel(state=["X2", "X0"]))


def test_choosing_species_puts_no_counts_in_the_log():
    assert not blueprint_of(ring(3, record=["X1"])).logs_counts
    bursty = sj.Reactions([Reaction("-> A + geometric(2) P", 3)], record=["A"])
    assert not blueprint_of(bursty).logs_counts


@pytest.mark.parametrize(
    ("reaction", "options", "message"),
    [
        (Reaction("geometric(2) A ->", 1), {}, "burst among its reactants"),
        (Reaction("-> geometric(2)", 1), {}, "Cannot read the equation"),
        (Reaction("-> geometric(-2) A", 1), {}, "mean of a burst must be .* at least 0"),
        (Reaction("-> geometric(A) A", 1), {}, "mean of a burst cannot vary"),
        (Reaction("-> geometric(time) A", 1), {}, "mean of a burst cannot vary"),
        (Reaction("-> geometric(size) A", 1), {}, "no species or parameter 'size'"),
        (Reaction("-> A", 1, consuming=False), {}, "Give a delay"),
        (Reaction("-> A", 1, delay=ONCE, consuming="no"), {}, "True or False"),
        (Reaction("-> Apple", 1), {"record": ["apple"]}, "Did you mean 'Apple'"),
        (Reaction("-> A", 1), {"record": "A"}, "must be a list"),
        (Reaction("-> A", 1), {"record": []}, "one or more"),
    ],
)
def test_bad_input_is_refused(reaction, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.Reactions([reaction], **options)
