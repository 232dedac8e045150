import math
import pickle

import numpy as np
import pytest

import sojourn as sj
from tests.support import assert_mean

REGULAR = sj.Gamma(mean=2, sd=1)
GRAPH = sj.Network.random_regular(60, 4, rng=1)
MODELS = {
    "reactions": sj.Reactions([sj.Reaction("-> X", 3), sj.Reaction("X ->", 0.5)]),
    "delays": sj.Reactions([sj.Reaction("-> X", 3), sj.Reaction("X ->", wait=REGULAR)]),
    "sis": sj.SIS(GRAPH, transmission=sj.Exponential(rate=1), recovery=REGULAR, infected=9),
    "sir": sj.SIR(GRAPH, transmission=sj.Weibull(shape=2, scale=0.3), recovery="fixed(delay=1)"),
    "own time": sj.Renewal(REGULAR.paced(sj.Curve.sine(period=7)), 3),
    "hawkes": sj.Hawkes(1, 0.5, REGULAR),
}


def by_hand(run, first, last):
    times = np.clip([*run.counts["time"].values, last], first, last)
    return np.diff(times) @ run.counts.values / (last - first)


def averages(run):
    return list(run.time_average.values())


@pytest.mark.parametrize("name", MODELS)
def test_every_way_to_it_weighs_the_counts_by_their_durations(name):
    model = MODELS[name]
    run = sj.simulate(model, 20, rng=1, run=3)
    bare = sj.simulate(model, 20, keep_events=False, rng=1, run=3)
    on_grid = sj.simulate(model, times=[0, 20], until=20, rng=1, run=3)
    runs = sj.ensemble(model, 40, until=20, report="time_average", rng=1)
    for found in (*map(averages, (run, bare, on_grid)), runs["time_average"][3]):
        np.testing.assert_allclose(found, by_hand(run, 0, 20))
    assert runs["final"].equals(sj.ensemble(model, 40, until=20, rng=1)["final"])
    early = sj.simulate(model, 9, warm_up=1.5, rng=1, run=3)
    for past, warm_up in ((None, 1.5), (early, 1.5), (early, 12)):
        later = sj.simulate(model, 20, warm_up=warm_up, resume=past, rng=1, run=3)
        np.testing.assert_allclose(averages(later), by_hand(run, warm_up, 20))


@pytest.mark.parametrize("end", [{"max_events": 9}, {"stop_when": "R >= 9", "until": 99}, {}])
def test_without_until_or_when_stopped_it_ends_at_the_last_event(end):
    run = sj.simulate(MODELS["sir"], rng=1, **end)
    bare = sj.simulate(MODELS["sir"], keep_events=False, rng=1, **end)
    for found in (run, bare):
        np.testing.assert_allclose(averages(found), by_hand(run, 0, run.time))
    assert math.isnan(sj.simulate(MODELS["sir"], warm_up=50, rng=1, **end).time_average["R"])


def test_a_run_that_stops_as_it_finishes_is_not_averaged_up_to_until():
    options = {"until": 99, "stop_when": "I == 0", "rng": 1}
    run, bare = (sj.simulate(MODELS["sir"], keep_events=x, **options) for x in (True, False))
    np.testing.assert_allclose(averages(bare), by_hand(run, 0, run.time))


def test_a_warm_up_removes_the_transient_also_from_the_futures_of_a_run():
    model = MODELS["reactions"]
    cold = sj.ensemble(model, 5000, until=10, report="time_average", rng=1)
    assert_mean(cold["time_average"], 6 * (1 + np.expm1(-5) / 5))
    assert_mean(sj.ensemble(model, 5000, until=60, warm_up=40, rng=1)["time_average"], 6)
    past = sj.simulate(model, 5, rng=1)
    futures = sj.ensemble(model, 5000, until=10, warm_up=0, resume=past, rng=2)
    rest = 6 + (6 - past.final["X"]) * np.expm1(-2.5) / 2.5
    assert_mean(futures["time_average"], (past.time_average["X"] + rest) / 2)


def test_a_saved_run_has_it_or_says_how_to_get_it(tmp_path):
    def loaded(run):
        run.save(tmp_path / "run.nc")
        return sj.load(tmp_path / "run.nc")

    model = MODELS["delays"]
    expected = pytest.approx(sj.simulate(model, 9, rng=1).time_average)
    assert loaded(sj.simulate(model, 9, rng=1)).time_average == expected
    assert (
        loaded(sj.simulate(model, 9, keep_events=False, warm_up=0, rng=1)).time_average == expected
    )
    bare = sj.simulate(model, 9, keep_events=False, rng=1)
    for copy in (loaded(bare), pickle.loads(pickle.dumps(bare))):
        with pytest.raises(sj.SojournError, match="warm_up=0"):
            _ = copy.time_average
    assert bare.time_average == expected
    assert loaded(bare).time_average == expected


@pytest.mark.slow
def test_a_difference_and_a_precision_can_be_of_a_time_average():
    def fed(rate):
        return sj.Reactions([sj.Reaction("-> X", rate), sj.Reaction("X ->", wait=REGULAR)])

    options = {"until": 40, "warm_up": 20, "rng": 1}
    runs = sj.ensemble(fed(3), 10**5, precision={"time_average(X)": 0.02}, **options)
    assert 1.96 * runs["time_average"].std() / np.sqrt(runs["n_runs"]) == pytest.approx(0.019, 0.07)
    found = sj.difference(fed(3), fed(4), 300, of="time_average(X) / 2", **options).dataset
    assert_mean(found["policy"] - found["base"], 1)
    with pytest.raises(sj.SojournError, match="warm_up would change nothing"):
        sj.difference(fed(3), fed(4), 300, of="X", **options)


def test_a_warm_up_that_leaves_nothing_is_refused():
    with pytest.raises(sj.SojournError, match="give a later until"):
        sj.ensemble(MODELS["reactions"], 2, until=5, warm_up=5)


def test_a_model_file_takes_a_warm_up(cli, tmp_path):
    reactions = '[{ equation = "-> X", rate = 3 }, { equation = "X ->", rate = 0.5 }]'
    model = f'[model]\ntype = "reactions"\nreactions = {reactions}\n'
    (tmp_path / "m.toml").write_text(f"{model}[run]\nuntil = 20\nwarm_up = 5\nruns = 9\nseed = 1\n")
    cli("run", "m.toml", "--output", "runs.nc")
    expected = sj.ensemble(MODELS["reactions"], 9, until=20, warm_up=5, rng=1)["time_average"]
    np.testing.assert_allclose(sj.load(tmp_path / "runs.nc")["time_average"], expected)
