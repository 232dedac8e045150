import datetime

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

steps, linear = sj.Curve.steps, sj.Curve.linear
TERMS = "date,open\n2024-03-01,1\n2024-03-04,0.25\n2024-04-01,1\n"
DATES = pd.to_datetime(["2024-03-01", "2024-03-04", "2024-04-01"])
VALUES = [1, 0.25, 1]
DAY_FIRST = {"unit": "days", "day_first": True}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TERMS, {"unit": "days"}),
        ("open;date\n1;01.03.2024\n0,25;04.03.2024\n1;01.04.2024\n", DAY_FIRST),
        ("20240301 1\n20240304 0.25\n20240401 1\n", {"unit": "days", "time_format": "%Y%m%d"}),
        ("1 Mar 2024,1\n4 Mar 2024,0.25\n1 Apr 2024,1\n", {"unit": "days"}),
        ("0 1\n3 0,25\n31 1,0\n", {}),
        ("0 1\n3 0.25\n31 1\n", {}),
        ("open,day\n1,10\n0.25,13\n1,41\n", {"origin": 10}),
        ("a,b,c\n7,0,1\n8,3,0.25\n9,31,1\n", {"time": "b", "value": 2}),
    ],
)
def test_two_columns_of_a_file(write, content, options):
    assert sj.read_curve(write(content), **options) == steps([0, 3, 31], VALUES)


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        (pd.Series(VALUES, DATES), "days"),
        (pd.Series(VALUES, [0, 3, 31]), None),
        (pd.DataFrame({"open": VALUES}, DATES), "days"),
        ({"since": DATES - DATES[0], "open": VALUES}, "days"),
        (np.c_[[0, 3, 31], VALUES], None),
    ],
)
def test_tables_in_memory(table, unit):
    assert sj.read_curve(table, unit=unit, kind="linear") == linear([0, 3, 31], VALUES)


def test_the_origin_the_unit_and_the_zone(write):
    path = write(TERMS)
    for origin in "2024-03-03", datetime.date(2024, 3, 3), np.datetime64("2024-03-03"):
        curve = sj.read_curve(path, unit="hours", origin=origin, period=1000)
        assert curve == steps([-48, 24, 696], VALUES, period=1000)
    in_paris = steps([-48, 24, 695], VALUES)
    options = {"unit": "hours", "origin": "2024-03-03"}
    assert sj.read_curve(path, timezone="Europe/Paris", **options) == in_paris
    assert (
        sj.read_curve(pd.Series(VALUES, DATES.tz_localize("Europe/Paris")), **options) == in_paris
    )


def test_durations_are_in_the_curves_unit():
    day, table = datetime.timedelta(days=1), {"since": DATES - DATES[0], "open": VALUES}
    curve = sj.read_curve(table, unit="days", origin=2 * day, period=pd.Timedelta(50 * day))
    assert curve == steps([-2, 1, 29], VALUES, period=50)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["07:00", "23:00"], {"time_format": "%H:%M"}),
        (["2024-03-01 07:00", "2024-03-01 23:00"], {"timezone": "Asia/Tokyo"}),
        (["2024-03-01T07:00+09:00", "2024-03-01T23:00+09:00"], {}),
    ],
)
def test_times_of_day_count_from_midnight(times, options):
    curve = sj.read_curve({"time": times, "awake": [1, 0]}, unit="hours", period=24, **options)
    assert curve == steps([7, 23], [1, 0], period=24)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TERMS, {}, "holds dates. Set unit"),
        (TERMS, {"unit": "day"}, "no unit 'day'. Use one of"),
        (TERMS, {"unit": "days", "origin": 20240301}, "origin must be a date too"),
        (TERMS, {"unit": "days", "period": 7}, "data.txt: times must lie within one period"),
        ("t,x\n0,1\n1,-2\n", {}, "line 3: column 'x' holds '-2'"),
        ("t,x\n0,1\n1,NaN\n", {}, "line 3: column 'x'"),
        ("t,x\n0,1\n1,\n2,1\n", {}, "line 3: column 'x' is empty"),
        ("t,x\n0,1\n2,1\n1,1\n", {}, "line 4: the time is not after"),
        ("t,x,y\n0,1,2\n1,2,3\n", {}, "value could be in column 'x' or column 'y'"),
        ("t,x\n0,1\n1,2\n", {"time": "x", "value": "x"}, "needs two columns"),
    ],
)
def test_what_is_refused(write, content, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_curve(write(content), **options)


def test_periods_give_a_curve_only_if_they_leave_no_time_out():
    table = {"start": ["2024-03-01", "2024-03-04", "2024-04-01"], "open": VALUES}
    for ends in (["03-03", "03-31", "04-09"], ["03-04", "04-01", "04-10"]):
        curve = sj.read_curve(table | {"end": [f"2024-{x}" for x in ends]}, unit="days")
        assert curve == steps([0, 3, 31], VALUES)
        assert curve(pd.to_datetime(["2024-03-03", "2024-03-04"])).tolist() == [1, 0.25]
    with pytest.raises(sj.SojournError, match="where the curve has no value"):
        sj.read_curve(table | {"end": ["2024-03-02", "2024-03-20", "2024-04-09"]}, unit="days")
