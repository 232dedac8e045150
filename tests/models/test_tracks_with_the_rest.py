"""A model with tracks, traits, births and changing links is saved, copied, read and calibrated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from tests.calibration.test_calibrate import APART
from tests.every_kernel import community
from tests.support import ROOT, assert_follows, fingerprint


def test_a_saved_run_keeps_its_tracks_links_and_interventions(tmp_path):
    run = sj.simulate(ModelFile(ROOT / "examples/tracks.toml").build(1, {}), 30, rng=1)
    sj.save(run, tmp_path / "run.nc")
    loaded = sj.load(tmp_path / "run.nc")
    assert set(run.events["kind"]) >= {"arrival", "link formed", "link rewired"}
    for read in (
        lambda x: x.events,
        lambda x: x.cases,
        lambda x: x.interventions,
        lambda x: x.states_at(20),
        lambda x: x.links_at(20),
    ):
        assert len(read(run))
        pd.testing.assert_frame_equal(read(loaded), read(run), check_dtype=False)


def test_a_pickled_model_and_more_threads_give_the_same_runs():
    def finals(model, workers):
        return sj.ensemble(model, 20, until=3, workers=workers, rng=1)["final"]

    copy = pickle.loads(pickle.dumps(model := community()))
    assert fingerprint(copy) == fingerprint(model)
    assert finals(copy, 2).equals(finals(model, 1))


def test_a_model_file_gives_what_python_gives():
    profile = sj.Profile(sj.Gamma(mean=3, sd=1), 0.5, shift="onset - 2")
    slow = sj.Exponential(rate=0.1)
    model = sj.Contagion(
        sj.Network.random_regular(2000, 8, rng=1),
        states={"disease": ["S", "E", "I", "R"], "care": ["free", "isolated"]},
        traits={"onset": sj.Gamma(mean=4, sd=2)},
        capacity={"isolated": 5},
        record=["I & free"],
        initial={"E": 10},
        transitions=[
            sj.Transition("S", "E", profile, by="(E | I) & free"),
            sj.Transition("E", "I", sj.Fixed(delay="onset")),
            sj.Transition("I", {"R": 0.99, None: 0.01}, sj.Gamma(mean=6, sd=2)),
            sj.Transition("free", "isolated", sj.Gamma(mean=2, sd=1), among="I"),
            sj.Transition("isolated", "free", sj.Fixed(delay=7)),
            sj.Transition(None, "S", sj.Exponential(rate=0.5)),
            sj.BreakLinks(slow, between=("S", "I"), rewire_to="S"),
            sj.FormLinks(slow, max_degree=8),
        ],
        interventions=[sj.Move(time=14, every=7, nodes=0.5, among="I", to="isolated")],
    )
    from_file = ModelFile(ROOT / "examples/tracks.toml").build(1, {"places": 5})
    assert sj.simulate(from_file, 60, rng=1).events.equals(sj.simulate(model, 60, rng=1).events)


@pytest.mark.parametrize("more", [[], ["--summary"]])
def test_the_command_line_reports_interventions(more, cli):
    settings = "--runs", 2, "--until", 30, "--report", "interventions", "--output", "runs.nc"
    cli("run", ROOT / "examples/tracks.toml", *settings, *more)
    assert sj.load("runs.nc")["times_acted_mean" if more else "times_acted"].max() == 3


def arrivals(rate):
    """A third of those who arrive are in I and held."""
    return sj.Contagion(
        sj.Network.empty(1),
        states={"disease": ["S", "I"], "care": ["free", "held"]},
        transitions=[
            sj.Transition(None, {"I & held": 1 / 3, "I": 2 / 3}, sj.Exponential(rate=rate)),
            sj.Transition("I", None, sj.Gamma(shape=2)),
        ],
        initial={},
        infected_states=["I"],
        max_people=500,
    )


@pytest.mark.slow
def test_a_calibration_to_a_combination_has_the_conjugate_posterior():
    seen = [2, 0, 1, 3, 1, 2]
    observed = sj.Observed(
        np.arange(1, 7), seen, of="incidence(I & held)", noise="binomial", share=1
    )
    found = sj.calibrate(
        arrivals, {"rate": sj.Gamma(shape=4, scale=1)}, observed, draws=2500, rng=1
    )
    exact = stats.gamma(4 + sum(seen), scale=1 / (1 + 6 / 3))
    assert found.ess["rate"] > 2 * found.posterior["rate"].size / APART
    assert_follows(found.posterior["rate"][:, ::APART], exact.cdf)
