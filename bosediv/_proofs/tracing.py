"""Stand-ins for NumPy arrays and scalars, on which a user's function runs rigorously.

They offer only what is listed here. Anything else is refused, and the refusal is recorded by a
tracer first, so that a function which catches the exception has still lost its proof.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .._core.substitution import NotRigorousError
from .._core.types import Array
from . import linalg
from .constants import is_exact_literal
from .numbers import Number, exactly, generously, jointly

__all__ = ["NotRigorousError", "Traced", "Tracer", "entries_of", "exponents_of"]


@dataclass
class Tracer:
    """What happened during one run."""

    failure: Exception | None = None
    # The .real of an ordinary array of objects is that array itself, and its .imag is zero. We
    # cannot see such a call, so a run may have ordinary arrays or complex numbers, but not both.
    has_plain_arrays: bool = False
    has_complex_numbers: bool = False

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Note the first exception that passes."""
        try:
            with np.errstate(all="ignore"):  # flint may leave floating-point flags set
                yield
        except Exception as error:
            self.failure = self.failure or error
            raise

    def refuse(self, what: str) -> NoReturn:
        with self.watch():
            raise NotRigorousError(f"{what} falls back to floating point")

    def trace(self, value: object) -> "Traced":
        entries = entries_of(value)
        self.has_complex_numbers |= not all(z.is_real for z in entries.flat)
        return Traced(entries, self)


def entries_of(value: object, read: Callable[[object], Number] = generously) -> Array:
    """Return an array of `Number`. One that is so already is not copied, and views stay views."""
    leaves = _leaves(value)
    if all(type(item) is Number for item in leaves.flat):
        return leaves
    numbers = jointly(list(leaves.flat)) if read is generously else list(map(read, leaves.flat))
    return np.array(numbers, object).reshape(leaves.shape)


def exponents_of(value: object) -> Array:
    """Return entries, keeping 2.0 or 0.5 exact: a ball would not do for a base that is negative."""
    is_exact = isinstance(value, float) and is_exact_literal(value)
    return entries_of(value, exactly if is_exact else generously)


def _leaves(value: object) -> Array:
    """Return an array of objects that holds the scalars in `value`, each in its own type."""
    if isinstance(value, Traced):
        return value._entries
    if isinstance(value, list | tuple):
        parts = [_leaves(item) for item in value]
        if len({part.shape for part in parts}) > 1:
            raise ValueError("the array is ragged: its parts differ in shape")
        return np.stack(parts) if parts else np.empty(0, object)
    if not isinstance(value, np.ndarray):
        leaf = np.empty((), object)
        leaf[()] = value
        return leaf
    if type(value) is not np.ndarray:
        raise NotRigorousError(f"a {type(value).__name__} has arithmetic of its own")
    if value.dtype == object and all(type(item) is Number for item in value.flat):
        return value
    return _leaves(list(value.flat)).reshape(value.shape)


def _elementary(name: str) -> Callable[[Array], Array]:
    return np.frompyfunc(lambda z: z.apply(name), 1, 1)


def _logarithm(base: int) -> Callable[[Array], Array]:
    return lambda A: _elementary("log")(A) / generously(base).apply("log")


# NumPy's loops for objects do these by Python's operators, and so by those of `Number`.
_ARITHMETIC = {
    *(np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive, np.power),
    *(np.square, np.reciprocal, np.absolute, np.conjugate, np.matmul, np.maximum, np.minimum),
}
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_ELEMENTARY: dict[np.ufunc, Callable[[Array], Array]] = {
    getattr(np, name): _elementary(name)
    for name in ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "sinh", "cosh", "tanh")
} | {np.log2: _logarithm(2), np.log10: _logarithm(10)}
# These only move entries about, add, multiply and compare them.
_FUNCTIONS = {
    *(np.kron, np.einsum, np.trace, np.dot, np.vdot, np.outer, np.tensordot, np.sum, np.prod),
    *(np.mean, np.max, np.min, np.diag, np.diagonal, np.triu, np.tril, np.fill_diagonal, np.where),
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.atleast_2d),
    *(np.block, np.stack, np.hstack, np.vstack, np.concatenate, np.flip, np.roll, np.copy),
    *(np.zeros_like, np.ones_like, np.sort, np.cumsum, np.cumprod),
}
_METHODS = {
    *("trace", "dot", "sum", "prod", "mean", "max", "min", "diagonal", "copy", "cumsum"),
    *("reshape", "ravel", "flatten", "transpose", "swapaxes", "squeeze"),
}
_AS_METHODS = {"conj", "conjugate", *(ufunc.__name__ for ufunc in _ELEMENTARY)}
_ATTRIBUTES = {np.real: "real", np.imag: "imag", np.shape: "shape", np.ndim: "ndim"}


class _SignAndLogarithm(NamedTuple):
    sign: "Traced"
    logabsdet: "Traced"


def _refusal(what: str) -> Callable[..., NoReturn]:
    return lambda self, *_, **__: self._tracer.refuse(what)


def _operand(value: Any) -> Any:
    """Make an argument rigorous, unless it is an axis, a shape, a mask or the like."""
    if isinstance(value, list | tuple):
        if any(isinstance(item, float | complex | np.inexact) for item in value) and all(
            np.isscalar(item) for item in value
        ):  # one constant, whose entries share their error
            value = [np.array(z) for z in entries_of(value)]
        return type(value)(map(_operand, value))
    if isinstance(value, np.ndarray):
        return value if value.dtype.kind in "biu" else entries_of(value)
    return entries_of(value) if isinstance(value, Traced | float | complex | np.inexact) else value


class Traced(NDArrayOperatorsMixin):
    """An array of rigorous numbers, or with no axes one such number."""

    __slots__ = ("_entries", "_tracer")

    def __init__(self, entries: Array, tracer: Tracer) -> None:
        self._entries, self._tracer = entries, tracer

    def __repr__(self) -> str:
        return f"<rigorous numbers of shape {self._entries.shape}>"

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        if options.get("dtype") in (complex, np.complex128):
            del options["dtype"]
        if refused := {"dtype", "out"} & options.keys():
            self._tracer.refuse(f"the option {refused.pop()}")
        with self._tracer.watch():
            result = function(*_operand(arguments), **{k: _operand(v) for k, v in options.items()})
            return None if result is None else self._tracer.trace(result)

    def __array_function__(
        self, function: Callable[..., object], _: object, arguments: Any, options: Any
    ) -> Any:
        if function in _ATTRIBUTES:
            return getattr(self, _ATTRIBUTES[function])
        if function in linalg.FUNCTIONS:
            return self._linear_algebra(function, arguments, options)
        if function not in _FUNCTIONS or (
            function is np.fill_diagonal and not isinstance(arguments[0], Traced)
        ):
            self._tracer.refuse(f"{function.__module__}.{function.__name__}")
        return self._call(function, *arguments, **options)

    def _linear_algebra(self, function: Callable[..., object], arguments: Any, options: Any) -> Any:
        rigorous, arrays = linalg.FUNCTIONS[function]
        try:
            inspect.signature(rigorous).bind(*arguments, **options)
        except TypeError:
            self._tracer.refuse(f"numpy.linalg.{function.__name__} with these options")
        with self._tracer.watch():
            operands = map(entries_of, arguments[:arrays])
            result = self._tracer.trace(rigorous(*operands, *arguments[arrays:], **options))
        return _SignAndLogarithm(*result) if function is np.linalg.slogdet else result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", [None])[:1]
        is_known = ufunc in _ARITHMETIC or ufunc in _COMPARISONS or ufunc in _ELEMENTARY
        if not is_known or method != "__call__" or options:
            self._tracer.refuse(f"the function {ufunc.__name__}")
        if not (target is None or isinstance(target, Traced)):
            self._tracer.refuse("writing into an array of floats, as by +=,")
        with self._tracer.watch():
            if ufunc is np.power:
                inputs = inputs[0], exponents_of(inputs[1])
            result = _ELEMENTARY.get(ufunc, ufunc)(*map(entries_of, inputs))
            if ufunc in _COMPARISONS:
                return result
            if target is None or not target.ndim:  # += on a scalar makes a new one
                return self._tracer.trace(result)
            target[...] = result
            return target

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if dtype is not None and np.dtype(dtype).kind != "O":
            self._tracer.refuse(f"conversion to {np.dtype(dtype)}")
        self._tracer.has_plain_arrays = True
        result = np.empty(self._entries.size, object)
        for i, entry in enumerate(self._entries.flat):
            result[i] = self._tracer.trace(entry)
        # np.asarray promises a view, through which a write would have reached this array.
        result.flags.writeable = bool(copy)
        return result.reshape(self._entries.shape)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self._entries, name)
        if name in ("T", "mT"):
            return self._call(getattr, self, name)
        if name in ("real", "imag"):
            return self._call(np.frompyfunc(lambda z: Number(getattr(z, name[:2])), 1, 1), self)
        if name in _METHODS:
            return lambda *a, **k: self._call(getattr(np.ndarray, name), self, *a, **k)
        if name == "dtype":
            self._tracer.has_plain_arrays = True
            return self._entries.dtype
        if not name.startswith("_"):
            # An ordinary array of objects looks for np.sqrt and its kin among their methods.
            if name in _AS_METHODS:
                return lambda: getattr(np, name)(self)
            if hasattr(np.ndarray, name):
                self._tracer.refuse(f"the method {name}")
        raise AttributeError(name)

    def __getitem__(self, index: Any) -> Any:
        return self._call(lambda A: A[index], self)

    def __setitem__(self, index: Any, value: object) -> None:
        with self._tracer.watch():
            entries = self._tracer.trace(value)._entries
            self._entries[index] = entries if entries.ndim else entries[()]

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator["Traced"]:
        return map(self._tracer.trace, self._entries)

    def __bool__(self) -> bool:
        with self._tracer.watch():
            return bool(self._entries)

    def __copy__(self, *_: object) -> "Traced":
        return Traced(self._entries.copy(), self._tracer)

    __deepcopy__ = __copy__
    __float__ = _refusal("float(), a function of math or a write into an array of floats")
    __complex__ = _refusal("complex(), a function of cmath or a write into a complex array")
    __int__ = __round__ = __trunc__ = __floor__ = __ceil__ = _refusal("rounding")
    __hash__ = __reduce_ex__ = _refusal("hashing or pickling")

    def __format__(self, specification: str) -> str:
        return self._tracer.refuse("formatting") if specification else repr(self)
