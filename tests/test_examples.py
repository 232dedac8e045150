import runpy

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from examples.activity_sir import activity_sir
from examples.day_and_night import ACTIVITIES, AWAKE, outbreak
from examples.driven_gene import LIGHT, MATURING, driven_gene
from examples.queues import queueing_network
from examples.seasonal_sir import BIRTH_RATE, seasonal_sir
from examples.voter import voter_model
from sojourn.io.model_files.reader import ModelFile
from tests.support import (
    ROOT,
    assert_alike,
    assert_chances,
    assert_discrete,
    assert_follows,
    assert_mean,
)

SCRIPTS = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/__init__.py"})


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_each_script_prints_its_answer(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert any(character.isdigit() for character in capsys.readouterr().out)


@pytest.mark.slow
def test_the_custom_epidemic_is_short_and_matches_the_built_in_one():
    assert len((ROOT / "examples/activity_sir.py").read_text().splitlines()) < 40
    laws = {"activity": sj.PowerLaw(alpha=1.5), "recovery": sj.Exponential(rate=0.4)}
    custom = sj.ensemble(activity_sir(30, **laws), 30_000, rng=1)
    built_in = sj.ensemble(sj.ActivitySIR(sj.Network.complete(30), **laws), 30_000, rng=2)
    assert_alike(custom["final"].sel(state="S"), built_in["final"].sel(state="S"))
    assert_alike(custom["end_time"], built_in["end_time"])


def test_the_driven_gene_has_the_mean_of_its_rate_equations():
    def switching(t, on):
        return 2 * LIGHT(t) * (1 - on) - on

    hours, step = np.linspace(0, 21, 2101, retstep=True)
    on = integrate.solve_ivp(switching, (0, 21), [0], t_eval=hours, max_step=0.02).y[0]
    maturing = np.convolve(4 * 10 * on, MATURING.pdf(hours))[: len(hours)] * step
    mean = integrate.trapezoid(maturing * np.exp(-0.3 * (21 - hours)), hours)
    assert_mean(sj.ensemble(driven_gene(), 3000, until=21, rng=1)["final"], mean)


def test_the_driven_gene_is_the_same_from_its_model_file():
    from_file = ModelFile(ROOT / "examples/driven_gene.toml").build(1, {"burst": 3})
    runs = [sj.simulate(model, 48, rng=1) for model in (from_file, driven_gene(burst=3))]
    assert runs[0].counts.equals(runs[1].counts)


def test_in_the_seasonal_epidemic_infections_follow_the_force_of_the_season():
    n, model = 20_000, seasonal_sir(20_000, swing=0.4)
    run = sj.simulate(model, until=30, rng=1)
    (s, i, r), events = run.counts.values[:-1].T, run.events
    times, induced = run.counts["time"].values, events["source"].notna().to_numpy()
    assert len(times) == len(events) + 1
    level = times + 0.4 * np.sin(2 * np.pi * times) / (2 * np.pi)
    force = np.cumsum(15 * 365 / 14 * s * i / (n - 1) * np.diff(level))
    assert_follows(np.diff(force[induced]), stats.expon.cdf)
    deaths = np.cumsum(BIRTH_RATE * (i + r) * np.diff(times))
    assert_follows(np.diff(deaths[events["state"] == "S"]), stats.expon.cdf)


def test_nobody_is_infected_asleep_but_people_recover():
    events = sj.simulate(outbreak(ACTIVITIES["day and night"]), rng=1).events
    awake = events.assign(awake=AWAKE(events["time"]) > 0).groupby("state", observed=True)["awake"]
    assert awake.mean()["I"] == 1
    assert awake.mean()["R"] < 0.9


@pytest.mark.slow
def test_an_opinion_wins_as_often_as_it_was_held():
    runs = sj.ensemble(voter_model(10, 3, sj.PowerLaw(alpha=1.5)), 40_000, rng=1)
    assert_chances(runs["final"] == 10, [0.7, 0.3])


@pytest.mark.slow
def test_the_first_queue_obeys_pollaczek_and_khinchine():
    service, load = sj.Gamma(mean=0.6, sd=0.9), 0.6
    model = queueing_network(sj.Exponential(rate=1), [service], [[0]])
    lengths = sj.ensemble(model, 30_000, until=400, rng=1)["final"]
    assert_mean(lengths, load + (load**2 + service.var()) / (2 * (1 - load)))
    assert_chances(lengths > 0, [1 - load, load])


@pytest.mark.slow
def test_exponential_queues_with_feedback_obey_jackson():
    service = [sj.Exponential(rate=3), sj.Exponential(rate=2)]
    model = queueing_network(sj.Exponential(rate=1), service, [[0, 0.5], [0.4, 0]])
    lengths = sj.ensemble(model, 20_000, until=100, rng=1)["final"].values
    for station, load in enumerate([1.25 / 3, 0.625 / 2]):
        assert_discrete(lengths[:, station], stats.geom(1 - load, loc=-1))
