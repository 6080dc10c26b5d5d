"""Numerical derivatives of functions whose scale and noise are unknown."""

import numpy as np
import pytest

from bosediv._core.differentiation.derivatives import derivative
from bosediv._core.matrices import EPS
from tests.cases import close


def differentiate(function, at=0.0, noise=0.0):
    """Return the derivative, and the points that it took."""
    points = []

    def change(t):
        points.append(t)
        moved = np.atleast_1d(function(np.float64(t)) - function(np.float64(at)))
        return moved, noise + EPS * np.abs(moved).max()

    return derivative(change, at), np.array(points)


def pulse(t):
    return t * np.exp(-t * t)


@pytest.mark.parametrize("function", [np.sin, np.tanh, pulse, lambda t: np.log(1 + t), np.exp])
@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
def test_no_unit_matters(function, size):
    for unit in (1e-140, 1e-30, 1e-7, 3e5, 1e30, 1e120):
        found, _ = differentiate(
            lambda t, unit=unit: size * function(t / unit), 0, EPS * size * (size > 1)
        )
        assert found.value[0] * unit == close(size, 1e-10)
        assert found.error * unit < 1e-10 * size


def test_zero_is_believed_only_after_the_whole_range_of_steps():
    found, points = differentiate(lambda t: 1 + 0 * t)
    assert (found.value[0], found.error) == (0, 0)
    assert np.abs(points).min() < 1e-149
    assert np.abs(points).max() > 1e149
    assert differentiate(lambda t: 1 + 1e-155 * t)[0].value[0] == close(1e-155, 1e-6)
    assert differentiate(lambda t: 1 + 1e-175 * t)[0].value[0] == 0


def test_motion_under_the_noise_is_no_zero():
    assert differentiate(lambda t: 1e-12 * np.sin(t), noise=1e-12)[0].error == np.inf
    found, _ = differentiate(lambda t: 1e-6 * np.sin(t), noise=1e-12)
    assert abs(found.value[0] - 1e-6) < found.error < 1e-9


def test_the_step_grows_only_until_the_function_has_moved_far_and_clearly():
    assert np.abs(differentiate(lambda t: 100 * t)[1]).max() < 0.2
    assert 1 <= np.abs(differentiate(lambda t: t)[1]).max() < 2
    assert 1e7 <= np.abs(differentiate(lambda t: t, noise=1e-6)[1]).max() < 1e8


def test_the_search_ends_at_twelve_digits_or_where_noise_takes_over():
    assert len(differentiate(np.sin, 0.5, EPS)[1]) < 30
    found, points = differentiate(lambda t: np.sin(t).round(8), 0.5, 1e-8)
    assert abs(found.value[0] - np.cos(0.5)) < found.error < 1e-5
    assert len(points) < 40


def test_noiseless_quotients_are_checked_at_wider_intervals():
    assert len(differentiate(lambda t: t)[1]) < 45
    assert len(differentiate(lambda t: t, noise=1e-150)[1]) < 50


@pytest.mark.parametrize("width", [1e-3, 1e-9, 1e-60])
@pytest.mark.parametrize("slope", [1e-6, 1, 1e9])
def test_a_narrow_feature_decides(width, slope):
    found, _ = differentiate(lambda t: np.sin(t) + slope * width * pulse(t / width))
    assert found.value[0] == close(1 + slope, 1e-9)


@pytest.mark.parametrize("offset", [1, 1e4, 1e8])
@pytest.mark.parametrize("count", [1, 2000])
def test_numbers_that_small_steps_do_not_move_still_count(rng, offset, count):
    offsets, slopes = offset * rng.uniform(0.01, 1, count), rng.normal(size=count)
    found, _ = differentiate(lambda t: np.append(offsets + slopes * np.sin(t), t))
    assert np.linalg.norm(found.value - [*slopes, 1]) < 1e-12 * offset * count


@pytest.mark.parametrize(("grain", "is_rounding"), [(1e-4, True), (1e-2, False)])
def test_a_large_jump_is_not_taken_for_rounding(grain, is_rounding):
    found, _ = differentiate(lambda t: np.array([t * 1e9, np.round(t * 1e9 / grain) * grain]))
    assert (found.error < 1e3) == is_rounding


def test_a_pole_is_no_jump():
    found, _ = differentiate(lambda t: np.array([1e20 * t, 1 / (2 + 1e20 * t)]))
    assert found.value == close([1e20, -0.25e20], 1e-10)


def test_a_kink_nearby_is_no_jump():
    found, _ = differentiate(lambda t: t + np.clip(t, -1e-7, 1e-7))
    assert found.value[0] == close(2, 1e-10)


@pytest.mark.parametrize(("height", "is_seen"), [(1e-5, True), (1e-13, False)])
def test_a_narrow_kink_adds_to_the_error_if_noise_cannot_explain_it(height, is_seen):
    found, _ = differentiate(lambda t: t + height * np.abs(pulse(t / 1e-6)), noise=1e-14)
    assert (found.error > 1e-10) == is_seen


def test_a_vertex_is_zero_unless_noise_rivals_the_curvature():
    found, _ = differentiate(np.cos, noise=EPS)
    assert (found.value[0], found.error, found.may_be_hidden) == (0, 0, True)
    assert differentiate(np.cos, noise=1e-7)[0].error == np.inf
    assert differentiate(np.cos, 1e-10, EPS)[0].value[0] == close(-1e-10, 1e-3)


def test_the_edge_of_the_domain():
    found, _ = differentiate(lambda t: np.where(t >= 0, np.exp(t), np.nan))
    assert found.value[0] == close(1, 1e-10)
    assert derivative(lambda t: None, 1.0) is None
