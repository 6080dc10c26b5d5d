import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bosediv as bd
from bosediv import toolkit
from tests import reference

TINY = np.finfo(float).smallest_normal
decades = st.floats(-300, 300).map(lambda exponent: 10.0**exponent)
any_occupation = st.floats(0, 1e308)


def assert_exact(found, expected):
    if expected == np.inf or expected == 0:
        assert found == expected or found < TINY
    elif expected >= TINY:
        assert found == pytest.approx(expected, rel=1e-14, abs=0)
    else:
        assert 0 <= found < 2 * TINY


@settings(max_examples=400)
@given(decades | any_occupation, decades | any_occupation)
def test_divergence_over_the_whole_range(x, y):
    assert_exact(bd.scalar_relative_entropy(x, y), reference.scalar_divergence(x, y))


@settings(max_examples=400)
@given(decades | st.floats(0.01, 100), st.floats(-16, 0.7), st.booleans())
def test_divergence_of_neighbours(y, exponent, is_above):
    x = y * (1 + 10**exponent) if is_above else y / (1 + 10**exponent)
    assert_exact(bd.scalar_relative_entropy(x, y), reference.scalar_divergence(x, y))


def test_divergence_where_the_series_hands_over(rng):
    y = 10 ** rng.uniform(-3, 3, 1500)
    x = y * rng.uniform(0.3, 3, len(y))
    expected = [reference.scalar_divergence(*pair) for pair in zip(x, y, strict=True)]
    np.testing.assert_allclose(bd.scalar_relative_entropy(x, y), expected, rtol=1e-14)


@given(decades | st.floats(0, 10))
def test_entropy_over_the_whole_range(x):
    assert_exact(bd.entropy(x), reference.scalar_entropy(x))
    assert_exact(bd.entropy([x, x]), 2 * reference.scalar_entropy(x))


def test_boundary_values():
    found = bd.scalar_relative_entropy([0, 0, 1, -0.0, 1], [0, 3, 0, 3, -0.0])
    np.testing.assert_allclose(found, [0, np.log(4), np.inf, np.log(4), np.inf], rtol=1e-15)


def test_broadcasting_and_types():
    assert type(bd.scalar_relative_entropy(2, 1)) is float
    assert bd.scalar_relative_entropy(np.ones((3, 1)), np.ones(4)).shape == (3, 4)


@pytest.mark.parametrize("k", [1e-200, 1e-9, 0.5, 1, 40, 700])
def test_toolkit_kernels(k):
    with mp.workdps(400):
        n = 1 / mp.expm1(k)
        assert toolkit.occupation(k) == pytest.approx(float(n), rel=1e-14, abs=0)
        assert toolkit.log_partition(k) == pytest.approx(float(mp.log1p(n)), rel=1e-14, abs=0)
        slope = float((n - 1 / mp.expm1(mp.mpf(k) + 2)) / 2)
    assert toolkit.fisher_weights(np.array([k, k + 2]))[0, 1] == pytest.approx(
        slope, rel=1e-13, abs=0
    )
