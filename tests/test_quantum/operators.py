"""Random operators and two-qubit problems, shared by the tests and the benchmarks."""

import numpy as np

import quantum
import sdp

KINDS = ("real", "complex", "near edge", "on edge", "no trace")


def random_hermitian(rng, d=4, real=False):
    """A Gaussian Hermitian matrix of norm 1."""
    A = rng.normal(size=(d, d))
    if not real:
        A = A + 1j * rng.normal(size=(d, d))
    A = A + A.conj().T
    return A / np.linalg.norm(A, 2)


def random_positive(rng, d=4, lowest=0.6):
    A = random_hermitian(rng, d)
    return A + (lowest - np.linalg.eigvalsh(A)[0]) * np.eye(d)


def random_state(rng, d=4, rank=None, real=False):
    A = rng.normal(size=(d, rank or d))
    if not real:
        A = A + 1j * rng.normal(size=A.shape)
    return A @ A.conj().T / np.linalg.norm(A) ** 2


def random_pauli_sum(rng, qubits, count):
    strings = ("".join(rng.choice(list("IXYZ"), qubits)) for _ in range(count))
    return quantum.PauliSum({P: rng.normal() for P in strings})


def random_problem(rng, kind):
    """Operators of norm 1 on two qubits, with q the charges of a chosen X.

    ``"on edge"`` takes the pure state that extremises a mixture of the two charges,
    ``"near edge"`` mixes in 2% of the identity and ``"infeasible"`` subtracts 10%.
    ``"no trace"`` has the two charges alone, and a positive H that keeps it bounded.
    """
    real = kind == "real"
    H, A, B = (random_hermitian(rng, real=real) for _ in range(3))
    X, Q = random_state(rng, real=real), [np.eye(4), A, B]
    if kind == "no trace":
        H, Q = random_positive(rng, lowest=0.3), [A, B]
        H /= np.linalg.norm(H, 2)
    elif kind not in ("real", "complex"):
        angle = rng.uniform(0, 2 * np.pi)
        extreme = np.linalg.eigh(np.cos(angle) * A + np.sin(angle) * B)[1][:, 0]
        mixed = {"near edge": 0.02, "on edge": 0.0, "infeasible": -0.1}[kind]
        X = (1 - mixed) * np.outer(extreme, extreme.conj()) + mixed * np.eye(4) / 4
    return sdp.Problem(H, Q, [np.trace(charge @ X).real for charge in Q])


def thin_problem(rng, width):
    """A two-qubit problem whose constraint holds the energy up only through a small coefficient.

    In a random basis, and up to a small perturbation of H, it minimises x₂ under Tr X = 1 and
    ``width``·x₂ − x₃ − x₄ = ``width``·E. The optimum is near E, at a multiplier of 1/``width``.
    """
    basis = np.linalg.eigh(random_hermitian(rng))[1]
    H, Q = (basis * diagonal @ basis.conj().T for diagonal in ([0, 1, 0, 0], [0, width, -1, -1]))
    H = H + 0.05 * random_hermitian(rng)
    return sdp.Problem(H, [np.eye(4), Q], [1, width * rng.uniform(0.2, 0.6)])
