"""However one study's dates are written, its likelihood and its forecast are the same.

The study has five weeks of new cases, and a rate that falls on a Thursday. Its weeks span the day
on which Europe, and the one on which New Zealand, change the clocks. The reference is the same
study in plain numbers of the same unit, since a seed's draws depend on the scale.
"""

import datetime
import functools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile

MONDAYS = pd.date_range("2024-03-11", periods=5, freq="7D")
CHANGES, PACES = pd.to_datetime(["2024-03-01", "2024-03-28"]), [1.0, 0.4]
CASES = [33, 38, 22, 15, 12]
NEW = "incidence(Found)"
DAYS_IN = {"hours": 1 / 24, "days": 1, "weeks": 7}
STEADY_ZONES, CHANGING_ZONES = [None, "UTC", "Asia/Tokyo"], ["Europe/Berlin", "Pacific/Auckland"]


def model(rate, pace, wait, unit="days"):
    arrival = sj.Reaction("-> Ill", pace * (rate * DAYS_IN[unit]))
    return sj.Reactions([arrival, sj.Reaction("Ill -> Found", wait=wait)], {"Ill": 5})


def in_plain_numbers(step, unit):
    """With a `step` of 1, only each week's last day is reported."""
    day = 1 / DAYS_IN[unit]
    seen = sj.Observed(np.arange(7, 36, 7) * day, counts(step), NEW, interval=step * day)
    pace = sj.Curve.steps([-10 * day, 17 * day], PACES)
    return seen, lambda rate: model(rate, pace, sj.Gamma(mean=2 * day, sd=day), unit)


def counts(step):
    return [count * step // 7 for count in CASES]


def as_file(write):
    def container(frame, folder):
        write(frame, path := folder / f"{len(list(folder.iterdir()))}.xlsx")
        return path

    return container


def in_german(frame, path):
    layout = "%d.%m.%Y" if getattr(frame.dtypes.iloc[0], "tz", None) is None else None
    frame.to_csv(path, sep=";", decimal=",", index=False, date_format=layout)


CONTAINERS = {
    "pandas": lambda frame, _: frame,
    "an index": lambda frame, _: frame.set_index(frame.columns[0]),
    "reversed": lambda frame, _: frame[::-1],
    "lists": lambda frame, _: frame.to_dict("list"),
    "Arrow": lambda frame, _: pa.Table.from_pandas(frame),
    "polars": lambda frame, _: pl.from_pandas(frame),
    "xarray": lambda frame, _: xr.Dataset.from_dataframe(frame.set_index(frame.columns[0])),
    "CSV": as_file(lambda frame, path: frame.to_csv(path, index=False)),
    "German CSV": as_file(in_german),
    "Parquet": as_file(lambda frame, path: frame.to_parquet(path)),
    "xlsx": as_file(lambda frame, path: frame.to_excel(path, index=False)),
}
SUNDAYS = MONDAYS + pd.Timedelta(days=6)
# The columns that tell the time, and any options that they need.
DATINGS = {
    "first day": ({"week_start": MONDAYS}, {}),
    "last day": ({"week_ending": SUNDAYS}, {}),
    "first day, as told": ({"date": MONDAYS}, {"dated": "start"}),
    "last day, as told": ({"date": SUNDAYS}, {"dated": "end"}),
    "both days": ({"from": MONDAYS, "through": SUNDAYS}, {}),
    "ISO weeks": ({"week": MONDAYS.strftime("%G-W%V")}, {}),
    "year and week": ({"iso_year": [2024] * 5, "iso_week": range(11, 16)}, {}),
    "packed weeks": ({"week": range(202411, 202416)}, {"weeks": "iso"}),
    "three columns": ({"year": 2024, "month": SUNDAYS.month, "day": SUNDAYS.day}, {"dated": "end"}),
    "single days": ({"date": SUNDAYS}, {"interval": datetime.timedelta(days=1)}),
}


@st.composite
def ways(draw):
    unit = draw(st.sampled_from(list(DAYS_IN)))
    # In hours, a day on which the clocks change really is shorter or longer.
    zones = st.sampled_from(STEADY_ZONES + CHANGING_ZONES * (unit != "hours"))
    # A day begins at another instant in each zone, so a study has one, or leaves it unsaid.
    zones, containers = st.sampled_from([draw(zones), None]), st.sampled_from(list(CONTAINERS))
    return {
        "unit": unit,
        "dating": draw(st.sampled_from(list(DATINGS))),
        "are_totals": draw(st.booleans()),
        "reports": (draw(containers), draw(zones)),
        "curve": (draw(containers), draw(zones)),
        "says_origin": draw(st.sampled_from(["reports", "curve", "both"])),
    }


def written(columns, container, zone, folder):
    frame = pd.DataFrame(columns)
    # A workbook cannot hold a zone, and an old xarray drops it.
    for name in frame.select_dtypes("datetime") if container not in ("xlsx", "xarray") else ():
        frame[name] = frame[name].dt.tz_localize(zone)
    return CONTAINERS[container](frame, folder)


def study(way, folder):
    columns, options = DATINGS[way["dating"]]
    step, unit = 1 if "interval" in options else 7, way["unit"]
    is_summed = way["are_totals"] and step == 7
    values = {"cumulative": np.cumsum(CASES)} if is_summed else {"cases": counts(step)}
    origins = [None if way["says_origin"] == x else "2024-03-11" for x in ("curve", "reports")]
    reports = written(columns | values, *way["reports"], folder)
    seen = sj.read_observed(reports, of=NEW, unit=unit, origin=origins[0], **options)
    paces = written({"date": CHANGES, "pace": PACES}, *way["curve"], folder)
    pace = sj.read_curve(paces, unit=unit, origin=origins[1])
    wait = sj.Gamma(mean=datetime.timedelta(days=2), sd=pd.Timedelta(hours=24))
    return step, seen, lambda rate: model(rate, pace, wait, unit)


def likelihood(seen, build):
    return float(sj.log_likelihood(build(5), seen, particles=50, rng=1))


def forecast(seen, build, until):
    priors = {"rate": stats.uniform(4, 2)}
    with pytest.warns(sj.SojournWarning, match="have not mixed"):
        fit = sj.calibrate(build, priors, seen, particles=4, draws=8, chains=2, workers=1, rng=1)
    return fit.forecast(until, runs=6, rng=1)


@functools.cache
def plain_forecast(step, unit):
    return forecast(*in_plain_numbers(step, unit), 49 / DAYS_IN[unit])


@pytest.mark.slow
@settings(max_examples=300)
@given(ways())
def test_the_likelihood_does_not_change(tmp_path_factory, way):
    step, seen, build = study(way, tmp_path_factory.mktemp("study"))
    expected = likelihood(*in_plain_numbers(step, way["unit"]))
    assert likelihood(seen, build) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@settings(max_examples=8, phases=[Phase.generate])
@given(ways())
def test_the_forecast_does_not_change(tmp_path_factory, way):
    step, seen, build = study(way, tmp_path_factory.mktemp("study"))
    found, expected = forecast(seen, build, "2024-04-28"), plain_forecast(step, way["unit"])
    np.testing.assert_allclose(found["time"], expected["time"])
    np.testing.assert_array_equal(found["reported"], expected["reported"])
    assert found.attrs["time_unit"] == way["unit"]
    is_last_day = any(word in way["dating"] for word in ("last", "three", "single"))
    assert found["date"][-1] == np.datetime64("2024-04-28" if is_last_day else "2024-04-22")


def test_the_unit_changes_only_the_draws():
    """The estimates have a standard deviation of 0.011, so under one seed in 10^6 would fail."""
    found = []
    for unit in DAYS_IN:
        seen, build = in_plain_numbers(7, unit)
        found.append(sj.log_likelihood(build(5), seen, particles=20_000, rng=1))
    assert np.ptp(found) < 0.085


def test_a_day_makes_a_difference():
    """So the tests above can fail."""
    seen, build = in_plain_numbers(7, "days")
    late = sj.Curve.steps([-10, 18], PACES)
    moved = likelihood(seen, lambda rate: model(rate, late, sj.Gamma(mean=2, sd=1)))
    assert moved != pytest.approx(likelihood(seen, build), rel=1e-3)


@pytest.mark.slow
def test_a_forecast_ends_with_the_whole_week_of_its_last_day():
    seen = sj.read_observed({"week_start": MONDAYS, "cases": CASES}, of=NEW)
    ahead = forecast(seen, lambda rate: model(rate, 1, sj.Fixed(delay=0.1)), "2024-04-24")
    assert list(ahead["time"]) == [42, 49]


@pytest.mark.slow
def test_a_forecast_goes_by_the_years_that_the_data_have():
    seen = sj.Observed([2001, 2002], [10, 20], NEW, origin=2000)
    ahead = forecast(seen, lambda rate: model(rate, 2, sj.Fixed(delay=0.1)), 2004)
    assert ahead["date"].to_series().to_dict() == {3: 2003, 4: 2004}


def test_a_model_file_puts_an_intervention_on_the_reports_calendar(write):
    file = ModelFile(
        write(
            '[network]\nwell_mixed = 9\n[model]\ntype = "si"\ntransmission = "fixed(delay=99)"\n'
            'interventions = [{ time = 2024-03-20, nodes = 4, to = "I", among = "S" }]\n'
        )
    )
    reports = write("year,week,total\n2024,11,0\n2024,12,4\n2024,13,4\n", "cases.csv")
    seen = sj.read_observed(
        reports, of="incidence(I)", noise="binomial", cumulative=True, weeks="iso"
    )
    assert sj.log_likelihood(file.build(1, {}), seen, particles=5) == pytest.approx(0)
