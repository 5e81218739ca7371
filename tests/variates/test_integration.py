import math

import numpy as np
import pytest
from scipy import stats

from perfectbms import InputError, variates
from tests.variates import naive


def test_the_sine_of_annex_c():
    integral = variates.integrate(100_000, integrand=np.sin, seed=1)
    exact = 1 - math.cos(1)
    variance = 0.5 - math.sin(2) / 4 - exact**2
    assert integral.standard_error == pytest.approx(math.sqrt(variance / 100_000), rel=0.01)
    assert abs(integral.estimate - exact) < 4 * integral.standard_error
    assert "seed 1" in repr(integral)
    assert integral.to_frame()["estimate"].item() == integral.estimate


@pytest.mark.parametrize(("lower", "upper", "offset"), [(-2, 3, 0), (3, -2, 0), (0, 1, 1e8)])
def test_batches_merge_to_the_plain_mean_and_error(lower, upper, offset):
    values = (upper - lower) * (
        offset + np.exp(lower + (upper - lower) * variates.uniform(100_001, seed=2).values)
    )
    integral = variates.integrate(
        100_001, integrand=lambda x: offset + np.exp(x), lower=lower, upper=upper, seed=2
    )
    assert integral.estimate == pytest.approx(values.mean(), rel=1e-13)
    assert integral.standard_error == pytest.approx(stats.sem(values), rel=1e-9)


def test_errors_are_normal_in_units_of_the_standard_error():
    runs = [variates.integrate(2000, integrand=np.sin, upper=math.pi, seed=seed) for seed in range(1000)]
    assert naive.fits([(run.estimate - 2) / run.standard_error for run in runs], stats.norm())


@pytest.mark.parametrize(
    ("plain", "vectorised"),
    [(math.sin, np.sin), (lambda x: 1 if x < 0.3 else 0, lambda x: x < 0.3), (lambda x: 1, np.ones_like)],
)
def test_a_function_of_one_number_serves_too(plain, vectorised):
    first, second = (variates.integrate(500, integrand=f, seed=3).estimate for f in (plain, vectorised))
    assert first == pytest.approx(second, rel=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "at least 2"),
        ({"upper": math.inf}, "finite"),
        ({"integrand": np.log, "lower": -1}, "is nan at -0"),
        ({"integrand": math.log, "lower": -1}, "failed at -0.* with ValueError"),
        ({"integrand": lambda x: 1j * x}, "one real number"),
        ({"integrand": lambda x: [x, x]}, "one real number"),
        ({"integrand": lambda x: None}, "one real number"),
        ({"integrand": lambda x: 1e300 * x}, "overflows"),
    ],
)
def test_bad_integrals_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        variates.integrate(**{"n": 100, "integrand": np.sin, "seed": 1} | options)
