import pickle

import pytest
from scipy import stats

import sojourn as sj
from tests.laws.catalogue import ALL


@pytest.mark.parametrize("law", [*ALL, sj.PowerLaw(alpha=2).correlated(0.3)], ids=repr)
def test_text_and_pickle_give_an_equal_law(law):
    assert pickle.loads(pickle.dumps(law)) == law
    if "<" not in str(law):
        assert sj.parse_law(str(law)) == law


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("powrlaw(alpha=1)", "Did you mean 'powerlaw'"),
        ("powerlaw(alpah=1)", "Did you mean 'alpha'"),
        ("powerlaw(1.5)", "alpha=..."),
        ("powerlaw(alpha=-1)", "above 0"),
        ("powerlaw(alpha=nan)", "finite"),
        ("powerlaw(alpha=1/2)", "plain numbers"),
        ("__import__('os').getcwd()", "not the text form"),
        ("scipy('norm')", "negative"),
        ("correlated(gamma(shape=2), q=0.5)", "not completely monotone"),
        ("residual(powerlaw(alpha=1))", "alpha > 1"),
        ("residual(" * 50 + "exponential(rate=1)" + ")" * 50, "nest"),
        ("gamma(shape=1, mean=2)", "either"),
        ("", "Cannot read"),
    ],
)
def test_bad_text_is_refused_with_the_way_out(text, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.parse_law(text)


def test_laws_are_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        sj.Exponential(rate=1).rate = 2


def test_bad_distributions_are_refused():
    with pytest.raises(sj.SojournError, match="integrates to 2"):
        sj.RateMixture(lambda rate: 1.0, support=(0, 2))
    with pytest.raises(sj.SojournError, match="discrete"):
        sj.from_scipy(stats.poisson(2))
