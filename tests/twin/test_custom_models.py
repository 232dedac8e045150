import numpy as np
import pytest

import sojourn as sj
from sojourn.models.custom import model as custom
from sojourn.models.custom.storage import Storage
from tests.twin.custom import PlainWorld, product

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("custom twin")]
UNTIL = 60


@pytest.fixture(params=["roomy", "cramped"])
def _room(request, monkeypatch):
    if request.param == "cramped":
        monkeypatch.setattr(custom, "Storage", lambda: Storage(1, 1, 1, 1))


def assert_same(run, twin):
    times, kinds, *counts = zip(*twin.events, strict=True)
    assert run.events["kind"].tolist() == list(kinds)
    assert run.events["time"].tolist() == list(map(float, times))
    assert run.events[list(run.final)].to_numpy().T.tolist() == list(map(list, counts))
    assert run.observations["notes"].to_numpy().tolist() == np.array(twin.notes, float).tolist()


@pytest.mark.usefixtures("_room")
def test_random_models_agree_with_the_twin_also_when_resumed():
    for seed in range(150):
        model, twin = product(seed), PlainWorld(seed, UNTIL)
        assert_same(sj.simulate(model, UNTIL, rng=1), twin)
        early = sj.simulate(model, max_events=1 + seed % 30, rng=1)
        assert_same(sj.simulate(model, UNTIL, resume=early), twin)


@pytest.mark.usefixtures("_room")
def test_each_run_of_an_ensemble_has_the_twins_means_and_quantiles():
    for seed in range(20):
        model, notes = product(seed), np.array(PlainWorld(seed, UNTIL).notes, float)
        values = notes[notes[:, 0] >= 7, 1:]
        past = sj.simulate(model, 20.25, rng=1) if seed % 2 else None
        runs = sj.ensemble(model, 5, until=UNTIL, warm_up=7, resume=past, rng=2)
        assert (runs["notes_rows"] == len(values)).all()
        np.testing.assert_allclose(runs["notes_value"], values[:, 1].mean())
        expected = np.quantile(values, runs["level"], axis=0).T
        np.testing.assert_allclose(runs["observation_quantiles"], [expected] * 5)


def test_uncompiled_models_agree_with_the_twin():
    for seed in range(5):
        assert_same(sj.simulate(product(seed, debug=True), UNTIL), PlainWorld(seed, UNTIL))
