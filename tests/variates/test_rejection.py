import math

import numpy as np
import pytest
from scipy import stats

from perfectbms import InputError, variates
from tests.variates import naive

N = 200_000
#: Langmeier, section 4.1.1.
EXAMPLE = [0.11, 0.12, 0.09, 0.08, 0.12, 0.10, 0.09, 0.09, 0.10, 0.10]
HALF_NORMAL_BOUND = math.sqrt(2 * math.e / math.pi)


def assert_iterations(drawn, mean, acceptances=N):
    assert abs(drawn.mean_iterations - mean) <= 4 * math.sqrt(mean * (mean - 1) / acceptances)
    assert drawn.acceptance_rate == acceptances / drawn.iterations


@pytest.mark.parametrize(
    ("options", "mean"),
    [({}, 1.2), ({"bound": 1.2}, 1.2), ({"bound": 3}, 3), ({"proposal": [0.05] * 5 + [0.15] * 5}, 2.4)],
)
def test_the_papers_discrete_example(options, mean):
    drawn = variates.discrete_rejection(N, probabilities=EXAMPLE, values=range(1, 11), **options, seed=1)
    assert stats.chisquare(np.bincount(drawn.values)[1:], N * np.array(EXAMPLE)).pvalue > naive.LEVEL
    assert_iterations(drawn, mean)


@pytest.mark.parametrize(
    ("method", "mean", "acceptances"),
    [("rejection", HALF_NORMAL_BOUND, N), ("polar", 4 / math.pi, N // 2), ("box-muller", 1, N // 2)],
)
def test_normals(method, mean, acceptances):
    drawn = variates.normal(N, mean=5, standard_deviation=2, method=method, seed=2)
    assert naive.fits(drawn, stats.norm(5, 2))
    assert_iterations(drawn, mean, acceptances)
    # The two of a pair are independent: their squared length and their angle have the right laws.
    x, y = (drawn.values.reshape(-1, 2).T - 5) / 2
    assert naive.fits(x * x + y * y, stats.chi2(2))
    assert naive.fits(np.arctan2(y, x), stats.uniform(-math.pi, 2 * math.pi))


@pytest.mark.parametrize(
    ("method", "trial"),
    [("polar", naive.polar), ("box-muller", naive.box_muller), ("rejection", naive.normal_rejection)],
)
def test_normals_and_their_iterations_are_those_of_the_pseudo_code(method, trial):
    stream, expected, iterations = naive.uniforms(42), [], 0
    while len(expected) < 40_001:
        expected += trial(stream)
        iterations += 1
    drawn = variates.normal(40_001, method=method, source=variates.MultiplicativeCongruential(), seed=42)
    np.testing.assert_allclose(drawn.values, expected[:40_001], rtol=1e-10)
    assert drawn.iterations == iterations


@pytest.mark.parametrize(
    ("density", "proposal", "bound", "law", "mean"),
    [
        (stats.halfnorm.pdf, stats.expon(), HALF_NORMAL_BOUND, stats.halfnorm(), HALF_NORMAL_BOUND),
        (lambda x: x * (1 - x), (lambda u: u, np.ones_like), 0.25, stats.beta(2, 2), 1.5),
        (stats.poisson(1).pmf, stats.geom(0.5, loc=-1), 4 / math.e, stats.poisson(1), 4 / math.e),
    ],
)
def test_a_users_law(density, proposal, bound, law, mean):
    drawn = variates.rejection(N, density=density, proposal=proposal, bound=bound, seed=3)
    assert naive.fits(drawn, law)
    assert drawn.values.dtype.kind == ("i" if hasattr(law, "pmf") else "f")
    assert_iterations(drawn, mean)


def test_a_discrete_proposal_off_the_integers_keeps_its_values():
    halves = stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5]))
    drawn = variates.rejection(100, density=lambda x: x / 2, proposal=halves, bound=1.5, seed=1)
    assert set(drawn.values) == {0.5, 1.5}


def test_a_density_that_works_in_place_does_not_change_the_draws():
    options = {"proposal": stats.uniform(), "bound": 1, "seed": 1}
    in_place = variates.rejection(100, density=lambda x: np.square(x, out=x), **options)
    assert np.array_equal(in_place, variates.rejection(100, density=np.square, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": 1.31}, r"bound 1.31 is violated: at (0\.99|1\.00).* 1\.315"),
        ({"density": np.negative}, "0 or more"),
        ({"proposal": (lambda u: u, np.zeros_like)}, "no bound can hold"),
        ({"proposal": "expon"}, "SciPy distribution"),
        ({"density": np.zeros_like, "proposal": (lambda u: u, np.zeros_like)}, "in a row were rejected"),
    ],
)
def test_a_bad_envelope_is_detected_even_in_one_draw(options, message):
    good = {"density": stats.halfnorm.pdf, "proposal": stats.expon(), "bound": 2}
    with pytest.raises(InputError, match=message):
        variates.rejection(1, **good | options, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": 1.19}, "violated: at 1 the law is 1.2 times"),
        ({"proposal": [0.5, 0.5] + [0] * 8}, "no bound can hold: at 2"),
        ({"proposal": [0.5, 0.5]}, "give as many"),
    ],
)
def test_a_bad_discrete_envelope_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        variates.discrete_rejection(1, probabilities=EXAMPLE, **options)
