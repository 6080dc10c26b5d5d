"""The error of the thermal energy beside the paper's three bounds, and the solver's convergence.

Usage: python sdp_bounds.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import sdp

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures"
folder.mkdir(parents=True, exist_ok=True)

# Ten bosons on a tilted chain of 24 sites, with their centre of mass held in the middle.
sites = np.linspace(-1, 1, 24)
hopping = -(np.eye(24, k=1) + np.eye(24, k=-1))
problem = sdp.Problem(hopping + np.diag(2 * sites**2 + sites), [np.eye(24), sites], [10, 0])
exact = sdp.solve(problem, tol=1e-10)

temperatures = np.geomspace(0.02, 30, 19)
bounds = [sdp.approximation_bounds(problem, T) for T in temperatures]
thermal = [bound.solution for bound in bounds]

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.loglog(temperatures, [b.dimension for b in bounds], ":", label=r"dimension bound $Td$")
left.loglog(temperatures, [b.entropy for b in bounds], "-.", label=r"entropy bound $TS_{\max}$")
left.loglog(temperatures, [b.spectral for b in bounds], "-", label="spectral-gap bound")
gaps = [solution.energy - solution.mu @ problem.q for solution in thermal]
left.loglog(temperatures, gaps, "k+", label=r"duality gap $\mathrm{Tr}[K_\mu X_T]$")
errors = [solution.energy - exact.value for solution in thermal]
left.loglog(temperatures, errors, "ko", markersize=4, label="true error")
left.set(xlabel="temperature $T$", ylabel=r"$\mathrm{Tr}[HX_T] - E$")
left.legend()

ratios = [solution.lambda_min / solution.T for solution in thermal]
law = [np.log1p(1 / np.linalg.norm(solution.X, 2)) for solution in thermal]
right.semilogx(temperatures, law, label=r"$\ln(1 + 1/\|X_T\|)$")
right.semilogx(temperatures, ratios, "ko", markersize=4, label=r"$\lambda_{\min}/T$")
right.axhline(np.log1p(1 / 10), color="grey", linestyle=":", label="all ten bosons in one mode")
right.set(xlabel="temperature $T$", ylabel=r"$\lambda_{\min}/T$", ylim=(0, None))
right.legend()
figure.savefig(folder / "sdp_bounds.png", dpi=130)

exact.plot().figure.savefig(folder / "sdp_convergence.png", dpi=130)
print(f"E = {exact.value:.8f}; at T = {temperatures[0]:g} the error is {errors[0]:.2e}")
