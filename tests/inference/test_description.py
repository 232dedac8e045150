import numpy as np
import pytest
from scipy import special

import sojourn as sj
from tests.support import assert_mean, shared

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")


def test_the_right_answers_for_college_messages():
    gaps = sj.read_events(shared("data/messages/CollegeMsg.txt"), entity=0).gaps("9")
    assert (len(gaps), round(gaps.mean(), 2)) == (1090, 14_589.64)
    assert sj.fit(gaps, components=3).loglik == pytest.approx(-8666.82, abs=0.005)


def test_the_right_answers_for_office_contacts():
    path = shared("data/contacts/workplace_InVS_tij.dat.zip")
    gaps = sj.read_events(path, entity=(1, 2), merge_within=20).gaps(271)
    assert (len(gaps), round(gaps.mean(), 2)) == (411, 2376.01)
    assert sj.fit(gaps, components=3).loglik == pytest.approx(-2916.24, abs=0.005)


@pytest.mark.slow
def test_a_spike_train_is_too_regular_and_gets_a_law_that_suits_it():
    log = sj.read_events(shared("data/spikes/grasshopper_spike_times1.txt"))
    description, best = sj.describe(log), sj.compare_fits(log).best
    assert (round(description.cv, 2), description.mixture_fits) == (0.53, False)
    assert "too regular" in description.reason
    assert best.family == "lognormal"
    assert best.distance < 0.06


@pytest.mark.parametrize(
    ("name", "entity", "rows", "entities"),
    [
        ("messages/CollegeMsg.txt", (0, 1), 2 * 59_835, 1899),
        ("messages/out.radoslaw_email_email", (0, 1), 2 * 82_927 - 51, 167),
        ("contacts/SFHH_tij.dat.gz", (1, 2), 2 * 70_261, 403),
        ("contacts/hospital_lyon_contacts.dat.gz", (1, 2), 2 * 32_424, 75),
        ("contacts/workplace_InVS_tij.dat.zip", (1, 2), 2 * 9827, 92),
        ("quakes/usgs_2015-05.csv", None, 9703, 1),
        ("spikes/grasshopper_spike_times1.txt", None, 929, 1),
    ],
)
def test_real_logs_are_read_whole(name, entity, rows, entities):
    log = sj.read_events(shared(f"data/{name}"), entity=entity, ties="keep")
    assert (log.n_events, len(log.entities)) == (rows, entities)
    assert np.ptp(sj.read_events(shared(f"data/{name}")).times()) == np.ptp(log.times())


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("law", "fits", "reason"),
    [
        (sj.Exponential(rate=1), True, "within sampling error"),
        (sj.Weibull(shape=0.3), True, "within sampling error"),
        (sj.Gamma(shape=1.5), False, "too regular"),
        (sj.Pareto(alpha=1.2, minimum=1), False, "dead time"),
    ],
    ids=repr,
)
def test_the_verdict_on_a_mixture(law, fits, reason):
    description = sj.describe(law.sample(3000, rng=1))
    assert description.mixture_fits is fits
    assert reason in description.reason


def test_statistics_never_span_two_entities():
    log = sj.read_events({"user": list("aaaabbbb"), "time": [0, 1, 3, 6, 100, 104, 109, 115]})
    assert log.gaps().tolist() == [1, 2, 3, 4, 5, 6]
    assert sj.memory_coefficient(log) == pytest.approx(1)
    assert sj.memory_coefficient([1, 3, 2, 6]) == pytest.approx(
        np.corrcoef([1, 3, 2], [3, 2, 6])[0, 1]
    )
    assert sj.burstiness([2, 2, 2]) == -1
    assert sj.burstiness([1, 3]) == pytest.approx(-1 / 3)


def test_q_from_the_memory_coefficient():
    assert sj.fit_q(sj.PowerLaw(alpha=4), 0.1) == pytest.approx(0.4)
    law = sj.PowerLaw(alpha=1.5)
    q = sj.fit_q(law, 0.2, n_gaps=2000)
    memories = [sj.memory_coefficient(law.correlated(q).sample(2000, rng=k)) for k in range(1000)]
    assert_mean(memories, 0.2, error=np.std(memories) / 20)


@pytest.mark.parametrize(
    ("law", "memory", "n_gaps", "message"),
    [
        ("powerlaw(alpha=4)", 0.3, None, "stays below 0.25"),
        ("powerlaw(alpha=1)", 0.8, 500, "out of reach"),
        ("powerlaw(alpha=4)", -0.1, None, "only gives positive"),
        ("powerlaw(alpha=2)", 0.1, None, "Give n_gaps"),
        ("gamma(shape=2)", 0.1, None, "so its gaps cannot be correlated"),
    ],
)
def test_a_memory_out_of_reach_is_explained(law, memory, n_gaps, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.fit_q(law, memory, n_gaps)


@pytest.mark.parametrize(
    ("survival", "between"),
    [
        (sj.PowerLaw(alpha=1.5).sf, (1e-3, 1e6)),
        (sj.Weibull(shape=0.5).sf, (1e-4, 100)),
        (lambda t: special.erfcx(np.sqrt(t)), (1e-5, 1e5)),
        (sj.Exponential(rate=0.37).sf, (0.01, 50)),
    ],
)
def test_a_survival_function_becomes_a_mixture_with_the_stated_error(survival, between):
    found = sj.mixture_from_survival(survival, between, tolerance=1e-4)
    times = np.geomspace(*between, 9973)
    assert np.abs(found.law.sf(times) / survival(times) - 1).max() <= 1.02 * found.error + 1e-12
    assert found.error <= 1e-4
    assert len(found.law.rates) < 70


def test_a_survival_function_that_is_no_mixture_is_refused():
    with pytest.raises(sj.SojournError, match="not completely monotone"):
        sj.mixture_from_survival(sj.Gamma(shape=2), (0.01, 10))
    with pytest.raises(sj.SojournError, match="not a survival function"):
        sj.mixture_from_survival(sj.Gamma(shape=2).cdf, (0.01, 10))


def test_regular_events_in_a_short_window_are_no_mixture():
    model = sj.Renewal(sj.Gamma(shape=4), 1000, start="equilibrium")
    log = sj.read_events(sj.simulate(model, until=4, rng=1).events, window=(0, 4))
    assert sj.describe(log).mixture_fits is False


@pytest.mark.slow
def test_coarse_timestamps_that_are_said_to_be_exact_are_named_and_win_nothing_for_pareto():
    log = sj.read_events(
        np.floor(np.cumsum(sj.Exponential(rate=1 / 3).sample(3000, rng=1))), resolution=0
    )
    assert "coarse" in sj.describe(log).reason
    with pytest.warns(sj.SojournWarning, match="best distribution misses.*coarse"):
        assert "pareto" in sj.compare_fits(log).omitted
