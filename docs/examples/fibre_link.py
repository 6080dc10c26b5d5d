"""How far two thermal sources stay distinguishable along a lossy fibre with amplifiers.

Usage: python fibre_link.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bosediv as bd

# Two polarisation modes of equal brightness; only the first source is partly polarised.
X = np.array([[20, 12j], [-12j, 20]])
Y = 20 * np.eye(2)
DECIBELS_PER_KM = 0.2
THRESHOLD = 1e-3  # nats per pulse: some thousands of pulses then tell the sources apart


def fibre(km):
    return bd.channels.attenuator(10 ** (-DECIBELS_PER_KM * km / 10))


def link(km, span):
    """The fibre, with a quantum-limited amplifier that makes up the loss after each full span."""
    spans, rest = divmod(km, span)
    channel = fibre(0)
    for _ in range(int(spans)):
        channel = channel.then(fibre(span)).then(bd.channels.amplifier(1 / fibre(span).a))
    return channel.then(fibre(rest))


def main(folder):
    figure, (curves, heat) = plt.subplots(1, 2, figsize=(9.5, 3.7), layout="constrained")
    distances, checked = np.linspace(0, 1000, 201), [100, 300, 500]
    for span in (np.inf, 80, 40, 10):
        label = "no amplifiers" if span == np.inf else f"an amplifier every {span} km"
        channel = fibre if span == np.inf else lambda km, span=span: link(km, span)
        values = bd.sweep(X, Y, channel, km=distances).values
        (line,) = curves.semilogy(distances, values, label=label)
        points = checked[: 2 if span == np.inf else None]
        simulated = bd.sweep(X, Y, channel, km=points, backend="strawberryfields")
        curves.plot(points, simulated.values, "o", color=line.get_color(), markerfacecolor="none")
        reach = distances[values >= THRESHOLD].max()
        print(f"{label}: above {THRESHOLD} nats for {reach:.0f} of {distances[-1]:.0f} km")
    curves.plot([], [], "ko", markerfacecolor="none", label="Strawberry Fields")
    curves.axhline(THRESHOLD, color="0.6", linestyle=":")
    curves.set(xlabel="distance (km)", ylabel=r"$D_\mathrm{BE}$ (nats)", ylim=(1e-7, 1))
    curves.legend(frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 0.02))

    one_span = bd.sweep(
        X, Y, bd.channels.attenuator, eta=np.linspace(0, 1, 71), N=np.geomspace(1e-2, 1e2, 60)
    )
    one_span.plot(heat).set_title("one span in a thermal background", fontsize="medium")
    curves.set_title("a link at 0.2 dB/km", fontsize="medium")
    figure.savefig(folder / "fibre_link.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures")
