"""An estimate of the error that round-off causes in a thermal solution.

Each source of round-off is modelled by a random perturbation of its own size, which is propagated
through the optimality conditions to first order. The samples are seeded, so a result is
reproducible.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bosediv import toolkit

from .._model.blocks import adjoint
from .._model.entries import EPSILON, Array
from .ensemble import Ensemble
from .newton import Newton
from .reference import Reference
from .state import ThermalState

_DRAWS = 3
SAFETY = 2.0
TARGET_ACCURACY = 1e-6
RANK_WARNING = (
    "{} has modes so faint that their occupations may be round-off, and the result depends on "
    "whether they are empty. Give it in a basis where it is diagonal, or set those occupations "
    "to zero"
)


def solutions_agree(X: Array | None, other: Array | None) -> bool:
    """Whether two solutions agree to six digits of the largest entry, or neither exists."""
    if X is None or other is None:
        return X is other
    return bool(np.abs(X - other).max() <= TARGET_ACCURACY * np.abs(X).max())


@dataclass(frozen=True)
class Perturbation:
    """An error `dy` in the decomposition of Y, and what it does to ``k(Y)``.

    `generator` generates the rotation of the support, block by block.
    """

    dy: Array
    dk: Array
    generator: list[Array]

    def rotation_of(self, reference: Reference, x: Array) -> Array:
        """Return the change of an operator that is rotated with the support."""
        layout = reference.program.layout
        parts = [L @ X for L, X in zip(self.generator, layout.split(x), strict=True)]
        return 2 * layout.hermitian_part(layout.join(parts))


@np.errstate(all="ignore")
def random_perturbations(reference: Reference) -> Iterator[Perturbation]:
    """Yield a few samples of the error in the decomposition of Y."""
    rng, modes = np.random.default_rng(0), reference.modes
    for _ in range(_DRAWS):
        dy, dk, generator = [], [], []
        parts = zip(
            reference.backward_error,
            reference.support_angles,
            reference.complete,
            modes.energies,
            strict=True,
        )
        for backward_error, angle, U, k in parts:
            signs = rng.normal(size=backward_error.shape)
            signs = (signs + adjoint(signs)) / np.sqrt(2)
            weights = toolkit.fisher_weights(k)
            dy.append(U @ (backward_error * signs) @ adjoint(U))
            dk.append(np.where(weights > 0, -backward_error * signs / weights, 0.0))
            generator.append(U @ (angle * signs) @ adjoint(U))
        yield Perturbation(modes.layout.join(dy), modes.unrotate(dk), generator)


@np.errstate(all="ignore")
def error_of_x(
    ensemble: Ensemble, state: ThermalState, newton: Newton, *, mode_by_mode: bool
) -> float:
    """Estimate the relative error of X, from the remaining residual and from round-off."""
    program, reference, rng = state.program, ensemble.reference, np.random.default_rng(1)
    sizes = program.magnitudes.H + program.magnitudes.combine(newton.path_length)

    def settled(dx: Array, dq: Array) -> float:
        # The second pass removes the error due to a damped or outdated Hessian.
        for _ in range(2):
            dx = dx + state.response(state.change(newton.inverse(dq - program.measure(dx))))
        return ensemble.relative(state, dx, mode_by_mode=mode_by_mode)

    worst = 0.0
    for draw in [None] * _DRAWS if reference is None else random_perturbations(reference):
        dK = program.layout.hermitian_part(EPSILON / 2 * sizes * rng.normal(size=len(sizes)))
        dq = EPSILON / 2 * state.terms * rng.normal(size=len(state.terms))
        dx = np.zeros_like(dK)
        if reference is not None and draw is not None:
            dK, dx = dK + state.T * draw.dk, draw.rotation_of(reference, state.x)
        worst = np.maximum(worst, settled(dx + state.response(state.modes.rotate(dK)), dq))
    error = SAFETY * (worst + settled(np.zeros_like(state.x), state.gradient))
    return float(error) if np.isfinite(error) else np.inf
