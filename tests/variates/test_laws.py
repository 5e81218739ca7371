from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perfectbms import InputError, variates
from tests.variates import naive

N = 200_000
MINIMAL = variates.MultiplicativeCongruential()

COUNTS = [
    ("poisson", {"mean": 0.1}, stats.poisson(0.1)),
    ("poisson", {"mean": 1000}, stats.poisson(1000)),
    ("poisson", {"mean": 1e6}, stats.poisson(1e6)),
    ("binomial", {"trials": 12, "probability": 0.3}, stats.binom(12, 0.3)),
    ("binomial", {"trials": 10**9, "probability": 0.4}, stats.binom(10**9, 0.4)),
    ("binomial", {"trials": 10**9, "probability": 1 - 1e-8}, stats.binom(10**9, 1 - 1e-8)),
    ("negative_binomial", {"shape": 0.3, "probability": 0.01}, stats.nbinom(0.3, 0.01)),
    ("negative_binomial", {"shape": 1e6, "probability": 0.2}, stats.nbinom(1e6, 0.2)),
    ("geometric", {"probability": 0.25}, stats.geom(0.25, loc=-1)),
    ("geometric", {"probability": 1e-5}, stats.geom(1e-5, loc=-1)),
    ("ab0", {"a": 0, "b": 3}, stats.poisson(3)),
    ("ab0", {"a": -0.3 / 0.7, "b": 13 * 0.3 / 0.7}, stats.binom(12, 0.3)),
    ("ab0", {"a": 0.6, "b": -0.3}, stats.nbinom(0.5, 0.4)),
]


@pytest.mark.parametrize(("name", "parameters", "law"), COUNTS)
def test_counts_follow_scipy_in_law_and_draw_by_draw(name, parameters, law):
    drawn = getattr(variates, name)(N, **parameters, seed=1).values
    assert naive.fits(drawn, law)
    counts, uniforms = drawn[:2000], variates.uniform(2000, seed=1).values
    assert np.all((law.cdf(counts - 1) <= uniforms) & (uniforms < law.cdf(counts)))


@pytest.mark.parametrize(
    ("name", "parameters", "mean", "variance"),
    [
        ("poisson", {"mean": 5e10}, 5e10, 5e10),
        ("binomial", {"trials": 2 * 10**11, "probability": 0.5}, 1e11, 5e10),
        ("negative_binomial", {"shape": 100, "probability": 1e-4}, 999_900, 9.999e9),
    ],
)
def test_the_stated_limits_are_within_reach(name, parameters, mean, variance):
    drawn = getattr(variates, name)(N, **parameters, seed=2).values
    assert abs(drawn.mean() - mean) < 4 * np.sqrt(variance / N)
    assert drawn.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / N))


@given(mean=st.floats(0, 200), seed=st.integers(1, 2**31 - 2))
def test_poisson_gives_what_the_papers_loop_gives(mean, seed):
    expected = [naive.count(u, np.exp(-mean), 0, mean) for u in islice(naive.uniforms(seed), 50)]
    assert variates.poisson(50, mean=mean, source=MINIMAL, seed=seed).values.tolist() == expected


@pytest.mark.parametrize(
    ("name", "parameters", "value"),
    [
        ("poisson", {"mean": 0}, 0),
        ("binomial", {"trials": 0, "probability": 0.5}, 0),
        ("binomial", {"trials": 7, "probability": 0}, 0),
        ("binomial", {"trials": 7, "probability": 1}, 7),
        ("binomial", {"trials": 10**15, "probability": 1}, 10**15),
        ("geometric", {"probability": 1}, 0),
        ("negative_binomial", {"shape": 1e300, "probability": 1}, 0),
        ("ab0", {"a": 0.5, "b": -0.5}, 0),
        ("normal", {"mean": 3, "standard_deviation": 0}, 3),
    ],
)
def test_degenerate_laws(name, parameters, value):
    assert set(getattr(variates, name)(100, **parameters, seed=1).values) == {value}


@given(st.lists(st.integers(0, 5), min_size=1, max_size=300).filter(any))
def test_a_table_is_inverted_and_impossible_values_never_come(weights):
    law = np.array(weights) / sum(weights)
    drawn = variates.discrete_inversion(500, probabilities=law, seed=3).values
    uniforms = variates.uniform(500, seed=3).values
    assert np.array_equal(drawn, (np.cumsum(law) <= uniforms[:, None]).sum(axis=1))
    assert law[drawn].all()


def test_a_uniform_on_a_cut_goes_to_the_value_above():
    counter = variates.MixedCongruential(multiplier=1, increment=1, modulus=4)
    table = {"probabilities": [0, 0.25, 0, 0.5, 0.25, 0], "values": [9, 1.5, 9, 2.5, 3.5, 9]}
    drawn = variates.discrete_inversion(4, **table, source=counter, seed=3)
    assert drawn.values.tolist() == [1.5, 2.5, 2.5, 3.5]


@pytest.mark.parametrize(
    ("name", "n", "parameters", "law"),
    [
        ("uniform", N, {}, stats.uniform()),
        ("exponential", N, {"rate": 2.5}, stats.expon(scale=0.4)),
        ("gamma", N, {"shape": 3, "rate": 0.5}, stats.gamma(3, scale=2)),
        ("gamma", 20_000, {"shape": 1000}, stats.gamma(1000)),
        ("inversion", N, {"quantile": lambda u: (1 - u) ** -0.5}, stats.pareto(2)),
        ("inversion", N, {"quantile": stats.lognorm(1.2).ppf}, stats.lognorm(1.2)),
    ],
)
def test_continuous_laws_follow_scipy(name, n, parameters, law):
    assert naive.fits(getattr(variates, name)(n, **parameters, seed=4), law)


@pytest.mark.parametrize("shape", [1, 2, 1000, 10**6])
def test_gamma_is_the_sum_of_its_exponentials(shape):
    uniforms = variates.uniform(3 * shape, seed=5).values.reshape(3, shape)
    drawn = variates.gamma(3, shape=shape, rate=4, seed=5).values
    np.testing.assert_allclose(drawn, -np.log(uniforms).sum(axis=1) / 4, rtol=1e-12)


def test_the_checks_catch_a_planted_bias():
    assert not naive.fits(variates.poisson(N, mean=1001, seed=1), stats.poisson(1000))
    assert not naive.fits(variates.exponential(N, rate=1.03, seed=1), stats.expon())


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("poisson", {"mean": -1}, "0 or more"),
        ("poisson", {"mean": np.nan}, "finite"),
        ("poisson", {"mean": 1e12}, "too large to tabulate"),
        ("poisson", {"mean": 1e308}, "too large to tabulate"),
        ("geometric", {"probability": 1e-7}, "too large to tabulate"),
        ("geometric", {"probability": 1e-300}, "too large to tabulate"),
        ("geometric", {"probability": 0}, "above 0"),
        ("binomial", {"trials": 2.5, "probability": 0.5}, "whole"),
        ("binomial", {"trials": 2, "probability": 1.5}, "at most 1"),
        ("ab0", {"a": 1, "b": 0}, "no law"),
        ("ab0", {"a": 0.5, "b": -0.6}, "no law"),
        ("ab0", {"a": -1, "b": 3.5}, "must be whole, not 2.5"),
        ("gamma", {"shape": 2.5}, "whole"),
        ("gamma", {"shape": 10**7}, "at most 1,000,000"),
        ("exponential", {"rate": 0}, "above 0"),
        ("exponential", {"rate": 1e-320}, "or more"),
        ("normal", {"method": "box_muller"}, 'did you mean "box-muller"'),
        ("discrete_inversion", {"probabilities": [0.5, 0.4]}, "sum to 1"),
        ("discrete_inversion", {"probabilities": [0.5, 0.5], "values": [1]}, "one for each"),
        ("inversion", {"quantile": stats.norm()}, "must be a function"),
        ("inversion", {"quantile": lambda u: np.log(u - 2)}, "is nan at"),
    ],
)
def test_bad_parameters_are_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        getattr(variates, name)(10, **parameters, seed=1)
