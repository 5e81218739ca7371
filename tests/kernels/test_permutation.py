import numba
import numpy as np
import pytest

from perfectbms_kernels import permutation
from perfectbms_kernels.permutation import LANES, UNKNOWN, compose, probe


def mask(flags):
    return sum(1 << int(lane) for lane in np.flatnonzero(flags))


@pytest.mark.parametrize("feature", ["+avx2", "+avx512vbmi"])
def test_each_form_of_the_permutation_is_indexing(feature, monkeypatch):
    if feature not in permutation._features():
        pytest.skip(f"the processor has no {feature}")
    monkeypatch.setattr(permutation, "_features", lambda: [feature])

    @numba.njit
    def both(later, earlier, out, row):
        compose(later, row, earlier, row, out, row)
        return probe(later, row, earlier, row)

    later, earlier = np.random.default_rng(1).integers(0, LANES, (2, 200, LANES), np.uint8)
    earlier[:LANES] = (np.arange(LANES) + np.arange(LANES)[:, None]) % LANES  # every index in every lane
    out = np.empty_like(later)
    for row, expected in enumerate(np.take_along_axis(later, earlier, axis=1)):
        found = both(later, earlier, out, row)
        assert found == (expected[0], mask(expected != expected[0]), mask(expected != UNKNOWN))
        np.testing.assert_array_equal(out[row], expected)
