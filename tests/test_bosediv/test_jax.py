import subprocess
import sys

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import qutip

import bosediv as bd
import bosediv.jax as bdj
from tests import reference
from tests.cases import close, hard_cases, hermitian, positive, positive_stack, with_spectrum


@pytest.fixture(autouse=True)
def x64(request):
    jax.config.update("jax_enable_x64", getattr(request, "param", True))
    yield
    jax.config.update("jax_enable_x64", False)


def along(gradient, direction):
    """JAX's convention: the change is Re Σ gradient · direction, with no conjugate."""
    return np.sum(gradient * direction).real


def test_values_under_jit_and_vmap_are_as_accurate_as_ours():
    cases = hard_cases(0, 3)
    Xs, Ys = (jnp.array([getattr(case, name) for case in cases]) for name in "XY")
    values = jax.jit(jax.vmap(bdj.relative_entropy))(Xs, Ys)
    assert all(case.is_met(value) for case, value in zip(cases, values.tolist(), strict=True))


both = jax.grad(bdj.relative_entropy, (0, 1))
compiled = jax.jit(both)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("kind", ["apart", "repeated", "close", "bright", "faint"])
def test_gradients_against_finite_differences_in_mpmath(rng, kind, real):
    X, Y, direction = positive(rng, 3, real), positive(rng, 3, real), hermitian(rng, 3, real)
    if kind == "repeated":
        X, Y = with_spectrum(rng, [1, 1, 2], real), 3 * np.eye(3, dtype=Y.dtype)
    X = Y + 1e-11 * (X - Y) if kind == "close" else X
    X, Y, direction = (Z * {"bright": 1e15, "faint": 1e-15}.get(kind, 1) for Z in (X, Y, direction))
    expected = reference.slopes(X, Y, direction)
    for gradients in (both(X, Y), compiled(X, Y)):
        np.testing.assert_allclose([along(G, direction) for G in gradients], expected, rtol=1e-10)
    forward = jax.jvp(bdj.relative_entropy, (X, Y), (direction, direction * 2))[1]
    assert forward == close(expected[0] + 2 * expected[1], 1e-8)


def test_the_convention_is_that_of_jax_itself(rng):
    def textbook(X):
        x = jnp.linalg.eigvalsh(X)
        return jnp.sum((x + 1) * jnp.log1p(x) - x * jnp.log(x))

    X = positive(rng, 3)
    np.testing.assert_allclose(jax.grad(bdj.entropy)(X), jax.grad(textbook)(X), atol=1e-13)


def test_entropy_through_complex_parameters_at_repeated_eigenvalues(rng):
    step = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))
    A = np.array([[1, 1j], [1j, 1]])  # AA† = 2I
    gradient = jax.jit(jax.grad(lambda A: bdj.entropy(A @ A.conj().T)))(A)
    with mp.workdps(60):
        h = mp.mpf(10) ** -20
        ends = (reference.matrix(A) + s * h * reference.matrix(step) for s in (1, -1))
        up, down = (sum(map(reference.mode_entropy, mp.eigh(B * B.H)[0])) for B in ends)
        assert along(gradient, step) == close(float((up - down) / (2 * h)))


def test_vmap_over_stacks_that_broadcast(rng):
    Xs, Ys = positive_stack(rng, (4,), 2), positive_stack(rng, (3,), 2, real=True)

    def total(Xs, Y):
        return bdj.relative_entropy(Xs, Y).sum()

    expected = [bd.relative_entropy_gradient(Xs, Y, wrt="Y").sum(0).real for Y in Ys]
    for data in (Xs, jnp.asarray(Xs)):
        found = jax.vmap(jax.grad(lambda Y, data=data: total(data, Y)))(Ys)
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    table = jax.vmap(jax.vmap(bdj.relative_entropy, (None, 0)), (0, None))(Xs, Ys)
    np.testing.assert_allclose(table, bd.pairwise_relative_entropy(Xs, Ys), rtol=1e-12)


def test_numbers_diagonals_lists_and_kets():
    x, y = np.array([2.0, 0.5]), np.array([1.0, 3.0])
    for Y in (y, np.diag(y)):
        found = jax.grad(bdj.relative_entropy)(x, Y)
        np.testing.assert_allclose(found, np.log(x * (y + 1) / (y * (x + 1))))
    assert jax.grad(lambda t: bdj.relative_entropy([[t, 0], [0, 1]], [1, 1]))(2.0) == close(
        np.log(4 / 3)
    )
    assert jax.grad(bdj.relative_entropy, 1)(2, 1.0) == close(-0.5)
    ket = qutip.basis(2, 0)
    np.testing.assert_allclose(jax.grad(lambda y: bdj.relative_entropy(ket, y))(y), [0, 0.25])
    assert bdj.entropy(jnp.ones(100_000)) == close(2e5 * np.log(2))


def test_a_singular_sample_has_a_gradient_in_the_model_alone():
    X = np.ones((2, 2))
    found = jax.jit(jax.grad(bdj.relative_entropy, 1))(X, np.eye(2))
    np.testing.assert_allclose(found, (np.eye(2) - X) / 2, atol=1e-15)
    with pytest.raises(ValueError, match="X must be positive definite"):
        jax.grad(bdj.relative_entropy)(X, np.eye(2))


@pytest.mark.parametrize("x64", [False], indirect=True)
def test_single_precision(rng):
    Y = positive(rng, 3)
    X = jnp.asarray(Y + 1e-5 * hermitian(rng, 3))
    value, gradient = jax.jit(jax.value_and_grad(lambda X: bdj.relative_entropy(X, Y)))(X)
    assert (value.dtype, gradient.dtype) == (np.float32, np.complex64)
    assert float(value) == close(reference.divergence(np.asarray(X), Y), 1e-7)
    with pytest.warns(bd.AccuracyWarning, match="jax_enable_x64"):
        bdj.relative_entropy(1e-50, 2e-50)


@pytest.mark.skipif(not hasattr(jax, "enable_x64"), reason="this JAX has only the global switch")
@pytest.mark.parametrize("x64", [False], indirect=True)
def test_double_precision_in_a_context_reaches_a_callback_on_another_thread():
    x = 1 + 1e-9
    with jax.enable_x64(True):
        found = jax.jit(lambda A: bdj.relative_entropy(A @ A, np.eye(300)))(x * np.eye(300))
        assert float(found) == close(300 * reference.scalar_divergence(x * x, 1))


def test_errors_and_warnings_reach_the_caller(rng):
    with pytest.raises(ValueError, match="Y is not positive"):
        bdj.relative_entropy(jnp.eye(2), -jnp.eye(2))
    with pytest.raises(Exception, match="Y is not positive"):
        jax.jit(bdj.relative_entropy)(jnp.eye(2), -jnp.eye(2)).block_until_ready()
    with pytest.raises(ValueError, match="same size"):
        jax.jit(bdj.relative_entropy)(jnp.ones(2), jnp.ones(1))
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(bdj.entropy)(1.0)
    ill = with_spectrum(rng, [1, 1e-6, 1e-13])
    with pytest.warns(bd.AccuracyWarning, match="ill conditioned"):
        jax.jit(bdj.relative_entropy)(jnp.eye(3), ill).block_until_ready()
    with pytest.warns(bd.AccuracyWarning, match="gradient.*ill conditioned"):
        jax.grad(bdj.entropy)(ill)


def test_jax_is_loaded_on_first_use_and_its_absence_is_explained():
    code = "import sys; sys.modules['jax'] = None; import bosediv; print('ready'); bosediv.jax"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "ready\n"
    assert "bosediv[jax]" in result.stderr
