"""Seeded covariances, the kinds of pair on which the usual formulas fail, and the whole family."""

from functools import partial

import numpy as np

from tests import gaussian_reference as reference
from tests.cases import symmetrise, unitary

NEAR = 2.0**-20
ORDERS = {
    "petz": [0.25, 0.5, 1 - NEAR, 1 + NEAR, 1.5, 4],
    "sandwiched": [0.3, 0.5, 0.8, 1 - NEAR, 1 + NEAR, 2, 30, np.inf],
}
KINDS = [
    "ordinary",
    "far apart",
    "1e-4 apart",
    "1e-8 apart",
    "1e-12 apart",
    "faint",
    "bright",
    "bright beside faint",
    "squeezed",
    "degenerate",
    "pure against mixed",
    "partly pure against mixed",
    "illumination",
]


def passive(U):
    return np.block([[U.real, -U.imag], [U.imag, U.real]])


def symplectic(rng, n, squeezing=1.0):
    r = rng.uniform(0, squeezing, n)
    return passive(unitary(rng, n)) * np.exp(np.append(r, -r)) @ passive(unitary(rng, n))


def covariance(S, occupations):
    return symmetrise(S * (2 * np.tile(occupations, 2) + 1.0) @ S.T)


def pair_of(kind, rng, n):
    """Return (cov, means, number of pure modes) for ρ and for σ."""
    x, y, pure = rng.uniform(0.1, 0.5, n), rng.uniform(1.5, 3, n), 0
    S, means = symplectic(rng, n, 0.5), rng.normal(size=2 * n)
    R, shift = S @ symplectic(rng, n, 0.2), 0.3 * rng.normal(size=2 * n)
    if kind == "far apart":
        x, y, R, shift = 10 * y, x, symplectic(rng, n, 1.5), 10 * shift
    elif kind.endswith(" apart"):
        size, W = float(kind.split()[0]), covariance(S, rng.uniform(0.1, 3, n))
        step = symmetrise(rng.normal(size=W.shape)) / n
        return (W + size * step, means + size * shift, 0), (W, means, 0)
    elif kind == "faint":
        x, y, R, shift = 1e-6 * x, 1e-6 * y, S @ passive(unitary(rng, n)), 1e-3 * shift
    elif kind == "bright":
        x, y, shift = 1e8 * x, 1e8 * y, 1e4 * shift
    elif kind == "bright beside faint":
        scales, S = np.geomspace(1e-4, 1e7, n), np.eye(2 * n)
        x, y, R = scales * x, scales * y, np.diag(np.exp(np.outer([1, -1], 0.1 * x).ravel()))
    elif kind == "squeezed":
        strong = symplectic(rng, n, 3)
        S, R, shift = strong @ S, strong @ R, strong @ shift
    elif kind == "degenerate":
        x, y = np.full(n, 0.3), np.full(n, 2.0)
    elif kind.endswith("pure against mixed"):
        pure = (n + 1) // 2 if kind.startswith("partly") else n
        x[:pure] = 0
    elif kind == "illumination":
        W = np.diag(2 * np.tile(np.resize([1e3, 1e-2], n) * y, 2) + 1)
        step = (
            1e-4
            * symmetrise(rng.normal(size=W.shape))
            * ((W.diagonal()[:, None] != W.diagonal()) | (n == 1))
        )
        return (W, means, 0), (W + step / n, means, 0)
    return (covariance(R, x), means + shift, pure), (covariance(S, y), means, 0)


def family(module):
    """Yield the name, our function and the reference of each quantity."""
    yield "relative entropy", module.relative_entropy, reference.relative_entropy
    yield "variance", module.relative_entropy_variance, reference.variance
    for kind, orders in ORDERS.items():
        for alpha in orders:
            ours = partial(module.renyi_divergence, alpha=alpha, kind=kind)
            yield f"{kind} {alpha:.7g}", ours, partial(getattr(reference, kind), alpha=alpha)
