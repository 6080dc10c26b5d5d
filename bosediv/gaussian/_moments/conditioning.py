"""The state that a Gaussian measurement of some modes leaves in the others."""

from typing import NamedTuple

import numpy as np

from ..._core.inputs import real_array
from ..._core.precision import Arithmetic
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import quadratures
from ..._core.types import Array, Shape
from ..._steps.parameters import complex_array, other_modes
from ..._steps.step import Action, own_index


class Measurement(NamedTuple):
    """Homodyne or heterodyne detection of some modes, which are then gone."""

    modes: Array
    is_homodyne: bool
    outcome: Array  # (..., rows): x in units of this ħ, or the quadratures of α at ħ = 2
    hbar: float

    @classmethod
    @np.errstate(over="ignore")  # the moments are checked for that
    def of(cls, modes: Array, is_homodyne: bool, outcome: object, hbar: float) -> "Measurement":
        convert = real_array if is_homodyne else complex_array
        values, count = convert(0 if outcome is None else outcome, "outcome"), len(modes)
        if values.shape[-1:] not in ((), (1,), (count,)) or values.size == 0:
            raise ValueError(
                f"outcome must be a number or {count} of them, one per measured mode; got shape "
                f"{values.shape}. A stack of outcomes has the shape (..., {count})"
                + ("" if is_homodyne else ", and each is the complex α = (x + ip)/√(2ħ)")
            )
        values = np.broadcast_to(values, (*values.shape[:-1], count))
        if is_homodyne:
            return cls(modes, True, values, hbar)
        return cls(modes, False, 2 * np.concatenate([values.real, values.imag], -1), 2.0)

    @property
    def shape(self) -> Shape:
        return self.outcome.shape[:-1]

    def member(self, index: Shape) -> "Measurement":
        return self._replace(outcome=self.outcome[own_index(self.shape, index)])

    def seen(self, total: int) -> Array:
        """Return the rows of the covariance that are measured."""
        return self.modes if self.is_homodyne else quadratures(self.modes, total)

    def action(self, cov: Array, means: Array, arithmetic: Arithmetic) -> tuple[Action, Array]:
        """Subtract from the other quadratures their best linear estimate from the outcome.

        As a map, that keeps the covariance positive, and an error of the gain is of second order in
        it. Also return Σ⁻¹(outcome − mean), through which that error reaches the means.
        """
        n = cov.shape[-1] // 2
        kept, seen = quadratures(other_modes(self.modes, n), n), self.seen(n)
        unit = arithmetic.apply("sqrt", 2 / arithmetic.number(self.hbar))
        outcome = arithmetic.number(self.outcome) * unit
        spread = cov[..., seen[:, None], seen] + np.eye(len(seen), dtype=int) * (
            not self.is_homodyne
        )
        surprise = (outcome - means[..., seen])[..., None]
        solved = multi.solve(spread, np.concatenate([cov[..., seen[:, None], kept], surprise], -1))
        gain = solved[..., :-1].mT
        K = arithmetic.number(np.eye(2 * n)[kept]) + 0 * gain[..., :1]
        K[..., seen] = -gain
        N = None if self.is_homodyne else multi.product(gain, gain.mT)
        return Action(K, N, multi.product(gain, outcome[..., None])[..., 0]), solved[..., -1]
