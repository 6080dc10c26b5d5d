"""D_BE as one would compute it with other libraries: the difference of two Umegaki entropies."""

import warnings

import numpy as np
import qutip
import scipy.linalg


def with_qutip(X, Y):
    identity = np.eye(len(X))
    return qutip_calls(*map(qutip.Qobj, (X, Y, X + identity, Y + identity)))


def qutip_calls(X, Y, shifted_X, shifted_Y):
    return qutip.entropy_relative(X, Y) - qutip.entropy_relative(shifted_X, shifted_Y)


def with_logm(X, Y):
    def umegaki(A, B):
        return np.trace(A @ (scipy.linalg.logm(A) - scipy.linalg.logm(B))).real

    identity = np.eye(len(X))
    return umegaki(X, Y) - umegaki(X + identity, Y + identity)


def load_toqito():
    """Return D_BE through toqito, or None if the installed release has no relative entropy."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from toqito.state_props import quantum_relative_entropy
    except ImportError:
        return None

    def with_toqito(X, Y):
        identity = np.eye(len(X))
        return quantum_relative_entropy(X, Y) - quantum_relative_entropy(X + identity, Y + identity)

    return with_toqito
