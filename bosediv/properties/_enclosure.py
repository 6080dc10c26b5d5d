"""D_BE with a proven error bound."""

import math

import numpy as np

from .._core.inputs import (
    amplitudes,
    is_ket,
    plain,
    require_aligned,
    whole_number,
)
from .._core.precision import working_precision
from .._core.types import Array, BigFloat, Operator

_DOUBLINGS = 10  # of the working precision: enough for operators that agree to 25,000 digits
# Of digits times entries. A few dozen matrices of this size then fit in a few hundred megabytes.
_MOST_DIGITS = 10**7
_ALWAYS_ALLOWED = 1000  # digits: a large operator may still consist of small blocks


def enclose(X: Operator, Y: Operator, *, digits: int = 30) -> BigFloat:
    """Return a ball that is proved to contain D_BE(X‖Y).

    Every entry is treated as exact: the float 0.1 is not 1/10, and no small eigenvalue counts as
    zero. The working precision rises until the ball is narrow enough.

    Parameters
    ----------
    X, Y : operator, shape (d, d)
        As in `bosediv.relative_entropy`, but not stacks. Entries may be integers of any size,
        floats, complex numbers, `fractions.Fraction` or `decimal.Decimal`. An asymmetry of the
        size of round-off is allowed, and the Hermitian part is then meant.
    digits : int
        The radius is at most ``10**-digits`` of the value. The limit is 10⁷ divided by the number
        of entries of an operator, or 1000 if that is more.

    Returns
    -------
    flint.arb
        Exactly 0 if X = Y, and exactly +∞ if X leaves the support of Y, which flint prints as
        ``[+/- inf]``.

    Raises
    ------
    ValueError
        If an operator is not finite, square, Hermitian and exactly positive semidefinite. A
        singular matrix that was rounded to floats seldom is.

    See Also
    --------
    bosediv.relative_entropy : The value in floating point, which allows for round-off in the data.

    Notes
    -----
    Rank, support and positivity are decided in rational arithmetic. So give a singular matrix in
    integers or fractions. Once rounded to floats, it is either refused as indefinite or taken with
    its tiny eigenvalue.

    To enclose a function f of a matrix A, approximate eigenvalues and eigenvectors define a nearby
    matrix B whose spectrum is known exactly. Ball arithmetic bounds the Frobenius norm δ of A − B,
    and the eigenvalues of A lie within δ of those of B. If the slope of f is at most L in size on
    an interval that holds both spectra, f(A) is within Lδ of f(B) in that norm. This is Kittaneh's
    inequality, and repeated eigenvalues do it no harm.

    References
    ----------
    Johansson, arXiv:1611.02831, for ball arithmetic; MathOverflow question 373343, for the bound.

    Examples
    --------
    >>> import bosediv as bd
    >>> ball = bd.properties.enclose([[2, 1j], [-1j, 1]], [1, 1], digits=40)
    >>> ball.str(40, radius=False)
    '0.5181634741...'
    """
    from .._proofs.divergence import relative_entropy
    from .._proofs.numbers import UndecidedError

    digits = whole_number(digits, "digits", at_least=1)
    require_aligned(X=X, Y=Y)
    X, Y = _exact_entries(X, "X"), _exact_entries(Y, "Y")
    if digits > (limit := max(_MOST_DIGITS // max(X.size, Y.size, 1), _ALWAYS_ALLOWED)):
        raise ValueError(
            f"digits must be at most {limit:,} for operators of this size, got {digits:,}"
        )
    wanted = math.ceil(digits * math.log2(10)) + 2
    for doubling in range(_DOUBLINGS + 1):
        bits = wanted + (160 << doubling) - 64
        with working_precision(bits) as flint, np.errstate(all="ignore"):
            try:
                ball = flint.arb(relative_entropy(X, Y).item().re)
            except UndecidedError:
                continue
            if ball > 0 and not ball.is_finite():
                return flint.arb.pos_inf()
            if ball.is_zero() or ball.rel_accuracy_bits() >= wanted:
                return ball
    raise ValueError(
        f"{bits:,} bits do not give {digits} digits: X and Y are too close or too ill conditioned"
    )


def _exact_entries(value: Operator, name: str) -> Array:
    from .._proofs.numbers import exactly
    from .._proofs.tracing import entries_of

    if is_vector := is_ket(value, name):  # its projector must not be rounded
        value = amplitudes(value)
    elif not isinstance(value := plain(value, name, is_operator=True), np.ndarray | np.generic):
        value = value.tolist() if hasattr(value, "tolist") else value  # as flint's matrices have
    try:
        entries = entries_of(value, exactly)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {name}, {error}") from None
    if entries.ndim > 2:
        raise ValueError(f"{name} must be one operator, got a stack of shape {entries.shape}")
    return np.outer(entries, entries.conj()) if is_vector else entries
