"""Shots and two-qubit gates against precision, for the three schemes on a spin chain.

Usage: python quantum_gates.py [output folder]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quantum

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures"
folder.mkdir(parents=True, exist_ok=True)

# The transverse-field Ising chain, raised to λ = T/2. The observable is the projector on |000⟩.
chain = quantum.PauliSum({"ZZI": -1, "IZZ": -1, "XII": -0.5, "IXI": -0.5, "IIX": -0.5})
lambda_min, T = 0.5, 1.0
K = chain + (lambda_min - np.linalg.eigvalsh(chain)[0])
precisions = np.geomspace(0.1, 0.001, 9)

figure = Figure(figsize=(8.5, 3.6), layout="constrained")
by_shots, by_gates = figure.subplots(1, 2, sharex=True)
for scheme, colour in (("geometric", "C0"), ("paper", "C1"), ("bounded", "C2")):
    shots, longest, typical = [], [], []
    for precision in precisions:
        cost = quantum.trace_resources(lambda_min, T, precision=precision, norm=1, scheme=scheme)
        # An error in every circuit is multiplied by the sum of the weights: M in the paper's
        # scheme, n̄ in the geometric, and at most √2·n̄ in the bounded. It may add a tenth.
        n = 1 / np.expm1(lambda_min / T)
        weight = {"paper": cost.depth, "geometric": n, "bounded": np.sqrt(2) * n}[scheme]
        shots.append(cost.shots)
        for gates, t in (longest, cost.max_evolution_time), (typical, cost.typical_evolution_time):
            circuit = quantum.hadamard_circuit(K, t, error=precision / (10 * weight))
            gates.append(float(circuit.gate_counts["cx"]))
    by_shots.loglog(precisions, shots, "o-", color=colour, label=scheme)
    by_gates.loglog(precisions, longest, "o-", color=colour)
    by_gates.loglog(precisions, typical, "--", color=colour)
    print(f"{scheme}, precision {precisions[4]:g}: {shots[4]:.2g} shots, {longest[4]:.2g} gates")
by_shots.set(xlabel="precision", ylabel="shots")
by_shots.invert_xaxis()
by_shots.legend(fontsize=9)
by_gates.set(xlabel="precision", ylabel="two-qubit gates in one circuit")
by_gates.legend(by_gates.lines[:2], ["longest time", "typical time"], fontsize=9)
for handle in by_gates.get_legend().legend_handles:
    handle.set_color("black")
figure.savefig(folder / "quantum_gates.png", dpi=130)
