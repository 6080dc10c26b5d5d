import mpmath as mp
import numpy as np
import pytest
import qutip

import bosediv as bd
from tests import reference
from tests.cases import hermitian, positive, stored_matrix, stored_rows, unitary, with_spectrum

METHODS = ["spectral", "integral", "channel"]


def assert_near(found, expected, rtol):
    assert np.abs(found - expected).max() <= rtol * np.abs(expected).max()


@pytest.mark.parametrize(
    ("energies", "T", "rtol"),
    [
        ([0.5, 1, 2], 0.7, 1e-12),
        ([1, 1, 2], 0.5, 1e-12),
        ([1, 1 + 1e-9, 2], 0.5, 1e-12),
        ([0.01, 1, 3], 1e-3, 1e-10),
        ([0.5, 1, 2], 1e12, 1e-12),
        ([1e-5, 1, 2], 1, 1e-9),
    ],
    ids=["generic", "degenerate", "nearly degenerate", "cold", "hot", "near condensation"],
)
def test_three_methods_match_the_hessian_of_ln_z(rng, energies, T, rtol):
    Q, mu = [hermitian(rng, 3), hermitian(rng, 3, real=True)], [0.25, -0.125]
    H = with_spectrum(rng, energies) + mu[0] * Q[0] + mu[1] * Q[1]
    expected = reference.fisher_information(H, Q, mu, T)
    for method in METHODS:
        assert_near(bd.fisher_information(H, Q, mu, T, method), expected, rtol)


@pytest.mark.parametrize("method", METHODS)
def test_stored_cases(shared_data, method):
    rows = stored_rows(shared_data / "cases" / "fisher.jsonl")
    assert rows
    for row in rows:
        H, Q = stored_matrix(row["H"]), [stored_matrix(A) for A in row["Q"]]
        found = bd.fisher_information(H, Q, row["mu"], row["T"], method=method)
        assert_near(found, np.array(row["value"]), row["rtol"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", [1e-3, 10, 1e4, 1e9])
def test_coupling_across_any_gap(method, gap):
    expected = 2 * float(1 / mp.expm1(1) - 1 / mp.expm1(1 + mp.mpf(gap))) / gap
    found = bd.fisher_information([1, 1 + gap], [qutip.sigmay()], [0], 1, method)
    assert found[0, 0] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_stack_of_potentials(rng, method):
    H, Q, mus = 5 * positive(rng, 3), [hermitian(rng, 3), np.eye(3)], rng.uniform(0, 0.2, (4, 2))
    expected = [bd.fisher_information(H, Q, mu, 2) for mu in mus]
    assert_near(bd.fisher_information(H, Q, mus, 2, method), np.array(expected), 1e-13)


@pytest.mark.parametrize("T", [1e-2, 1, 1e9])
def test_thermal_operator(rng, T):
    K = positive(rng, 3)
    with mp.workdps(150):
        expected = reference.to_array((mp.expm(reference.matrix(K) / T) - mp.eye(3)) ** -1)
    assert_near(bd.thermal_operator(K, T), expected, 1e-12)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_metric_is_the_curvature_of_the_divergence(rng, scale):
    X = scale * with_spectrum(rng, [1, 1, 3])
    tangents = [scale * hermitian(rng, 3) for _ in range(2)]
    metric = bd.fisher_metric(X, tangents)
    for v in ([1, 0], [0, 1], [1, -2]):
        with mp.workdps(300):
            A, h = reference.matrix(X), mp.mpf(10) ** -30
            step = h * (v[0] * reference.matrix(tangents[0]) + v[1] * reference.matrix(tangents[1]))
            curvature = float(2 * reference.mp_divergence(A, A + step) / h**2)
        assert v @ metric @ v == pytest.approx(curvature, rel=1e-12, abs=0)


def test_metric_of_a_singular_operator(rng):
    U = unitary(rng, 3)
    inside, other, across = np.zeros((3, 3, 3))
    inside[0, 0], other[:2, :2], across[0, 2], across[2, 0] = 1, [[2, 1], [1, 0]], 1, 1
    X, *tangents = (U @ A @ U.conj().T for A in (np.diag([1, 2, 0]), inside, other, across))
    metric = bd.fisher_metric(X, tangents)
    assert_near(metric[:2, :2], bd.fisher_metric([1, 2], [inside[:2, :2], other[:2, :2]]), 1e-13)
    assert metric[2, 2] == np.inf
    assert np.abs(metric[2, :2]).max() < 1e-13


def test_tangents_from_finite_differences(rng):
    U = unitary(rng, 3)
    X, ahead, behind = (U * [n, 2, 0] @ U.conj().T for n in (1, 1 + 1e-6, 1 - 1e-6))
    tangent = (ahead - behind) / 2e-6
    assert bd.fisher_metric(X, [tangent], tol=1e-8)[0, 0] == pytest.approx(0.5)
    with pytest.warns(bd.AccuracyWarning, match="give tol"):
        assert bd.fisher_metric(X, [(tangent + tangent.conj().T) / 2])[0, 0] == np.inf


def test_the_number_of_potentials_tells_a_matrix_from_diagonals():
    H, table = np.diag([1.0, 2.0]), [[0, 1], [1, 0]]
    for Q in (table, np.array(table)):
        one, two = bd.fisher_information(H, Q, [0], 1), bd.fisher_information(H, Q, [0, 0], 1)
        assert one == bd.fisher_information(H, [np.array(table)], [0], 1)
        assert_near(two, bd.fisher_information(H, [np.diag(row) for row in table], [0, 0], 1), 0)
