"""A new user's likely mistakes are answered with what to write instead."""

import pandas as pd
import pytest
from scipy import stats

import sojourn as sj

ON = sj.Curve.steps([0, 60], [0, 1])


def dosed(values):
    change = sj.Assign(time=1, values=values)
    return sj.Reactions(
        [sj.Reaction("-> M", "u * k")], {}, {"u": ON, "k": 1}, interventions=[change]
    )


def sir(**options):
    return sj.SIR(sj.Network.complete(9), transmission=sj.Exponential(rate=1), **options)


MISTAKES = {
    r"Write Gamma\(shape=..., scale=..., mean=..., sd=...\)": lambda: sj.Gamma(20, 10),
    "no parameter 'mean'. Use one of rate": lambda: sj.Exponential(mean=2),
    r"Exponential\(rate=1 / 12\) if it is only the mean": lambda: sir(recovery=12),
    r"^recovery is from SciPy.*from_scipy": lambda: sir(recovery=stats.gamma(4)),
    r"Pass its \.law": lambda: sir(recovery=sj.fit([1.1, 2.3, 0.7], "exponential")),
    r"until model.r0\(\)": lambda: sir(recovery="fixed(delay=1)", r0=2),
    "give wait or delay": lambda: sj.Reactions([sj.Reaction("-> M", sj.Gamma(shape=2))]),
    "cannot set u to or from a curve": lambda: dosed({"u": 1}),
    "cannot set k to or from a curve": lambda: dosed({"k": ON}),
    "not a table. Pass one column": lambda: sj.fit(pd.DataFrame({"a": [1, 2], "b": [0, 1]})),
    r"grid has \(CV\), and the function takes \(cv\)": lambda: sj.sweep(
        lambda cv: 0, {"CV": [1]}, 1
    ),
    r"Write save\(result, path\)": lambda: sj.save("x.nc", None),
    'of, whose default is "I"': lambda: sj.log_likelihood(dosed({"k": 2}), sj.Observed([1], [0])),
}


@pytest.mark.parametrize("way_out", MISTAKES)
def test_a_mistake_is_told_the_way_out(way_out):
    with pytest.raises(sj.SojournError, match=way_out):
        MISTAKES[way_out]()


def test_an_exported_table_is_not_called_damaged(tmp_path):
    sj.save(sj.simulate(sir(recovery="fixed(delay=1)"), rng=1), tmp_path / "run.csv")
    with pytest.raises(sj.SojournError, match="only for export"):
        sj.load(tmp_path / "run.csv")


def test_a_whole_result_loads_whatever_its_name(tmp_path):
    run = sj.simulate(sir(recovery="fixed(delay=1)"), rng=1)
    sj.save(run, tmp_path / "run.nc")
    assert sj.load((tmp_path / "run.nc").rename(tmp_path / "run.csv")).final == run.final


def test_a_histogram_of_censored_passage_times_gives_only_a_bound_on_their_mean():
    model = sj.Reactions([sj.Reaction("-> X", 1)])
    for until in (2, 1000):
        runs = sj.ensemble(model, 2000, stop_when="X >= 2", until=until, rng=1)
        legend = sj.plot(runs, "end_time").get_legend().get_texts()[0].get_text()
        assert legend.startswith("mean at least") == (until == 2)
