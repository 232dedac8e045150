import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from tests.support import assert_alike, assert_discrete

DECAY = sj.Reaction("X ->", "k")


def decaying(*interventions, x=20, reaction=DECAY, **options):
    return sj.Reactions([reaction], {"X": x}, {"k": 0.5}, interventions=interventions, **options)


def final(model, until, method="auto", species="X"):
    runs = sj.ensemble(model, 20_000, until=until, method=method, rng=1)
    return runs["final"].sel(state=species).values


@pytest.mark.parametrize("method", ["laplace", "next-reaction"])
def test_a_parameter_has_its_new_value_from_then_on(method):
    model = decaying(sj.Assign(time=1, values={"k": "3 * k"}))
    assert_discrete(final(model, 1.5, method), stats.binom(20, np.exp(-0.5 - 0.75)))


def test_a_parameter_beside_a_curve():
    reactions, parameters = [sj.Reaction("-> X", "k * light")], {"k": 2, "light": "sine(period=1)"}
    model = sj.Reactions(
        reactions, {}, parameters, interventions=[sj.Assign(time=1, values={"k": 5})]
    )
    assert_discrete(final(model, 3), stats.poisson(2 + 2 * 5))


def test_molecules_of_a_dose_begin_their_own_waits():
    life, dose = sj.Gamma(shape=3, scale=0.5), sj.Assign(time=2, values={"X": "X + 30"})
    model = decaying(dose, x=0, reaction=sj.Reaction("X ->", wait=life))
    assert_discrete(final(model, 3), stats.binom(30, life.sf(1)))


def test_those_that_are_left_keep_their_ages():
    life, wash = sj.Uniform(low=2, high=4), sj.Move(time=1, nodes=0.25, among="X", to="Y")
    reactions = [sj.Reaction("X ->", wait=life), sj.Reaction("Y ->", 0)]
    model = sj.Reactions(reactions, {"X": 20, "Y": 0}, interventions=[wash])
    assert_discrete(final(model, 3), stats.binom(15, 0.5))
    assert set(final(model, 3, species="Y")) == {5}


def test_an_assigned_rate_still_sets_the_first_ages():
    reactions = [DECAY, sj.Reaction("X -> Y", wait=sj.Gamma(shape=4))]
    plain, changed = (
        sj.Reactions(reactions, {"X": 9}, {"k": 2}, interventions=given, start="equilibrium")
        for given in ([], [sj.Assign(time=5, values={"k": 0})])
    )
    ends = (
        sj.ensemble(x, 20_000, until=4, rng=k)["final"][:, 1]
        for k, x in enumerate([plain, changed])
    )
    assert_alike(*ends)


@pytest.mark.parametrize(
    ("options", "times"),
    [({}, [3]), ({"repeat": True}, [3, 6, 9]), ({"repeat": True, "delay": 2}, [5, 10])],
)
def test_a_condition_acts_after_the_reactions_of_its_time(options, times):
    empty = sj.Assign(when="X >= 3", values={"X": 0}, **options)
    model = decaying(empty, x=0, reaction=sj.Reaction("-> X", wait="fixed(delay=1)"))
    events = sj.simulate(model, 10).events
    assert events["time"][events["reaction"] == "interventions[0]"].tolist() == times


def test_a_run_that_waits_for_a_dose_has_not_ended_and_can_go_on():
    model = decaying(sj.Assign(time=5, values={"X": 40}), x=0)
    paused = sj.simulate(model, 2, rng=3)
    assert (paused.stop_reason, paused.time) == ("until", 2)
    assert sj.simulate(model, 6, resume=paused).events.equals(sj.simulate(model, 6, rng=3).events)
    futures = sj.ensemble(model, 20_000, until=6, resume=paused, rng=1)
    assert_discrete(futures["final"].values, stats.binom(40, np.exp(-0.5)))


def test_stop_when_sees_what_lasts_only_between_two_interventions():
    dose, wash = sj.Assign(time=1, values={"X": 5}), sj.Assign(when="X >= 5", values={"X": 0})
    run = sj.simulate(decaying(dose, wash, x=0), 5, stop_when="X >= 5")
    assert (run.stop_reason, run.time, run.final) == ("stop_when", 1, {"X": 5})


def test_the_table_of_a_model_with_delays_has_them():
    model = decaying(
        sj.Assign(time=1, values={"X": 1}),
        x=0,
        reaction=sj.Reaction("X ->", 9, delay="fixed(delay=1)"),
    )
    assert sj.simulate(model, 50, rng=1).events["phase"].tolist() == ["instant", "start", "end"]


def test_the_filter_sees_them():
    model = decaying(sj.Assign(time=1, values={"X": 10}), x=3)
    found = sj.log_likelihood(
        model, sj.Observed([2], [6], of="X", noise="binomial", share=1), particles=50_000, rng=1
    )
    chance = stats.binom.pmf(6, 10, np.exp(-0.5))
    assert abs(np.exp(found) - chance) < 5 * np.sqrt(chance * (1 - chance) / 50_000)


def test_a_model_file_has_them(write):
    text = """
[parameters]
k = 0.5
top = 30
[model]
type = "reactions"
initial = { X = 20 }
reactions = [{ equation = "X ->", rate = "k" }]
interventions = [{ when = "X < 10", repeat = true, values = { X = "top", k = "2 * k" } }]
"""
    refill = sj.Assign(when="X < 10", repeat=True, values={"X": 30, "k": "2 * k"})
    read = ModelFile(write(text, "model.toml")).build(1, {})
    ours, theirs = (sj.simulate(x, max_events=99, rng=1).events for x in (decaying(refill), read))
    assert ours.equals(theirs)
    assert (ours["reaction"] == "interventions[0]").sum() == 4


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            sj.ChangeLaw(time=1, transition="X ->", law="exponential(rate=1)"),
            "not ChangeLaw.*Assign",
        ),
        (sj.Assign(values={"X": 1}), "needs a time"),
        (sj.Assign(time=1, values={"x": 1}), "Did you mean 'X'"),
        (sj.Assign(time=1, values={"X": 0.5}), "count of X"),
        (sj.Assign(time=1, values={}), "must be a dict"),
        (sj.Assign(when="time > 3", values={"X": 1}), "give time"),
        (sj.Move(time=1, nodes=3, to="X"), "one species"),
        (sj.Move(time=1, nodes=3, among="X", to="Y"), "no species 'Y'"),
    ],
)
def test_what_makes_no_sense_is_refused(given, words):
    with pytest.raises(sj.SojournError, match=words):
        decaying(given)


def test_a_count_that_is_not_whole_is_refused_when_it_comes():
    with pytest.raises(sj.SojournError, match=r"t = 0 .*interventions\[0\]' assigns 1.5"):
        sj.simulate(decaying(sj.Assign(time=0, values={"X": "X / 2"}), x=3), 1)


def test_an_epidemic_refuses_an_assignment():
    with pytest.raises(sj.SojournError, match="Assign is for Reactions"):
        sj.SI(
            sj.Network.complete(5),
            transmission="gamma(shape=2)",
            interventions=[sj.Assign(time=1, values={"I": 3})],
        )
