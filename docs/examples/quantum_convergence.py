"""Both hybrid solvers on the two-qubit Heisenberg model with two fixed magnetisations.

Usage: python quantum_convergence.py [output folder]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quantum
import sdp

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures"
folder.mkdir(parents=True, exist_ok=True)

one, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
H = sum(np.kron(P, P) for P in (X, Y, Z)) / 3
Sx, Sz = ((np.kron(P, one) + np.kron(one, P)) / 2 for P in (X, Z))
problem, accuracy = sdp.Problem(H, [np.eye(4), Sx, Sz], [1, 0.3, 0.2]), 0.05
optimum = sdp.solve(problem).value

figure = Figure(figsize=(8.5, 3.6), layout="constrained")
by_shots, by_steps = figure.subplots(1, 2)
by_shots.axhline(optimum, color="black", linewidth=0.8, label="sdp.solve")
for method in ("gradient", "newton"):
    solution = quantum.solve(problem, accuracy, method)
    print(solution, end="\n\n")
    solution.plot(by_shots)
    by_steps.semilogy(
        [step.iteration for step in solution.history],
        [optimum - step.lower_bound for step in solution.history],
        linewidth=1,
        label=method,
    )
by_shots.legend(fontsize=8)
by_steps.set(xlabel="steps", ylabel=r"optimum $-\ \mu\cdot q$")
by_steps.legend(fontsize=8)
figure.savefig(folder / "quantum_convergence.png", dpi=130)
