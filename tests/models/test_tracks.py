"""Tracks, traits and capacities, in cases with a known answer. The twin has the random ones."""

from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import assert_chances, assert_discrete, assert_follows, assert_mean

RATE, PAIR = sj.Exponential(rate=1), sj.Network.complete(2)
STATES = {"disease": ["S", "E", "I", "R"], "care": ["free", "held"]}


def after(delay, old, new, **options):
    return sj.Transition(old, new, sj.Fixed(delay=delay), **options)


def model(*transitions, n=1, network=None, initial=None, **options):
    options = {"states": STATES, "infected_states": ["E", "I"]} | options
    network, initial = network or sj.Network.empty(n), {"E": n} if initial is None else initial
    return sj.Contagion(network, transitions=transitions, initial=initial, **options)


def history(given, until=99, columns=("time", "state")):
    events = sj.simulate(given, until, rng=1).events
    return list(events[list(columns)].itertuples(index=False, name=None))


def times_into(state, given, until=999):
    events = sj.simulate(given, until, rng=1).events
    return events["time"][events["state"] == state].to_numpy()


def test_a_change_on_one_track_leaves_the_other_clocks_running():
    given = model(after(5, "E", "I"), after(2, "free", "held"), after(2, "held", "free"))
    assert history(given, 6) == [(2, "held"), (4, "free"), (5, "I"), (6, "held")]


def test_a_wait_outlasts_moves_within_its_states_and_begins_anew_after_a_gap():
    assert history(model(after(1, "E", "I"), after(3, "E | I", "R"))) == [(1, "I"), (3, "R")]
    away = [
        sj.Move(time=t, nodes=1, among=a, to=b) for t, a, b in [(1, "E", "held"), (2, "E", "free")]
    ]
    given = model(after(3, "E", "I", among="free"), interventions=away)
    assert history(given)[-1] == (5, "I")


def test_waits_that_end_together_go_as_listed():
    both = after(1, "free", "held"), after(1, "E", "I")
    assert [row[1] for row in history(model(after(9, "R", "S"), *both))] == ["held", "I"]
    assert [row[1] for row in history(model(*both[::-1]))] == ["I", "held"]


def test_isolation_does_not_stop_the_age_of_an_infection():
    def infections(contact):
        catch = sj.Transition("S", "I", contact, by="E & free")
        stays = after(0.5, "free", "held", among="E"), after(2, "held", "free")
        return times_into("I", model(catch, *stays, network=PAIR, initial={"E": 1}), 3.2).tolist()

    assert infections(sj.Profile(sj.Fixed(delay=2.75), 50)) == [2.75]
    assert infections(sj.Profile(sj.Fixed(delay=2), 50)) == []
    assert infections(sj.Fixed(delay=1.375)) == [2.75]


def test_a_wait_keeps_its_age_when_another_track_changes_its_law():
    laws = {"free": sj.Weibull(shape=2, scale=2), "held": sj.Weibull(shape=3, scale=1.5)}
    times = times_into(
        "I", model(sj.Transition("E", "I", laws), after(1, "free", "held"), n=20_000)
    )
    hazard = lambda t: (np.minimum(t, 1) / 2) ** 2 + (np.maximum(t, 1) ** 3 - 1) / 1.5**3  # noqa: E731
    assert_follows(times, lambda t: -np.expm1(-hazard(t)))


def test_people_age_through_a_contact_matrix():
    town = sj.Population({"young": 1, "old": 500}, [[0, 0], [0, 7]])
    given = model(
        sj.Transition("S", "I", sj.Profile(sj.Uniform(low=0, high=4), 1), by="E"),
        after(3, "young", "old"),
        network=town,
        states={"disease": ["S", "E", "I"], "age": ["young", "old"]},
        initial={"E": {"young": 1}},
    )
    infected = sj.ensemble(given, 4000, until=9, rng=1)["final"].sel(state="I")
    assert_discrete(infected, stats.binom(500, -np.expm1(-7 / 4 / 500)))


def test_laws_read_the_same_trait():
    given = model(
        sj.Transition("E", "I", "fixed(delay='onset')"),
        after("end", "E | I", "R"),
        n=5000,
        traits={"onset": sj.Gamma(shape=2), "end": "2 * onset + 1"},
    )
    onsets = times_into("I", given)
    assert_follows(onsets, stats.gamma(2).cdf)
    assert times_into("R", given) == pytest.approx(2 * onsets + 1)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (sj.Exponential(rate="x"), stats.expon(scale=0.5)),
        (sj.Gamma(shape=3, scale="x"), stats.gamma(3, scale=2)),
        (sj.Weibull(shape=3, scale="x + 1"), stats.weibull_min(3, scale=3)),
        (sj.LogNormal(mu="x", sigma=0.1), stats.lognorm(0.1, scale=np.exp(2))),
        (sj.Uniform(low="x", high="x^2 + 1"), stats.uniform(2, 3)),
    ],
)
def test_a_formula_stands_for_its_value(law, reference):
    assert sj.parse_law(str(law)) == law
    given = model(sj.Transition("E", "I", law), n=5000, traits={"x": sj.Fixed(delay=2)})
    assert_follows(times_into("I", given), reference.cdf)


def test_a_profile_around_onset_is_conditioned_on_coming_after_the_infection():
    profile = sj.Profile(stats.norm(0, 1), "3000 * onset", shift="onset")
    given = model(
        sj.Transition("S", "I", profile, by="E"),
        network=sj.Population({"all": 10**6}, [[1]]),
        initial={"E": 2},
        traits={"onset": "0.5"},
    )
    times = times_into("I", given)
    assert_follows(times, stats.truncnorm(-0.5, np.inf, loc=0.5).cdf)
    assert abs(len(times) - 3000) < 5 * 3000**0.5


def test_a_negative_wait_is_an_error_that_names_the_formula():
    with pytest.raises(sj.SojournError, match=r"x - 3.* came to -1"):
        sj.simulate(model(after("x - 3", "E", "I"), traits={"x": "2"}), 9)


def ward(*more, n=4, capacity=1, **options):
    """The k-th person asks for a place at time k + 1."""
    ill = [sj.Move(time=k + 1, nodes=[k], to="I") for k in range(n)]
    stays = after(0, "free", "held", among="I"), after(2.5, "held", "R & free"), *more
    return model(*stays, n=n, initial={}, capacity={"held": capacity}, interventions=ill, **options)


def admissions(given):
    return [row[:2] for row in history(given, 99, ("time", "node", "state")) if row[2] == "held"]


def test_places_are_taken_in_order_unless_something_else_comes_first():
    assert admissions(ward()) == [(1, 0), (3.5, 1), (6, 2), (8.5, 3)]
    assert admissions(ward(after(2.75, "I", "R", among="free"))) == [(1, 0), (3.5, 1), (6, 3)]


def test_a_capacity_may_step_or_go_by_group():
    assert admissions(ward(capacity=sj.Curve.steps([0, 5, 6], [0, 3, 1]))) == [
        *((5, k) for k in range(3)),
        (7.5, 3),
    ]
    by_group = ward(capacity={"a": 1, "b": 2}, groups=list("aabb"))
    assert admissions(by_group) == [(1, 0), (3, 2), (3.5, 1), (4, 3)]


def test_arrivals_that_wait_for_a_place_are_erlangs_queue():
    stays = sj.Transition(None, "E", sj.Exponential(rate=2)), sj.Transition("I", None, RATE)
    given = model(*stays, after(0, "E", "I"), capacity={"I": 3}, max_people=999)
    present = sj.ensemble(given, 3000, until=80, rng=1)["final"].sel(state=["E", "I"]).sum("state")
    weights = np.cumprod([1, *(2 / min(k, 3) for k in range(1, 99))])
    assert_chances(present, weights / weights.sum())


def test_combinations_count_in_triggers_stops_and_records():
    given = model(
        sj.Transition("E", "I", RATE),
        sj.Transition("free", "held", RATE),
        n=50,
        record=["I & held"],
        interventions=[sj.Move(when="I[held] >= 5", nodes=1.0, among="E & free", to="R")],
    )
    run = sj.simulate(given, stop_when="I & held >= 9", rng=1)
    assert run.final["I & held"] == 9
    ((time, moved),) = run.interventions[["time", "moved"]].to_numpy()
    states = run.states_at(time)
    assert ((states["disease"] == "I") & (states["care"] == "held")).sum() == 5
    assert moved == run.final["R"] > 0


def test_a_move_that_recurs_gives_each_one_a_chance_which_may_follow_a_curve():
    move = sj.Move(time=1, every=2, nodes=sj.Curve.steps([0, 2], [0.4, 0.1]), to="R")
    plain = sj.SIR(sj.Network.empty(3), transmission=RATE, recovery=RATE, interventions=[move])
    for given in plain, model(after(1, "E", "I"), n=3, initial={"E": 1}, interventions=[move]):
        run = sj.simulate(given, 6, rng=1)
        assert run.interventions["time"].tolist() == [1, 3, 5]
        assert run.interventions["moved"].sum() == 2 - run.final["S"]
        runs = sj.ensemble(given, 3000, until=6, report="interventions", rng=1)
        assert (runs["first_acted"] == 1).all()
        assert (runs["times_acted"] == 3).all()
        assert_discrete(runs["final"].sel(state="S"), stats.binom(2, 0.6 * 0.9**2))


def test_so_does_one_of_molecules():
    move = sj.Move(time=1, every=2, nodes=0.1, among="A", to="B")
    given = sj.Reactions([sj.Reaction("B ->", 1)], {"A": 4}, interventions=[move])
    left = sj.ensemble(given, 3000, until=6, rng=1)["final"].sel(state="A")
    assert_discrete(left, stats.binom(4, 0.9**3))


def test_a_dose_recurs_in_reactions():
    dose = sj.Assign(time=0, every=1, values={"A": "A + 10"})
    given = sj.Reactions([sj.Reaction("A ->", 1)], {"A": 0}, interventions=[dose])
    left = sj.ensemble(given, 2000, until=2.5, rng=1)["final"]
    assert_mean(left, 10 * np.exp([-2.5, -1.5, -0.5]).sum())


def test_doses_go_by_group_or_come_as_deliveries():
    def vaccinated(doses, until):
        campaign = sj.Vaccinate(rate=500, to="R", doses=doses)
        given = model(
            after(1, "E", "I"), n=40, initial={}, groups=list("ab") * 20, interventions=[campaign]
        )
        runs = sj.ensemble(given, 1, until=until, report="groups", rng=1)
        return runs["final_by_group"].sel(state="R").values.ravel()

    assert vaccinated({"a": 3, "b": 7}, 9).tolist() == [3, 7]
    deliveries = sj.Curve.steps([0, 2, 4], [5, 12, 30])
    assert [vaccinated(deliveries, until).sum() for until in (1, 3, 9)] == [5, 12, 30]


def test_a_profiles_mean_may_be_a_curve():
    profile = sj.Profile(sj.Uniform(low=0, high=2), sj.Curve.steps([0, 1], [1, 5]))
    town = sj.Population({"all": 10**5}, [[1]])
    given = model(sj.Transition("S", "I", profile, by="E"), network=town, initial={"E": 1})
    new = sj.ensemble(given, 3000, times=[1, 2], rng=1)["incidence"].sel(state="I")
    for time, mean in (1, 0.5), (2, 2.5):
        assert_discrete(new.sel(time=time), stats.poisson(mean))


def test_cases_are_inferred_on_each_track_that_spreads():
    given = sj.Contagion(
        PAIR,
        states={"a": ["S1", "I1", "R1"], "b": ["S2", "I2"], "care": ["free", "held"]},
        transitions=[
            sj.Transition("S1", "I1", RATE, by="I1 & free"),
            sj.Transition("S2", "I2", RATE, by="I2"),
            sj.Transition("I1", "R1 & held", RATE),
        ],
        initial={"I1": 1},
    )
    assert sj.simulate(given, 1, rng=1).provenance["infected_states"] == "I1 I2"


STEP = after(1, "E", "I")
REFUSED = {
    "'S'": lambda: model(STEP, states={"a": ["S", "E", "I"], "b": ["S", "T"]}),
    "Did you mean 'held'": lambda: model(after(1, "E", "I", among="helt")),
    "one state on each track": lambda: model(after(1, "E & I", "R")),
    "it leaves people in": lambda: model(after(1, "E | I", "I")),
    "no entry": lambda: model(sj.Transition("E", "I", {"free": RATE})),
    "'y'": lambda: model(after("y", "E", "I"), traits={"x": RATE}),
    "Only its scale": lambda: sj.Gamma(shape="x", scale=1),
    "no single distribution": lambda: sj.Fixed(delay="x").mean(),
    "has no equilibrium": lambda: model(after("x", "E", "I", start="equilibrium"), traits={"x": 1}),
    'as in shift="onset"': lambda: sj.Profile(stats.norm(), 1),
    "two queues": lambda: model(after(1, "E", "I & held"), capacity={"I": 1, "held": 1}),
    "3 people begin in a state whose capacity is 2": lambda: sj.simulate(
        model(STEP, n=3, capacity={"E": 2}), 1
    ),
    "capacity takes single states": lambda: model(STEP, capacity={"I & held": 2}),
    "initial takes single states": lambda: model(STEP, initial={"I & held": 1}),
    "cannot be a trait": lambda: model(STEP, traits={"x": RATE}, infectiousness="x"),
    "was not counted": lambda: sj.plot(sj.simulate(model(STEP), 1), "I & held"),
    "so it cannot fall": lambda: model(
        STEP, interventions=[sj.Vaccinate(rate=1, to="R", doses=sj.Curve.steps([0, 1], [9, 5]))]
    ),
    "times have no unit": lambda: model(
        STEP, interventions=[sj.Move(time=7, every=timedelta(days=7), nodes=1, to="R")]
    ),
    "record lists combinations": lambda: model(STEP, record=["I"]),
    "cannot be calculated": lambda: model(STEP).r0(),
    "next-reaction": lambda: sj.simulate(model(sj.Transition("E", "I", RATE)), 1, method="laplace"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_mistake_is_refused_with_its_cause(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()
