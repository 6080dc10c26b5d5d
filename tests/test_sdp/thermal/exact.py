"""Projections in D_BE at 60 digits, by Newton's method in mpmath."""

import mpmath as mp
import numpy as np


def _matrix(A):
    return mp.matrix(np.asarray(A).tolist())


def _trace(A, B):
    return mp.re(mp.fsum(A[a, b] * B[b, a] for a in range(A.rows) for b in range(A.rows)))


def _function(f, A):
    values, U = mp.eigh(A)
    return U * mp.diag([f(value) for value in values]) * U.H


@mp.workdps(60)
def projection(Y, Q, q, mu):
    """Return X and D_BE(X‖Y) for Y ≻ 0. `mu` is only a start, and is not trusted."""
    Y, Q, mu = _matrix(Y), [_matrix(A) for A in Q], _matrix(mu)
    energy = _function(lambda y: mp.log1p(1 / y), Y)

    def slack(mu):
        return energy - sum((m * A for m, A in zip(mu, Q, strict=True)), 0 * Y)

    while mp.eigh(slack(mu), eigvals_only=True)[0] <= 0:
        mu *= 1 - mp.mpf(10) ** -3
    for _ in range(200):
        k, U = mp.eigh(slack(mu))
        n, modes = [1 / mp.expm1(value) for value in k], range(Y.rows)
        X, rotated = U * mp.diag(n) * U.H, [U.H * A * U for A in Q]

        def weight(a, b, k=k, n=n):
            return n[a] * (n[a] + 1) if abs(k[a] - k[b]) < 1e-40 else (n[a] - n[b]) / (k[b] - k[a])

        images = [
            mp.matrix([[weight(a, b) * A[a, b] for b in modes] for a in modes]) for A in rotated
        ]
        hessian = mp.matrix([[_trace(A, B) for A in rotated] for B in images])
        gradient = mp.matrix([float(value) - _trace(A, X) for value, A in zip(q, Q, strict=True)])
        step = mp.lu_solve(hessian, gradient)
        if (step.T * gradient)[0] < 1e-50:
            break
        while mp.eigh(slack(mu + step), eigvals_only=True)[0] <= 0:
            step /= 2
        mu += step
    else:
        raise ArithmeticError("the exact projection did not converge")
    entropy = mp.fsum((x + 1) * mp.log1p(x) - x * mp.log(x) for x in n)
    partition = mp.fsum(mp.log1p(y) for y in mp.eigh(Y, eigvals_only=True))
    return np.array(X.tolist(), complex), float(_trace(energy, X) + partition - entropy)
