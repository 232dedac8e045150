import numpy as np
import pytest

import sojourn as sj
from sojourn.inference.rhythms.pace import Shape, Stretches
from tests.inference.coverage import STUDIES, assert_covers
from tests.support import FALSE_ALARM, Z, shared

DAY = sj.Curve.sine(period=24, amplitude=0.8, peak=14)
OFFICE = sj.Curve.steps([0, 8, 20], [0, 2, 0], period=24)
BURSTY, POISSON = sj.Weibull(shape=0.5, scale=1), sj.Exponential(rate=0.5)
HOURS = np.arange(24) + 0.5


def table_of(law, entities=40, days=30, seed=1):
    table = sj.simulate(sj.Renewal(law, entities), until=24 * days, rng=seed).events
    return table[["time", "process"]]


def log_of(law, entities=40, days=30, seed=1):
    return sj.read_events(table_of(law, entities, days, seed), window=(0, 24 * days))


def assert_near(rhythm, law, curve):
    for name, (low, high) in rhythm.fit.intervals(1 - FALSE_ALARM).items():
        assert low < getattr(law, name) < high
    # A Poisson count in an hour at the peak has this error, and a shape 0.5 twice as much.
    error = 2 * np.sqrt(2 * 24 / rhythm.fit.n_gaps)
    assert np.abs(rhythm.curve(HOURS) - curve(HOURS)).max() < Z * error < 0.6


@pytest.mark.parametrize("shape", [Shape(5), Shape(5, True), Shape(1)])
def test_rescaled_lengths_are_the_curves_integrals(shape):
    rng = np.random.default_rng(1)
    begins, lengths = rng.uniform(-50, 50, 500), 10 ** rng.uniform(-9, 3, 500)
    values = rng.uniform(0.1, 2, shape.size)
    expected = shape.curve(values, 7).integral(begins, begins + lengths)
    found = Stretches(begins, lengths, 7, shape).rescaled(values)
    np.testing.assert_allclose(found, expected, rtol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("curve", [DAY, OFFICE])
def test_a_poisson_process_with_a_rhythm_is_called_so(curve):
    log = log_of(POISSON.paced(curve))
    assert sj.burstiness(log) > 0.1
    rhythm = sj.fit_rhythm(log, 24)
    assert (rhythm.has_rhythm, rhythm.verdict, rhythm.fit.family) == (
        True,
        "poisson",
        "exponential",
    )
    assert_near(rhythm, POISSON, curve)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "verdict"), [(BURSTY, "bursty"), (sj.Gamma(shape=3, scale=0.6), "regular")]
)
def test_both_parts_come_back_and_can_be_simulated(law, verdict):
    rhythm = sj.fit_rhythm(log_of(law.paced(DAY)), 24)
    assert (rhythm.has_rhythm, rhythm.verdict) == (True, verdict)
    assert type(rhythm.fit.law) is type(law)
    assert_near(rhythm, law, DAY)
    assert rhythm.curve.integral(0, 24) == pytest.approx(24)
    assert sj.parse_law(str(rhythm.law)) == rhythm.fit.law.paced(rhythm.curve)
    assert_near(
        sj.fit_rhythm(log_of(rhythm.law, seed=2), 24, rhythm.fit.family),
        rhythm.fit.law,
        rhythm.curve,
    )
    assert verdict in str(rhythm)
    assert rhythm.plot().lines


@pytest.mark.slow
@pytest.mark.parametrize(("opens", "closes"), [(9, 17), (12, 14)])
def test_hours_with_no_events_at_all(opens, closes):
    times = np.sort(np.random.default_rng(0).uniform(0, 24 * 60, 9000))
    rhythm = sj.fit_rhythm(sj.read_events(times[(times % 24 >= opens) & (times % 24 < closes)]), 24)
    assert (rhythm.has_rhythm, rhythm.verdict) == (True, "poisson")
    assert rhythm.curve.integral(opens - 0.5, closes + 0.5) > 0.98 * 24


def test_bursts_alone_are_no_rhythm():
    rhythm = sj.fit_rhythm(log_of(BURSTY), 24, "weibull")
    assert (rhythm.has_rhythm, rhythm.verdict, rhythm.law) == (False, "bursty", rhythm.fit.law)
    assert rhythm.curve(HOURS).tolist() == [1] * 24


@pytest.mark.slow
def test_unlike_rates_are_no_bursts():
    laws = [sj.Exponential(rate=rate).paced(DAY) for rate in np.geomspace(0.05, 2, 8)]
    rhythm = sj.fit_rhythm(log_of(laws, [3] * 8), 24)
    assert (rhythm.verdict, "different rates" in rhythm.reason) == ("poisson", True)


def test_rounded_dates_with_an_origin():
    table = table_of(BURSTY.paced(DAY))
    monday = np.datetime64("2024-01-01T03:00")
    dates = table.assign(time=monday + (table["time"] * 6).astype(int) * np.timedelta64(10, "m"))
    log = sj.read_events(dates, resolution=600, window=(monday, monday + np.timedelta64(30, "D")))
    rhythm = sj.fit_rhythm(log, np.timedelta64(1, "D"), "weibull", origin=str(monday))
    in_seconds = sj.Weibull(shape=0.5, scale=3600)
    for name, (low, high) in rhythm.fit.intervals(1 - FALSE_ALARM).items():
        assert low < getattr(in_seconds, name) < high
    assert np.corrcoef(rhythm.curve(3600 * HOURS), DAY(HOURS))[0, 1] > 0.98


@pytest.mark.soak
@pytest.mark.parametrize("studies", STUDIES[:1])
def test_the_laws_intervals_cover(studies):
    logs = (log_of(BURSTY.paced(DAY), 100, 5, seed) for seed in range(4 * studies))
    assert_covers([sj.fit_rhythm(log, 24, "weibull").fit for log in logs], BURSTY, 0.9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")
def test_students_are_bursty_and_also_sleep():
    log = sj.read_events(shared("data/messages/CollegeMsg.txt"), entity=0)
    rhythm = sj.fit_rhythm(log, 86_400, "lognormal", steps=24)
    assert (rhythm.has_rhythm, rhythm.verdict) == (True, "bursty")
    # The small hours in California.
    assert 12 <= rhythm.curve(3600 * HOURS).argmin() <= 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": [1.0, 2.0]}, "needs the times"),
        ({"log": sj.read_events([1.5, 20, 90.1])}, "at least 50"),
        ({"period": 86_400}, "too little to see"),
        ({"family": "pareto"}, "cannot be fitted under a pace"),
        (
            {"log": sj.read_events(24 * np.arange(99) ** 2, resolution=24)},
            "cannot show such detail",
        ),
    ],
)
def test_what_is_refused(options, message):
    times = np.cumsum(POISSON.sample(200, rng=1))
    with pytest.raises(sj.SojournError, match=message):
        sj.fit_rhythm(**{"log": sj.read_events(times), "period": 24} | options)
