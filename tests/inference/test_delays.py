import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.inference.fitting import FAMILIES
from tests.inference.coverage import STUDIES, assert_covers, assert_fails_to_cover
from tests.support import FALSE_ALARM, shared

INCUBATION = sj.LogNormal(mu=1.6, sigma=0.45)


@pytest.mark.parametrize(
    ("name", "mu", "sigma"), [("nyc_h1n1", 0.354, 0.253), ("fluA", 0.380, 0.424)]
)
def test_the_right_answers_for_influenza(name, mu, sigma):
    found = sj.fit(sj.read_delays(shared(f"data/delays/{name}_incubation.csv")), "lognormal")
    assert found.parameters == pytest.approx({"mu": mu, "sigma": sigma}, abs=5e-4)


def travellers(n, seed, law=INCUBATION):
    """Exposed at some time of a stay, and seen within days. A tenth are exact, some unfinished."""
    rng = np.random.default_rng(seed)
    stay = rng.uniform(1, 20, n) * (rng.random(n) > 0.1)
    onset = stay * rng.random(n) + law.sample(n, rng)
    visits = rng.uniform(0.5, 3, n) * (rng.random(n) > 0.1)
    first = onset - visits * rng.random(n)
    followed = stay + rng.uniform(3, 30, n)
    last = np.where(first > followed, np.inf, first + visits)
    return {"EL": np.zeros(n), "ER": stay, "SL": np.minimum(first, followed), "SR": last}


@pytest.mark.slow
@pytest.mark.parametrize("studies", STUDIES)
def test_intervals_cover_under_double_censoring(studies):
    tables = [pd.DataFrame(travellers(300, seed)) for seed in range(studies)]
    fits = [sj.fit(sj.read_delays(table), "lognormal") for table in tables]
    for level in (0.6, 0.95):
        assert_covers(fits, INCUBATION, level, figures=True)
    middles = [((x.SL + x.SR - x.ER) / 2).loc[lambda d: (d > 0) & (d < np.inf)] for x in tables]
    assert_fails_to_cover([sj.fit(own, "lognormal") for own in middles[:30]], INCUBATION, 0.95)


def outbreak(seed, growth=0.25, cutoff=40):
    """Exposure is known to the week, and onset to the day."""
    rng = np.random.default_rng(seed)
    start = cutoff + 2 - rng.exponential(1 / growth, 2000)
    end = start + INCUBATION.sample(2000, rng)
    week, day = 7 * np.floor(start / 7)[end < cutoff], np.floor(end[end < cutoff])
    return {"EL": week, "ER": week + 7, "SL": day, "SR": day + 1}


@pytest.mark.slow
@pytest.mark.parametrize("studies", STUDIES)
def test_intervals_cover_under_a_cutoff_during_growth(studies):
    def fits(count, **told):
        return [sj.fit(sj.read_delays(outbreak(k), **told), "lognormal") for k in range(count)]

    right = fits(studies, cutoff=40, growth_rate=0.25)
    for level in (0.6, 0.95):
        assert_covers(right, INCUBATION, level, figures=True)
    assert max(found.distance for found in right) < 0.1
    with pytest.warns(sj.SojournWarning, match="is flat"):
        hopeless = sj.fit(sj.read_delays(outbreak(0), cutoff=40), "exponential")
    assert hopeless.distance > 3 * right[0].distance
    for told in ({"cutoff": 40}, {"growth_rate": 0.25}):
        assert_fails_to_cover(fits(15, **told), INCUBATION, 0.95)


def test_many_rows_end_on_the_whole_likelihood():
    delays = sj.read_delays(travellers(12_000, 1))
    found = sj.fit(delays, "lognormal")
    assert found.data.is_thinned
    for name, (low, high) in found.intervals(1 - FALSE_ALARM).items():
        assert low < getattr(INCUBATION, name) < high
        for side in (-0.1, 0.1):
            nearby = found.parameters | {name: found.parameters[name] + side * found.errors[name]}
            assert found.data.fine(sj.LogNormal(**nearby)) < found.loglik


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("mixture", sj.ExponentialMixture(weights=[0.6, 0.4], rates=[1, 0.1])),
        ("pareto", sj.Pareto(alpha=2, minimum=2)),
        ("uniform", sj.Uniform(low=2, high=9)),
        ("powerlaw", sj.PowerLaw(alpha=1.5, kappa=0.3)),
    ],
)
def test_other_families_are_found_again(family, law):
    table = travellers(3000, 2, law)
    # Exact ends would make an edge of the support a cliff.
    table = {name: column[table["SR"] > table["SL"]] for name, column in table.items()}
    found = sj.fit(sj.read_delays(table), family)
    np.testing.assert_allclose(found.law.ppf([0.3, 0.9]), law.ppf([0.3, 0.9]), rtol=0.2)
    assert found.loglik > found.data.fine(law)


@pytest.mark.slow
def test_the_comparison_has_every_family():
    fits = sj.compare_fits(sj.read_delays(travellers(600, 3, sj.Weibull(shape=4, scale=9))))
    assert {found.family for found in fits} == set(FAMILIES)
    assert fits.best.family == "weibull"
    assert "powerlaw: Not identifiable from the data: alpha and kappa." in repr(fits)
    assert len(fits.plot().lines) == 5


def test_windows_that_all_overlap_are_called_flat():
    delays = sj.read_delays({"EL": [0, 0, 0], "ER": [1, 1, 2], "SL": [1, 2, 2], "SR": [9, 8, 9]})
    with pytest.warns(sj.SojournWarning, match="is flat"):
        assert sj.fit(delays, "lognormal").loglik == pytest.approx(0, abs=1e-3)


def test_exact_delays_are_plain_gaps():
    gaps = INCUBATION.sample(50, rng=1)
    delays = sj.read_delays({"a": np.full(50, 3), "b": gaps + 3}, "a", "b")
    assert sj.fit(delays, "gamma").loglik == pytest.approx(sj.fit(gaps, "gamma").loglik)


def test_days_that_are_written_as_numbers_are_whole_days():
    table = {"a": np.zeros(50), "b": np.ones(50), "c": np.ceil(INCUBATION.sample(50, rng=1))}
    assert rows_of(sj.read_delays(table, "a", "c")) == [[x - 1, 1, 1] for x in table["c"]]
    with pytest.raises(sj.SojournError, match="Set resolution to 1, or to 0"):
        sj.read_delays(table, ("a", "b"), "c")
    assert rows_of(sj.read_delays({"a": [45_352], "b": [45_357]}, "a", "b")) == [[4, 1, 1]]


def rows_of(delays):
    return np.array(delays._rows).T.tolist()


LINE_LIST = """case;exposed;left;onset
a;30.03.2024;30.03.2024;30.03.2024
b;28.03.2024;01.04.2024;05.04.2024
c;01.04.2024;02.04.2024;{}
"""


def read_line_list(folder, last, **options):
    (folder / "cases.csv").write_text(LINE_LIST.format(last))
    options |= {"unit": "days", "day_first": True}
    return sj.read_delays(folder / "cases.csv", ("exposed", "left"), "onset", **options)


def test_a_date_is_its_whole_day_and_is_never_padded(tmp_path):
    assert rows_of(read_line_list(tmp_path, "04.04.2024")) == [[-1, 1, 1], [3, 5, 1], [1, 2, 1]]
    in_paris = rows_of(read_line_list(tmp_path, "04.04.2024", timezone="Europe/Paris"))
    assert in_paris[1] == [3, 5, 1]
    table = pd.DataFrame({"a": ["2024-01-01 06:00"], "b": [datetime.date(2024, 1, 2)]})
    assert rows_of(sj.read_delays(table, "a", "b")) == [[18 * 3600, 0, 86_400]]


def test_dates_and_exact_times_in_one_column():
    onsets = ["2024-03-04", "2024-03-06", "2024-03-07 12:00"]
    table, rows = {"a": ["2024-03-01"] * 3, "b": onsets}, [[2, 1, 1], [4, 1, 1], [5.5, 1, 0]]
    assert rows_of(sj.read_delays(table, "a", "b", unit="days")) == rows
    zoned = {
        k: pd.to_datetime(own, format="ISO8601").tz_localize("CET") for k, own in table.items()
    }
    assert rows_of(sj.read_delays(zoned, "a", "b", unit="days")) == rows


def test_an_unknown_end_can_be_skipped_so_that_the_cutoff_still_holds(tmp_path):
    with pytest.warns(sj.SojournWarning, match="skipped 1 row"):
        delays = read_line_list(tmp_path, "", cutoff="2024-04-05", skip_missing=True)
    assert repr(delays) == "<Delays: 2 delays, corrected for a cutoff>"


def test_bounds_that_may_be_the_day_after_need_a_resolution():
    days = np.datetime64("2024-01-01") + np.arange(20)
    table = {"EL": days, "ER": days + 1, "SL": days + 4, "SR": days + 5}
    with pytest.raises(sj.SojournError, match="If it is not, set resolution to 0"):
        sj.read_delays(table)
    assert rows_of(sj.read_delays(table, resolution=0, unit="days")) == [[3, 1, 1]] * 20


@pytest.mark.parametrize("empty", ["", "NA", "NaN"])
def test_listed_delays_that_have_not_ended_are_censored_and_not_hidden(tmp_path, empty):
    with pytest.raises(sj.SojournError, match=r"line 4: the end is empty.*cutoff"):
        read_line_list(tmp_path, empty)
    delays = read_line_list(tmp_path, empty, cutoff="2024-04-05")
    assert (rows_of(delays)[1:], delays._visible) == ([[3, 5, 1], [3, 2, np.inf]], None)


def test_a_cutoff_cuts_windows_and_leaves_later_ends_out():
    table = {"EL": [0, 0, 2, 1], "ER": [1, 1, 3, 2], "SL": [2, 4, 6, 1], "SR": [3, 9, 7, np.inf]}
    for cutoff in (5, "limit"):
        with pytest.warns(sj.SojournWarning, match="left out 1 delay"):
            delays = sj.read_delays(table | {"limit": [5] * 4}, cutoff=cutoff)
        assert rows_of(delays) == [[1, 1, 1], [3, 1, 1], [-1, 1, 4]]
    assert repr(delays) == "<Delays: 3 delays, corrected for a cutoff>"


def test_a_cutoff_at_exact_times_gives_the_truncated_density():
    table = {"a": [0, 1, 2, 3.5], "b": [1.1, 1.3, 2.9, 3.7]}
    found = sj.fit(sj.read_delays(table, "a", "b", cutoff=6), "exponential")
    law, starts = stats.expon(scale=found.law.mean()), np.array(table["a"])
    expected = law.logpdf(table["b"] - starts) - law.logcdf(6 - starts)
    assert found.loglik == pytest.approx(expected.sum())


GOOD = {"EL": [0, 1], "ER": [1, 2], "SL": [3, 4], "SR": [4, 6]}
DATES = {"a": ["2024-01-01", "2024-01-02"], "b": ["2024-01-09", "2024-01-05"]}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (GOOD | {"ER": [1, 0.5]}, {}, "row 1: column 'ER' is before column 'EL'"),
        (GOOD | {"SL": [3, 0], "SR": [4, 0.5]}, {}, "row 1: the end is before the start"),
        (GOOD | {"EL": [0, None]}, {}, "row 1: the start has no known bound"),
        (GOOD | {"SR": ["4", "soon"]}, {}, "row 1: column 'SR' holds 'soon'"),
        ({"a": [1, 2], "b": [3, 2]}, {"start": "a", "end": "b"}, "only be 0.*resolution"),
        (
            DATES | {"b": [3, 4]},
            {"start": "a", "end": "b"},
            "holds numbers, and another column dates",
        ),
        (DATES, {"start": "a", "end": "b", "cutoff": 30}, "cutoff must be a date too"),
        (DATES, {"start": "a", "end": "b", "growth_rate": 0.2}, "seconds unless you set unit"),
        (DATES, {"start": "a", "end": "b", "resolution": 1}, "whole days, but the resolution"),
        (DATES, {}, "no column 'EL'"),
        (GOOD, {"cutoff": 1}, "every delay ends after the cutoff"),
        (GOOD, {"cutoff": "limit"}, "may also name a column"),
        (GOOD, {"start": ["EL", "ER", "SL"]}, "one column, or the two"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_delays(table, **options)


def test_what_delays_cannot_be_used_for():
    with pytest.raises(sj.SojournError, match="carry their own windows"):
        sj.fit(sj.read_delays(GOOD), resolution=1)
    with pytest.raises(sj.SojournError, match="no exact values"):
        sj.describe(sj.read_delays(GOOD))
    with pytest.raises(sj.SojournError, match="Every waiting time is censored"):
        sj.fit(sj.read_delays(GOOD | {"SR": [np.inf] * 2}))
