import numpy as np
import pandas as pd
import pytest

from sojourn import paper
from tests.support import Z


@pytest.fixture
def tables(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(paper, "_SIZES", [10])
    monkeypatch.setattr(paper, "_REDUCED_GAPS", 2000)
    monkeypatch.setattr(paper, "_KEEP", np.array([0, 0.9]))
    monkeypatch.setattr(paper, "_LAMBDAS", np.array([2.0]))

    def draw(number):
        assert "reduced size" in cli("paper", "--figure", number)
        assert (tmp_path / f"figures/figure{number}.png").stat().st_size > 10_000
        table = pd.read_csv(tmp_path / f"figures/figure{number}.csv")
        return table.assign(score=(table["y"] - table["theory"]).abs() / table["error"])

    return draw


@pytest.mark.slow
def test_only_the_nmga_with_few_processes_misses_the_theory(tables):
    table = tables(1)
    worst = table[table["y"].between(0.05, 0.95)].groupby("panel")["score"].max()
    assert worst["a"] > 4 * Z
    assert worst[["b", "c", "d"]].max() < Z
    assert table["panel"].eq("e").sum() == 3


@pytest.mark.slow
def test_correlation_raises_the_memory_and_leaves_the_law(tables):
    table = tables(2)
    assert table["y"][table["panel"] == "b"].tolist() == pytest.approx([0, 0.39], abs=0.04)
    assert table["score"][table["y"] > 0.01].max() < Z


@pytest.mark.soak
def test_the_poisson_epidemic_matches_its_theory_from_both_starts(tables):
    table = tables(3)
    assert table["score"].count() == 4
    assert table["score"].max() < Z
