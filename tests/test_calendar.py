"""Where two things with times meet, they go on one axis, or the pair is refused."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj

DAY = datetime.timedelta(days=1)
NEW = "incidence(X)"


def source(rate):
    return sj.Reactions([sj.Reaction("-> X", rate)], {})


def ticking(every):
    """Its counts are certain, so that a likelihood is known exactly."""
    return sj.Reactions([sj.Reaction("A -> A + X", wait=sj.Fixed(delay=every))], {"A": 1})


def rate_by_date(dates, values, **options):
    return sj.read_curve({"date": dates, "rate": values}, **{"unit": "days"} | options)


def meeting(*spans, pair="ab", **options):
    """All three people are in every list, by a contact with oneself if need be."""
    rows = [(*pair, *span) for span in spans] + [(x, x, *spans[0]) for x in "abc"]
    return sj.read_contacts(pd.DataFrame(rows, columns=["i", "j", "start", "end"]), **options)


def chain(network, **options):
    return sj.SI(network, transmission=sj.Exponential(rate=1e6), infected=["a"], **options)


def test_a_rate_acts_on_the_counts_of_its_own_date():
    rate = rate_by_date(["2024-01-01", "2024-03-02", "2024-03-04"], [50, 0, 50])
    days = pd.date_range("2024-03-02", periods=2)
    assert float(
        sj.log_likelihood(source(rate), sj.Observed(days, [0, 0], NEW), rng=1)
    ) == pytest.approx(0)
    for shift in (-DAY, DAY):
        assert sj.log_likelihood(source(rate), sj.Observed(days + shift, [0, 0], NEW), rng=1) < -20


def test_a_share_is_that_of_the_reports_own_days():
    share = rate_by_date(["2024-01-01", "2024-03-11"], [0.2, 0.8])
    weeks = ["2024-03-04", "2024-03-11"]
    seen = sj.Observed(weeks, [14, 56], NEW, share=share, dated="start")
    expected = stats.poisson.logpmf([14, 56], [14, 56]).sum()
    assert sj.log_likelihood(ticking(0.1 - 1e-9), seen, rng=1) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [None, "hours", "weeks"])
def test_a_timedelta_is_as_long_in_a_law_as_in_the_reports(unit):
    seen = sj.Observed([DAY, 2 * DAY], [4, 8], "X", "binomial", unit=unit)
    model = pickle.loads(pickle.dumps(ticking(0.249 * DAY)))
    assert float(sj.log_likelihood(model, seen, rng=1)) == pytest.approx(0)


def test_a_timedelta_against_plain_numbers_is_refused():
    with pytest.raises(sj.SojournError, match="timedelta.*unit"):
        sj.log_likelihood(ticking(DAY), sj.Observed([1, 2], [1, 2], "X"))
    with pytest.raises(sj.SojournError, match="timedelta.*unit"):
        chain(meeting((0, 5)), loop=True, period=DAY)


def test_two_stated_units_are_refused():
    seen = sj.Observed(["2024-03-01", "2024-03-02"], [1, 1], NEW, unit="days")
    with pytest.raises(sj.SojournError, match="Give both the same unit"):
        sj.log_likelihood(source(rate_by_date(["2024-03-01"], [1], unit="hours")), seen)


def test_dated_curves_combine_by_their_dates():
    early = rate_by_date(["2024-03-01", "2024-03-11"], [1, 2])
    late = rate_by_date(["2024-03-06", "2024-03-08"], [10, 100])
    product = pickle.loads(pickle.dumps(late * early))
    assert str(product.calendar) == "days from 2024-03-01"
    assert product(np.array([6.5, 7.5, 10.5])).tolist() == [10, 100, 200]


def test_a_dated_model_runs_until_a_date_and_its_results_keep_their_dates(tmp_path):
    model = source(rate_by_date(["2024-03-01", "2024-03-03"], [0, 500]))
    runs = sj.ensemble(model, 2, until="2024-03-04", times=[0, 2 * DAY.days, 4], rng=1)
    assert (runs["counts"].sel(time=2) == 0).all()
    assert (runs["counts"].sel(time=4) > 800).all()
    sj.save(runs, tmp_path / "runs.nc")
    for own in (runs, sj.load(tmp_path / "runs.nc")):
        assert own.attrs["time_unit"] == "days"
        assert list(own["date"].dt.day) == [1, 3, 5]
    axes = sj.simulate(model, until=3 * DAY, rng=1).plot()
    assert axes.get_xlabel() == "time (days from 2024-03-01)"


def test_contact_lists_in_two_zones_are_played_on_one_axis():
    first = meeting(("2024-03-01T18:00+09:00", "2024-03-01T18:10+09:00"))
    for hour, reached in (("09:30", 3), ("08:30", 2)):
        second = meeting((f"2024-03-01T{hour}:00Z", f"2024-03-01T{hour}:09Z"), pair="bc")
        assert sj.simulate(chain({"x": first, "y": second}), rng=1).final["I"] == reached


def test_a_list_of_numbers_needs_an_origin_to_meet_one_of_dates():
    dated = meeting(("2024-03-01 09:00", "2024-03-01 09:10"), pair="bc")
    with pytest.raises(sj.SojournError, match="cannot be put on one axis"):
        chain({"x": meeting((0, 60)), "y": dated})
    for origin, reached in (("2024-03-01T08:00", 3), ("2024-03-01T10:00", 2)):
        counted = meeting((0, 60), unit="seconds", origin=origin)
        assert sj.simulate(chain({"x": counted, "y": dated}), rng=1).final["I"] == reached


def test_a_loop_keeps_the_nights_and_the_weekend():
    days = pd.date_range("2024-03-04 09:00", periods=5)
    office = meeting(*zip(days, days + DAY / 3, strict=True), unit="hours")
    model = chain(office, loop=True, start_time="2024-03-08T18:00")
    # From Friday evening to Monday morning.
    assert sj.simulate(model, rng=1).events["time"].iloc[-1] == pytest.approx(63, abs=1e-3)


def test_a_daily_rhythm_of_24_needs_the_log_in_hours():
    hours = np.sort(np.random.default_rng(1).normal(12, 3, 600) % 24 + 24 * (np.arange(600) % 30))
    dates = {"time": pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h")}
    with pytest.raises(sj.SojournError, match="unit"):
        sj.fit_rhythm(sj.read_events(dates), period=24)
    curve = sj.fit_rhythm(sj.read_events(dates, unit="hours"), DAY, family="exponential").curve
    assert curve(12.0) > 10 * curve(0.5)


def test_an_intervention_on_a_date_takes_its_time_from_the_reports():
    move = sj.Move(time="2024-03-05T12:00", nodes=4, to="I", among="S")
    never = sj.Fixed(delay=1000)
    model = sj.SI(sj.Network.complete(9), transmission=never, infected=1, interventions=[move])
    days = pd.date_range("2024-03-04", periods=3)
    seen = sj.Observed(days, [0, 4, 0], "incidence(I)", "binomial", origin="2024-03-01")
    assert sj.log_likelihood(model, seen, particles=5, rng=1) == pytest.approx(0)
    with pytest.raises(sj.SojournError, match="An intervention has a date"):
        sj.simulate(model)
    with pytest.raises(sj.SojournError, match="Set dated"):
        sj.log_likelihood(model, sj.Observed(["2024-03-04", "2024-03-11"], [0, 4], "incidence(I)"))
    with pytest.raises(sj.SojournError, match="is a date"):
        sj.log_likelihood(model, sj.Observed([1, 2], [1, 1]))


def test_a_run_on_dated_contacts_takes_dates_and_timedeltas():
    contacts = meeting(("2024-03-01 09:00", "2024-03-02 09:00"), pair="bc", unit="hours")
    move = sj.Move(time=datetime.datetime(2024, 3, 1, 15), nodes=["b"], to="I")
    run = sj.simulate(chain(contacts, interventions=[move]), rng=1)
    assert run.events["time"].iloc[0] == 6
    for early, late in ((DAY / 5, DAY / 3), ("2024-03-01T14:00", "2024-03-01T16:00")):
        assert [run.states_at(time)["c"] for time in (early, late)] == ["S", "I"]


def test_a_rate_is_no_timedelta():
    with pytest.raises(sj.SojournError, match="one over a time"):
        sj.Exponential(rate=DAY)


def test_a_fitted_law_keeps_its_unit():
    log = sj.read_events({"gap": stats.expon(scale=2).rvs(200, 1)}, unit="days")
    law = pickle.loads(pickle.dumps(sj.fit(log, "exponential").law))
    assert law.sf(3 * DAY) == law.sf(3)
    contacts = {"i": ["a"], "j": ["b"], "start": ["2024-03-01"], "end": ["2024-03-09"]}
    with pytest.raises(sj.SojournError, match="in seconds and in days"):
        sj.SIR(sj.read_contacts(contacts), transmission=law, recovery=law)
    assert sj.SIR(sj.read_contacts(contacts, unit="days"), transmission=law, recovery=law)


def test_a_fitted_rhythm_keeps_to_the_wall_clock_of_a_contact_list():
    hours = np.random.default_rng(1).normal(14, 2, 900) % 24 + 24 * (np.arange(900) % 30)
    winter = {"time": pd.Timestamp("2024-01-05") + pd.to_timedelta(hours, "h")}
    options = {"unit": "hours", "timezone": "America/New_York"}
    curve = sj.fit_rhythm(sj.read_events(winter, **options), 24, "exponential").curve
    summer = meeting(("2024-07-01 09:00", "2024-07-02 09:00"), **options)
    model = sj.SI(summer, transmission=sj.Exponential(rate=0.03).paced(curve), infected=["a"])
    runs = sj.ensemble(model, 20_000, times=[5], rng=1)
    infected = int(runs["counts"].sel(state="I").sum()) - 20_000
    assert stats.binomtest(infected, 20_000, -np.expm1(-0.03 * curve.integral(9, 14))).pvalue > 1e-4


def test_a_curve_does_not_choose_the_unit_or_the_start_of_the_reports():
    seen = sj.Observed(["2024-03-01", "2024-03-02"], [1, 1], NEW)
    with pytest.raises(sj.SojournError, match="Give both the same unit"):
        sj.log_likelihood(source(rate_by_date(["2024-03-01"], [1], unit="weeks")), seen)
    dates, numbers = ["2024-01-01", "2024-03-01"], sj.Observed([1, 2], [0, 0], NEW)
    with pytest.raises(sj.SojournError, match="Give either of them an origin"):
        sj.log_likelihood(source(rate_by_date(dates, [50, 0])), numbers)
    told = source(rate_by_date(dates, [50, 0], origin="2024-03-01"))
    assert sj.log_likelihood(told, numbers, rng=1) == pytest.approx(0)
