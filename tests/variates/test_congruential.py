from itertools import islice

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfectbms import InputError, variates
from perfectbms.variates import MixedCongruential, MultiplicativeCongruential
from tests.variates import naive

MODULUS = 2**31 - 1
SEED = 1234567
#: Langmeier's annex B: the sum of the first so many uniforms of the multiplicative generator.
ANNEX_B = {
    100: 50.24398,
    1000: 502.46619,
    10**4: 4989.45113,
    10**5: 50309.88417,
    10**6: 504499.47266,
    10**7: 5046459.06512,
    10**8: 50466031.33565,
}


@numba.njit
def listing_sum(n, increment):
    """Annex A as a 32-bit machine runs it: the product wraps before it is reduced."""
    state, total = SEED, 0.0
    for _ in range(n):
        state = ((16807 * state + increment) & 0xFFFFFFFF) % MODULUS
        total += state / MODULUS
    return total


def test_the_minimal_standard_generator_reaches_its_known_value():
    assert MultiplicativeCongruential().states(10_000, seed=1)[-1] == 1043618065


@settings(max_examples=300)
@given(
    modulus=st.integers(2, 2**63)
    | st.integers(2**63 - 1000, 2**63)
    | st.sampled_from([2, 2**32 - 1, 2**32, 2**32 + 1, 2**61 - 1, 2**64]),
    data=st.data(),
)
def test_arithmetic_is_exact_for_every_modulus(modulus, data):
    residues = st.integers(1, modulus - 1) | st.integers(max(1, modulus - 5), modulus - 1)
    multiplier, increment, seed = (data.draw(residues) for _ in range(3))
    for generator in (
        MixedCongruential(multiplier=multiplier, increment=increment, modulus=modulus),
        MultiplicativeCongruential(multiplier=multiplier, modulus=modulus),
    ):
        exact = naive.states(multiplier, generator.increment, modulus, seed)
        assert generator.states(100, seed=seed).tolist() == list(islice(exact, 100))


def test_numpy_integers_are_exact_too():
    generator = MultiplicativeCongruential(multiplier=np.int32(16807), modulus=np.int32(MODULUS))
    assert generator.states(10_000, seed=np.int32(1))[-1] == 1043618065


def test_uniforms_are_the_states_over_the_modulus():
    drawn = variates.uniform(70_000, source=MultiplicativeCongruential(), seed=SEED)
    assert drawn.values.tolist() == list(islice(naive.uniforms(SEED), 70_000))


@pytest.mark.parametrize("n", [pytest.param(n, marks=[pytest.mark.slow] * (n > 10**7)) for n in ANNEX_B])
def test_wrapping_gives_annex_b_and_exact_arithmetic_the_right_mean(n):
    # His last row's 13th digit needs each addition rounded through 80 bits, as an x87 does: that gives
    # ...335652 where plain doubles give ...335667.
    assert listing_sum(n, 0) == pytest.approx(ANNEX_B[n], abs=5e-6, rel=1e-12)
    error = np.sqrt(1 / 12 / n)
    for source in (MultiplicativeCongruential(), MixedCongruential()):
        mean = variates.integrate(n, integrand=lambda u: u, source=source, seed=SEED).estimate
        assert abs(mean - 0.5) < 4 * error
    if n >= 10**6:
        assert ANNEX_B[n] / n - 0.5 > 15 * error


def test_wrapping_gives_the_mixed_column_of_annex_b_too():
    sums = [int(listing_sum(10**power, 123456)) for power in range(1, 8)]
    assert sums == [4, 46, 497, 4996, 50226, 503399, 5035451]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MixedCongruential(modulus=2**63 + 1), "or exactly 2"),
        (lambda: MixedCongruential(modulus=1), "modulus must be at least 2"),
        (lambda: MixedCongruential(multiplier=5, modulus=16), "increment must be at most 15"),
        (lambda: MultiplicativeCongruential(multiplier=0), "multiplier must be at least 1"),
        (lambda: MultiplicativeCongruential().states(5, seed=0), "at least 1"),
        (lambda: MultiplicativeCongruential().states(5, seed=None), "whole number"),
        (lambda: MixedCongruential().states(5, seed=MODULUS), "at most 2,147,483,646"),
        (lambda: MixedCongruential().states(10**14, seed=1), "memory"),
    ],
)
def test_bad_generators_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
