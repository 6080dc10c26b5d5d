"""The Fisher information for estimating a transmissivity with thermal light in thermal noise.

Usage: python transmissivity_estimation.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bosediv as bd

PROBE = np.array([[2, 1], [1, 2]])  # two correlated modes, with eigenvalues 1 and 3


def information(eta, N):
    """The output is X(η) = ηX + (1 − η)N, so its tangent is X − N."""
    output = bd.channels.attenuator(eta, N)(PROBE)
    return bd.fisher_metric(output, [PROBE - N * np.eye(2)])[0, 0]


def simulated_information(eta, N, step=1e-3):
    """The curvature of D_BE, from two simulated outputs a step apart.

    Attenuators multiply, so the probe and a slightly attenuated copy go through one channel.
    """
    low, high = eta - step / 2, eta + step / 2
    further = bd.channels.attenuator(low / high, N)(PROBE)
    result = bd.check_monotonicity(PROBE, further, bd.channels.attenuator(high, N))
    return 2 * result.after / step**2


def main(folder):
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9.5, 3.7), layout="constrained", sharey=True
    )
    etas, checked = np.linspace(0.01, 1, 100), [0.1, 0.5, 0.9]
    for N in (0, 0.3, 2, 10):
        (line,) = left.semilogy(etas, [information(eta, N) for eta in etas], label=f"$N$ = {N}")
        simulated = [simulated_information(eta, N) for eta in checked]
        np.testing.assert_allclose(simulated, [information(eta, N) for eta in checked], rtol=1e-2)
        left.plot(checked, simulated, "o", color=line.get_color(), markerfacecolor="none")
    left.plot([], [], "ko", markerfacecolor="none", label="Strawberry Fields")
    left.set(xlabel=r"transmissivity $\eta$", ylabel=r"Fisher information $I(\eta)$")
    left.legend(frameon=False, fontsize="small", ncols=2)

    noises = np.geomspace(1e-2, 1e2, 100)
    for eta, style in zip(checked, ("-", "--", ":"), strict=True):
        values = [information(eta, N) for N in noises]
        right.loglog(noises, values, style, color="0.2", label=rf"$\eta$ = {eta}")
        least = np.argmin(values)
        print(f"η = {eta}: least information {values[least]:.2f}, at N = {noises[least]:.1f}")
    right.set_xlabel("thermal photons $N$")
    right.legend(frameon=False, fontsize="small")
    figure.savefig(folder / "transmissivity_estimation.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures")
