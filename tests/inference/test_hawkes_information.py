"""The information of a self-exciting fit, against the dense matrix that it stands for."""

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.inference.uncertainty import Uncertainty
from tests.support import assert_follows


def test_steps_and_errors_are_those_of_the_dense_matrix():
    model = sj.Hawkes([1, 2, 1], np.full((3, 3), 0.2), sj.Exponential(rate=3))
    events = sj.simulate(model, until=300, rng=1).events
    fit = sj.fit_hawkes(sj.read_events(events, "time", "process"), period=10, steps=4)
    value, size = fit._optimum.value, len(fit._optimum.point)
    dense = np.zeros((size, size))
    for steps, cross, rest, places in zip(*value.information[:4], strict=True):
        dense[np.ix_(places, places)] += np.block([[np.diag(steps), cross], [cross.T, rest]])

    rng = np.random.default_rng(1)
    gradient, moving = rng.normal(size=size), rng.random(size) < 0.8
    own = dense[np.ix_(moving, moving)]
    expected = np.linalg.solve(own + 0.1 * np.diag(np.diag(own) + 1e-6), gradient[moving])
    step = value.information.step(gradient, moving, 0.1)
    np.testing.assert_allclose(step[moving], expected, rtol=1e-8)
    assert not step[~moving].any()

    def named(point):
        return np.array(list(fit._reading.named(point).values()))

    point = fit._optimum.point
    slopes = np.array([named(point + x) - named(point) for x in 1e-6 * np.eye(size)]).T / 1e-6
    errors = [Uncertainty(dense).of(slope).error for slope in slopes]
    np.testing.assert_allclose(list(fit.errors.values()), errors, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The (data|branching|search)")
@pytest.mark.parametrize("step", [0, 0.1])
def test_the_b_value_allows_for_the_greatest_magnitude(step):
    rng, least = np.random.default_rng(2), 3 - step / 2
    times = np.sort(rng.uniform(0, 2000, 2000))
    log = sj.read_events({"time": times, "mark": 3 + rng.random(2000)}, "time", False, marks="mark")
    reading = sj.fit_hawkes(log, "etas", m0=3, m_max=4.5)._reading
    scores = []
    for _ in range(300):
        marks = least - np.log10(1 - rng.random(2000) * (1 - 10 ** (least - 4.5)))
        reading._events = reading._events._replace(marks=marks.round(1) if step else marks)
        b = reading._b_value()[0]
        scores.append((b.value - 1) / b.error)
    assert_follows(scores, stats.norm.cdf)
