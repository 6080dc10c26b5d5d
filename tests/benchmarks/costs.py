"""Every public operation on states and channels, as a multiple of the linear algebra it needs.

    python -m tests.benchmarks.costs [text ...]

With arguments, only the rows whose name contains one of them are timed. Each time is the least of
a few runs on one thread, on states that were built beforehand and not yet used.
"""

import sys
import time
from functools import partial

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import caught, unitary

SIZES = 2, 20, 200
SECONDS = 0.5  # after which no further run of one operation begins


class Inputs:
    """Two mixed, squeezed and displaced states of n coupled modes, and what makes channels."""

    def __init__(self, n):
        rng = np.random.default_rng(n)
        self.n, self.half, self.ones = n, list(range(n // 2)), np.ones(n)
        self.U, self.r = unitary(rng, n), np.linspace(0.2, 1, n)
        self.rho, self.sigma, self.near = map(self.state, (0.7, 0.8, 0.70001))
        self.cov = self.state(0.7).cov
        self.H = np.eye(n, k=1) + np.eye(n, k=-1) + np.diag(rng.normal(size=n))
        self.link = c.multimode(0.8 * self.U, 0.3)
        self.K, self.N, _ = c.multimode(0.8 * self.U, 0.3).then(c.squeezer(0.2)).matrices()

    def state(self, eta):
        optics = c.multimode(self.U, 0).then(c.displacement(0.1)).then(c.attenuator(eta, 0.2))
        return optics(g.squeezed(self.r))

    def eigh(self):
        return np.linalg.eigh(self.cov)

    def expm(self):
        Z = -1j * self.H - 0.45 * np.eye(self.n)
        A = np.block([[Z.real, -Z.imag], [Z.imag, Z.real]])
        return expm(np.block([[A, 1.1 * np.eye(len(A))], [0 * A, -A.T]]))


def of_pair(function, **options):
    return lambda own: function(own.rho, own.sigma, **options)


def of_cut(function, **options):
    return lambda own: function(own.rho, own.half, **options)


OPERATIONS = {
    "`squeezed`, `multimode` and two gates": lambda own: own.state(0.7),
    "`State`": lambda own: g.State(own.cov),
    "`nearest_physical`": lambda own: g.nearest_physical(own.cov - 0.15 * np.eye(2 * own.n)),
    "`tensor`, `reduced`, `conditioned`": lambda own: (
        g.tensor(own.rho, own.sigma).reduced(range(own.n)).conditioned(own.half, "heterodyne")
    ),
    "`purified`": lambda own: own.rho.purified(),
    "`cov`, `means`, `occupation`": lambda own: (own.rho.cov, g.occupation(own.rho)),
    "`outcomes`": lambda own: own.rho.outcomes("heterodyne"),
    "`symplectic_eigenvalues`": lambda own: own.rho.symplectic_eigenvalues,
    "`entropy`": lambda own: g.entropy(own.rho),
    "`mutual_information`": of_cut(g.mutual_information),
    "`mutual_information` of detectors": of_cut(g.mutual_information, measurement="heterodyne"),
    "`conditional_entropy`": of_cut(g.conditional_entropy),
    "`log_negativity`": of_cut(g.log_negativity),
    "`relative_entropy`": of_pair(g.relative_entropy),
    "`relative_entropy`, 1e-5 apart": lambda own: g.relative_entropy(own.rho, own.near),
    "`relative_entropy` of a detector": of_pair(g.relative_entropy, measurement="heterodyne"),
    "`fidelity`": of_pair(g.fidelity),
    "`renyi_divergence`": of_pair(g.renyi_divergence, alpha=0.7),
    "`relative_entropy_variance`": of_pair(g.relative_entropy_variance),
    "`chernoff`": of_pair(g.chernoff),
    "`fisher_information`": lambda own: g.fisher_information(
        lambda t: c.attenuator(t)(own.rho), 0.7
    ),
    "`multimode` on occupations": lambda own: c.multimode(0.8 * own.U, 0.3)(own.ones),
    "`general` on a state": lambda own: c.general(own.K, own.N)(own.rho),
    "`matrices`": lambda own: own.link.then(c.squeezer(0.2)).matrices(),
    "`complementary`, then `entropy`": lambda own: g.entropy(own.link.complementary()(own.rho)),
    "`recovery` on a state": lambda own: own.link.recovery(own.sigma)(own.rho),
    "`check_monotonicity`, exact": lambda own: bd.check_monotonicity(
        own.rho, own.sigma, own.link, "exact"
    ),
    "`lindblad` on occupations": lambda own: c.lindblad(1, own.H, loss=1, gain=0.1)(own.ones),
    "`lindblad`, squeezing and driven": lambda own: c.lindblad(
        1, own.H, loss=1, squeezing=0.1, drive=1
    )(own.rho),
}


def seconds(operation, n):
    """Return the least time, and whether the operation warned."""
    times, start = [], time.process_time()
    while len(times) < 15 and (len(times) < 1 + (n < 100) or time.process_time() - start < SECONDS):
        inputs = Inputs(n)
        before = time.process_time()
        caveats = caught(operation, inputs)[1]
        times.append(time.process_time() - before)
    return min(times), bool(caveats)


def main(wanted):
    g.entropy(c.squeezer(12, 1)(g.thermal(1)))  # loads python-flint
    print(f"| operation | {' | '.join(f'{n} modes' for n in SIZES)} |\n{'|---' * 4}|")
    floors = {
        name: [seconds(getattr(Inputs, name), n)[0] for n in SIZES] for name in ("eigh", "expm")
    }
    for name, times in floors.items():
        print(f"| one `{name}`, in ms | {' | '.join(f'{1e3 * t:.2g}' for t in times)} |")
    for name, operation in OPERATIONS.items():
        if not wanted or any(text in name for text in wanted):
            own = zip(
                map(partial(seconds, operation), SIZES),
                floors["expm" if "lindblad" in name else "eigh"],
                strict=True,
            )
            cells = [
                f"{float(f'{t / floor:.2g}'):g}{' (warns)' * warns}" for (t, warns), floor in own
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
