"""Measured error against shots, for both estimators and both schemes.

Usage: python quantum_shot_noise.py [output folder]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bosediv
import quantum

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures"
folder.mkdir(parents=True, exist_ok=True)

# Two qubits, with two observables that commute neither with K nor with each other.
one, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
Qi, Qj = np.kron(X, one), (np.kron(Y, one) + np.kron(Z, Z)) / np.sqrt(2)
K, T = 1.5 * np.eye(4) - 0.6 * Qi - 0.6 * Qj - 0.2 * np.kron(one, X), 1.0

panels = {
    r"thermal trace $\mathrm{Tr}[X_T Q_i]$": (
        partial(quantum.thermal_trace, K, Qi, T),
        np.trace(bosediv.thermal_operator(K, T) @ Qi).real,
    ),
    r"Hessian element $\partial_i \partial_j f_T$": (
        partial(quantum.hessian_element, K, Qi, Qj, T),
        -T * bosediv.fisher_information(K, [Qi, Qj], [0, 0], T)[0, 1],
    ),
}
counts = np.logspace(2, 6, 7).round().astype(int)
rng = np.random.default_rng(0)

figure = Figure(figsize=(8.5, 3.6), layout="constrained")
for ax, (title, (estimator, exact)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
    for scheme, colour in (("geometric", "C0"), ("paper", "C1")):
        errors, widths = [], []
        for shots in counts:
            runs = [estimator(shots=shots, scheme=scheme, seed=rng) for _ in range(12)]
            errors.append(np.sqrt(np.mean([(run.value - exact) ** 2 for run in runs])))
            widths.append(runs[0].interval[1] - runs[0].value)
        ax.loglog(counts, errors, "o-", color=colour, label=f"{scheme}: RMS error")
        ax.loglog(counts, widths, "--", color=colour, label=f"{scheme}: 95% half-width")
    ax.set(title=f"{title} = {exact:.3f}", xlabel="shots", ylabel="error")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=9)
figure.savefig(folder / "quantum_shot_noise.png", dpi=130)
