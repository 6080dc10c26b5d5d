"""Two operators, sent through channels exactly or in Strawberry Fields.

The outputs are never formed, since that would round away what is faint or alike in them. Their
eigensystems and their difference follow from those of the inputs.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, ValueWithError, discrepancy, side_by_side
from .._core.inputs import (
    Operators,
    checked_pair,
    computed,
    dense,
    diagonal_matrix,
    require_room,
    split,
)
from .._core.linalg.spectra import decompose, from_spectrum
from .._core.matrices import EPS, hermitian_part, operator_norm, require_finite, round_off
from .._core.precision import DOUBLES, Budget, Multiprecision, goal_for, random_steps, scatter
from .._core.precision import multiprecision as multi
from .._core.types import Array, Floats, Operator, Tolerance
from .._divergences.evaluation.comparison import Blocks, Comparison
from .._divergences.evaluation.results import Stack
from .._divergences.formulas.cumulants import is_relative_entropy
from .._divergences.operators import OperatorPairs
from .._operators.overlap import Overlap, overlap_of
from .._steps.local import on_occupations
from .._steps.multimode import Multimode
from .._steps.optics import Interferometer
from .._steps.scalar import Scalar
from ..channels._channel import channel_of
from ..channels._composition import Composition
from ..channels._simulation import simulate
from ..gaussian._moments.williamson import occupation_matrix
from .exact_outputs import multimode_outputs
from .inputs import FAITHFUL, Inputs, Simulation
from .measures import Measure, Measured


class _Part(NamedTuple):
    """Two operators, or their independent blocks of one size."""

    operators: tuple[Operators, Operators]
    related: Overlap

    @classmethod
    def of(cls, Xs: Operators, Ys: Operators) -> "_Part":
        return cls((Xs.single(), Ys.single()), overlap_of(Xs, Ys))

    def exact(
        self, channel: Composition | None, i: int, arithmetic: Multiprecision
    ) -> tuple[Array, Array]:
        """Return one pair of blocks in multiprecision, after a channel if there is one."""
        X, Y = (
            multi.singular_like(arithmetic.number(own.matrices[i]), spectrum.values[i])
            for own, spectrum in zip(self.operators, (self.related.x, self.related.y), strict=True)
        )
        steps = channel.steps(len(X)) if channel else []
        return on_occupations(steps, X, arithmetic), on_occupations(steps, Y, arithmetic)


class OperatorInputs(Inputs):
    def __init__(self, X: Operator, Y: Operator, tol: Tolerance, measure: Measure) -> None:
        self._given, self.measure = (X, Y, tol), measure
        self._parts = [_Part.of(*group) for group in split(tol, X=X, Y=Y)]
        first = self._parts[0].operators[0]
        self.modes, self._is_split = first.modes, bool(first.whole)
        self.entries = self._parts[0].related.amplitudes.size
        self.is_d_be = is_relative_entropy(measure.quantity)
        self.label = "D_BE" if measure.label == "relative entropy" else measure.label
        self._name = "D_BE" if self.is_d_be else f"the {measure.label}"
        self.is_similarity = measure.is_similarity(X, Y)
        if measure.function:
            self.before = measure.call(X, Y)
        else:
            self.before = self._measured(self._evaluate(self._parts, None), self._name)

    def _measured(self, found: ValueWithError, name: str) -> Measured:
        if self.is_d_be:  # whose error is always worked out
            return Measured(float(found.value), float(found.error), found.caveat(name, "X", "Y"))
        return Measured.of(found, name, "X", "Y")

    def _evaluate(
        self, parts: list[_Part], channel: Composition | None, outputs: list[Overlap] | None = None
    ) -> ValueWithError:
        """Add up the blocks of the inputs, or of their outputs."""
        outputs = outputs or [part.related for part in parts]
        if self.is_d_be:
            return side_by_side(
                [related.with_error(always=True).total() for related in outputs]
            ).total()
        assert self.measure.quantity is not None
        blocks: list[tuple[Comparison, int]] = []
        budget = Budget()
        for part, related in zip(parts, outputs, strict=True):
            count, d = related.x.values.shape
            exact = partial(part.exact, channel)
            blocks.append((OperatorPairs(related, exact, goal_for(count, d), budget), count))
        return Stack((), [Blocks(blocks)], ("X", "Y")).evaluate(self.measure.quantity)

    @cached_property
    def _whole(self) -> _Part:
        """The inputs as whole matrices, which a circuit or a multimode map needs."""
        if not self._is_split:
            return self._parts[0]
        require_room(self.modes, 'for anything but a scalar map with backend="exact", X')
        return _Part.of(*checked_pair(*self._given)[:2])

    def require_fit(self, channel: Composition, backend: str) -> None:
        channel.require_phase_insensitive(self.modes, "X")
        if backend != "exact" and not channel.is_physical:
            raise ValueError(
                f"{channel} is not a physical channel, so it cannot be simulated: "
                f'{channel.why_unphysical}. Use backend="exact"'
            )

    def is_guaranteed(self, channel: Composition) -> bool:
        return channel.contracts(self.modes) if self.is_d_be else super().is_guaranteed(channel)

    def batch_key(self, channel: Composition) -> bool:
        return self.is_d_be and channel.is_scalar and not self._is_split

    def after_batch(self, channels: list[Composition]) -> Floats:
        """Scalar maps need no further decomposition."""
        a, b = np.transpose([own.coefficients() for own in channels])
        found = self._parts[0].related.shifted(a, b).with_error()
        return np.where(found.is_inaccurate, np.nan, found.value)

    @np.errstate(all="ignore")
    def after(self, channel: Composition) -> Measured:
        if self.measure.function:
            return self._function_after(channel)
        step, name = channel.merged(self.modes), f"{self._name} after {channel}"
        if isinstance(step, Scalar):
            a, b = (np.array(coefficient, ndmin=1) for coefficient in step.coefficients(DOUBLES))
            outputs = [part.related.shifted(a, b) for part in self._parts]
            return self._measured(self._evaluate(self._parts, channel, outputs), name)
        assert isinstance(step, Multimode)
        pair = self._whole.related
        found = self._evaluate([self._whole], channel, [multimode_outputs(pair, step)])
        if pair.alternative:
            other = self._evaluate([self._whole], None, [multimode_outputs(pair.alternative, step)])
            found = found._replace(error=found.error + discrepancy(other.value, found.value))
        value, error, caveat = self._measured(found, name)
        if caveat:
            caveat = (
                f"the outputs of {channel} are so ill conditioned that their divergence "
                f"{value:.7g} may be off by {error:.1g}. Give the inputs and the map in a basis "
                "that keeps faint modes apart from bright ones"
            )
        return Measured(
            value, error + (2 * step.tolerance * value if value < math.inf else 0), caveat
        )

    def _function_after(self, channel: Composition) -> Measured:
        """A user's function sees the outputs as doubles, whose rounding may matter."""
        X, Y = (dense(given, "X") for given in self._given[:2])
        X, Y = (diagonal_matrix(given, "X") if given.ndim < 2 else given for given in (X, Y))
        outputs = np.array([channel_of(channel)(given) for given in (X, Y)])
        value, error, caveat = self.measure.call(*outputs)
        if not caveat and (X != Y).any() and self._matrices(channel)[0].any():

            def rerun(rng: np.random.Generator) -> list[float]:
                steps = hermitian_part(4 * EPS * random_steps(rng, outputs.shape))
                return [self.measure.call(*(outputs * (1 + steps))).value]

            if scatter(rerun, [value], draws=2)[0] > WARNING_THRESHOLD * abs(value):
                caveat = (
                    f"the outputs are too alike for doubles to give six digits of {value:.7g}. "
                    "To keep all digits, give the inputs as states: gaussian.thermal(X)"
                )
        return Measured(value, error, caveat and f"after {channel}, {caveat}")

    def _matrices(self, channel: Composition) -> tuple[Array, Array]:
        step = channel.merged(self.modes)
        A, B = step.transfer(DOUBLES)
        assert B is not None
        return (A * np.eye(self.modes), B * np.eye(self.modes)) if step.is_per_mode else (A, B)

    @np.errstate(all="ignore")
    def simulated(self, channel: Composition) -> Simulation:
        pair, (A, B) = self._whole.related, self._matrices(channel)
        gain, outputs, distance, is_faithful = np.square(operator_norm(A)), [], 0.0, True
        for spectrum in (pair.x, pair.y):
            values, vectors = spectrum.values[0], spectrum.vectors[0]
            found = occupation_matrix(simulate(values, [Interferometer(vectors)], channel)[0] / 2)
            require_finite(f"the simulation of {channel}", found)
            exact = from_spectrum(values, A @ vectors) + B
            error, size = operator_norm(found - exact), max(1.0, operator_norm(exact))
            scale = float(max(size, gain * values[-1]))
            allowed = max(FAITHFUL, 4 * channel.tolerance) * scale
            distance, is_faithful = max(distance, error / size), is_faithful and error <= allowed
            floor = round_off(len(A)) * scale + min(error, allowed)
            outputs.append(computed(found, "the simulated output", floor))
        if self.measure.function:
            matrices = (
                from_spectrum(own.values[0], own.vectors[0]) for own in map(decompose, outputs)
            )
            return Simulation(self.measure.call(*matrices).value, distance, is_faithful)
        part = _Part.of(*outputs)
        inside = part.related.within_support(pair.value()[0] < math.inf)
        return Simulation(
            float(self._evaluate([part], None, [inside]).value), distance, is_faithful
        )
