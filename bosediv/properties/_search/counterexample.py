"""Counterexamples to any inequality that a user can write as a function."""

from __future__ import annotations

import inspect
from concurrent.futures import Executor
from dataclasses import dataclass, field

from ..._core.inputs import one_of, whole_number
from ..._core.types import Array, Inequality, Operator, Progress
from ...gaussian import State
from .circuits import Circuit, Formula
from .display import Arguments, Witness
from .operators import OperatorSpace
from .questions import Question
from .search import search
from .states import StateSpace


@dataclass(frozen=True, eq=False, repr=False)
class Counterexample(Witness):
    """Operators or states at which a claim's left side exceeds its right.

    It prints with every number exact, and a notebook typesets it.

    Attributes
    ----------
    operators : tuple of ndarray, shape (dim, dim)
        The claim's arguments, in order. They are real unless they have to be complex. In a search
        over states there are none.
    states : tuple of gaussian.State
        The claim's arguments in a search over states, and otherwise empty.
    names : tuple of str
        What the claim calls them.
    left, right : float
    reason : str or None
        Why there is no proof; None if there is one.
    assumption : str or None
        What a proof assumes of the floats that were computed for the claim, if there are any.

    Notes
    -----
    A state prints as gates that act on the vacuum ``|0>``, or as ``U thermal(n) U†``. The rightmost
    gate acts first, and modes are counted from 0.

    - ``D_j(α)`` is ``displacement(α).on(j)``.
    - ``S_j(r, φ)`` is ``squeezer(r, φ).on(j)``.
    - ``S_jk(r, φ)`` is ``two_mode_squeezer(r, φ).on([j, k])``.
    - ``B_jk(θ, φ)`` is ``beam_splitter(θ, φ).on([j, k])``.
    """

    operators: tuple[Array, ...]
    names: tuple[str, ...]
    left: float
    right: float
    reason: str | None
    assumption: str | None = field(default=None, kw_only=True)
    states: tuple[State, ...] = field(default=(), kw_only=True)
    _formulas: tuple[Formula, ...] = field(default=(), init=False)

    def _parts(self) -> tuple[Arguments, dict[str, float]]:
        arguments: Arguments = dict(zip(self.names, self._formulas or self.operators, strict=True))
        return arguments, {"left": self.left, "right": self.right}


def find_counterexample(
    claim: Inequality,
    dim: int,
    seed: int = 0,
    *,
    over: str = "operators",
    starts: int = 24,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Counterexample | None:
    """Look for operators or Gaussian states that violate an inequality, and prove that they do.

    Each start draws random arguments, at occupations from 1e-13 to 1e13, near each other or far
    apart, and improves the best by L-BFGS-B. A witness is simplified, and the claim is then run on
    it once more, in ball arithmetic. None is evidence, not proof, that the claim holds.

    Parameters
    ----------
    claim : callable
        Takes one argument for each parameter without a default, and returns ``(left, right)``,
        meaning left ≤ right. A point is passed over if the claim gives NaN there, or raises a
        ValueError, an ArithmeticError or an `AccuracyWarning`.
    dim : int
        The size of the operators, or the number of modes of each state. The operators may have
        32,768 entries in all, and a state 16 modes.
    seed : int
        With `starts`, it fixes the result.
    over : {"operators", "states"}
        Whether the arguments are positive semidefinite arrays (dim, dim), real or complex, or
        instances of `bosediv.gaussian.State`: squeezed, displaced, pure and mixed.
    starts : int
        The most starts to try. The witness comes from the first that finds a proof.
    progress : bool or callable
        True shows a bar; a function is called with ``(done, total)``.
    executor : concurrent.futures.Executor, optional
        Where the starts run. A process pool needs a `claim` that can be pickled.

    Returns
    -------
    Counterexample or None
        If the claim uses something that has no rigorous form, such as `scipy.linalg`, the witness
        is not `proved`. Its margin is then at least 1e-6, and 1000 times the round-off.

    Raises
    ------
    TypeError
        If the claim takes no fixed number of arguments, or does not return two numbers.
    ValueError
        If it has no value at any point, or `dim` is too large.

    Warns
    -----
    AccuracyWarning
        If nothing was found, but most points had to be passed over.

    See Also
    --------
    find_violation : The same search, for a map that increases D_BE.

    Notes
    -----
    **What a proof can use.**

    - Functions of operators, without `tol`: `relative_entropy`, `scalar_relative_entropy`,
      `entropy`, `fidelity`, `relative_entropy_variance`, `jensen_shannon`, `renyi_divergence`
      (except Petz's at infinite order), and `logm`, `expm`, `sqrtm` and `powm` from this module.
    - Channels, placed and chained in any way: `attenuator`, `amplifier`, `additive_noise`,
      `affine`, `multimode`, `rotation` and `beam_splitter`. On states, also `squeezer`,
      `two_mode_squeezer`, `displacement` and `general`.
    - States: `vacuum`, `thermal`, `coherent`, `squeezed`, `two_mode_squeezed`, `tensor`, `.reduced`
      and `.modes`.
    - Functions of states, without stacks or `measurement`: `entropy`, `relative_entropy`,
      `fidelity`, `renyi_divergence` at finite orders above 0, `mutual_information`,
      `conditional_entropy`, `log_negativity` and `occupation`.
    - Python: ``+ - * / ** @``, `abs`, indexing, `.T`, `.conj()`, `.real` and `.imag`. Comparisons,
      `max` and `min` work unless the balls overlap.
    - NumPy: `sqrt`, `exp`, `expm1`, `log`, `log1p`, `log2`, `log10`, `sin`, `cos`, `sinh`, `cosh`,
      `tanh`, `where`, `kron`, `einsum`, `trace`, `dot`, `vdot`, `outer`, `tensordot`, `sum`,
      `cumsum`, `prod`, `mean`, `sort`, `diag`, `triu`, `block`, `stack`, `reshape`, `zeros_like`
      and the like. `array` and `asarray` work only while all numbers are real.
    - `numpy.linalg`: `eigvalsh`, `svdvals`, `inv`, `solve`, `det`, `slogdet`, `matrix_power`, and
      `norm`, including the Frobenius, trace and operator norms.

    Anything else serves the search but leaves the witness unproved, even if you catch the exception
    that it raises. That includes `float`, `math`, SciPy, the rest of bosediv, and writing into an
    array of floats. A ball cannot show that a number is exactly zero. So a proof cannot pass
    through a singular matrix of balls, unless its zeros are whole rows. For the same reason, a
    relative entropy of states or a Rényi order above 1 needs a second state with no pure mode.

    **Constants.** A float is rarely the number that you meant: 0.1 is not 1/10. So the proof must
    hold throughout a ball around each float. The radius depends on how the constant looks, and is
    multiplied by its size if that exceeds 1. Single precision gets wider balls.

    - An integer or a `fractions.Fraction` is exact.
    - A decimal of up to 7 digits, or a ratio such as ``1 / 3`` with a denominator up to 100, is
      taken as typed. Its radius is 16 × 2.2e-16, but a typed 0.0 is exactly zero. If all the floats
      in the claim are short decimals that binary holds exactly, such as 0.75, all are exact.
    - Any other float, such as ``np.sqrt(2)`` or ``1 - 0.9999``, is taken as computed, and so is
      every entry of an array that holds one. Its radius is 1e-6. If the number, or the whole array,
      is within 0.01 of integers, the balls grow to include those.

    A computed constant may have lost more digits than that. So a proof that uses one prints what it
    assumes, and keeps it in `assumption`. **A constant that is computed but cancels to a round
    number, such as 33.0, is taken as typed, and no assumption is printed.** To assume nothing, give
    the constant as a fraction or compute it from the claim's arguments. Inside the claim, calling
    `numpy.linalg`, `scipy.linalg` or an unlisted function of bosediv on a constant voids the proof.

    **The search.** Each start draws diagonal, real or complex operators of three sorts: Wishart
    matrices (over a thousand real and a thousand complex ones in 24 starts); operators of one scale
    that may be very near each other, and are singular in the last three starts; and ill-conditioned
    operators, each at its own scale. No mode is fainter than 1e-14 unless it is empty. States are
    drawn likewise, as circuits with up to 35 dB of squeezing per gate. L-BFGS-B then raises the
    margin ``(left − right)/(|left| + |right|)``, or if one side is 0, drives the other towards a
    change of sign. On one machine the seed fixes the result, with or without an executor.

    A proved margin may be as small as about 1e-11. A violation in a small region can be missed, so
    try more `starts`. Build hypotheses into the claim: use ``X / np.trace(X)`` for a density
    matrix, and ``X + Y`` for an operator above X. For ``A ⪯ B``, return
    ``0, np.linalg.eigvalsh(B - A)[0]``.

    Examples
    --------
    >>> import bosediv as bd
    >>> D = bd.relative_entropy
    >>> witness = bd.properties.find_counterexample(lambda X, Y: (D(X, Y), D(Y, X)), dim=1)
    >>> witness.proved, witness.left > witness.right
    (True, True)
    """
    names = _argument_names(claim)
    dim, circuit = whole_number(dim, "dim", at_least=1), None
    if one_of(over, "over", ("operators", "states")) == "states":
        circuit = Circuit(dim)
    space = StateSpace(len(names), circuit) if circuit else OperatorSpace(len(names), dim)
    found = search(Question(claim, space), seed, starts, progress, executor)
    if found is None:
        return None
    objects: tuple[Operator, ...] = tuple(space.objects(found.arguments))
    operators, states = ((), objects) if circuit else (objects, ())
    sides = found.left, found.right
    witness = Counterexample(
        operators, names, *sides, found.reason, assumption=found.assumption, states=states
    )
    if circuit:
        vars(witness)["_formulas"] = tuple(map(circuit.formula, found.arguments))
    return witness


def _argument_names(claim: Inequality) -> tuple[str, ...]:
    if not callable(claim):
        raise TypeError(
            f"claim must be a function of operators or states, got {type(claim).__name__}"
        )
    signature = inspect.signature(claim)
    required = [
        p for p in signature.parameters.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD
    ]
    if not required or any(p.kind in (p.VAR_POSITIONAL, p.KEYWORD_ONLY) for p in required):
        raise TypeError(
            "claim must name each of its arguments as a positional parameter, and give any other "
            f"parameter a default; its signature is {signature}"
        )
    return tuple(p.name for p in required)
