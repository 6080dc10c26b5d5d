"""The properties that D_BE lacks. Each witness is computed and proved by the same function."""

import math
from functools import partial

import numpy as np

from ..._core.types import Array, Inequality
from ..._operators.relative_entropy import relative_entropy
from .trials import STRICT, Refutation, Statement, Trial, relative_gap


def _witness(t: Trial, claim: Inequality, text: str, *operators: Array | int) -> Refutation:
    """Refute ``claim(D, *operators)``. `text` has fields for its two sides."""
    matrices = tuple(np.atleast_2d(Z).astype(float) for Z in operators)
    left, right = claim(t.D, *matrices)
    text = text.format(left=left, right=right)
    return Refutation(relative_gap(right, left), text, partial(claim, relative_entropy), matrices)


def sharpness(t: Trial) -> Refutation:
    b = round(t.rng.uniform(0.1, 2), 2)
    a = round(2 * b + 1 + t.rng.uniform(0.1, 1), 2)
    y = math.ceil(2 * b * (b + 1) / (a * (a - 1 - 2 * b)))  # twice the threshold
    text = f"a = {a}, b = {b} takes d({2 * y}||{y}) from {{right:.6f}} to {{left:.6f}}"
    return _witness(t, lambda D, X, Y: (D(a * X + b, a * Y + b), D(X, Y)), text, 2 * y, y)


def joint_convexity(t: Trial) -> Refutation:
    y = int(t.rng.integers(2, 20))
    text = (
        f"d({2 * y}||{y}) = {{left:.5f}} exceeds {{right:.5f}}, "
        f"the mean of d(0||0) and d({4 * y}||{2 * y})"
    )
    return _witness(
        t, lambda D, X, Y: (D(X / 2, Y / 2), (D(0.0, 0.0) + D(X, Y)) / 2), text, 4 * y, 2 * y
    )


def data_processing(t: Trial) -> Refutation:
    n, identity = int(t.rng.integers(20, 200)), np.eye(2)
    X, Y = (identity + size * np.ones((2, 2)) for size in (2 * n, n))
    text = (
        f"dephasing takes X = I + {2 * n}J, Y = I + {n}J (J = 2x2 ones) "
        "from {right:.5f} to {left:.5f}"
    )
    return _witness(t, lambda D, X, Y: (D(X * identity, Y * identity), D(X, Y)), text, X, Y)


def tensor_invariance(t: Trial) -> Refutation:
    y, half = int(t.rng.integers(1, 10)), np.eye(2) / 2
    text = f"tensoring with I/2 takes d({2 * y}||{y}) from {{right:.5f}} to {{left:.5f}}"
    return _witness(
        t, lambda D, X, Y: (D(np.kron(X, half), np.kron(Y, half)), D(X, Y)), text, 2 * y, y
    )


def umegaki_positivity(t: Trial) -> Refutation:
    def claim(X: Array, Y: Array) -> tuple[float, float]:
        return 0, np.trace(X * np.log(X / Y))

    x = int(t.rng.integers(1, 10))
    X, Y = np.array([[1.0 * x]]), np.array([[2.0 * x]])
    umegaki, ours = claim(X, Y)[1], t.D(X, Y)
    text = f"at x = {x}, y = {2 * x}, x ln(x/y) = {umegaki:.5f} while d(x||y) = {ours:.5f}"
    return Refutation(min(-umegaki, ours) / x, text, claim, (X, Y))


STATEMENTS = (
    Statement("2b + 1 >= a is sharp", sharpness, STRICT),
    Statement("joint convexity fails", joint_convexity, STRICT),
    Statement("general data processing fails", data_processing, STRICT),
    Statement("tensor invariance fails", tensor_invariance, STRICT),
    Statement("positivity of the Umegaki form fails", umegaki_positivity, STRICT),
)
