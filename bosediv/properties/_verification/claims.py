"""The properties that D_BE has.

The other side of each identity is computed here from its definition, with none of the
rearrangements of `relative_entropy`.
"""

import math

import numpy as np

from ... import channels
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import adjoint, hermitian_part, operator_norm
from ..._core.types import Array
from ..._operators.entropy import entropy, thermal_operator
from ..._operators.expansions import bregman_integral
from ..._operators.fisher import fisher_information
from ..._studies.monotonicity import check_monotonicity
from .trials import (
    IDENTITY,
    INEQUALITY,
    STRICT,
    Statement,
    Trial,
    agreement,
    ginibre,
    relative_gap,
    unitary,
)


def _log(A: Array) -> Array:
    values, vectors = np.linalg.eigh(A)
    return from_spectrum(np.log(values), vectors)


def _umegaki(A: Array, B: Array) -> float:
    return float(np.vdot(A, _log(A) - _log(B)).real)


def faithfulness(t: Trial) -> float:
    X, Y = t.pair()
    near = Y + t.decades(-9, 0) * (X - Y)
    if t.D(X, X) != 0:
        return -1.0
    # Against the quadratic lower bound that the Bregman integral gives, so that tiny values count.
    top = max(operator_norm(near), operator_norm(Y))
    bound = float(np.linalg.norm(near - Y) ** 2 / (2 * top * (top + 1)))
    return t.D(near, Y) / bound - 1


def support(t: Trial) -> float:
    X, Y = t.pair()
    basis = unitary(t.rng, t.dim + 1)[:, 1:]
    inside, singular = (hermitian_part(basis @ Z @ adjoint(basis)) for Z in (X, Y))
    outside = inside + 1e-6 * np.trace(X).real * np.eye(t.dim + 1)
    if t.D(outside, singular) != math.inf:
        return -1.0
    return agreement(t.D(inside, singular), t.D(X, Y))


def unitary_invariance(t: Trial) -> float:
    (X, Y), U = t.pair(), unitary(t.rng, t.dim)
    return agreement(t.D(*(hermitian_part(U @ Z @ adjoint(U)) for Z in (X, Y))), t.D(X, Y))


def umegaki_decomposition(t: Trial) -> float:
    (X, Y), identity = t.pair(), np.eye(t.dim)
    return agreement(t.D(X, Y), _umegaki(X, Y) - _umegaki(X + identity, Y + identity))


def bregman_form(t: Trial) -> float:
    X, Y = t.pair()
    slope = _log(Y) - _log(Y + np.eye(t.dim))
    return agreement(t.D(X, Y), float(entropy(Y) - entropy(X) - np.vdot(slope, X - Y).real))


def spectral_expansion(t: Trial) -> float:
    X, Y = t.pair()
    (x, U), (y, V) = np.linalg.eigh(X), np.linalg.eigh(Y)
    x = x[:, None]
    scalar = x * np.log(x / y) + (x + 1) * np.log((y + 1) / (x + 1))
    return agreement(t.D(X, Y), float(np.sum(scalar * np.abs(adjoint(U) @ V) ** 2)))


def integral(t: Trial) -> float:
    X, Y = t.pair()
    scale = t.decades(-12, 12)
    X, Y = scale * (Y + t.decades(-9, 0) * (X - Y)), scale * Y
    return agreement(t.D(X, Y), float(bregman_integral(X, Y).value))


def strict_convexity(t: Trial) -> float:
    (X, Z), p = t.pair(), t.rng.uniform(0.1, 0.9)
    Y = t.positive(operator_norm(Z))
    return relative_gap(t.D(p * X + (1 - p) * Z, Y), p * t.D(X, Y) + (1 - p) * t.D(Z, Y))


def additivity(t: Trial) -> float:
    from scipy.linalg import block_diag

    (X, Y), (Z, W) = t.pair(), t.pair()
    return agreement(t.D(block_diag(X, Z), block_diag(Y, W)), t.D(X, Y) + t.D(Z, W))


def affine_monotonicity(t: Trial) -> float:
    (X, Y), b = t.pair(), t.decades(-3, 1)
    channel = channels.affine((2 * b + 1) * min(1, t.rng.uniform(0, 2)), b)  # half on the edge
    return relative_gap(t.D(channel(X), channel(Y)), t.D(X, Y))


def _simulated(t: Trial, channel: channels.Channel) -> float:
    """Return the gap in the simulator, unless it or the divergence under test is off."""
    X, Y = t.pair()
    result, after = check_monotonicity(X, Y, channel), t.D(channel(X), channel(Y))
    if result.simulation_error > 1e-11:
        return -result.simulation_error
    if abs(after - result.after) > 1e-8 * result.after:
        return agreement(after, result.after)
    return relative_gap(result.after, t.D(X, Y))


def attenuator(t: Trial) -> float:
    return _simulated(t, channels.attenuator(t.rng.uniform(0.05, 1), t.decades(-2, 0)))


def amplifier(t: Trial) -> float:
    return _simulated(t, channels.amplifier(1 + t.decades(-2, 1), t.decades(-2, 0)))


def additive_noise(t: Trial) -> float:
    return _simulated(t, channels.additive_noise(t.decades(-2, 0.5)))


def multimode(t: Trial) -> float:
    outputs = max(1, t.dim + int(t.rng.integers(-1, 2)))
    left, singular, right = np.linalg.svd(ginibre(t.rng, outputs, t.dim), full_matrices=False)
    amplitudes = t.rng.uniform(0.5, 1.5, len(singular))
    least_noise = from_spectrum(np.maximum(amplitudes**2 - 1, 0), left)
    return _simulated(t, channels.multimode(left * amplitudes @ right, least_noise))


def fisher_curvature(t: Trial) -> float:
    H, T, direction = t.positive(), t.decades(-0.3, 0.5), t.rng.normal(size=2)
    Q = [hermitian_part(ginibre(t.rng, t.dim, t.dim)) for _ in direction]
    change = direction[0] * Q[0] + direction[1] * Q[1]
    step = 1e-5 / operator_norm(change)
    X = thermal_operator(H, T)
    found = sum(t.D(X, thermal_operator(H - h * change, T)) for h in (step, -step)) / step**2
    matrices = (
        fisher_information(H, Q, [0, 0], T, how) for how in ("spectral", "integral", "channel")
    )
    return min(agreement(found, float(direction @ matrix @ direction)) for matrix in matrices)


STATEMENTS = (
    Statement("faithfulness", faithfulness, INEQUALITY),
    Statement("finite just on the support", support, IDENTITY),
    Statement("unitary invariance", unitary_invariance, IDENTITY),
    Statement("Umegaki decomposition", umegaki_decomposition, IDENTITY),
    Statement("Bregman form", bregman_form, IDENTITY),
    Statement("spectral expansion", spectral_expansion, IDENTITY),
    Statement("integral representation", integral, IDENTITY),
    Statement("strict convexity in X", strict_convexity, STRICT),
    Statement("direct-sum additivity", additivity, IDENTITY),
    Statement("affine monotonicity", affine_monotonicity, INEQUALITY),
    Statement("attenuator in Strawberry Fields", attenuator, INEQUALITY),
    Statement("amplifier in Strawberry Fields", amplifier, INEQUALITY),
    Statement("additive noise in Strawberry Fields", additive_noise, INEQUALITY),
    Statement("multimode channel in Strawberry Fields", multimode, INEQUALITY),
    # A central difference of step 1e-5 is good to about 1e-9.
    Statement("Fisher information as curvature", fisher_curvature, -1e-7),
)
