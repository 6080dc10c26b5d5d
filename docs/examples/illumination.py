"""Quantum illumination at microwave occupations: an entangled probe against a coherent one.

Usage: python illumination.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import ndtri

from bosediv import channels as c
from bosediv import gaussian as g

BACKGROUND, REFLECTIVITY = 6e3, 1e-4  # photons of a room-temperature mode at 1 GHz; the target's
FALSE_ALARM = 1e-3
ABSENT = c.attenuator(0, BACKGROUND).on([0])
PRESENT = c.attenuator(REFLECTIVITY).then(c.additive_noise(BACKGROUND)).on([0])


def echoes(photons):
    """For a coherent probe and an entangled one, the states without and with the target."""
    probes = g.coherent(np.sqrt(photons)), g.two_mode_squeezed(np.arcsinh(np.sqrt(photons)))
    return [(ABSENT(probe), PRESENT(probe)) for probe in probes]


def main(folder):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.5), layout="constrained")
    photons = np.logspace(-8, 2, 21)
    for label, style, divergence in (
        ("relative entropy", "k-", g.relative_entropy),
        ("Chernoff exponent", "k--", lambda *pair: g.chernoff(*pair).exponent),
    ):
        values = np.array([[divergence(*pair) for pair in echoes(N)] for N in photons])
        gain = values[:, 1] / values[:, 0]
        left.semilogx(photons, gain, style, label=label)
        print(
            f"{label}: entanglement gains {gain[12]:.2f} × at 0.01 photons, {gain[0]:.2f} × at 1e-8"
        )
    left.axhline(4, color="0.6", linestyle=":")
    left.set(xlabel="signal photons per mode", ylabel="entangled / coherent", ylim=(0, None))
    left.legend(frameon=False, fontsize="small")

    copies = np.logspace(10, 15, 200)
    for label, pair in zip(("coherent", "entangled"), echoes(0.01), strict=True):
        mean, variance = g.relative_entropy(*pair), g.relative_entropy_variance(*pair)
        exponent = mean + np.sqrt(variance / copies) * ndtri(FALSE_ALARM)
        (line,) = right.semilogx(copies, exponent, label=label)
        right.axhline(mean, color=line.get_color(), linestyle=":")
        print(f"{label}: half of its limit after {copies[exponent > mean / 2][0]:.0e} modes")
    right.set(xlabel="modes sent", ylabel="error exponent (nats per mode)", ylim=(0, 1.1 * mean))
    right.legend(frameon=False, fontsize="small", loc="center left")
    figure.savefig(folder / "illumination.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures")
