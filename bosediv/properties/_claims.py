"""The claims about D_BE, each as one random trial that returns its margin.

A margin is relative. An identity returns minus its discrepancy, an inequality its slack, and a
counterexample the amount by which the supposed property fails. The other side of each identity is
computed here from its definition, with none of the rearrangements of `relative_entropy`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import channels
from .._core.matrices import adjoint, hermitian_part, operator_norm
from .._core.spectra import from_spectrum
from .._core.types import Array, Floats
from .._divergence.entropy import entropy, thermal_operator
from .._divergence.expansions import bregman_integral
from .._divergence.fisher import fisher_information
from .._studies.monotonicity import check_monotonicity
from ._random import ginibre, unitary

Divergence = Callable[[Array, Array], float | Floats]


@dataclass(frozen=True)
class Trial:
    """Random operators of one size, and the divergence under test."""

    rng: np.random.Generator
    dim: int
    divergence: Divergence

    def D(self, X: Array | float, Y: Array | float) -> float:
        return float(self.divergence(np.atleast_2d(X), np.atleast_2d(Y)))

    def decades(self, low: float, high: float) -> float:
        return 10 ** self.rng.uniform(low, high)

    def positive(self, scale: float = 1.0) -> Array:
        return from_spectrum(
            scale * self.rng.uniform(0.2, 2, self.dim), unitary(self.rng, self.dim)
        )

    def pair(self) -> tuple[Array, Array]:
        """Return two operators of comparable size, between faint and bright, never close."""
        scale = self.decades(-1.5, 1.5)
        X, Y = self.positive(scale), self.positive(scale)
        apart = self.rng.choice([0.4, 2.5])
        return X * apart * np.trace(Y).real / np.trace(X).real, Y


def _identity(found: float, expected: float) -> float:
    return -abs(found - expected) / (abs(expected) or 1.0)


def _slack(smaller: float, larger: float) -> float:
    return (larger - smaller) / (max(abs(larger), abs(smaller)) or 1.0)


def _log(A: Array) -> Array:
    values, vectors = np.linalg.eigh(A)
    return from_spectrum(np.log(values), vectors)


def _umegaki(A: Array, B: Array) -> float:
    return float(np.vdot(A, _log(A) - _log(B)).real)


def _direct_sum(A: Array, B: Array) -> Array:
    gap = np.zeros((len(A), len(B)))
    return np.block([[A, gap], [gap.T, B]])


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
    return _identity(t.D(inside, singular), t.D(X, Y))


def unitary_invariance(t: Trial) -> float:
    (X, Y), U = t.pair(), unitary(t.rng, t.dim)
    return _identity(t.D(*(hermitian_part(U @ Z @ adjoint(U)) for Z in (X, Y))), t.D(X, Y))


def umegaki_decomposition(t: Trial) -> float:
    (X, Y), identity = t.pair(), np.eye(t.dim)
    return _identity(t.D(X, Y), _umegaki(X, Y) - _umegaki(X + identity, Y + identity))


def bregman_form(t: Trial) -> float:
    X, Y = t.pair()
    slope = _log(Y) - _log(Y + np.eye(t.dim))
    return _identity(t.D(X, Y), float(entropy(Y) - entropy(X) - np.vdot(slope, X - Y).real))


def spectral_expansion(t: Trial) -> float:
    X, Y = t.pair()
    (x, U), (y, V) = np.linalg.eigh(X), np.linalg.eigh(Y)
    x = x[:, None]
    scalar = x * np.log(x / y) + (x + 1) * np.log((y + 1) / (x + 1))
    return _identity(t.D(X, Y), float(np.sum(scalar * np.abs(adjoint(U) @ V) ** 2)))


def integral(t: Trial) -> float:
    X, Y = t.pair()
    scale = t.decades(-12, 12)
    X, Y = scale * (Y + t.decades(-9, 0) * (X - Y)), scale * Y
    return _identity(t.D(X, Y), float(bregman_integral(X, Y).value))


def strict_convexity(t: Trial) -> float:
    (X, Z), p = t.pair(), t.rng.uniform(0.1, 0.9)
    Y = t.positive(operator_norm(Z))
    return _slack(t.D(p * X + (1 - p) * Z, Y), p * t.D(X, Y) + (1 - p) * t.D(Z, Y))


def additivity(t: Trial) -> float:
    (X, Y), (Z, W) = t.pair(), t.pair()
    return _identity(t.D(_direct_sum(X, Z), _direct_sum(Y, W)), t.D(X, Y) + t.D(Z, W))


def affine_monotonicity(t: Trial) -> float:
    (X, Y), b = t.pair(), t.decades(-3, 1)
    channel = channels.affine((2 * b + 1) * min(1, t.rng.uniform(0, 2)), b)  # half on the edge
    return _slack(t.D(channel(X), channel(Y)), t.D(X, Y))


def _simulated(t: Trial, channel: channels.Channel) -> float:
    """Return the slack in the simulator, unless it or the divergence under test is off."""
    X, Y = t.pair()
    result, after = check_monotonicity(X, Y, channel), t.D(channel(X), channel(Y))
    if result.simulation_error > 1e-11:
        return -result.simulation_error
    if abs(after - result.after) > 1e-8 * result.after:
        return _identity(after, result.after)
    return _slack(result.after, t.D(X, Y))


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
    return min(_identity(found, float(direction @ matrix @ direction)) for matrix in matrices)


class Witness(NamedTuple):
    margin: float
    text: str


def sharpness(t: Trial) -> Witness:
    b = round(t.rng.uniform(0.1, 2), 2)
    a = round(2 * b + 1 + t.rng.uniform(0.1, 1), 2)
    y = math.ceil(2 * b * (b + 1) / (a * (a - 1 - 2 * b)))  # twice the threshold
    before, after = t.D(2.0 * y, 1.0 * y), t.D(2 * a * y + b, a * y + b)
    return Witness(
        _slack(before, after),
        f"a = {a}, b = {b} takes d({2 * y}||{y}) from {before:.6f} to {after:.6f}",
    )


def joint_convexity(t: Trial) -> Witness:
    y = int(t.rng.integers(2, 20))
    middle, mean = t.D(2.0 * y, 1.0 * y), (t.D(0.0, 0.0) + t.D(4.0 * y, 2.0 * y)) / 2
    return Witness(
        _slack(mean, middle),
        f"d({2 * y}||{y}) = {middle:.5f} exceeds {mean:.5f}, "
        f"the mean of d(0||0) and d({4 * y}||{2 * y})",
    )


def data_processing(t: Trial) -> Witness:
    n = int(t.rng.integers(20, 200))
    X, Y = (np.eye(2) + size * np.ones((2, 2)) for size in (2 * n, n))
    before, after = t.D(X, Y), t.D(X * np.eye(2), Y * np.eye(2))
    return Witness(
        _slack(before, after),
        f"dephasing takes X = I + {2 * n}J, Y = I + {n}J (J = 2x2 ones) "
        f"from {before:.5f} to {after:.5f}",
    )


def tensor_invariance(t: Trial) -> Witness:
    y = int(t.rng.integers(1, 10))
    before, after = t.D(2.0 * y, 1.0 * y), t.D(y * np.eye(2), y * np.eye(2) / 2)
    return Witness(
        _slack(before, after),
        f"tensoring with I/2 takes d({2 * y}||{y}) from {before:.5f} to {after:.5f}",
    )


def umegaki_positivity(t: Trial) -> Witness:
    x = int(t.rng.integers(1, 10))
    X, Y = np.array([[1.0 * x]]), np.array([[2.0 * x]])
    umegaki, ours = _umegaki(X, Y), t.D(X, Y)
    return Witness(
        min(-umegaki, ours) / x,
        f"at x = {x}, y = {2 * x}, x ln(x/y) = {umegaki:.5f} while d(x||y) = {ours:.5f}",
    )


class Statement(NamedTuple):
    name: str
    trial: Callable[[Trial], float | Witness]
    threshold: float  # the least margin that passes


_IDENTITY, _INEQUALITY, _STRICT = -1e-10, -1e-12, 1e-9
STATEMENTS = (
    Statement("faithfulness", faithfulness, _INEQUALITY),
    Statement("finite just on the support", support, _IDENTITY),
    Statement("unitary invariance", unitary_invariance, _IDENTITY),
    Statement("Umegaki decomposition", umegaki_decomposition, _IDENTITY),
    Statement("Bregman form", bregman_form, _IDENTITY),
    Statement("spectral expansion", spectral_expansion, _IDENTITY),
    Statement("integral representation", integral, _IDENTITY),
    Statement("strict convexity in X", strict_convexity, _STRICT),
    Statement("direct-sum additivity", additivity, _IDENTITY),
    Statement("affine monotonicity", affine_monotonicity, _INEQUALITY),
    Statement("attenuator in Strawberry Fields", attenuator, _INEQUALITY),
    Statement("amplifier in Strawberry Fields", amplifier, _INEQUALITY),
    Statement("additive noise in Strawberry Fields", additive_noise, _INEQUALITY),
    Statement("multimode channel in Strawberry Fields", multimode, _INEQUALITY),
    # A central difference of step 1e-5 is good to about 1e-9.
    Statement("Fisher information as curvature", fisher_curvature, -1e-7),
    Statement("2b + 1 >= a is sharp", sharpness, _STRICT),
    Statement("joint convexity fails", joint_convexity, _STRICT),
    Statement("general data processing fails", data_processing, _STRICT),
    Statement("tensor invariance fails", tensor_invariance, _STRICT),
    Statement("positivity of the Umegaki form fails", umegaki_positivity, _STRICT),
)
