"""The families of states and channels that are fitted, with ħ = 2 and in xxpp order."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.types import Array, Floats
from ..channels import Channel, multimode
from ..gaussian import State, thermal
from ._likelihood import Affine


class Model(NamedTuple):
    """A family, as functions of its real parameters.

    The moments are one vector: the means that go with each input, and then the covariance. A state
    has the one input 1, and a channel has 1, Re α and Im α.
    """

    moments: Affine
    cone: Affine  # positive semidefinite just where the parameters are physical
    inward: Floats  # the change that adds noise to every mode
    build: Callable[[Floats, int], State | Channel]  # from parameters and a number of pure modes


def symmetric_basis(size: int) -> Floats:
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = 1
    return np.maximum(basis, basis.mT)


def any_moments(modes: int, inputs: int) -> Floats:
    """Return a basis of all changes of the moments."""
    means, covs = 2 * modes * inputs, symmetric_basis(2 * modes).reshape(-1, 4 * modes**2)
    return np.vstack([np.eye(means, means + covs.shape[1]), np.pad(covs, ((0, 0), (means, 0)))])


def gaussian_states(modes: int, hbar: float) -> Model:
    vacuum = np.append(np.zeros(2 * modes), np.eye(2 * modes))
    return states(Affine(vacuum, any_moments(modes, 1)), modes, hbar)


def states(moments: Affine, modes: int, hbar: float) -> Model:
    """Return the states with these moments, in which each variance is a parameter."""
    size = 2 * modes
    covs = moments.slopes[:, size:].reshape(-1, size, size)
    cone = Affine(moments.offset[size:].reshape(size, size) + _commutator(modes), covs)
    return Model(moments, cone, np.sign(covs.trace(0, 1, 2)), partial(_state, moments, modes, hbar))


def _commutator(modes: int) -> Array:
    return np.kron([[0, 1j], [-1j, 0]], np.eye(modes))


def _state(moments: Affine, modes: int, hbar: float, parameters: Floats, pure: int) -> State:
    means, cov = np.split(moments(parameters), [2 * modes])
    cov = cov.reshape(2 * modes, 2 * modes)
    # Williamson's decomposition. The second round removes the round-off of the first.
    for _ in range(2 if pure else 0):
        root = np.linalg.cholesky(cov)
        values, vectors = np.linalg.eigh(root.T @ _commutator(modes) @ root)
        nu, normal = values[modes:][:pure], root @ vectors[:, modes:][:, :pure]
        excess = ((normal * (1 - 1 / nu)) @ normal.conj().T).real
        cov = cov - (excess + excess.T)
    return State(cov * (hbar / 2), means * np.sqrt(hbar / 2), hbar)


def thermal_states(modes: int, hbar: float) -> Model:
    def occupations(parameters: Floats) -> Array:
        entries = parameters.reshape(modes, modes)
        lower = np.tril(entries, -1) + 1j * np.triu(entries, 1).T
        return lower + lower.conj().T + np.diag(entries.diagonal())

    def flat(parameters: Floats) -> Floats:
        X = occupations(parameters)
        cov = np.eye(2 * modes) + 2 * np.block([[X.real, -X.imag], [X.imag, X.real]])
        return np.append(np.zeros(2 * modes), cov)

    moments, cone = Affine.of(flat, modes**2), Affine.of(occupations, modes**2)
    # `thermal` keeps the digits of faint occupations, but its states have ħ = 2.
    build = partial(_thermal, cone) if hbar == 2 else partial(_state, moments, modes, hbar)
    return Model(moments, cone, np.eye(modes).ravel(), build)


def _thermal(occupations: Affine, parameters: Floats, pure: int) -> State:
    X = occupations(parameters)
    if pure:
        values, vectors = np.linalg.eigh(X)
        X = (vectors[:, pure:] * values[pure:]) @ vectors[:, pure:].conj().T
    return thermal(X)


def channels(amplitude: float) -> Model:
    """Return the maps ``multimode(A, B)`` of one mode, with A in units of 1/`amplitude`."""

    def flat(parameters: Floats) -> Floats:
        real, imaginary = 2 * parameters[:2] / amplitude
        means = [0, 0, real, imaginary, -imaginary, real]
        return np.append(means, (1 + 2 * parameters[2]) * np.eye(2))

    def cone(parameters: Floats) -> Array:  # B ≥ 0 and B ≥ |A|² − 1
        A, B = complex(*parameters[:2]) / amplitude, parameters[2]
        return np.array([[B, 0, 0], [0, B + 1, A], [0, A.conjugate(), 1]])

    return Model(Affine.of(flat, 3), Affine.of(cone, 3), np.eye(3)[2], partial(_channel, amplitude))


def _channel(amplitude: float, parameters: Floats, pure: int) -> Channel:
    A = complex(*parameters[:2]) / amplitude
    return multimode([[A]], [[max(0, abs(A) ** 2 - 1, 0 if pure else parameters[2])]])
