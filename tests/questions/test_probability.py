import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from examples.queues import queueing_network
from tests.questions.exact import assert_covers, large_outbreak, overflow, queue, toggle
from tests.support import FALSE_ALARM, assert_mean

PROBLEMS = {
    "queue, 1e-6": lambda: overflow(20),
    "queue, 1e-9": lambda: overflow(30),
    "queue, 1e-12": lambda: overflow(40),
    "outbreak, 1e-6": lambda: large_outbreak(35),
    "outbreak, 1e-12": lambda: large_outbreak(60),
}


@pytest.mark.sampled(5)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_chance_agrees_with_the_exact_one(name):
    model, question, truth = PROBLEMS[name]()
    found = sj.probability(model, **question, rng=1)
    assert_covers(found, truth)
    assert found.error < 0.1 * found


@pytest.mark.slow
def test_one_in_a_billion_to_ten_percent_takes_under_1e8_events():
    model, question, _ = overflow(30)
    found = sj.probability(model, **question, precision=0.08, rng=1)
    assert found.interval()[1] < 1.1 * found
    assert found.n_events < 10**8


@pytest.mark.slow
def test_the_mean_time_to_a_switch_agrees_with_the_master_equation():
    model, question, truth = toggle(70, 50, until=30)
    assert truth > 10**6
    assert_covers(sj.probability(model, **question, precision=0.3, rng=1).mean_time, truth)


@pytest.mark.soak
@pytest.mark.parametrize("name", ["queue, 1e-9", "outbreak, 1e-6"])
def test_the_intervals_cover_and_the_mean_has_no_bias(name):
    model, question, truth = PROBLEMS[name]()
    found = [sj.probability(model, **question, precision=0.3, rng=seed) for seed in range(200)]
    covered = sum(low < truth < high for low, high in (one.interval() for one in found))
    assert stats.binomtest(covered, 200, 0.95).pvalue > FALSE_ALARM
    assert_mean(found, truth)


@pytest.mark.slow
def test_by_a_time_many_events_of_a_renewal_process_are_a_gamma_tail():
    model = sj.Renewal(sj.Gamma(shape=2, scale=1))
    (count,) = sj.simulate(model, 1).final
    assert_covers(sj.probability(model, f"{count} >= 14", until=8, rng=1), stats.gamma(28).cdf(8))


@pytest.mark.slow
def test_a_custom_queue_agrees_with_plain_runs():
    model = queueing_network(sj.Exponential(rate=0.5), [sj.Fixed(delay=1)], [[0]])
    count = next(iter(sj.simulate(model, 1).final))
    plain = sj.ensemble(model, 100_000, until=10, stop_when=f"{count} >= 7", rng=1)
    found = sj.probability(model, f"{count} >= 7", until=10, precision=0.05, rng=1)
    assert_mean(plain["stop_reason"] == "stop_when", found, found.error)


def test_the_paths_are_possible_and_begin_as_the_conditioned_walk_does():
    found = sj.probability(queue(), "Q >= 25", before="Q == 0", precision=0.5, rng=1)
    assert found.paths["path"].nunique() == 10
    steps = []
    for _, path in found.paths.groupby("path"):
        assert path["Q"].iloc[[0, -1]].tolist() == [1, 25]
        assert path["Q"].min() == 1
        assert path["time"].diff().min() > 0
        steps += np.diff(path["Q"])[path["Q"].to_numpy()[:-1] > 8].tolist()
    assert set(steps) == {-1, 1}
    # Given that it overflows, arrivals and services swap their rates.
    assert_mean(steps, 1 / 3)


def test_a_certain_and_a_common_event_need_no_levels():
    certain = sj.probability(queue(), "Q >= 1", until=1, rng=1)
    assert (certain.value, certain.interval()[1]) == (1, 1)
    assert_covers(sj.probability(queue(), "Q >= 2", before="Q == 0", rng=1), 1 / 3)


def two_queues():
    reactions = [sj.Reaction(f"-> {x}", 1) for x in "AB"]
    reactions += [
        sj.Reaction(f"{x} ->", propensity=f"{k} * ({x} > 0)")
        for x, k in zip("AB", (9, 3), strict=True)
    ]
    return sj.Reactions(reactions, {"A": 1, "B": 1})


@pytest.mark.slow
def test_a_score_that_misses_the_usual_way_is_refused():
    """B gets there once in 10^8 times, and A once in 10^11."""
    with pytest.raises(sj.SojournError, match="misses the usual way.* by='B'"):
        sj.probability(two_queues(), "max(A >= 12, B >= 18)", before="A + B == 0", by="A", rng=1)


def rescue(rate):
    steps = {"W -> 2 W": 0.5, "W ->": 1, "W -> M": rate, "M -> 2 M": 1.5, "M ->": 1}
    return sj.Reactions([sj.Reaction(*step) for step in steps.items()], {"W": 1})


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", range(5))
def test_a_way_through_a_state_that_is_seldom_met_is_not_missed_in_silence(seed):
    with pytest.raises(sj.SojournError, match="had any in M|cannot be trusted"):
        sj.probability(
            rescue(1e-6), "W + M >= 20", before="W + M == 0", precision=0.3, particles=300, rng=seed
        )


def test_such_a_state_can_be_ignored():
    options = {"before": "W == 0", "ignore": "M", "precision": 0.3, "rng": 1}
    assert_covers(sj.probability(rescue(0), "W >= 20", **options), 1 / (2**20 - 1))


REFUSED = {
    "may go on until the condition is true": {},
    "before is true at the start": {"before": "Q == 1"},
    "No run met the condition. They came as far as -Q = -1": {"before": "Q == 0", "by": "-Q"},
    "no state 'X'": {"until": 1, "by": "X"},
    "max_events": {"before": "Q == 0", "max_events": 10**6},
    "One run took over": {"until": math.inf, "max_events": 10**5},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_question_that_cannot_be_answered_is_refused(cause):
    with pytest.raises(sj.SojournError, match=cause):
        sj.probability(queue(), "Q >= 30", rng=1, **REFUSED[cause])


@pytest.mark.slow
def test_a_rare_spillover_or_an_unrecorded_breakdown_is_not_passed_over():
    town, law = sj.Population({"a": 40, "b": 40}, [[0.3, 1e-7], [1e-7, 4]]), sj.Exponential(rate=1)
    outbreak = sj.SIR(town, transmission=law, recovery=law, infected={"a": 1})
    with pytest.raises(sj.SojournError, match="ignore='b'"):
        sj.probability(outbreak, "I + R >= 28", precision=0.3, rng=1)
    steps = [sj.Reaction("-> Q", 0.5), sj.Reaction("Q ->", propensity="Up * (Q > 0)")]
    steps += [sj.Reaction("Up -> Down", 1e-10), sj.Reaction("Down -> Up", 0.02)]
    server = sj.Reactions(steps, {"Q": 1, "Up": 1}, record=["Q"])
    with pytest.raises(sj.SojournError, match="ignore='Down'"):
        sj.probability(server, "Q >= 30", before="Q == 0", precision=0.3, rng=1)


def test_a_mean_time_needs_a_steady_rate():
    with pytest.raises(sj.SojournError, match="still changing"):
        _ = sj.probability(queue(), "Q >= 12", until=4, precision=0.3, rng=1).mean_time
    with pytest.raises(sj.SojournError, match="no before"):
        _ = sj.probability(queue(), "Q >= 3", before="Q == 0", rng=1).mean_time
