"""Fits of logs and delays as they come: with bare dates, counts, zones and no window.

Each estimate must lie within 4 standard errors of the truth, so one in 15,000 would miss by chance.
"""

import datetime

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

START = pd.Timestamp("2024-01-01")
ETAS = {"K": 0.02, "c": 0.01, "p": 1.1, "alpha": 1.5, "m0": 4.5, "m_max": 8}


def dates(days):
    return START + pd.to_timedelta(np.asarray(days), "D")


def assert_near(fit, name, truth):
    assert abs(fit.parameters[name] - truth) < 4 * fit.errors[name]
    assert fit.errors[name] < truth / 10


def test_a_log_of_many_people_is_observed_over_its_span():
    rng = np.random.default_rng(1)
    users = np.repeat(np.arange(2000), rng.poisson(50 / 20, 2000))
    log = sj.read_events({"user": users, "time": rng.uniform(0, 50, len(users))})
    assert_near(sj.fit(log, "exponential"), "rate", 1 / 20)


def test_people_who_join_late_or_leave_early_have_no_common_window():
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 500, (40, 1)) + rng.exponential(2, (40, 100)).cumsum(axis=1)
    log = sj.read_events({"user": np.repeat(range(40), 100), "time": times.ravel()})
    assert log.window is None
    assert_near(sj.fit(log, "exponential"), "rate", 1 / 2)


@pytest.mark.parametrize("form", ["dates", "counts", "whole numbers"])
def test_events_that_are_known_by_their_day_are_fitted_as_rounded(form):
    days = np.cumsum(np.random.default_rng(2).exponential(size=3000)).astype(int)
    table = {
        "dates": {"date": dates(days).strftime("%Y-%m-%d")},
        "counts": {"date": dates(range(days.max() + 1)), "cases": np.bincount(days)},
        "whole numbers": {"time": days},
    }[form]
    log = sj.read_events(table, unit="days")
    assert (log.n_events, log.resolution) == (3000, 1)
    fit = sj.fit(log, "weibull")
    assert_near(fit, "shape", 1)
    assert fit.unit == "days"
    assert "days" in str(fit)


def line_list(n=2000):
    rng = np.random.default_rng(3)
    onsets = rng.uniform(0, 30, n)
    reports = onsets + rng.gamma(4, 1.5, n)
    return pd.DataFrame({"onset": dates(onsets // 1), "report": dates(reports // 1)})


def test_a_column_of_counts_gives_what_a_row_for_each_case_gives():
    cases = line_list()
    counted = cases.value_counts().reset_index()
    fits = [
        sj.fit(sj.read_delays(table, "onset", "report", unit="days"), "gamma")
        for table in (cases, counted)
    ]
    assert_near(fits[0], "shape", 4)
    assert fits[1].loglik == pytest.approx(fits[0].loglik)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Los_Angeles"])
def test_a_cutoff_is_a_day_in_the_tables_zone(zone):
    cases = line_list(300).query("report <= '2024-01-20'")
    zoned = cases.apply(lambda column: column.dt.tz_localize(zone))
    plain, found = (
        sj.fit(sj.read_delays(table, "onset", "report", unit="days", cutoff="2024-01-20"), "gamma")
        for table in (cases, zoned)
    )
    assert found.loglik == pytest.approx(plain.loglik)


def clustered(rng, n_first, lag):
    """Each event has 0.6 children on average."""
    times, newest = [], rng.uniform(0, 3000, n_first)
    while len(newest):
        times.extend(newest[newest < 3000])
        parents = np.repeat(newest, rng.poisson(0.6, len(newest)))
        newest = parents + lag(len(parents))
    return np.sort(times)


def test_the_branching_of_events_that_are_known_by_their_day():
    rng = np.random.default_rng(4)
    days = clustered(rng, 1500, lambda n: rng.exponential(0.3, n)) // 1
    with pytest.warns(sj.SojournWarning, match="shorter than the resolution"):
        fit = sj.fit_hawkes(sj.read_events({"date": dates(days)}, unit="days"))
    assert_near(fit, "branching", 0.6)
    assert np.isnan(fit.errors["rate"])


def test_a_catalogue_meets_parameters_in_days_only_when_it_is_read_in_days():
    catalogue = {"time": ["2015-04-25T06:00:00Z", "2015-04-25T07:00:00Z"], "mag": [7.0, 4.5]}
    with pytest.raises(sj.SojournError, match='unit="days"'):
        sj.ETAS(0, history=sj.read_events(catalogue, marks="mag"), **ETAS)
    log = sj.read_events(catalogue, marks="mag", unit="days")
    plain, dated = (
        sj.simulate(sj.ETAS(0, history=history, **ETAS), until=until, rng=1).events["time"]
        for history, until in (
            ({"time": [0, 1 / 24], "mark": [7, 4.5]}, 7),
            (log, "2015-05-02T07:00Z"),
        )
    )
    assert len(plain) > 3
    np.testing.assert_allclose(dated, plain)


def test_now_is_in_the_zone_of_the_history():
    times = {"time": ["2024-01-01 10:00", "2024-01-01 11:59"]}
    kernel = sj.Fixed(delay=datetime.timedelta(hours=1))
    log = sj.read_events(times, timezone="Asia/Tokyo", unit="minutes")
    model = sj.Hawkes(0, 30, kernel, history=log, now="2024-01-01 12:00")
    assert set(sj.simulate(model, until=100, rng=1).events["time"].round(6)) == {59}


@pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")
@pytest.mark.parametrize("flaw", ["a few finer", "32 bits"])
def test_the_b_value_goes_by_the_step_of_most_magnitudes(flaw):
    rng = np.random.default_rng(5)
    times = clustered(rng, 600, lambda n: 0.02 * rng.pareto(1, n))
    true = 2.25 + rng.exponential(1 / np.log(10), len(times))
    sizes = true.round(1)
    expected = np.log1p(0.1 / (sizes.mean() - 2.3)) / 0.1 / np.log(10)
    sizes[:8] = np.maximum(true[:8].round(2), 2.3) if flaw == "a few finer" else sizes[:8]
    table = pd.DataFrame({"time": times, "mag": sizes.astype("f4" if flaw == "32 bits" else "f8")})
    fit = sj.fit_hawkes(sj.read_events(table, marks="mag", window=(0, 3000)), "etas", m0=2.3)
    assert fit.n_events == len(times)
    assert fit.parameters["b"] == pytest.approx(expected, rel=0.005)
