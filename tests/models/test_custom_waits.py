"""Scales, speeds and hazard functions, against their distributions."""

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import assert_alike, assert_discrete, assert_follows, assert_mean

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("custom waits")]

START, AGED, STATIONARY, RATE, RENEWED = range(5)
REGULAR, BURSTY = sj.Gamma(mean=2, sd=1), sj.PowerLaw(alpha=2.5)
TIDE = sj.Curve.sine(period=3, amplitude=0.8)
# From each whole time on.
SPEEDS = np.array([1.5, 0, 0.25, 2, 1])


def start(state, clocks):
    clocks.change.start(0, state.unit)
    clocks.job.set_speed(0, state.speeds[0])
    if state.verb == AGED:
        clocks.job.start_aged(0, state.law, 1.5, scale=state.scale)
    elif state.verb == STATIONARY:
        clocks.job.start_in_equilibrium(0, state.law, scale=state.scale)
    elif state.verb == RATE:
        clocks.job.set_rate(0, 0.4)
    else:
        clocks.job.start(0, state.law, scale=state.scale)
    if state.verb == RENEWED:
        clocks.job.renew(0)


def change(state, clocks, _):
    state.step += 1
    clocks.job.set_speed(0, state.speeds[state.step])
    if state.step + 1 < len(state.speeds):
        clocks.change.renew(0)


def done(state, clocks, _):
    state.age = clocks.job.age(0)
    clocks.finish()


def job(law, verb=START, scale=1.7, debug=False):
    return sj.CustomModel(
        start,
        {"change": change, "job": done},
        laws={"law": law, "unit": sj.Fixed(delay=1)},
        state={"step": 0, "age": 0.0},
        constants={"verb": verb, "scale": scale, "speeds": SPEEDS},
        record=["age"],
        debug=debug,
    )


def progress(t, integral=lambda a, b: b - a):
    ends = [1, 2, 3, 4, np.inf]
    return sum(x * integral(k, np.clip(t, k, ends[k])) for k, x in enumerate(SPEEDS))


CASES = {
    "fresh": (REGULAR, START, lambda t: REGULAR.cdf(progress(t) / 1.7)),
    "renewed": (REGULAR, RENEWED, lambda t: REGULAR.cdf(progress(t) / 1.7)),
    "aged": (
        REGULAR,
        AGED,
        lambda t: 1 - REGULAR.sf((1.5 + progress(t)) / 1.7) / REGULAR.sf(1.5 / 1.7),
    ),
    "stationary": (REGULAR, STATIONARY, lambda t: REGULAR.residual().cdf(progress(t) / 1.7)),
    "rate": (REGULAR, RATE, lambda t: -np.expm1(-0.4 * progress(t))),
    "correlated": (BURSTY.correlated(0.5), RENEWED, lambda t: BURSTY.cdf(progress(t) / 1.7)),
    "paced": (REGULAR.paced(TIDE), START, lambda t: REGULAR.cdf(progress(t, TIDE.integral) / 1.7)),
}


@pytest.mark.parametrize("case", CASES)
def test_a_wait_ends_when_its_progress_reaches_it(case):
    law, verb, cdf = CASES[case]
    model = job(law, verb)
    assert_follows(sj.ensemble(model, 20_000, rng=1)["end_time"], cdf)
    paired = sj.sweep(lambda x: model, {"x": [0]}, 20_000, same_seeds=True, rng=2)
    assert_follows(paired["end_time"], cdf)


@pytest.mark.parametrize("case", [name for name in CASES if name != "correlated"])
@pytest.mark.parametrize("cut", [0.5, 1.5, 2.5])
def test_the_futures_of_a_run_draw_the_rest_of_the_wait_again(case, cut):
    law, verb, cdf = CASES[case]
    model = job(law, verb)
    pasts = (sj.simulate(model, cut, rng=seed) for seed in range(99))
    past = next(run for run in pasts if run.stop_reason == "until")
    futures = sj.ensemble(model, 10_000, resume=past, rng=1)
    if verb == STATIONARY:
        # The past has settled the age, which is what the first rest of the wait began at.
        ages = futures["final"].values[:, 0] / 1.7
        reached = (ages - progress(futures["end_time"].values) / 1.7 + progress(cut) / 1.7).mean()
        assert_follows(ages, lambda age: 1 - REGULAR.sf(age) / REGULAR.sf(reached))
    else:
        assert_follows(futures["end_time"], lambda t: (cdf(t) - cdf(cut)) / (1 - cdf(cut)))


def test_the_age_at_the_end_is_the_scaled_wait_whatever_the_speeds():
    ages = sj.ensemble(job(REGULAR), 20_000, rng=1)["final"]
    assert_follows(ages, lambda age: REGULAR.cdf(age / 1.7))


@pytest.mark.parametrize("case", CASES)
def test_uncompiled_speeds_give_the_same_runs(case):
    fast, slow = (sj.ensemble(job(*CASES[case][:2], debug=x), 9, rng=1) for x in (False, True))
    np.testing.assert_allclose(fast["end_time"], slow["end_time"])


def test_a_fixed_wait_is_stretched_without_rounding():
    assert sj.simulate(job(sj.Fixed(delay=0.7), scale=3.0)).time == 3.175


def test_other_methods_and_paces_that_end_are_refused():
    with pytest.raises(sj.SojournError, match='has named kinds of clock.*"next-reaction"'):
        sj.simulate(sharing(), 1, method="general")
    with pytest.raises(sj.SojournError, match="pace that ends at 0"):
        sj.simulate(job(REGULAR.paced(sj.Curve.steps([0, 9], [1, 0]))))


def open_up(state, clocks):
    clocks.arrival.start(0, state.gap)


def share(state, clocks):
    for task in state.task:
        clocks.work.set_speed(task, 1 / len(state.task))


def arrive(state, clocks, _):
    clocks.arrival.renew(0)
    clocks.work.start(state.task.add(), state.size)
    share(state, clocks)


def leave(state, clocks, task):
    state.task.remove(task)
    share(state, clocks)


def sharing():
    laws = {"gap": sj.Exponential(rate=0.6), "size": sj.LogNormal(mean=1, sd=1.2)}
    return sj.CustomModel(
        open_up, {"arrival": arrive, "work": leave}, individuals=["task"], laws=laws
    )


def test_processor_sharing_does_not_depend_on_the_distribution_of_sizes():
    runs = sj.ensemble(sharing(), 10_000, until=600, warm_up=300, rng=1)
    assert_discrete(runs["final"], stats.geom(0.4, loc=-1))
    assert_mean(runs["time_average"], 1.5)


def light(state, clocks):
    clocks.flash.start_hazard(0, state.bound)
    clocks.boost.set_rate(0, state.boosts)


def rising(state, clocks, _):
    return state.level * (1 - np.exp(-clocks.flash.age(0)))


def flash(state, clocks, _):
    clocks.finish()


def boost(state, clocks, _):
    state.level, state.boosted = 3.0, clocks.now
    clocks.flash.set_bound(0, 3 * state.bound)


def lamp(bound, boosts=0.0, debug=False):
    return sj.CustomModel(
        light,
        {"boost": boost, "flash": flash},
        hazards={"flash": rising},
        state={"level": 1.0, "boosted": np.inf},
        constants={"bound": bound, "boosts": boosts},
        record=["boosted"],
        debug=debug,
    )


def accrued(t):
    return t + np.expm1(-t)


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
@pytest.mark.parametrize("bound", [1.0, 6.0])
def test_thinning_gives_the_hazard_and_rejections_are_no_events(bound, method):
    runs = sj.ensemble(lamp(bound), 20_000, method=method, rng=1)
    assert_follows(accrued(runs["end_time"]), stats.expon.cdf)
    assert (runs["n_events"] == 1).all()


def test_a_new_bound_keeps_the_age():
    runs = sj.ensemble(lamp(1.0, boosts=1.0), 20_000, rng=1)
    ends = runs["end_time"].values
    boosted = np.minimum(runs["final"].values[:, 0], ends)
    assert_follows(3 * accrued(ends) - 2 * accrued(boosted), stats.expon.cdf)


def test_thinned_runs_branch_and_pair_without_bias():
    model = lamp(4.0)
    futures = sj.ensemble(model, 10_000, resume=sj.simulate(model, 0.3, rng=1), rng=1)
    assert_follows(accrued(futures["end_time"]) - accrued(0.3), stats.expon.cdf)
    paired = sj.difference(lamp(1.0, 1.0), model, 10_000, of="end_time", rng=1).dataset
    assert_follows(accrued(paired["policy"]), stats.expon.cdf)
    assert_alike(paired["base"], sj.ensemble(lamp(1.0, 1.0), 10_000, rng=2)["end_time"])


def test_uncompiled_hazards_give_the_same_runs():
    fast, slow = (sj.ensemble(lamp(2.0, 1.0, debug), 20, rng=1) for debug in (False, True))
    np.testing.assert_allclose(fast["end_time"], slow["end_time"])


@pytest.mark.parametrize("debug", [False, True])
def test_a_broken_bound_is_an_error_that_names_the_function(debug):
    with pytest.raises(sj.SojournError, match=r"(?s)between 0 and its bound, 0\.5.*def rising"):
        sj.ensemble(lamp(0.5, debug=debug), 100, rng=1)
