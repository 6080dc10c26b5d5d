"""Gaussian states in a truncated Fock space, built gate by gate in QuTiP."""

import numpy as np
import qutip
import scipy.linalg


class FockState:
    """Thermal modes under a unitary. ln ρ is kept exactly, since ρ has tiny eigenvalues."""

    def __init__(self, occupations, cutoff):
        modes = len(occupations)
        self.a = [
            qutip.expand_operator(qutip.destroy(cutoff), [cutoff] * modes, j) for j in range(modes)
        ]
        self.rho = qutip.tensor(
            [qutip.thermal_dm(cutoff, n, method="analytic") for n in occupations]
        )
        self.log = None
        if all(occupations):
            self.log = qutip.qdiags(np.log(self.rho.diag().real), 0, dims=self.rho.dims)

    def evolve(self, generator):
        U = generator.to("dense").expm()
        self.rho = U @ self.rho @ U.dag()
        self.log = None if self.log is None else U @ self.log @ U.dag()
        return self

    def mix(self, U):
        L, a = scipy.linalg.logm(U), self.a
        return self.evolve(sum(L[j, k] * a[j].dag() @ a[k] for j, k in np.ndindex(L.shape)))

    def squeeze(self, z, j=0, k=0):
        pair = np.conj(z) * self.a[j] @ self.a[k] / 2
        return self.evolve(pair - pair.dag())

    def displace(self, alpha, j=0):
        return self.evolve(alpha * self.a[j].dag() - np.conj(alpha) * self.a[j])

    def mean(self, operator):
        return np.vdot(self.rho.full(), operator.full())

    def occupation(self):
        return np.array([[self.mean(ak.dag() @ aj) for ak in self.a] for aj in self.a])

    def moments(self, hbar):
        scale = np.sqrt(hbar / 2)
        r = [scale * (a + a.dag()) for a in self.a] + [-1j * scale * (a - a.dag()) for a in self.a]
        means = np.array([self.mean(q).real for q in r])
        second = np.array([[self.mean(p @ q).real for q in r] for p in r])
        return (second + second.T) / 2 - np.outer(means, means), means, hbar

    def entropy(self):
        return qutip.entropy_vn(self.rho)

    def relative_entropy(self, other):
        return -self.entropy() - self.mean(other.log).real
