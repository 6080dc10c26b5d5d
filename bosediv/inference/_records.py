"""The likelihood of a detector's record, from sufficient statistics."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.types import Array, Floats
from ._likelihood import Affine, Expansion, Terms, total

_BLOCK = 2**13  # shots that are reduced at once, few enough to stay in the cache
_WORTH_GROUPING = 50  # shots for each setting of the phases; below this each shot is its own group
MOST_GROUPS = 64  # kept after the fit. They estimate only the skewness of the likelihood


class Detector(NamedTuple):
    """For each column of a record, what it makes of a quadrature at ħ = 2."""

    modes: int
    efficiency: Floats
    vacuum: Floats  # the variance with the signal blocked


class Record(NamedTuple):
    """Groups of shots with the same phases. The first axis of each array counts the groups.

    The rows of ``[inputs, outcomes]`` are the shots, or any rows with the same Gram matrix. The
    likelihood takes a `Model`'s moments, followed by a gain and an offset for each column:
    ``gain × outcome − offset`` is in the units of ħ = 2.
    """

    detector: Detector
    counts: Floats
    phases: Floats | None  # None for heterodyne detection
    inputs: Floats
    outcomes: Floats

    def part(self, groups: slice | Array) -> "Record":
        phases = None if self.phases is None else self.phases[groups]
        counts, inputs, outcomes = self.counts[groups], self.inputs[groups], self.outcomes[groups]
        return Record(self.detector, counts, phases, inputs, outcomes)

    def rescaled(self, zero: Floats, scale: Floats) -> "Record":
        return self._replace(outcomes=(self.outcomes - self.inputs[..., :1] * zero) * scale)

    def _predicted(self, point: Floats) -> tuple[Array, Array, Array]:
        """Return the map from quadratures to outcomes, their means, and their Cholesky factor."""
        modes, efficiency, vacuum = self.detector
        size, columns = 2 * modes, len(vacuum)
        gain, offset = point[-2 * columns :].reshape(2, columns)
        moments = point[: -2 * columns].reshape(-1, size)
        if self.phases is None:
            seen = np.eye(size)[None]
        else:
            angles = self.phases[:, :, None]
            seen = np.concatenate([f(angles) * np.eye(modes) for f in (np.cos, np.sin)], axis=2)
        seen = seen * (np.sqrt(efficiency) / gain)[:, None]
        means = self.inputs @ moments[:-size] @ seen.mT + self.inputs[..., :1] * (offset / gain)
        cov = seen @ moments[-size:] @ seen.mT + np.diag((vacuum - efficiency) / gain**2)
        return seen, means, np.linalg.cholesky(cov)

    def residuals(self, point: Floats) -> Floats:
        """Return those of single shots, which the model makes independent and standard normal."""
        _, means, root = self._predicted(point)
        return ((self.outcomes - means) @ np.linalg.inv(root).mT)[:, 0]

    def _linearised(
        self, point: Floats, directions: Floats
    ) -> Iterator[tuple[float, Array, Array]]:
        """Yield the deviance, and each group's whitened errors of moments and their Jacobian."""
        size, columns = 2 * self.detector.modes, self.outcomes.shape[-1]
        gain, count = point[-2 * columns : -columns], len(directions)
        d_gain, d_offset = (directions[:, -2 * columns :].reshape(count, 2, -1) / gain).swapaxes(
            0, 1
        )
        d_moments = directions[:, : -2 * columns]
        step = 1 + 2**18 // (columns**2 * len(point))
        for start in range(0, len(self.counts), step):
            part = self.part(slice(start, start + step))
            seen, means, root = part._predicted(point)
            inverse, counts = np.linalg.inv(root), part.counts[:, None, None]
            seen, errors = inverse @ seen, (part.outcomes - means) @ inverse.mT
            d_means = _contract(part.inputs, seen, d_moments[:, : -(size**2)])
            d_cov = _contract(seen, seen, d_moments[:, -(size**2) :])
            if d_gain.any() or d_offset.any():
                d_means += (part.inputs[..., :1, None] * inverse[:, None]) @ d_offset.T
                d_means -= (means[:, :, None] * inverse[:, None]) @ d_gain.T
                stretch = (inverse[:, :, None] * root.mT[:, None]) @ d_gain.T
                d_cov -= stretch + stretch.swapaxes(1, 2)
            weight = np.sqrt(counts / 2)
            excess = weight * (errors.mT @ errors / counts - np.eye(columns))
            value = 2 * (part.counts @ np.log(root.diagonal(0, 1, 2))).sum() + (errors**2).sum()
            jacobian = np.concatenate([d_means, weight[..., None] * d_cov], axis=1)
            yield value, np.concatenate([errors, excess], axis=1), jacobian

    def expand(self, point: Floats, directions: Floats) -> Expansion:
        count, parts = len(directions), []
        try:
            for value, errors, jacobian in self._linearised(point, directions):
                J = jacobian.reshape(-1, count)
                parts.append(Expansion(value, -2 * errors.ravel() @ J, 2 * J.T @ J))
        except np.linalg.LinAlgError:
            return Expansion(np.inf, np.zeros(count), np.eye(count))
        return total(parts)

    def thinned(self, argument: Affine, chart: Affine) -> Terms:
        """Return terms of a fixed size that stand for a state's record near the estimate.

        Phases are drawn by their leverage, and given just the statistics that the estimate
        predicts. The score and the Fisher information are then made those of the whole record.
        """
        point, directions = argument.after(chart)
        parts = self._linearised(point, directions)
        leverage = np.concatenate([(jacobian**2).sum(axis=(1, 2, 3)) for *_, jacobian in parts])
        share = leverage / leverage.sum()
        picks = np.random.default_rng(0).choice(len(share), MOST_GROUPS, p=share)
        counts = self.counts[picks] / (MOST_GROUPS * share[picks])
        inputs = np.sqrt(counts)[:, None, None] * np.eye(1 + self.outcomes.shape[-1], 1)
        few = self.part(picks)._replace(counts=counts, inputs=inputs)
        _, means, root = few._predicted(point)
        few = few._replace(outcomes=np.concatenate([means[:, :1], inputs[:, :1] * root.mT], axis=1))

        whole, origin = self.expand(point, directions), np.zeros(len(directions))
        # The vacuum alone sees some directions. The identity keeps those out of the correction.
        roots = [
            _root(expansion.hessian + 1e-6 * np.eye(len(origin)))
            for expansion in (whole, few.expand(point, directions))
        ]
        inverse = np.linalg.inv(chart.slopes)
        whitened = Affine(-chart.offset @ inverse, inverse)
        corrected = Affine(point, roots[0] @ np.linalg.solve(roots[1], directions))
        score = Expansion(0, whole.gradient, 0 * whole.hessian)
        return [(few, corrected.after(whitened)), (score, whitened)]


def _root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T


def _contract(left: Floats, right: Floats, matrices: Floats) -> Floats:
    """Return ``left M rightᵀ`` for each group and, along the last axis, each flattened M."""
    products = left[:, :, None, :, None] * right[:, None, :, None, :]
    return (products.reshape(-1, matrices.shape[1]) @ matrices.T).reshape(*products.shape[:3], -1)


def single_shots(detector: Detector, phases: Floats | None, inputs: Array, shots: Array) -> Record:
    """Return a record with a group for each shot. `phases` may have one row for all."""
    if phases is not None:
        phases = np.broadcast_to(phases, (len(shots), detector.modes))
    return Record(detector, np.ones(len(shots)), phases, inputs[:, None], shots[:, None])


def grouped(detector: Detector, phases: Floats | None, inputs: Array, shots: Array) -> Record:
    """Return a record with a group for each setting of the phases, if that is shorter."""
    edges = np.array([0, len(shots)])
    if phases is not None and len(phases) > 1:
        order = np.lexsort(phases.T)
        changes = np.flatnonzero(np.diff(phases[order], axis=0).any(axis=1))
        if len(changes) * _WORTH_GROUPING > len(shots):
            return single_shots(detector, phases, inputs, shots)
        edges = np.r_[0, changes + 1, len(shots)]
        phases, inputs, shots = phases[order[edges[:-1]]], inputs[order], shots[order]
    rows = np.array([_triangle(inputs[a:b], shots[a:b]) for a, b in pairwise(edges)])
    return Record(
        detector, np.diff(edges) * 1.0, phases, *np.split(rows, [inputs.shape[1]], axis=2)
    )


def _triangle(inputs: Array, shots: Array) -> Floats:
    """Return R of a QR decomposition, which keeps the noise beside a mean many digits larger."""
    from scipy.linalg.lapack import dgeqrf

    first, size = inputs.shape[1], inputs.shape[1] + shots.shape[1]
    R = np.zeros((size, size))
    for start in range(0, len(shots), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = np.empty((size + len(shots[rows]), size), order="F")
        block[:size], block[size:, :first], block[size:, first:] = R, inputs[rows], shots[rows]
        R = np.triu(dgeqrf(block, overwrite_a=True)[0][:size])
    return R
