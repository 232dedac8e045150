"""In the time that a curve's integral measures, a paced process is the plain one."""

import functools
import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import programs
from sojourn.engine.samplers.full_event_list import FullEventList
from sojourn.native.jit import kernel
from sojourn.runs import worker
from tests.curves.catalogue import CLOSING, CURVES, DAY, OFFICE, own_time, steps
from tests.engine.battery import check_renewal
from tests.support import Rejected, assert_alike, assert_discrete, assert_follows

RATE, BURSTY, REGULAR = sj.Exponential(rate=2), sj.PowerLaw(alpha=1.5), sj.Gamma(shape=3, scale=0.5)
LAWS = {
    "next-reaction": [BURSTY, REGULAR, sj.Weibull(shape=0.5)],
    "laplace": [BURSTY, sj.Weibull(shape=0.5)],
    "direct": [RATE],
    "general": [BURSTY, REGULAR],
}
ENDLESS = [name for name in CURVES if "end" not in name]


@pytest.fixture(params=["in own time", "converting each wait"])
def either_way(request, monkeypatch):
    """A `Renewal` with one pace takes the first way, and all other models the second."""
    if request.param != "in own time":
        monkeypatch.setattr(worker, "common_pace", lambda model, until: None)


def check_paced(law, curve, n, start, method, size=20_000):
    rescale = functools.partial(own_time, curve)
    check_renewal(law.paced(curve), n, start, method, size, theory=law, rescale=rescale)


@pytest.mark.slow
@pytest.mark.parametrize("name", ENDLESS)
@pytest.mark.parametrize("method", LAWS)
def test_rescaled_gaps_follow_the_law_under_every_exact_sampler(method, name, either_way):
    n, size = (30, 2000) if method == "general" else (1000, 20_000)
    for law, start in zip(LAWS[method] * 2, ["equilibrium", "ordinary", "ordinary"], strict=False):
        check_paced(law, CURVES[name], n, start, method, size)


@pytest.mark.slow
@pytest.mark.parametrize("method", LAWS)
@pytest.mark.parametrize("curve", [DAY, OFFICE], ids=repr)
def test_from_a_single_process(method, curve, either_way):
    law = RATE if method == "direct" else sj.PowerLaw(alpha=4)
    check_paced(law, curve, 1, "equilibrium", method, 10_000)


class FrozenPace(FullEventList):
    """It keeps for a whole wait the pace at which it began."""

    @kernel
    def _calendar_wait(self, law, since, own):
        return own / self._paces[1].at(since)


@pytest.mark.slow
def test_a_pace_frozen_at_the_last_event_fails(monkeypatch):
    monkeypatch.setattr(worker, "class_for", lambda *_: FrozenPace)
    monkeypatch.setattr(worker, "common_pace", lambda model, until: None)
    with pytest.raises(Rejected):
        check_paced(BURSTY, DAY, 1000, "ordinary", "next-reaction")


def test_thinning_in_place_of_a_pace_fails():
    events = sj.simulate(sj.Renewal(REGULAR), max_events=20_000, rng=1).events["time"].to_numpy()
    kept = events[np.random.default_rng(1).random(len(events)) < DAY(events) / 1.8][:2000]
    with pytest.raises(Rejected):
        assert_follows(np.diff(own_time(DAY, kept)) / 1.8, REGULAR.cdf)


@pytest.mark.slow
@pytest.mark.parametrize("method", LAWS)
def test_each_step_has_the_count_of_its_integral_beside_other_paces(method):
    """Waits are longer than the steps, all rates are 0 at first, and one pace ends."""
    late = steps([0, 0.5], [0, 1]) * DAY
    slow, times = sj.Exponential(rate=0.7), [0.25, 1, 1.5, 2.25, 3, 4.5]
    curves = [OFFICE, late, CLOSING * late]
    for unpaced in ([], [slow]):
        model = sj.Renewal([*map(slow.paced, curves), *unpaced])
        counts = sj.ensemble(model, 10_000, times=times, method=method, rng=1)["counts"].values
        for k, curve in enumerate(curves):
            means = 0.7 * np.diff(own_time(curve, times), prepend=0)
            for seen, mean in zip(np.diff(counts[..., k], prepend=0).T, means, strict=True):
                if mean:
                    assert_discrete(seen, stats.poisson(mean))
                else:
                    assert not seen.any()


@pytest.mark.slow
@pytest.mark.parametrize("method", LAWS)
def test_a_pace_that_ends_leaves_no_clocks(method, either_way):
    model = sj.Renewal(RATE.paced(CLOSING))
    for limit in ({"until": 9}, {"max_events": 10**6}):
        runs = sj.ensemble(model, 5000, method=method, rng=1, **limit)
        assert_discrete(runs["n_events"].values, stats.poisson(6))
        assert set(runs["stop_reason"].values) == {"no_clocks"}
    resting = sj.Renewal(RATE.paced(OFFICE))
    assert sj.simulate(resting, until=0.5, method=method).stop_reason == "until"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["next-reaction", "laplace", "general"])
def test_correlated_gaps_keep_their_correlation(method, either_way):
    law = sj.PowerLaw(alpha=4).correlated(0.7)
    assert law.paced(OFFICE) == sj.PowerLaw(alpha=4).paced(OFFICE).correlated(0.7)
    plain, own = (
        sj.ensemble(sj.Renewal(x, start="equilibrium"), 8000, max_events=6, method=method, rng=k)
        for k, x in enumerate([law, law.paced(OFFICE)])
    )
    assert_alike(plain["end_time"].values, own_time(OFFICE, own["end_time"].values))


@pytest.mark.slow
@pytest.mark.parametrize("method", LAWS)
def test_a_run_is_the_same_with_times_and_whatever_the_curve_does_after_it(method, either_way):
    def events(later, **times):
        model = sj.Renewal(RATE.paced(steps([0, 2, 5], [1, 3, later])), n=5)
        return sj.simulate(model, until=5, method=method, rng=4, **times).events.to_numpy()

    assert np.array_equal(events(0), events(0, times=[1, 2, 2.5]))
    assert events(7) == pytest.approx(events(0), rel=1e-10)


@pytest.mark.parametrize("limit", [{"until": 7.25}, {"max_events": 5000}, {"max_events": 0}])
def test_both_ways_give_the_same_run_from_a_seed(limit, monkeypatch):
    def results():
        model, options = sj.Renewal(BURSTY.paced(DAY * OFFICE), 999), {"rng": 1, **limit}
        run = sj.simulate(model, times=[0.5, 1, 2.25, 4], **options)
        ends = sj.ensemble(model, 9, workers=2, **options)["end_time"]
        return np.r_[run.events.to_numpy().ravel(), run.counts.values.ravel(), run.time, ends]

    in_own_time = results()
    monkeypatch.setattr(worker, "common_pace", lambda model, until: None)
    np.testing.assert_allclose(in_own_time, results(), rtol=1e-11)


def test_a_fixed_wait_that_is_complete_at_closing_time_ends_then():
    shift = steps([9, 17], [1, 0], period=24)
    run = sj.simulate(sj.Renewal(sj.Fixed(delay=0.1).paced(shift)), until=24 * 400)
    tenths = np.arange(400)[:, None] * 240 + np.arange(91, 171)
    assert run.events["time"].tolist() == (tenths.ravel() / 10).tolist()


def fixed(delay, curve):
    return sj.Fixed(delay=delay).paced(curve)


SHIFTS, FITTED = (
    steps([0, 0.3, 0.7], [1, 2.5, 0], period=1),
    steps([0, 1 / math.pi], [math.e, 1], 1),
)
WAVE = sj.Curve.sine(period=3, amplitude=0.5)
THIRDS_AND_WHOLES = {
    "steps with a pause": (fixed(0.3, SHIFTS), fixed(0.9, SHIFTS)),
    "steps that are not simple": (fixed(0.3, FITTED), fixed(0.9, FITTED)),
    "a sine": (fixed(0.3, WAVE), fixed(0.9, WAVE)),
    "two paces": (fixed(0.3, SHIFTS), fixed(0.09, 0.1 * SHIFTS)),
    "one pace and none": (sj.Fixed(delay=1 / 3), fixed(1.1, steps([0, 0.9], [1, 2], period=1))),
}


@pytest.mark.parametrize(("third", "whole"), THIRDS_AND_WHOLES.values(), ids=THIRDS_AND_WHOLES)
def test_paced_fixed_waits_tie_from_a_random_beginning(third, whole):
    reactions = [sj.Reaction("A -> A + P", wait=third), sj.Reaction("B -> Q", wait=whole)]
    model = sj.Reactions([sj.Reaction("X -> A + B", rate=0.1), *reactions], {"X": 1})
    older, younger = (sj.ensemble(model, 300, max_events=most, rng=1) for most in (4, 5))
    assert (older["final"].sel(state="Q") == 1).all()
    assert older["end_time"].equals(younger["end_time"])


def test_a_pace_on_a_pace_multiplies():
    assert RATE.paced(DAY).paced("2 * " + str(OFFICE)) == RATE.paced(DAY * 2 * OFFICE)


def test_a_new_curve_compiles_nothing():

    for curve in CURVES["sum with no common period"], CLOSING:
        sj.simulate(sj.Renewal(RATE.paced(curve)), until=1)
    before = programs._entry_of.cache_info().currsize
    for curve in CURVES.values():
        sj.simulate(sj.Renewal(RATE.paced(curve * math.pi)), until=1)
    assert programs._entry_of.cache_info().currsize == before


def test_the_nmga_refuses_a_pace():
    with pytest.raises(sj.SojournError, match="nMGA would freeze its pace"):
        sj.simulate(sj.Renewal(RATE.paced(DAY)), until=1, method="nmga")
