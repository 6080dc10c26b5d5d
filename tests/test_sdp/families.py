"""Seeded generators of semidefinite programs, for the tests and the benchmark."""

import itertools

import numpy as np
from scipy import linalg, sparse

import sdp


def random_matrix(rng, shape, is_complex=False):
    matrix = rng.normal(size=shape)
    return matrix + 1j * rng.normal(size=shape) if is_complex else matrix


def random_hermitian(rng, d, is_complex=False):
    matrix = random_matrix(rng, (d, d), is_complex)
    return (matrix + matrix.conj().T) / 2


def hermitian_part(matrix):
    return (matrix + matrix.conj().swapaxes(-1, -2)) / 2


def traces(Q, X):
    return np.einsum("iab,ba->i", Q, X).real


def unit(d, i, j):
    """The symmetric matrix that picks out X[i, j]."""
    return sparse.coo_array(([0.5, 0.5], ([i, j], [j, i])), (d, d))


def planted(seed, d=8, c=10, rank=3, *, is_complex=False, shared_null=0, decades=0):
    """H, Q, q and the optimum of a problem built around a complementary pair X, K.

    `shared_null` modes are empty in both, which breaks strict complementarity; the non-zero
    eigenvalues spread over `decades`.
    """
    rng = np.random.default_rng(seed)
    U = linalg.qr(random_matrix(rng, (d, d), is_complex))[0]
    spectrum = rng.uniform(0.5, 2, d) * 10 ** rng.uniform(-decades, 0, d)
    X = (U * spectrum * (np.arange(d) < rank)) @ U.conj().T
    K = (U * spectrum * (np.arange(d) >= rank + shared_null)) @ U.conj().T
    Q = np.array([np.eye(d)] + [random_hermitian(rng, d, is_complex) for _ in range(c - 1)])
    H = hermitian_part(K + np.tensordot(rng.normal(size=c), Q, 1))
    return H, Q, traces(Q, X), np.vdot(H, X).real


def badly_scaled(seed, rows=6, modes=3, **options):
    """A planted problem whose constraints and modes are in wildly different units."""
    H, Q, q, optimum = planted(seed, **options)
    rng = np.random.default_rng([seed, 1])
    row, mode = 10 ** rng.uniform(-rows, rows, len(q)), 10 ** rng.uniform(-modes, modes, len(H))
    energy, size = 10 ** rng.uniform(-rows, rows, 2)
    D = np.outer(mode, mode)
    return H * D * energy, Q * D * row[:, None, None], q * row * size, optimum * energy * size


def redundant(seed, extra=6, **options):
    H, Q, q, optimum = planted(seed, **options)
    mix = np.random.default_rng([seed, 2]).normal(size=(extra, len(q)))
    mix = np.vstack([mix, np.zeros(len(q)), np.eye(len(q)), np.eye(len(q))[:1]])
    return H, hermitian_part(np.tensordot(mix, Q, 1)), mix @ q, optimum


def without_interior(seed, side, d=8, c=10, rank=3):
    """A planted problem with no X ≻ 0 (side "primal") or no K_μ ≻ 0 (side "dual")."""
    rng = np.random.default_rng(seed)
    U = linalg.qr(rng.normal(size=(d, d)))[0]
    X, K = U[:, :rank] @ U[:, :rank].T, U[:, rank:] @ U[:, rank:].T
    Q = np.array([random_hermitian(rng, d) for _ in range(c)])
    if side == "primal":
        Q[0], Q[1] = np.eye(d), U[:, -2:] @ U[:, -2:].T
    else:
        ray = np.outer(U[:, 0], U[:, 0])
        Q -= traces(Q, ray)[:, None, None] * ray
    H = hermitian_part(K + np.tensordot(rng.normal(size=c), Q, 1))
    return H, hermitian_part(Q), traces(Q, X), np.vdot(H, X)


def infeasible(seed, d=8, c=10, margin=1.0, is_complex=False):
    """Some y has y·Q ≺ 0 and y·q = margin."""
    rng = np.random.default_rng(seed)
    Q = np.array([random_hermitian(rng, d, is_complex) for _ in range(c)])
    y, q = np.append(rng.normal(size=c - 1), 1), rng.normal(size=c)
    root = random_matrix(rng, (d, d), is_complex)
    Q[-1] = hermitian_part(-root @ root.conj().T / d - np.tensordot(y[:-1], Q[:-1], 1))
    q[-1] += margin - y @ q
    return random_hermitian(rng, d, is_complex), Q, q


def unbounded(seed, d=8, c=10, rank=8, slope=1.0, is_complex=False):
    """Feasible, with a ray of the given rank along which the objective falls."""
    rng = np.random.default_rng(seed)
    root = random_matrix(rng, (d, rank), is_complex)
    ray = hermitian_part(root @ root.conj().T)
    ray /= np.linalg.norm(ray)
    Q = np.array([random_hermitian(rng, d, is_complex) for _ in range(c + 1)])
    Q -= traces(Q, ray)[:, None, None] * ray
    return Q[0] - slope * ray, Q[1:], traces(Q[1:], np.eye(d))


def _laplacian(seed, d, density):
    edges = np.triu(np.random.default_rng(seed).random((d, d)) < density, 1)
    adjacency = (edges + edges.T).astype(float)
    return np.diag(adjacency.sum(1)) - adjacency


def max_cut(seed, d, density=0.1):
    Q = [unit(d, i, i) for i in range(d)]
    return sdp.Problem(-_laplacian(seed, d, density) / 4, Q, np.ones(d))


def graph_partition(seed, d, density=0.1):
    """The equipartition relaxation, which has no X ≻ 0."""
    Q = [np.ones((d, d))] + [unit(d, i, i) for i in range(d)]
    return sdp.Problem(_laplacian(seed, d, density) / 4, Q, np.append(0, np.ones(d)))


def lovasz_theta(d, edges):
    Q = [sparse.eye_array(d)] + [unit(d, i, j) for i, j in edges]
    return sdp.Problem(-np.ones((d, d)), Q, np.eye(len(Q))[0])


def random_theta(seed, d, density=0.2):
    return lovasz_theta(d, np.argwhere(np.triu(_laplacian(seed, d, density), 1)))


def quadratic_assignment(seed, n):
    """The lifted assignment relaxation with gangster constraints; degenerate, with no X ≻ 0."""
    rng = np.random.default_rng(seed)
    flow, distance = (np.triu(rng.integers(0, 10, (n, n)), 1) for _ in range(2))
    d = n * n + 1
    H = linalg.block_diag(0, np.kron(flow + flow.T, distance + distance.T))
    sums = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    sums = np.hstack([-np.ones((2 * n, 1)), sums])
    Q = [unit(d, 0, 0), sums.T @ sums] + [unit(d, i, i) - unit(d, 0, i) for i in range(1, d)]
    for a, b in itertools.combinations(range(n * n), 2):
        if (a // n == b // n) != (a % n == b % n):
            Q.append(unit(d, a + 1, b + 1))
    return sdp.Problem(H, Q, np.eye(len(Q))[0])


def from_inequality(blocks, objective):
    """The problem whose dual is max objective·μ subject to blocks(μ) ⪰ 0, for affine blocks."""
    H = blocks(np.zeros(len(objective)))
    Q = [[h - b for h, b in zip(H, blocks(e), strict=True)] for e in np.eye(len(objective))]
    return sdp.Problem(H, Q, objective)


def _symmetric(values, n):
    matrix = np.zeros((n, n))
    matrix[np.triu_indices(n)] = values
    return matrix + np.triu(matrix, 1).T


def robust_control(seed, n, gain=30.0):
    """An invariant-ellipsoid problem of the kind in SDPLIB's control files."""
    rng = np.random.default_rng(seed)
    A, B, C = gain * rng.uniform(-1, 1, (n, n)), *rng.uniform(-1, 1, (2, n, n)) * gain**0.5
    size = n * (n + 1) // 2

    def blocks(mu):
        P, D = _symmetric(mu[:size], n), np.diag(mu[size:-1])
        top = hermitian_part(-P @ A - A.T @ P - C.T @ D @ C)
        shifted = np.block([[top, -P @ B], [-B.T @ P, D]]) - mu[-1] * np.eye(2 * n)
        return [shifted, P - np.eye(n)]

    return from_inequality(blocks, np.eye(size + n + 1)[-1])


def h_infinity(seed, n=3):
    """Output-feedback H∞ synthesis, whose infimum is typically not attained."""
    rng = np.random.default_rng(seed)
    A, B, C = rng.normal(size=(n, n)), rng.normal(size=(n, 2)), rng.normal(size=(2, n))
    controls, sensors = (linalg.null_space(rng.normal(size=(1, n + 2))) for _ in range(2))
    size = n * (n + 1) // 2

    def bounded_real(P, A, B, C, null, gamma):
        zero, level = np.zeros((2, 2)), -gamma * np.eye(2)
        whole = np.block([[A @ P + P @ A.T, P @ C.T, B], [C @ P, level, zero], [B.T, zero, level]])
        outer = linalg.block_diag(null, np.eye(2))
        return -hermitian_part(outer.T @ whole @ outer)

    def blocks(mu):
        R, S = _symmetric(mu[1 : size + 1], n), _symmetric(mu[size + 1 :], n)
        return [
            bounded_real(R, A, B, C, controls, mu[0]),
            bounded_real(S, A.T, C.T, B.T, sensors, mu[0]),
            np.block([[R, np.eye(n)], [np.eye(n), S]]),
        ]

    return from_inequality(blocks, -np.eye(2 * size + 1)[0])


def truss(seed, columns=4, rows=3):
    """The stiffest truss of unit volume on a grid: one matrix block and many diagonal ones."""
    nodes = np.array(list(itertools.product(range(columns), range(rows))), float)
    bars = []
    for a, b in itertools.combinations(range(len(nodes)), 2):
        span = nodes[b] - nodes[a]
        if b >= rows and np.abs(span).max() == 1:
            strain = np.zeros((len(nodes), 2))
            strain[a], strain[b] = -span / (span @ span), span / (span @ span)
            bars.append(strain[rows:].ravel())
    strains = np.array(bars)
    load = np.zeros((strains.shape[1], 1))
    load[-2:, 0] = np.random.default_rng(seed).normal(size=2)

    def blocks(mu):
        stiffness = hermitian_part((strains.T * mu[1:]) @ strains)
        matrix = np.block([[mu[:1, None], load.T], [load, stiffness]])
        return [matrix, np.append(mu[1:], 1 - mu[1:].sum())]

    return from_inequality(blocks, -np.eye(len(bars) + 1)[0])


def linear_program(seed, d=30, c=12, free=0):
    """Diagonal data; `free` variables are split in two, which leaves no K_μ ≻ 0."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(c, d))
    used = np.arange(d) < c - 2
    x, k = rng.random(d) * used, rng.random(d) * ~used
    H = k + rng.normal(size=c) @ A
    return np.append(H, -H[:free]), np.hstack([A, -A[:, :free]]), A @ x, H @ x


def random_state(rng, d, rank=None):
    root = random_matrix(rng, (d, rank or d), True)
    return hermitian_part(root @ root.conj().T) / np.vdot(root, root).real


def hermitian_basis(d):
    for i, j in itertools.product(range(d), repeat=2):
        entry = np.zeros((d, d), complex)
        entry[i, j] = 1 if i <= j else 1j
        yield hermitian_part(entry)


def fidelity(seed, d, rank=None):
    """H, Q, q and the optimum, which is minus the root fidelity of two random states."""
    rng = np.random.default_rng(seed)
    rho, sigma = random_state(rng, d, rank), random_state(rng, d)
    zero, basis = np.zeros((d, d)), list(hermitian_basis(d))
    Q = [linalg.block_diag(E, zero) for E in basis] + [linalg.block_diag(zero, E) for E in basis]
    root = linalg.cholesky(sigma)
    overlaps = linalg.eigvalsh(root @ rho @ root.conj().T)[-(rank or d) :]
    H = -np.kron([[0, 0.5], [0.5, 0]], np.eye(d))
    return H, Q, traces(np.array(Q), linalg.block_diag(rho, sigma)), -np.sqrt(overlaps).sum()
