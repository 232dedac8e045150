"""Reports as health agencies publish them. Each value must cover the right days."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sojourn as sj

NEW = "incidence(I)"


def periods(seen):
    """Each report as "first day/last day:value"."""
    (series,) = seen.series
    starts = seen.calendar.dates_of(np.maximum(series.starts, 0))
    lasts = seen.calendar.dates_of(series.times) - pd.Timedelta(hours=12)
    rows = zip(starts, lasts, series.values, strict=True)
    return " ".join(f"{first:%m-%d}/{last:%m-%d}:{value:g}" for first, last, value in rows)


# 2020 has a week 53 in both reckonings.
ISO = "12-21/12-27:5 12-28/01-03:8 01-04/01-10:2"
MMWR = "12-20/12-26:5 12-27/01-02:8 01-03/01-09:2"
DAILY = "02-28/02-28:5 02-29/02-29:8 03-01/03-01:2"
MONTHLY = "12-01/12-31:5 01-01/01-31:8 02-01/02-29:2"


@pytest.mark.parametrize(
    ("header", "times", "options", "expected"),
    [
        ("week", "2020-W52 2020-W53 2021-W01", {}, ISO),
        ("year_week", "2020W52 2020W53 2021W1", {}, ISO),
        ("year_week", "2020-52 2020-53 2021-01", {"weeks": "iso"}, ISO),
        ("ISO week", "52/2020 53/2020 1/2021", {}, ISO),
        ("iso_week", "2021-01 2021-02 2021-03", {}, "01-04/01-10:5 01-11/01-17:8 01-18/01-24:2"),
        (
            "from,through",
            "2020-12-21,2020-12-27 2020-12-28,2021-01-03 2021-01-04,2021-01-10",
            {},
            ISO,
        ),
        ("epiweek", "202052 202053 202101", {}, MMWR),
        ("week", "202052 202053 202101", {"weeks": "iso"}, ISO),
        ("year,week", "2020,52 2020,53 2021,1", {"weeks": "iso"}, ISO),
        ("year,week", "2020,52 2020,53 2021,1", {"weeks": "mmwr"}, MMWR),
        ("MMWR Year,MMWR Week", "2020,52 2020,53 2021,1", {}, MMWR),
        ("iso_week,iso_year", "52,2020 53,2020 1,2021", {}, ISO),
        ("week_start_date", "2020-12-21 2020-12-28 2021-01-04", {}, ISO),
        ("Week Ending", "12/26/2020 1/2/2021 1/9/2021", {}, MMWR),
        ("date", "2020-12-21 2020-12-28 2021-01-04", {"dated": "start"}, ISO),
        ("date", "2024-02-28 2024-02-29 2024-03-01", {}, DAILY),
        ("date", "45350 45351 45352", {}, DAILY),
        ("date", "20240228 20240229 20240301", {}, DAILY),
        ("year,month,day", "2024,2,28 2024,2,29 2024,3,1", {}, DAILY),
        ("month", "2023-12 2024-01 2024-02", {}, MONTHLY),
        ("month", "Dec-2023 Jan-2024 Feb-2024", {}, MONTHLY),
        ("year,month", "2023,December 2024,January 2024,February", {}, MONTHLY),
        ("date", "2023-12-01 2024-01-01 2024-02-01", {}, MONTHLY),
        ("date", "2023-12-31 2024-01-31 2024-02-29", {}, MONTHLY),
        ("quarter", "2023Q4 2024Q1 2024Q2", {}, "10-01/12-31:5 01-01/03-31:8 04-01/06-30:2"),
    ],
)
def test_a_date_is_its_whole_day_week_or_month(header, times, options, expected, write):
    rows = "".join(f"{time},{n}\n" for time, n in zip(times.split(), (5, 8, 2), strict=True))
    seen = sj.read_observed(
        write(f"{header},cases\n{rows}"), of=NEW, origin="2020-12-01", **options
    )
    assert periods(seen) == expected


@pytest.mark.parametrize(
    ("first", "step", "expected"),
    [("2020-12-21", "W", ISO), ("2020-12-20", "W-SAT", MMWR), ("2023-12", "M", MONTHLY)],
)
def test_pandas_periods(first, step, expected):
    cases = pd.Series([5, 8, 2], pd.period_range(first, periods=3, freq=step), name="cases")
    assert periods(sj.Observed(cases.index, cases, NEW)) == expected
    assert periods(sj.read_observed(cases, of=NEW)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,cases\n2020-12-21,5\n2020-12-28,8\n", 'Set dated to "start" or "end"'),
        ("year,week,cases\n2020,52,5\n2020,53,8\n", 'Set weeks to "iso" or "mmwr"'),
    ],
)
def test_a_few_days_doubt_matters_only_against_other_dates(text, message, write):
    assert list(sj.read_observed(write(text), of=NEW).times) == [7, 14]
    with pytest.raises(sj.SojournError, match=message):
        sj.read_observed(write(text), of=NEW, origin="2020-12-01")
    rate = sj.read_curve({"date": ["2020-12-01", "2020-12-24"], "rate": [1, 2]}, unit="days")
    model = sj.Reactions([sj.Reaction("-> I", rate)], {})
    with pytest.raises(sj.SojournError, match=message):
        sj.log_likelihood(model, sj.read_observed(write(text), of=NEW))


def test_week_numbers_with_no_year_are_not_sorted_across_new_year(write):
    with pytest.raises(sj.SojournError, match="start again.*'year'"):
        sj.read_observed(write("week,cases\n51,3\n52,4\n1,9\n2,5\n"), of=NEW)


def test_a_missing_row_does_not_move_the_start():
    seen = sj.Observed(["2024-01-03", "2024-01-21", "2024-01-22"], [1, 2, 3], NEW, interval=1)
    assert (str(seen.calendar), list(seen.times)) == ("days from 2024-01-03", [1, 19, 20])


def test_running_totals_give_their_differences(write):
    text = "date,{}\n2024-02-28,5\n2024-02-29,13\n2024-03-01,15\n"
    assert periods(sj.read_observed(write(text.format("cumulative cases")), of=NEW)) == DAILY
    assert periods(sj.read_observed(write(text.format("n")), of=NEW, cumulative=True)) == DAILY


def test_a_total_that_is_corrected_or_missing_loses_no_case():
    days = pd.date_range("2024-03-01", periods=5)
    seen = sj.Observed(days, [4, 31, 30, None, 37], NEW, cumulative=True)
    (series,) = seen.series
    np.testing.assert_array_equal(series.values, [4, np.nan, 26, np.nan, 7])
    assert list(series.starts[[2, 4]]) == [1, 3]


def test_values_that_only_look_like_running_totals_are_refused():
    totals = np.cumsum(np.random.default_rng(1).poisson(6, 30))
    with pytest.raises(sj.SojournError, match="could be a cumulative count"):
        sj.Observed(range(1, 31), totals, NEW)
    assert sj.Observed(range(1, 31), totals, NEW, cumulative=False).table.sum().item() == sum(
        totals
    )


LONG = pd.DataFrame(
    {
        "date": ["2024-02-28", "2024-02-29", "2024-03-01"] * 2,
        "region": ["North"] * 3 + ["South"] * 3,
        "cases": [5, 8, 2, 1, 0, 3],
    }
)
WIDE = "Province,Country,Lat,2/28/24,2/29/24,3/1/24\n,North,46.2,5,8,2\n,South,-3.5,1,0,3\n"


@pytest.mark.parametrize("layout", ["long", "shuffled", "two levels", "across", "Arrow", "polars"])
def test_long_tables_and_dates_across_the_columns(layout, write):
    table = {
        "long": write(LONG.to_csv(index=False), "long.csv"),
        "shuffled": LONG.sample(frac=1, random_state=1),
        "two levels": LONG.set_index(["region", "date"])["cases"],
        "across": write(WIDE),
        "Arrow": pa.Table.from_pandas(LONG),
        "polars": pl.from_pandas(LONG),
    }[layout]
    assert periods(sj.read_observed(table, value="North", of=NEW)) == DAILY
    both = sj.read_observed(table, of={"North": "incidence(A)", "South": "incidence(B)"})
    assert both.table.to_dict("list") == {"North": [5, 8, 2], "South": [1, 0, 3]}
    with pytest.raises(sj.SojournError, match="'North' or column 'South'"):
        sj.read_observed(table, of=NEW)


def test_a_count_settles_what_a_thousands_mark_is(write):
    seen = sj.read_observed(write('day,I\n1,990\n2,"1,520"\n'))
    assert list(seen.table["I"]) == [990, 1520]


@pytest.mark.parametrize("container", [pa.array, pl.Series, pd.Series])
def test_dates_keep_their_zone_in_any_container(container):
    days = pd.date_range("2024-06-02", periods=3, tz="Asia/Tokyo").to_series()
    assert list(sj.Observed(container(days), [1, 2, 3], origin="2024-06-01").times) == [1, 2, 3]


def test_hourly_reports_stay_even_where_the_clocks_change():
    hours = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    assert list(sj.Observed(hours, [1, 2, 3, 1], NEW, unit="hours").times) == [1, 2, 3, 4]
