"""Slow, obviously right references in mpmath, straight from the paper's definitions."""

import mpmath as mp
import numpy as np


def matrix(A):
    return mp.matrix(np.atleast_2d(A).tolist())


def to_array(A):
    return np.array(A.tolist(), dtype=complex)


def digits_for(*arrays):
    """Enough digits to survive the cancellation that entries of these sizes can cause."""
    sizes = np.abs(np.concatenate([np.ravel(A) for A in arrays]))
    return 70 + int(np.abs(np.log10(sizes[sizes > 0])).max(initial=0))


def eigensystem(A, rank=None):
    """Eigenvalues, ascending, and eigenvectors. All but the top `rank` are set to zero."""
    values, vectors = mp.eigh(A)
    zeros = 0 if rank is None else len(values) - rank
    return [mp.mpf(0) if i < zeros else v for i, v in enumerate(values)], vectors


def apply(function, A):
    values, vectors = eigensystem(A)
    return vectors * mp.diag([function(v) for v in values]) * vectors.H


def trace(A):
    return mp.re(sum(A[i, i] for i in range(A.rows)))


def mode_entropy(x):
    return (x + 1) * mp.log(x + 1) - x * mp.log(x) if x else mp.mpf(0)


def scalar_entropy(x):
    with mp.workdps(digits_for(x)):
        return float(mode_entropy(mp.mpf(x)))


def scalar_divergence(x, y):
    with mp.workdps(digits_for(x, y)):
        x, y = mp.mpf(x), mp.mpf(y)
        if not y:
            return np.inf if x else 0.0
        return float((x * mp.log(x / y) if x else 0) + (x + 1) * mp.log((y + 1) / (x + 1)))


def mp_divergence(X, Y, x_rank=None, y_rank=None):
    """−S(X) + Tr[(X + I) ln(Y + I) − X ln Y], on the support of Y."""
    (x, U), (y, V) = eigensystem(X, x_rank), eigensystem(Y, y_rank)
    seen = V.H * U * mp.diag(x) * U.H * V
    weights = [mp.re(seen[j, j]) for j in range(len(y))]
    cross = sum(
        (w + 1) * mp.log(v + 1) - w * mp.log(v) for w, v in zip(weights, y, strict=True) if v
    )
    return cross - sum(map(mode_entropy, x))


def divergence(X, Y, x_rank=None, y_rank=None):
    with mp.workdps(digits_for(X, Y)):
        return float(mp_divergence(matrix(X), matrix(Y), x_rank, y_rank))


def slopes(X, Y, direction):
    """The derivatives of D_BE along `direction` in X and in Y, by central differences."""
    with mp.workdps(digits_for(X, Y) + 60):
        A, B, h = matrix(X), matrix(Y), mp.mpf(10) ** -35
        step = matrix(direction) * h
        return (
            float((mp_divergence(A + step, B) - mp_divergence(A - step, B)) / (2 * h)),
            float((mp_divergence(A, B + step) - mp_divergence(A, B - step)) / (2 * h)),
        )


def fisher_information(H, Q, mu, T):
    """The Hessian of ln Z = −Tr ln(I − e^(−K/T)), by central differences."""
    with mp.workdps(150):
        charges, h = [matrix(A) for A in Q], mp.mpf(10) ** -30
        K = matrix(H)
        for potential, charge in zip(mu, charges, strict=True):
            K -= mp.mpf(potential) * charge

        def log_z(shift):
            return -sum(mp.log1p(-mp.exp(-v / T)) for v in eigensystem(K + h * shift)[0])

        def entry(A, B):
            return float((log_z(A + B) + log_z(-A - B) - log_z(A - B) - log_z(B - A)) / (4 * h * h))

        return np.array([[entry(A, B) for B in charges] for A in charges])
