"""A semidefinite program in the paper's standard form."""

import warnings
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from bosediv import AccuracyWarning, toolkit

from .entries import EPSILON, ROUND_OFF, Array, Entries, gather, largest_by_group, precision
from .lorentz import LorentzPart

DENSE_ENTRY_LIMIT = 2**27


class Problem:
    """The program ``min Tr[H X]`` subject to ``Tr[Q_i X] = q_i`` and ``X ⪰ 0``.

    The data are copied and kept sparse. Solvers find the block structure themselves, even if the
    rows are shuffled, so giving blocks only saves building the full matrices.

    Parameters
    ----------
    H : operator or list of blocks
        The Hermitian objective: an array, a SciPy sparse matrix or a ``qutip.Qobj``; a 1-D
        array is a diagonal. A list of such operators is a block-diagonal matrix. A list of n
        1-D arrays of length n is an error, since it could mean rows or diagonal blocks.
    Q : sequence of operators, optional
        The ``c`` Hermitian constraint matrices, each either whole or in the blocks of `H`,
        with ``None`` for a zero block.
    q : array_like, shape (c,), optional
        The right-hand sides.

    Raises
    ------
    ValueError
        If a matrix is not Hermitian or not finite, or if the sizes disagree.
    TypeError
        If an argument is not numeric.

    Warns
    -----
    bosediv.AccuracyWarning
        If a whole constraint has the size of round-off. It is enforced like any other.

    See Also
    --------
    solve : Find the optimum.
    read_sdpa : Read a problem from a file.

    Notes
    -----
    Do not round the matrices of redundant constraints. They count as independent once they differ
    by a relative 10⁻¹³, or 10⁻⁶ for single-precision arrays.

    Examples
    --------
    >>> import numpy as np, sdp
    >>> sdp.Problem([[0, 1], [1, 0]], [np.eye(2)], [1])
    Problem(dimension=2, constraints=1, blocks=1, real)
    >>> blocks = sdp.Problem([np.eye(2), np.array([1, 2, 3])], [[None, np.ones(3)]], [1])
    >>> blocks.block_sizes
    (2, -3)
    """

    _epsilon = EPSILON
    _cones: LorentzPart | None = None

    def __init__(self, H: object, Q: Iterable[object] = (), q: object = ()) -> None:
        self._read(H, Q, q, "H", H)

    def _read(self, H: object, Q: Iterable[object], q: object, name: str, basis: object) -> None:
        single = sparse.issparse(Q) or hasattr(Q, "isoper")
        if single or isinstance(Q, str) or not isinstance(Q, Iterable):
            raise TypeError(f"Q must be a sequence of matrices, not one {type(Q).__name__}")
        constraints = list(Q)
        self._q = _vector(q, "q", len(constraints))
        self._entries, self._block_sizes = gather(H, constraints, name)
        require_common_basis({name: basis} | {f"Q[{i}]": Z for i, Z in enumerate(constraints)})
        self._epsilon = precision([constraints, q])
        _warn_of_round_off(self._entries, self._q)

    @cached_property
    def dimension(self) -> int:
        """The dimension ``d`` of X, over all blocks."""
        return sum(abs(size) for size in self._block_sizes)

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The sizes of the blocks as given; as in SDPA, negative for a diagonal block."""
        return self._block_sizes

    @cached_property
    def H(self) -> sparse.csr_array:
        """The objective, as a read-only sparse array of shape ``(d, d)``."""
        return self._matrix(0)

    @cached_property
    def Q(self) -> tuple[sparse.csr_array, ...]:
        """The ``c`` constraint matrices, as read-only sparse arrays of shape ``(d, d)``."""
        return tuple(self._matrix(i + 1) for i in range(len(self._q)))

    @property
    def q(self) -> Array:
        """The right-hand sides, as a read-only array of shape ``(c,)``."""
        view = self._q.view()
        view.flags.writeable = False
        return view

    def dense(self) -> tuple[Array, Array]:
        """Return the matrices as new dense arrays.

        Returns
        -------
        H : ndarray, shape (d, d)
            The objective.
        Q : ndarray, shape (c, d, d)
            The constraint matrices.

        Raises
        ------
        ValueError
            If they would have more than ``2**27`` entries (1 GiB of real numbers).
        """
        d, count = self.dimension, len(self._q) + 1
        if count * d * d > DENSE_ENTRY_LIMIT:
            raise ValueError(
                f"{count} dense matrices of dimension {d} have {count * d * d:.3g} entries, more "
                f"than the limit of {DENSE_ENTRY_LIMIT:.3g}; sdp.solve keeps the problem sparse"
            )
        entries = self._entries.mirrored()
        stack = np.zeros((count, d, d), entries.value.dtype)
        stack[entries.matrix, entries.row, entries.column] = entries.value
        return stack[0], stack[1:]

    def _matrix(self, index: int) -> sparse.csr_array:
        matrix = self._entries.sparse_matrix(index, self.dimension)
        matrix.data.flags.writeable = False
        return matrix

    def __repr__(self) -> str:
        field = "complex" if np.iscomplexobj(self._entries.value) else "real"
        return (
            f"Problem(dimension={self.dimension}, constraints={len(self._q)}, "
            f"blocks={len(self._block_sizes)}, {field})"
        )


def _warn_of_round_off(entries: Entries, q: Array) -> None:
    largest = largest_by_group(entries.matrix, np.abs(entries.value), len(q) + 1)
    sizes = np.maximum(largest[1:], np.abs(q))
    (tiny,) = np.nonzero((sizes > 0) & (sizes < ROUND_OFF * min(1.0, sizes.max(initial=0))))
    if tiny.size:
        warnings.warn(
            f"Q[{tiny[0]}] and q[{tiny[0]}] are at most {sizes[tiny[0]]:.1e}, far below the "
            "other constraints, and will be enforced all the same; remove them if they are "
            "only round-off",
            AccuracyWarning,
            stacklevel=4,
        )


def from_entries(
    entries: Entries,
    block_sizes: tuple[int, ...],
    q: Array,
    cones: LorentzPart | None = None,
    *,
    epsilon: float = EPSILON,
) -> Problem:
    """Make a problem from entries that are already checked.

    `cones`, even if empty, marks the standard form of a conic program. Only `solve` takes one.
    """
    problem = Problem.__new__(Problem)
    problem._entries, problem._block_sizes, problem._q = entries, block_sizes, q
    problem._cones, problem._epsilon = cones, epsilon
    return problem


def constraints_on(
    name: str, value: object, dimension: int, Q: Iterable[object], q: object
) -> Problem:
    """Return the problem with H = 0, whose size and basis are those of the argument `name`."""
    problem = Problem.__new__(Problem)
    problem._read(np.zeros(dimension), Q, q, name, value)
    return problem


def checked_problem(problem: object) -> Problem:
    """Return `problem`, or say that it is not one."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be an sdp.Problem, not {type(problem).__name__}; "
            "build one with sdp.Problem(H, Q, q) or sdp.read_sdpa(path). A CVXPY model takes "
            "model.solve(solver=sdp.cvxpy_solver())"
        )
    return problem


def checked_multipliers(problem: Problem, mu: object, name: str) -> Array:
    """Return `mu` as a new vector with one real number per constraint."""
    return _vector(mu, name, len(problem.q))


def _vector(value: object, name: str, length: int) -> Array:
    is_plain = not isinstance(value, str) and not np.ma.is_masked(value)
    if is_plain and np.iscomplexobj(value):  # type: ignore[arg-type]
        # Traces of complex Hermitian products arrive with round-off in the imaginary part.
        numbers = np.asarray(value)
        if np.abs(numbers.imag).max(initial=0) <= 1e-13 * np.abs(numbers).max(initial=0):
            value = numbers.real
    vector = np.array(toolkit.real_array(value, name), dtype=float, ndmin=1)
    if vector.shape != (length,):
        raise ValueError(
            f"{name} must hold one number for each of the {length} matrices in Q, "
            f"but its shape is {vector.shape}" + "; one matrix is given as [Q]" * (vector.size == 1)
        )
    return vector


def require_common_basis(operators: dict[str, object]) -> None:
    """Refuse operators whose own dims or labels conflict. Lists are compared block by block."""
    groups: dict[int, dict[str, object]] = {}
    for name, value in operators.items():
        for place, part in enumerate(value) if isinstance(value, list | tuple) else [(-1, value)]:
            if hasattr(part, "dims") or hasattr(part, "axes"):
                groups.setdefault(place, {})[name] = part
    for group in groups.values():
        toolkit.require_aligned(**group)
