"""A population that grows, together with all that copies or pairs runs."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import sojourn as sj
from sojourn.models.custom import model as custom
from sojourn.models.custom.storage import Storage
from tests.support import Z, assert_discrete, assert_mean

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("custom individuals")]


def hatch(state, clocks):
    cell = state.cell.add()
    state.cell.born[cell] = clocks.now
    clocks.birth.start(cell, state.birth)
    clocks.death.start(cell, state.death)


def start(state, clocks):
    for _ in range(state.first):
        hatch(state, clocks)


def give_birth(state, clocks, cell):
    clocks.birth.renew(cell)
    hatch(state, clocks)


def die(state, clocks, cell):
    state.lives.add(length=clocks.now - state.cell.born[cell], number=state.cell.number[cell])
    state.cell.remove(cell)


def cells(birth=1.0, death=0.5, first=1):
    return sj.CustomModel(
        start,
        {"birth": give_birth, "death": die},
        individuals={"cell": {"born": 0.0}},
        observations={"lives": ["length", "number"]},
        laws={"birth": sj.Exponential(rate=birth), "death": sj.Exponential(rate=death)},
        constants={"first": first},
    )


def cramp(monkeypatch):
    monkeypatch.setattr(custom, "Storage", lambda: Storage(1, 1, 3, 1))


def generator(birth, death, top):
    n = np.arange(top + 1)
    rates = np.diag(birth * n[:-1], 1) + np.diag(death * n[1:], -1)
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_a_yule_process_is_geometric_and_the_same_in_any_room(method, monkeypatch):
    model, options = cells(death=1e-12), {"until": 4, "method": method, "rng": 1}
    roomy = sj.ensemble(model, 5000, workers=1, **options)
    assert_discrete(roomy["final"], stats.geom(np.exp(-4)))
    cramp(monkeypatch)
    xr.testing.assert_identical(sj.ensemble(model, 5000, workers=2, **options), roomy)


def test_a_large_run_grows_keeps_its_events_and_resumes_from_a_file(tmp_path):
    whole = sj.simulate(cells(first=20), stop_when="cell >= 150000", rng=1)
    lives, deaths = whole.observations["lives"], whole.events.query("kind == 'death'")
    assert whole.n_events == len(whole.events) == 150_000 - 20 + 2 * len(lives)
    assert lives["number"].tolist() == deaths["clock"].tolist()
    assert lives["number"].is_unique
    sj.simulate(cells(first=20), stop_when="cell >= 20000", rng=1).save(tmp_path / "early.nc")
    early = sj.load(tmp_path / "early.nc")
    assert early.observations["lives"].equals(lives[lives["time"] <= early.time])
    # Another seed would give another past, if the run were only made again.
    early.seed = 2
    later = sj.simulate(cells(first=20), stop_when="cell >= 150000", resume=early)
    assert later.events.equals(whole.events)
    assert later.observations["lives"].equals(lives)
    assert later.measures == whole.measures


def test_rows_come_back_without_events_and_in_a_pickle():
    run = sj.simulate(cells(first=50), 3, rng=1)
    bare = pickle.loads(pickle.dumps(sj.simulate(cells(first=50), 3, keep_events=False, rng=1)))
    assert bare.observations["lives"].equals(run.observations["lives"])
    assert list(run.observations["lives"]) == ["time", "length", "number"]


def test_an_ensemble_summarises_each_runs_table_also_in_a_store(tmp_path):
    options = {"until": 2, "warm_up": 0.5, "quantiles": [0, 0.3, 1], "rng": 1}
    runs = sj.ensemble(cells(), 30_000, store=tmp_path, **options)
    xr.testing.assert_equal(sj.load(tmp_path), runs)
    for number in [*range(20), 29_999]:
        lives = sj.simulate(cells(), 2, rng=1, run=number).observations["lives"]
        lengths, own = lives.query("time >= 0.5")["length"], runs.sel(run=number)
        assert own["lives_rows"] == len(lengths)
        np.testing.assert_allclose(own["lives_length"], lengths.mean())
        found = own["observation_quantiles"].sel(observation="lives_length")
        np.testing.assert_allclose(found, lengths.quantile([0, 0.3, 1]))
    with pytest.raises(sj.SojournError, match="another warm_up"):
        sj.ensemble(cells(), 10, store=tmp_path, **options | {"warm_up": 1})


def test_summaries_exports_and_precision_take_observations(tmp_path):
    options = {"until": 2, "rng": 1, "precision": {"lives_length": 0.002}}
    runs = sj.ensemble(cells(first=60), 10**5, **options)
    summary = sj.ensemble(cells(first=60), 10**5, keep_runs=False, **options)
    assert 200 < runs["n_runs"] < 10**5
    for name in ("lives_length", "observation_quantiles"):
        np.testing.assert_allclose(summary[f"{name}_mean"], runs[name].mean("run"))
    sj.save(runs, tmp_path / "runs.csv")
    assert "observation_quantiles_lives_length_0.5" in (tmp_path / "runs.csv").read_text()


def test_runs_without_rows_are_skipped_in_summaries_and_refused_in_a_difference():
    options = {"until": 1, "rng": 1, "precision": {"lives_length": 0.02}}
    runs, summary = (sj.ensemble(cells(), 9000, keep_runs=x, **options) for x in (True, False))
    lengths = runs["lives_length"].dropna("run")
    assert len(lengths) < runs["n_runs"] < 9000
    np.testing.assert_allclose(summary["lives_length_mean"], lengths.mean())
    np.testing.assert_allclose(summary["lives_length_var"], lengths.var(ddof=1))
    np.testing.assert_allclose(summary["lives_length_quantile"][2], lengths.median(), rtol=0.02)
    with pytest.raises(sj.SojournError, match="no rows for lives_length"):
        sj.difference(cells(), cells(2.0), 100, of="lives_length", until=1, rng=1)


def test_the_incidence_of_individuals_is_those_who_have_come():
    # Nobody comes, while the count falls.
    seen = sj.Observed([9, 10], [0, 0], of="incidence(cell)", noise="poisson")
    assert sj.log_likelihood(cells(1e-12, 0.1, 10), seen, particles=50, rng=1) == pytest.approx(0)


def test_the_filter_gives_the_master_equations_likelihood_in_any_room(monkeypatch):
    times, values, top = [1, 2, 3], [9, 17, 30], 250
    step, chances = linalg.expm(generator(1, 0.5, top)), np.eye(top + 1)[6]
    for value in values:
        chances = chances @ step * stats.poisson.pmf(value, np.arange(top + 1))
    seen = sj.Observed(times, values, of="cell", noise="poisson")

    def estimates():
        return [sj.log_likelihood(cells(first=6), seen, particles=200, rng=k) for k in range(60)]

    roomy = estimates()
    assert_mean(np.exp(roomy) / chances.sum(), 1)
    cramp(monkeypatch)
    assert estimates() == roomy


def test_a_rare_event_has_the_gamblers_probability(monkeypatch):
    cramp(monkeypatch)
    found = sj.probability(cells(birth=0.5, death=1), "cell >= 25", before="cell == 0", rng=1)
    low, high = found.interval(1 - 1e-6)
    assert low < 1 / (2**25 - 1) < high < 3 * found.value


def test_paired_individuals_keep_their_luck_whichever_slot_they_have():
    # Other deaths free other slots, but each founder's own life only shrinks in proportion.
    found = sj.difference(
        cells(0.01, 0.5, 50), cells(0.01, 0.55, 50), 3000, of="cell", until=2, rng=1
    )
    assert abs(found.value - 50 * (np.exp(-1.08) - np.exp(-0.98))) < Z * found.error
    assert found.gain > 5


def test_a_cluster_gives_the_same_runs():
    from distributed import Client

    options = {"until": 9, "warm_up": 1, "rng": 1}
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        runs = sj.ensemble(cells(first=100), 6, client=client, **options)
    assert runs["final"].max() > Storage().individuals
    xr.testing.assert_identical(runs, sj.ensemble(cells(first=100), 6, **options))


def test_a_population_without_end_is_refused_before_memory_runs_out(monkeypatch):
    monkeypatch.setattr("sojourn.limits._free_bytes", lambda: 2e8)
    with pytest.raises(sj.SojournError, match=r"(?s)individuals and clocks to grow.*stop_when"):
        sj.ensemble(cells(death=1e-9, first=9), 1, until=100, rng=1)
