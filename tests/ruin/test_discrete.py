import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perfectbms as pb
from perfectbms.base.plots import detached_axes
from tests.ruin.naive import absorbed_below, gth, walk_matrix

step_laws = st.lists(st.floats(0.01, 1), min_size=3, max_size=7).map(
    lambda w: np.array(w) ** 2 / np.dot(w, w)
)


def test_swiss_bottom_class_at_the_eight_frequencies():
    expected = [0.842309, 0.668472, 0.478218, 0.281574, 0.121205, 0.037901, 0.009909, 0.002468]
    found = [pb.step_down_law(frequency=0.05 * k, up=3, top=21).probability[0] for k in range(1, 9)]
    np.testing.assert_allclose(found, expected, atol=5e-7)


def test_auxiliary_values_start_as_in_dufresnes_table_2():
    free, capped = (
        pb.step_down_law(frequency=0.2, up=3, last=21),
        pb.step_down_law(frequency=0.2, up=3, top=21),
    )
    assert free.probability[0] == pytest.approx(1 - 0.6 * np.exp(0.2), rel=1e-14)
    assert free.beyond == pytest.approx(1 - free.cumulative[-1], rel=1e-12)
    np.testing.assert_allclose(capped.auxiliary, free.cumulative, rtol=1e-14)
    np.testing.assert_allclose(capped.cumulative, capped.auxiliary / capped.auxiliary[21], rtol=1e-14)
    rising = pb.step_down_law(frequency=0.3, up=3, top=21).auxiliary
    np.testing.assert_allclose(rising[:4], np.exp(0.3 * np.arange(4)), rtol=1e-14)


@given(step_laws, st.integers(0, 40))
def test_agrees_with_gth(steps, top):
    law = pb.step_down_law(steps, top=top)
    np.testing.assert_allclose(law.probability, gth(walk_matrix(steps, top).toarray()), rtol=1e-12)


@given(step_laws, st.integers(1, 30))
def test_duality_with_an_absorbing_chain(steps, barrier):
    ruin = pb.discrete_ruin_probability(range(barrier), steps, barrier=barrier)
    np.testing.assert_allclose(ruin.probability, absorbed_below(steps, barrier), atol=1e-10)
    np.testing.assert_allclose(
        ruin.survival, pb.step_down_law(steps, top=barrier).cumulative[:-1], atol=1e-13
    )


def test_no_barrier_is_the_limit_and_keeps_small_probabilities():
    steps = [0.7, 0.1, 0.1, 0, 0.1]
    ruin = pb.discrete_ruin_probability(range(20), steps)
    np.testing.assert_allclose(ruin.probability, absorbed_below(steps, 400)[:20], rtol=1e-11)
    np.testing.assert_allclose(ruin.survival, pb.step_down_law(steps).cumulative[:20], rtol=1e-13)
    far = pb.discrete_ruin_probability(499, {-1: 0.75, 1: 0.25}).probability
    assert far == pytest.approx(3.0**-500, rel=1e-12, abs=0)


def test_the_drift_condition():
    law = pb.step_down_law(frequency=0.257, up=3)
    assert law.drift == pytest.approx(0.771 - np.exp(-0.257))
    assert law.probability.sum() == pytest.approx(1, abs=1e-11) and law.beyond < 1e-16
    for arguments in ({"frequency": 0.2577, "up": 3}, {"steps": {-1: 0.9, 9: 0.1}}):
        with pytest.raises(pb.InputError, match="drift"):
            pb.step_down_law(**arguments)
        ruin = pb.discrete_ruin_probability(50, **arguments)
        assert ruin.probability == 1 and "certain" in repr(ruin)


@pytest.mark.parametrize("frequency", [0.4, 50])
def test_many_classes_with_an_upward_drift(frequency):
    top = 10**5 if frequency < 1 else 2000
    law = pb.step_down_law(frequency=frequency, up=3, top=top)
    short = pb.step_down_law(frequency=frequency, up=3, top=400)
    np.testing.assert_allclose(law.probability[-10:], short.probability[-10:], rtol=1e-12)
    assert np.isfinite(law.log_auxiliary).all() and law.cumulative[-1] == 1


def test_no_claims():
    assert pb.step_down_law(frequency=0, up=3, top=2).probability.tolist() == [1, 0, 0]
    assert pb.step_down_law([1]).probability.tolist() == [1]
    assert pb.discrete_ruin_probability(0, [1]).probability == 0


def test_plot():
    assert len(pb.step_down_law(frequency=0.3, up=3, top=21).plot(detached_axes()).patches) == 22


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"frequency": 0.1},
        {"steps": [0.5, 0.4]},
        {"steps": {-2: 0.9, 1: 0.1}},
        {"steps": [0, 1], "top": 3},
        {"steps": [1], "top": 10**9},
        {"steps": [1], "top": 3, "last": 3},
    ],
)
def test_bad_input(arguments):
    with pytest.raises(pb.InputError):
        pb.step_down_law(**arguments)


def test_surplus_must_be_whole():
    with pytest.raises(pb.InputError, match="whole number"):
        pb.discrete_ruin_probability([1, 1.5], [1])
