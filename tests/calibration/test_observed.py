import datetime

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

DAYS = pd.date_range("2024-03-29", periods=4)
CASES = [3, np.nan, 1200, 7]


def assert_is_the_example(seen):
    assert list(seen.times) == [1, 2, 3, 4]
    np.testing.assert_array_equal(seen.table.iloc[:, 0], CASES)


@pytest.mark.parametrize(
    "times",
    [
        range(1, 5),
        DAYS,
        DAYS.to_numpy(),
        DAYS.to_series(),
        list(DAYS.date),
        DAYS.strftime("%Y-%m-%d").tolist(),
        # The clocks go forward on the third of these days.
        DAYS.tz_localize("Europe/Berlin"),
        [datetime.timedelta(days=k) for k in range(1, 5)],
    ],
)
def test_times_of_any_kind(times):
    assert_is_the_example(sj.Observed(times, CASES))


@pytest.mark.parametrize(
    "values",
    [
        [3, None, 1200, 7],
        np.ma.masked_equal([3, -1, 1200, 7], -1),
        pd.array([3, pd.NA, 1200, 7], "Int64"),
        pd.Series(CASES, index=[9, 8, 7, 6]),
        pd.DataFrame({"I": CASES}),
    ],
)
def test_gaps_of_any_kind(values):
    assert_is_the_example(sj.Observed(DAYS, values))


def test_rows_are_sorted_and_dates_count_from_the_origin_in_the_unit():
    seen = sj.Observed(["2024-01-15", "2024-01-08"], [2, 1], origin="2023-12-25", unit="weeks")
    assert seen.table["I"].to_dict() == {2: 1, 3: 2}
    assert "in weeks from 2023-12-25" in repr(seen)


def test_options_go_by_series():
    table = pd.DataFrame({"new": [1, 2], "beds": [3, 4], "unused": ["a", "b"]})
    seen = sj.Observed(
        [7, 14], table, {"new": "incidence(I)", "beds": "H"}, {"beds": "normal"}, sd={"beds": 2}
    )
    new, beds = seen.series
    assert (str(new.noise), list(new.starts)) == ("poisson noise", [0, 7])
    assert (str(beds.noise), beds.starts) == ("normal noise, sd 2.0", None)


def test_counts_since_the_last_row():
    seen = sj.Observed([1, 2, 5], [1, 2, 3], "incidence(I)", interval="since last")
    assert list(seen.series[0].starts) == [0, 1, 2]


@pytest.mark.parametrize(
    ("times", "values", "options", "message"),
    [
        ([1, 2], [1], {}, "1 values for 2 times"),
        ([1, 1], [1, 2], {}, "two rows for t = 1"),
        ([-1, 1], [1, 2], {}, "starts at t = 0"),
        ([1, 2], [1, 2.5], {}, "2.5 at t = 2 is not a count"),
        ([1, 2], [1, -99], {}, "If that marks a missing value"),
        ([1, 2], ["1", "2"], {}, "list of numbers"),
        ([1, 2], [None, None], {}, "all its values are missing"),
        (["01/02/2024", "02/02/2024"], [1, 2], {}, "day_first.*belong to read_observed"),
        (["2024-01-02"], [1], {}, "Give origin"),
        ([1, 2, 4], [1, 2, 3], {"of": "incidence(I)"}, "set interval=1"),
        ([1, 2], [1, 2], {"of": "incidence(I)", "interval": 7}, "overlap"),
        ([0, 1], [1, 2], {"of": "incidence(I)"}, "new cases at t = 0"),
        ([1, 2], [1, 2], {"interval": 1}, "is for an incidence"),
        ([1, 2], [1, 2], {"noise": "poison"}, "Did you mean 'poisson'"),
        ([1, 2], [1, 2], {"noise": "negative binomial"}, "needs dispersion"),
        ([1, 2], [1, 2], {"dispersion": 3}, "is for noise="),
        ([1, 2], [1, 2], {"noise": "binomial", "share": 30}, "at most 1"),
        ([1, 2], [1, 2], {"of": "__import__('os')"}, "The series"),
    ],
)
def test_bad_observations(times, values, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.Observed(times, values, **options)


def test_a_percentage_as_a_share_is_pointed_out():
    with pytest.warns(sj.SojournWarning, match="give 0.6"):
        sj.Observed([1, 2], [1, 2], share=60)


def test_series_with_other_dates_are_joined_on_one_axis():
    joined = sj.Observed(DAYS, CASES) + sj.Observed(DAYS[1:], CASES[1:])
    assert [list(own.times) for own in joined.series] == [[1, 2, 3, 4], [2, 3, 4]]
    with pytest.raises(sj.SojournError, match="same origin"):
        sj.Observed(DAYS, CASES, origin="2024-03-01") + sj.Observed(
            DAYS, CASES, origin="2024-03-02"
        )


@pytest.mark.parametrize(
    "text",
    [
        "date,cases\n2024-03-29,3\n2024-03-30,\n2024-03-31,1200\n2024-04-01,7\n",
        "\ufeffä;Tag\r\n3;29.03.2024\r\nNA;30.03.2024\r\n1 200;31.03.2024\r\n7;01.04.2024\r\n",
        "# by day\nday\tcases\n4\t7\n3\t1200\n2\t-\n1\t3\n",
        "1 3\n2 NaN\n3 1.2e3\n4 7.0\n",
    ],
)
def test_files(text, write):
    assert_is_the_example(sj.read_observed(write(text), of="incidence(I)"))


def test_tables_in_memory_and_other_containers(tmp_path):
    series = pd.Series(CASES, DAYS.tz_localize("Europe/Berlin"), name="I")
    series.to_frame().to_parquet(tmp_path / "cases.parquet")
    series.tz_localize(None).rename_axis("date").to_excel(tmp_path / "cases.xlsx")
    for source in (series, series.to_frame(), *tmp_path.iterdir()):
        assert_is_the_example(seen := sj.read_observed(source))
        assert "from 2024-03-28" in repr(seen)


def test_columns_are_picked_and_the_reading_is_told(write):
    path = write("week,Cases,beds,note\n1,3,4,a\n2,5,,b\n", "flu.csv")
    seen = sj.read_observed(path, of={"cases": "incidence(I)", "beds": "I"}, share={"cases": 0.5})
    assert (seen.names, len(seen)) == (["cases", "beds"], 3)
    assert "read from flu.csv: a header, split at commas; times in column 'week'" in str(seen)
    with pytest.raises(sj.SojournError, match="value could be in column 'Cases' or"):
        sj.read_observed(path, of="I")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,I\n1,3\n2,<5\n", "line 3: column 'I' holds '<5'"),
        ("day,I\n1,3\n,4\n3,5\n", "line 3.*skip_missing"),
        ("date,I\n01/02/2024,3\n02/02/2024,4\n", "day_first"),
        ("1,3\n2,4\n", "no header"),
    ],
)
def test_bad_files(text, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_observed(write(text), delimiter=",")


def test_years_need_an_origin(write):
    path = write("year,I,remark\n2001,3,first\n2002,5,second\n")
    with pytest.raises(sj.SojournError, match="has years.*origin"):
        sj.read_observed(path)
    assert list(sj.read_observed(path, origin=2000).times) == [1, 2]
