"""Predictor–corrector steps along the Bose–Einstein thermal path.

Measured in a unit s, the thermal operator is ``X = s / (exp(s K / T) − 1)``. With the
auxiliary variable ``X̃ = T K⁻¹`` the path is

    X̃ K = T I,    K = H − μ·Q,    Tr[Q_i X] = q_i  at  X = s / (exp(s / X̃) − 1).

X̃ and K stay positive definite, and X is positive whatever they are. A mode with X̃ ≫ s is
condensed: its occupation is X̃ − s/2. A mode with X̃ ≪ s is frozen out: it is exponentially
empty, where the log barrier would leave T/K in it. The Newton system keeps the sparse Schur
matrix by treating the depletion ``X̃ − X`` as a known term, predicted mode by mode.

The embedded variant scales H and q by a variable τ, which tends to zero if there is no
solution. It is slower, but it needs no luck with its starting point.
"""

from dataclasses import dataclass

import numpy as np

from bosediv import toolkit

from .._model.entries import Array
from .._model.program import Program
from .nesterov_todd import Frame
from .newton import NewtonSystem

# The unit is this share of the geometric mean of a condensed and a frozen X̃, so both s and the
# temperature per quantum, T/s, fall as √T.
_UNIT_SHARE = 0.1
# The share is cut whenever the error in the predicted depletion exceeds this part of T·d.
_TOLERATED_LAG = 0.3
# An occupation of e⁻⁶⁰ is zero to every digit, and denormal numbers would slow the products.
_EMPTY = 60.0


@dataclass(frozen=True)
class Point:
    """An iterate. ``K_μ − dual_residual`` is positive definite."""

    x: Array
    mu: Array
    dual_residual: Array
    temperature: float
    unit: float


@dataclass(frozen=True)
class _Step:
    mu: Array
    x: Array
    k: Array
    tau: float = 0.0
    kappa: float = 0.0


class ThermalPath:
    """The state of the iteration, which `advance` moves to a lower temperature.

    It starts from multiples of the identity, which grow with `heat`.
    """

    def __init__(self, program: Program, *, embedded: bool, heat: float = 1.0) -> None:
        self._program, self._embedded = program, embedded
        layout = program.layout
        x = k = heat
        if not embedded:
            x *= 2 * layout.dimension**0.5
            k *= max(10.0, layout.dimension**0.5, float(np.linalg.norm(program.H)))
        self._identity = layout.identity
        self._system = NewtonSystem(program)
        self._frame = Frame.multiples_of_identity(layout, x, k)
        self._mu = np.zeros(len(program.q))
        self._tau, self._kappa = 1.0, float(embedded)
        self._unit_share, self._unit = _UNIT_SHARE, _UNIT_SHARE * x
        self._occupy()
        # What is left of the starting point's residuals.
        self._primal_start, self._dual_residual = self._residual, program.H - k * self._identity

    @property
    def point(self) -> Point:
        tau = self._tau
        return Point(
            self._x / tau,
            self._mu / tau,
            self._dual_residual / tau,
            self._temperature / tau**2,
            self._unit / tau,
        )

    @property
    def disequilibrium(self) -> float:
        """The largest relative distance of an eigenvalue of X̃K from T; zero on the path."""
        products = self._frame.levels**2
        return float(np.abs(products / self._temperature - 1).max())

    def _mean_product(self, x: Array, k: Array, tau_kappa: float) -> float:
        return float(x @ k + tau_kappa) / (self._program.layout.dimension + self._embedded)

    def _occupy(self) -> None:
        """Fill the modes of X̃ by the Bose–Einstein law, and measure the constraints there."""
        frame, program, s = self._frame, self._program, self._unit
        layout = program.layout
        auxiliary = frame.primal()
        systems = [stack.eigensystem(stack.view(auxiliary)) for stack in layout.stacks]
        values = np.concatenate([values for values, _ in systems], axis=None)
        k = s / np.maximum(values, s / (2 * _EMPTY))
        is_filled = k < _EMPTY
        occupations = is_filled * s * toolkit.occupation(k)
        # The share 1/(1 + k²/4) of a mode's depletion is taken to follow s, and the rest T.
        depletion = is_filled * np.maximum(np.minimum(values - occupations, s / 2), 0)
        depletion /= 1 + k**2 / 4

        occupied, condensed, start = [], [], 0
        for stack, (mine, modes) in zip(layout.stacks, systems, strict=True):
            span, start = slice(start, start + mine.size), start + mine.size
            occupied.append(stack.compose(modes, occupations[span].reshape(mine.shape)))
            condensed.append(stack.compose(modes, depletion[span].reshape(mine.shape)))
        self._x = layout.join(occupied)
        self._auxiliary_trace = values.sum()
        self._residual = program.q * self._tau - program.measure(self._x)
        self._condensed_depletion = program.measure(layout.join(condensed))
        self._frozen_depletion = program.measure(auxiliary - self._x) - self._condensed_depletion
        self._temperature = self._mean_product(frame.point, frame.point, self._tau * self._kappa)

    def advance(self, accuracy: float, *, cool: bool = True, in_trouble: bool = False) -> None:
        """Take one step, meeting the linearised constraints to `accuracy`.

        Without `cool`, the step aims at the thermal point of the present T and s.
        LinAlgError means that round-off allows no further step.
        """
        program, frame, T = self._program, self._frame, self._temperature
        tau, kappa = self._tau, self._kappa
        self._system.factorise(frame, in_trouble=in_trouble)
        slack = program.H * tau - program.combine(self._mu)
        scaled_slack = frame.scale_slack(slack)
        slack_trace = abs(self._identity @ (slack - self._dual_residual))
        natural_unit = self._unit_share * np.sqrt(T * self._auxiliary_trace / slack_trace)
        if self._embedded:
            # With H − μ·Q/τ in place of H, no large terms cancel in the equation for τ.
            cost = scaled_slack / tau
            along_tau = self._system.solve(program.q, cost, np.zeros_like(cost), accuracy)

        def unit_ratio(cooling: float) -> float:
            return min(1.0, natural_unit * cooling**0.5 / self._unit) if cool else 1.0

        def newton(cooling: float, centring: Array, tau_centring: float, accuracy: float) -> _Step:
            """Aim at the temperature ``cooling * T``."""
            kept = cooling if self._embedded else 0.0
            primal = (
                self._residual
                - kept * self._primal_start
                - (1 - cooling) * self._frozen_depletion
                - (1 - unit_ratio(cooling)) * self._condensed_depletion
            )
            dual = (1 - kept) * (scaled_slack - frame.point)
            step = self._system.solve(primal, dual, centring, accuracy * tau)
            if not self._embedded:
                return _Step(step.mu, step.x, step.k)
            excess = (1 - kept) * (kappa + cost @ frame.point) + cost @ step.x - program.q @ step.mu
            slope = program.q @ along_tau.mu - cost @ along_tau.x + kappa / tau
            change = (excess + tau_centring / tau) / slope
            return _Step(
                step.mu + change * (along_tau.mu + self._mu / tau),
                step.x + change * along_tau.x,
                step.k + change * along_tau.k,
                change,
                (tau_centring - kappa * change) / tau,
            )

        cooling, curvature, tau_curvature = 1.0, np.zeros_like(slack), 0.0
        if cool:
            guess = newton(0.0, -frame.point, -tau * kappa, np.inf)
            cooling = self._cooling(guess)
            curvature, tau_curvature = frame.product(guess.x, guess.k), guess.tau * guess.kappa
        centring = frame.divide(cooling * T * self._identity - curvature) - frame.point
        step = newton(cooling, centring, cooling * T - tau * kappa - tau_curvature, accuracy)
        self._move(step, cooling if self._embedded else 0.0, unit_ratio(cooling))

    def _reach(self, step: _Step, x_change: float, k_change: float) -> tuple[float, float]:
        """Turn the steepest relative falls of X̃ and K into the longest steps in the cone."""
        if self._embedded:
            x_change = k_change = min(
                x_change, k_change, step.tau / self._tau, step.kappa / self._kappa
            )
        return 1 / max(-x_change, 1e-3), 1 / max(-k_change, 1e-3)

    def _cooling(self, guess: _Step) -> float:
        """Choose the next temperature by how far a step straight to T = 0 gets (Mehrotra)."""
        point = self._frame.point
        # Here dx + dk = −Λ, so one spectrum gives both ends.
        low, high = self._frame.relative_range(guess.x)
        primal, dual = (min(1.0, reach) for reach in self._reach(guess, low, -1 - high))
        if self._embedded:
            return (1 - primal) ** 3
        reached = self._mean_product(point + primal * guess.x, point + dual * guess.k, 0.0)
        ratio = min(max(reached / self._temperature, 0.0), 1.0)
        return ratio ** max(1.0, 2 * min(primal, dual) ** 2)

    def _move(self, step: _Step, kept: float, unit_ratio: float) -> None:
        frame, program = self._frame, self._program
        if not np.isfinite(step.x @ step.k + step.mu.sum()):
            raise np.linalg.LinAlgError("the step overflows")
        reach = self._reach(step, frame.relative_range(step.x)[0], frame.relative_range(step.k)[0])
        caution = 0.7 + 0.295 * min(*reach, 1.0)
        primal, dual = (min(1.0, caution * length) for length in reach)
        self._frame = frame.moved(primal * step.x, dual * step.k)
        self._mu = self._mu + dual * step.mu
        self._tau += primal * step.tau
        self._kappa += primal * step.kappa
        self._unit *= 1 - primal * (1 - unit_ratio)
        expected = (1 - primal) * self._residual + primal * kept * self._primal_start
        self._primal_start = self._primal_start * (1 - primal * (1 - kept))
        self._dual_residual = self._dual_residual * (1 - dual * (1 - kept))
        self._occupy()

        miss = self._residual - expected
        size = max(abs(float(program.H @ self._x)), self._tau)
        lag = max(size * float(miss @ miss) ** 0.5, abs(float(self._mu @ miss)))
        if lag > _TOLERATED_LAG * self._temperature * program.layout.dimension:
            self._unit_share /= 3
