"""Reactions whose rates vary in time. Each statistical check has the false-alarm rate of
tests/support.py. Every sampler compiles the model anew, so all but one are left to the soak.
"""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import sojourn as sj
from sojourn import Curve, Reaction
from sojourn.models.reactions.model import reactions_of
from sojourn.models.reactions.system import TIME, Channel, Event, System
from sojourn.models.reactions.windows import BoundWindows
from tests.support import Rejected, assert_chances, assert_discrete, assert_follows

RUNS, METHOD = 10_000, "next-reaction"
OTHERS = [pytest.param(name, marks=pytest.mark.soak) for name in ("laplace", "direct", "general")]
each_sampler = pytest.mark.parametrize("method", [METHOD, *OTHERS])
DAY, NIGHT = (Curve.steps([0, 1], values, period=2) for values in ([2, 0], [0, 2]))
CURVES = {"day": DAY, "night": NIGHT, "dose": Curve.linear([3, 4, 6], [0, 4, 0])}


def source(propensity, *others, **options):
    return sj.Reactions([Reaction("-> X", propensity=propensity), *others], {}, CURVES, **options)


def ensemble(model, runs=RUNS, method=METHOD, **options):
    return sj.ensemble(model, runs, method=method, rng=1, workers=1, **options)


def finals(model, until, method=METHOD):
    return ensemble(model, method=method, until=until)["final"].to_pandas()


def simulate(model, until=None, **options):
    return sj.simulate(model, until, method=METHOD, rng=1, **options)


def area(function, end):
    edges = [*(t for t in (0, 1, 2, 3, 4, 5, 5.01, 6, 7, 8, 9) if t < end), end]
    return sum(integrate.quad(function, a, b)[0] for a, b in pairwise(edges))


def survivors(rate, loss, until):
    """The mean of a Poisson number."""
    return area(lambda t: rate(t) * math.exp(-loss * (until - t)), until)


BIRTHS = {
    "3 * (1 + sin(time))": lambda t: 3 * (1 + math.sin(t)),
    "2 * day + dose": lambda t: 2 * DAY(t) + CURVES["dose"](t),
    "2000 * (time > 5) * (time < 5.01)": lambda t: 2000 * (5 < t < 5.01),
    "abs(cos(time)) + cos(time)": lambda t: 2 * max(0, math.cos(t)),
    "time * time - 2 * time + 1.001": lambda t: (t - 1) ** 2 + 0.001,
}


@each_sampler
@pytest.mark.parametrize("propensity", BIRTHS)
def test_driven_births_with_deaths_leave_a_poisson_number(propensity, method):
    until = 4 if "1.001" in propensity else 10
    counts = finals(source(propensity, Reaction("X ->", 0.3)), until, method)
    assert_discrete(counts, stats.poisson(survivors(BIRTHS[propensity], 0.3, until)))


def frozen_at_the_last_event(rate, loss, until, rng):
    time, count = 0.0, 0
    while total := rate(time) + loss * count:
        birth, time = rate(time), time + rng.exponential(1 / total)
        if time > until:
            break
        count += 1 if rng.random() * total < birth else -1
    return count


def thinned_against_a_grid(rate, loss, until, rng):
    """The bound is the largest of a hundred values."""
    bound = max(rate(until * k / 99) for k in range(100))
    times = rng.uniform(0, until, rng.poisson(bound * until))
    return sum(rng.random() * bound < rate(t) * math.exp(-loss * (until - t)) for t in times)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("variant", "propensity"),
    [
        (frozen_at_the_last_event, "3 * (1 + sin(time))"),
        (frozen_at_the_last_event, "2000 * (time > 5) * (time < 5.01)"),
        (thinned_against_a_grid, "2000 * (time > 5) * (time < 5.01)"),
    ],
)
def test_wrong_variants_fail_that_test(variant, propensity):
    rate, rng = BIRTHS[propensity], np.random.default_rng(1)
    counts = [variant(rate, 0.3, 10, rng) for _ in range(RUNS)]
    with pytest.raises(Rejected):
        assert_discrete(counts, stats.poisson(survivors(rate, 0.3, 10)))


@each_sampler
@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-10])
def test_a_narrow_pulse_has_its_count_and_its_shape(width, method):
    def pulse(mean):
        return source(f"{mean / width / math.sqrt(math.pi)} * exp(-((time - 7) / {width})^2)")

    assert_discrete(finals(pulse(3), 10, method), stats.poisson(3))
    times = sj.simulate(pulse(5000), 10, method=method, rng=1).events["time"]
    assert_follows((times - 7) / width, lambda x: (1 + special.erf(x)) / 2)


@pytest.mark.parametrize(
    ("propensity", "until"),
    [("1e7 * (time > 5) * (time < 5 + 1e-6)", 10), ("(time > 1e9) * (time < 1e9 + 1)", 1e12)],
)
def test_a_pulse_or_a_long_silence_takes_few_windows(propensity, until, monkeypatch):
    ends, set_end = [], BoundWindows._set_end
    monkeypatch.setattr(BoundWindows, "_set_end", lambda *a: (ends.append(a[2]), set_end(*a)))
    monkeypatch.setattr("sojourn.programs.JIT_ENABLED", False)
    assert simulate(source(propensity), until).stop_reason == "no_clocks"
    assert 4 < len(set(ends)) < 100


@each_sampler
def test_driven_births_and_deaths_of_a_lineage_obey_kendall(method):
    def growth(t):
        days = t // 2 + min(t % 2, 1)
        return 0.8 * (t + 1 - math.cos(t)) - 0.8 * days

    reactions = [Reaction("X -> 2 X", "0.8 * (1 + sin(time))"), Reaction("X ->", 0.4 * DAY)]
    counts = finals(sj.Reactions(reactions, {"X": 1}), 3.5, method)
    spread = math.exp(-growth(3.5)) + area(
        lambda t: 0.8 * (1 + math.sin(t)) * math.exp(-growth(t)), 3.5
    )
    alive = stats.geom(math.exp(-growth(3.5)) / spread).pmf(np.arange(1, 400)) / spread
    assert_chances(counts, [1 - 1 / spread, *alive])


@each_sampler
@pytest.mark.parametrize(
    ("propensity", "rate"),
    [
        ("6 / (1 + X * (1 + sin(3 * time)))", lambda x, t: 6 / (1 + x * (1 + np.sin(3 * t)))),
        ("2 * (time > X / 3)", lambda x, t: 2 * (t > x / 3)),
        ("(X - 90) * (time - 4) / 90", lambda x, t: (x - 90) * (t - 4) / 90),
    ],
)
def test_a_formula_of_both_counts_and_time_obeys_the_master_equation(propensity, rate, method):
    states = np.arange(40)

    def flow(t, chances):
        up, down = rate(states, t) * chances, 0.5 * states * chances
        return np.append(0, up[:-1]) + np.append(down[1:], 0) - up - down

    chances = integrate.solve_ivp(flow, (0, 3), 1.0 * (states == 0), rtol=1e-7, atol=1e-10).y[:, -1]
    counts = finals(source(propensity, Reaction("X ->", 0.5)), 3, method)
    assert_chances(counts, np.maximum(chances, 0))


def test_many_drives_keep_their_own_windows():
    reactions = [Reaction(f"-> X{k}", f"{k} * (1 + cos({k} * time))") for k in range(1, 6)]
    counts = finals(sj.Reactions(reactions), 1.3)
    for k in range(1, 6):
        assert_discrete(counts[f"X{k}"], stats.poisson(1.3 * k + math.sin(1.3 * k)))


def test_drives_work_with_delays_and_waits():
    delay, life = sj.Uniform(low=0, high=2), sj.Gamma(shape=3, scale=0.5)
    reactions = [Reaction("-> D", DAY, delay=delay), Reaction("-> W", NIGHT)]
    counts = finals(sj.Reactions([*reactions, Reaction("W ->", wait=life)]), 5)
    assert_discrete(counts["D"], stats.poisson(area(lambda t: DAY(t) * delay.cdf(5 - t), 5)))
    assert_discrete(counts["W"], stats.poisson(area(lambda t: NIGHT(t) * life.sf(5 - t), 5)))


def test_drives_work_with_events_and_piecewise_formulas():
    rate = ("if", ("<", TIME, "since"), 0.0, ("*", "k", ("+", TIME, ("neg", "since"))))
    event = Event("turn", (">=", TIME, 2.0), [2.0], {"k": 3.0, "since": 3.0}, False, True, True)
    channels = [Channel("make", {}, {"X": 1}, propensity=rate)]
    system = System(["X"], {"X": 0.0, "k": 1.0, "since": 1.0}, channels, {"X": "X"}, [event])
    model = reactions_of(system, "", None)
    assert_discrete(finals(model, 5), stats.poisson(0.5 + 6))
    assert simulate(model, 5).events.query("reaction == 'turn'")["time"].tolist() == [2]


def test_a_recorded_formula_reads_the_time_at_which_it_is_recorded():
    channels = [Channel("make", {}, {"X": 1}, rate=2.0)]
    system = System(["X"], {"X": 0.0}, channels, {"X": "X", "clock": ("*", 2.0, TIME)})
    model = reactions_of(system, "", None, record=["clock"])
    assert simulate(model, 4, times=[0, 0.5, 3]).counts.values.ravel().tolist() == [0, 1, 6]
    run = simulate(model, 4)
    assert run.final == {"clock": 8}
    assert run.counts.values.ravel().tolist() == [0, *(2 * run.events["time"])]


def test_a_constant_curve_gives_the_law_of_the_plain_rate_from_one_molecule():
    model = sj.Reactions([Reaction("A ->", Curve.steps([0], [0.7]))], {"A": 1})
    assert_follows(ensemble(model, max_events=5)["end_time"], stats.expon(scale=1 / 0.7).cdf)


def test_each_step_has_its_count_though_waits_are_longer_than_steps():
    values = [0.2, 0, 0.6, 0.1]
    model = source(Curve.steps(range(4), values))
    counts = ensemble(model, times=range(5))["counts"].diff("time").values
    assert not counts[:, 1].any()
    for step in (0, 2, 3):
        assert_discrete(counts[:, step], stats.poisson(values[step]))


@each_sampler
def test_a_run_depends_on_neither_times_nor_until_and_candidates_are_no_events(method):
    model, options = source("5 * (1 + sin(time)) + 9 * dose"), {"method": method, "rng": 1}
    run = sj.simulate(model, 20, **options)
    assert run.n_events == len(run.events) == run.final["X"] > 100
    assert sj.simulate(model, times=np.linspace(0, 20, 77), **options).events.equals(run.events)
    for shorter in ({"until": 4.5}, {"max_events": 30}):
        times = sj.simulate(model, **shorter, **options).events["time"]
        np.testing.assert_allclose(times, run.events["time"][: len(times)], rtol=1e-9)
        assert len(times) == shorter.get("max_events", (run.events["time"] < 4.5).sum())


def test_a_run_starts_from_no_windows_of_the_run_before():
    model = source("40 * day / (1 + X * day)", Reaction("X ->", "dose"))
    alone = sj.ensemble(model, 200, method=METHOD, rng=1, workers=2, max_events=20)
    assert ensemble(model, 200, max_events=20)["end_time"].equals(alone["end_time"])


@each_sampler
@pytest.mark.parametrize(
    ("propensity", "mean"),
    [
        ("dose", 6),
        ("(time > 1e9) * (time < 1e9 + 2)", 2),
        ("time^2 * exp(-time)", 2),
        ("(time < pi) * (1 + sin(time))", math.pi + 2),
    ],
)
def test_a_rate_that_is_zero_at_first_or_for_ever_after_ends_the_run(propensity, mean, method):
    runs = ensemble(source(propensity), 3000, method, max_events=1000)
    assert set(runs["stop_reason"].values) == {"no_clocks"}
    assert_discrete(runs["final"], stats.poisson(mean))


@pytest.mark.parametrize(("until", "reason"), [(1, "until"), (5.999, "until"), (6, "no_clocks")])
def test_a_run_has_clocks_for_as_long_as_a_rate_can_be_positive(until, reason):
    assert set(ensemble(source("0.01 * dose"), 50, until=until)["stop_reason"].values) == {reason}


def test_a_drive_with_no_reactants_left_is_no_clock():
    model = sj.Reactions([Reaction("A ->", DAY)], {"A": 3})
    assert simulate(model, 1000).stop_reason == "no_clocks"


@pytest.mark.slow
def test_a_rate_that_is_zero_beyond_what_bounds_can_show_does_not_hang():
    assert simulate(source("day * night"), 100).stop_reason == "until"
    with pytest.raises(sj.SojournError, match=r"millions of time windows.*earlier until"):
        simulate(source("day * night"), max_events=1)


@pytest.mark.parametrize(
    ("propensity", "message"),
    [
        ("1e-6 * sin(time)", r"t = 3.14159 .*'-> X' has the propensity -"),
        ("1 - 2 * (abs(time - 3) < 1e-4)", "t = 2.9999 .*has the propensity -1"),
        ("1e-6 * sqrt(5 - time)", "t = 5 .*has the propensity nan"),
        ("(1.5 - X) * (1 + time)", "has the propensity -"),
        ("day / X", "t = 0 .*has the propensity inf"),
        ("1 / time", "t = 0 .*has the propensity inf"),
        ("1 / abs(cos(time))", "t = 1.5708 .*'-> X' grows without bound"),
    ],
)
def test_a_rate_that_turns_bad_is_refused_at_that_time(propensity, message):
    with pytest.raises(sj.SojournError, match=message):
        simulate(source(propensity), 10)


@pytest.mark.parametrize("propensity", ["1 - time / 10", "sqrt(10 - time)", "1 / (10.5 - time)"])
def test_a_rate_need_not_hold_past_until(propensity):
    model = source(propensity, Reaction("-> Y", wait="fixed(delay=1)"))
    assert simulate(model, 10).final["Y"] == 10


def test_a_species_or_a_parameter_called_time_keeps_its_meaning():
    def events(name, initial, parameters):
        model = sj.Reactions([Reaction("-> X", propensity=name)], initial, parameters)
        return simulate(model, 5).events

    expected = events("3", {}, {})
    assert events("time", {}, {"time": 3}).equals(expected)
    assert events("time", {"time": 3}, {}).equals(expected)
    assert events("pi", {}, {"pi": 3}).equals(expected)


def test_a_curve_may_be_a_rate_or_a_parameter_or_the_text_of_either():
    given = [(DAY, {}), (str(DAY), {}), ("k", {"k": DAY}), ("k", {"k": str(DAY)})]
    models = [sj.Reactions([Reaction("2 A -> B", rate)], {"A": 20}, k) for rate, k in given]
    first, *others = (simulate(model, 5).events for model in models)
    assert len(first) > 5
    assert all(events.equals(first) for events in others)


def test_a_store_tells_curves_apart(tmp_path):
    def model(last):
        return source(Curve.steps(range(200), [1] * 199 + [last]))

    ensemble(model(1), 2, until=1, store=tmp_path / "store")
    with pytest.raises(sj.SojournError, match="store"):
        ensemble(model(2), 2, until=1, store=tmp_path / "store")


@pytest.mark.parametrize(
    ("rate", "parameters", "message"),
    [
        ("sin(t)", {}, "For the time, write time"),
        ("A * time", {}, "cannot depend on the species A"),
        ("k", {"k": "sine(period=-1)"}, "The parameter k: .*period"),
        ("k * sine(period=24)", {"k": 1}, "make it a parameter"),
        ("k", {"k": "sin(period=24)"}, "no curve 'sin'. Did you mean 'sine'"),
    ],
)
def test_bad_drives_are_refused(rate, parameters, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.Reactions([Reaction("-> A", rate)], {}, parameters)
