"""Pairs of any rank, grading, block structure, conditioning and type, with their divergence."""

from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy.linalg import block_diag

from tests import reference
from tests.cases import ginibre, symmetrise, unitary


class Awkward(NamedTuple):
    X: np.ndarray
    Y: np.ndarray
    blocks: list  # of (X, Y, rank of X, rank of Y), with the matrices in mpmath

    def divergence(self, a=1, b=0):
        """After the map Z → aZ + bI."""
        with mp.workdps(160):
            if b:
                shifted = ([a * Z + b * mp.eye(Z.rows) for Z in block[:2]] for block in self.blocks)
                return float(sum(reference.mp_divergence(*pair) for pair in shifted))
            if np.array_equal(self.X, self.Y):
                return 0.0
            if any(x_rank > y_rank for _, _, x_rank, y_rank in self.blocks):
                return np.inf
            return float(sum(reference.mp_divergence(a * X, a * Y, *r) for X, Y, *r in self.blocks))

    def entropy(self):
        with mp.workdps(160):
            spectra = (reference.eigensystem(X, rank)[0] for X, _, rank, _ in self.blocks)
            return float(sum(reference.mode_entropy(x) for values in spectra for x in values))


def awkward_pair(seed, sizes, grading, conditioning, closeness, ranks, dtype):
    """Return a pair, or None if rounding has made a matrix of full rank indefinite.

    `grading` and `conditioning` are in decades. `ranks` is "full", "X" or "Y" for the one that is
    singular, or "shared". A singular matrix means the exact product that it was rounded from.
    """
    rng, real = np.random.default_rng(seed), np.dtype(dtype).kind == "f"
    span = 8 if np.finfo(dtype).bits == 32 else 20
    pairs, blocks = [], []
    for d in sizes:
        S = 10 ** (
            rng.uniform(-span, span) / 2 - grading / 2 * rng.permutation(np.linspace(0, 1, d))
        )
        short = int(rng.integers(1, d)) if d > 1 else 0
        x_rank, y_rank = (short if ranks in (name, "shared") else d for name in "XY")
        with mp.workdps(160):
            frame = reference.matrix(S[:, None] * unitary(rng, d, real))
            G = _factor(rng, d, y_rank, conditioning, real)
            F = _factor(rng, d, x_rank, conditioning, real)
            if closeness and x_rank == y_rank:
                F = G @ (np.eye(d) + 10.0**-closeness * ginibre(rng, (d, d), real))
            exact = [(M := frame * reference.matrix(Z)) * M.H for Z in (F, G)]
            rounded = [symmetrise(reference.to_array(Z)) for Z in exact]
            rounded = [(Z.real if real else Z).astype(dtype) for Z in rounded]
            for i, rank in enumerate((x_rank, y_rank)):
                if rank == d:
                    exact[i] = reference.matrix(rounded[i])
                    if reference.eigensystem(exact[i])[0][0] <= 0:
                        return None
        pairs.append(rounded)
        blocks.append((*exact, x_rank, y_rank))
    order = rng.permutation(sum(sizes))
    X, Y = (block_diag(*parts)[np.ix_(order, order)] for parts in zip(*pairs, strict=True))
    return Awkward(X, Y, blocks)


def _factor(rng, d, rank, conditioning, real):
    F = np.zeros((d, d), float if real else complex)
    roots = rng.uniform(0.7, 1.4, rank) * np.logspace(0, -conditioning / 2, rank)
    F[:rank, :rank] = unitary(rng, rank, real) * roots
    return F
