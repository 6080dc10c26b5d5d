"""D_BE and S_BE for JAX, with the extra ``bosediv[jax]``.

Both work under `jax.grad`, `jax.jvp`, `jax.jit` and `jax.vmap`. They call the NumPy functions on
the host, so nothing runs on an accelerator.

Notes
-----
- Gradients come from divided differences, and are correct at repeated eigenvalues. There are no
  second derivatives; `bosediv.fisher_metric` gives the curvature at the optimum.
- For a complex argument, `jax.grad` gives the conjugate of the Hermitian gradient. Conjugate it
  before you take a step of descent.
- Without ``jax_enable_x64``, JAX rounds to single precision its own arrays, the result, and the
  arguments of a function under `jit`. NumPy constants inside that function stay in double
  precision, and so does all of our arithmetic.
- The gradient is infinite if Y is singular, or if X is singular and depends on the variables. That
  raises an error, and never gives NaN.
- Errors and warnings are those of the NumPy functions. Under `jit` and `vmap`, JAX wraps an error
  in one of its own.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
    from jax.custom_derivatives import SymbolicZero
except ImportError as error:
    raise ImportError("bosediv.jax needs JAX, the extra bosediv[jax]: pip install jax") from error


from ._core.accuracy import WARNING_THRESHOLD, discrepancy, warn
from ._core.inputs import common_shape, dense, require_aligned, require_same_size
from ._core.types import Array, Operator, Shape
from ._operators import entropy as _entropy
from ._operators import relative_entropy as _relative_entropy
from ._operators.gradient import entropy_gradient, relative_entropy_gradient

__all__ = ["entropy", "relative_entropy"]


def relative_entropy(X: Operator, Y: Operator) -> jax.Array:
    """Return D_BE(X‖Y), as `bosediv.relative_entropy` does, in a form that JAX can transform.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive semidefinite. A gradient needs Y to be positive definite, and X too if it depends
        on the variables. A NumPy argument keeps its double precision even if JAX works in single.

    Returns
    -------
    jax.Array of the broadcast stack shape
        D_BE in nats.

    Raises
    ------
    ValueError
        As the NumPy functions do. Under `jit` and `vmap`, JAX raises its own error with that text.
    NotImplementedError
        For a second derivative.

    See Also
    --------
    bosediv.relative_entropy, bosediv.relative_entropy_gradient

    Examples
    --------
    >>> import jax, numpy as np, bosediv.jax as bdj
    >>> slope = jax.grad(lambda y: bdj.relative_entropy(np.diag([2, 0]), y * np.eye(2)))
    >>> round(float(slope(2.0)), 5)
    0.33333
    """
    gradients = {name: partial(relative_entropy_gradient, wrt=name) for name in "XY"}
    return _differentiable(_relative_entropy.relative_entropy, gradients, X=X, Y=Y)


def entropy(X: Operator) -> jax.Array:
    """Return S_BE(X), as `bosediv.entropy` does, in a form that JAX can transform.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        Positive semidefinite, and for a gradient positive definite.

    Returns
    -------
    jax.Array of the stack's shape
        S_BE in nats.

    See Also
    --------
    bosediv.entropy : The same value for NumPy, with `tol`.

    Examples
    --------
    >>> import jax, bosediv.jax as bdj
    >>> round(float(jax.grad(bdj.entropy)(1.0)), 5)  # ln 2
    0.69315
    """
    return _differentiable(_entropy.entropy, {"X": entropy_gradient}, X=X)


def _differentiable(
    function: Callable[..., object],
    gradients: Mapping[str, Callable[..., object]],
    **given: Operator,
) -> jax.Array:
    """Apply a function of operators, with its Hermitian gradients as the rule for JAX."""
    require_aligned(**given)
    arrays = {name: _array(value, name) for name, value in given.items()}
    # Diagonals become stacks of single modes, which spares the square of their length.
    is_diagonal = all(A.ndim < 2 for A in arrays.values())
    require_same_size(**{name: A.shape[-1] if A.ndim else 1 for name, A in arrays.items()})
    arrays = {name: _stack(A, is_diagonal) for name, A in arrays.items()}
    shape = common_shape(**{name: A.shape[:-2] for name, A in arrays.items()})
    # `vmap` adds its axes in front, so the stacks must first have equally many.
    arrays = {name: A[(None,) * (len(shape) + 2 - A.ndim)] for name, A in arrays.items()}
    variables = {name: A for name, A in arrays.items() if isinstance(A, jax.Array)}
    constants = {name: A for name, A in arrays.items() if name not in variables}
    real = jnp.finfo(jnp.result_type(*variables.values(), float)).dtype
    real = jnp.promote_types(real, jnp.float32)
    is_complex = any(jnp.iscomplexobj(A) for A in arrays.values())
    number = jnp.promote_types(real, jnp.complex64) if is_complex else real

    @jax.custom_jvp
    def value(variables: dict[str, jax.Array]) -> jax.Array:
        return _on_host(partial(function, **constants), shape, (), real, variables)

    @partial(value.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Any], tangents: tuple[Any]) -> tuple[jax.Array, jax.Array]:
        change = jnp.zeros(shape, real)
        for name, tangent in tangents[0].items():
            if not isinstance(tangent, SymbolicZero):  # the other gradient may not exist
                host = partial(gradients[name], **constants)
                gradient = _first_order_only(
                    partial(_on_host, host, shape, tangent.shape[-2:], number)
                )
                change += (gradient(*primals).conj() * tangent).real.sum(axis=(-2, -1))
        return value(*primals), change

    return value(variables).sum() if is_diagonal else value(variables)


def _array(value: Operator, name: str) -> Any:
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        array = jnp.asarray(value)
        return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)
    return dense(value, name)


def _stack(array: Any, by_modes: bool) -> Any:
    if by_modes:
        return array.reshape(-1, 1, 1)
    return array if array.ndim > 1 else array.ravel() * np.eye(array.size, dtype=bool)


def _first_order_only(function: Callable[[Any], jax.Array]) -> Callable[[Any], jax.Array]:
    """Wrap a gradient, so that differentiating it again raises a clear error."""
    gradient = jax.custom_jvp(lambda variables: function(variables))

    @gradient.defjvp
    def _(*_: object) -> Any:
        raise NotImplementedError("bosediv.jax has first derivatives only; see fisher_metric")

    return gradient


def _on_host(
    function: Callable[..., Any],
    stack: Shape,
    each: Shape,
    dtype: np.dtype[Any],
    variables: dict[str, jax.Array],
) -> jax.Array:
    """Call a NumPy function that gives a `stack` of results, `each` a number or a matrix."""

    @np.errstate(all="ignore")
    def run(variables: dict[str, Any]) -> Array:
        exact = np.asarray(function(**{name: np.asarray(A) for name, A in variables.items()}))
        rounded, axes = exact.astype(dtype), tuple(range(-len(each), 0))
        if (
            discrepancy(rounded, exact).max(axes) > WARNING_THRESHOLD * np.abs(exact).max(axes)
        ).any():
            warn("a result is beyond the range of single precision; set jax_enable_x64")
        return rounded

    if not any(isinstance(A, jax.core.Tracer) for A in variables.values()):
        return jnp.asarray(run(variables))  # errors and warnings then come as they are
    # The callback may run on a thread outside `with jax.enable_x64()`, which would round doubles.
    # So the numbers travel as bytes.
    types = {name: A.dtype for name, A in variables.items()}

    def run_on_bytes(packed: dict[str, jax.Array]) -> Array:
        arrays = {name: np.array(A, order="C").view(types[name]) for name, A in packed.items()}
        return np.array(run(arrays)[..., None], order="C").view(np.uint8)

    packed = {name: _as_bytes(A) for name, A in variables.items()}
    result = jax.ShapeDtypeStruct((*stack, *each, dtype.itemsize), np.uint8)
    found = jax.pure_callback(run_on_bytes, result, packed, vmap_method="expand_dims")
    real = jnp.finfo(dtype).dtype
    parts = jax.lax.bitcast_convert_type(found.reshape(*stack, *each, -1, real.itemsize), real)
    return parts[..., 0] if real == dtype else jax.lax.complex(parts[..., 0], parts[..., 1])


def _as_bytes(A: jax.Array) -> jax.Array:
    parts = jnp.stack([A.real, A.imag], axis=-1) if jnp.iscomplexobj(A) else A
    return jax.lax.bitcast_convert_type(parts, np.uint8).reshape(*A.shape[:-1], -1)
