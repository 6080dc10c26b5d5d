"""The numbers inside the objects of other libraries.

NumPy converts such an object by discarding whatever else it carries. The rule here is that nothing
is discarded: a ket, a unit or a mask is either honoured or refused by name, however deep in a list
it stands. Labels and tensor factors are the subject of `labels`.

No library is imported to recognise its objects. They are known by their attributes, or by a class
of a module that the user has already loaded.
"""

import contextlib
import numbers
import re
import sys
from typing import Any

import numpy as np

from ..accuracy import warn
from ..types import Array

# A dense operator of this size takes 2 GiB, or twice that if complex, and several are needed.
MOST_MODES = 2**14

# These types carry nothing but their value.
NUMBER_TYPES = frozenset({bool, int, float, complex, *(np.dtype(c).type for c in "?bilqefdFD")})

# What the free text in a `units` attribute, of xarray or HDF5, may say of a pure number.
_NO_UNIT = re.compile("(?i)|1|dimensionless|(rad|radian|count|photon)s?")
# A Qobj this near to unit trace looks like a density matrix, even one that is cut off too early.
_TRACE_ERROR = 0.01


def require_room(modes: int, what: str) -> None:
    """Refuse to build a dense matrix of more than `MOST_MODES` rows."""
    if modes > MOST_MODES:
        raise ValueError(
            f"{what} would be a dense matrix of {modes:,} modes; the limit is {MOST_MODES:,}"
        )


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Test for a class of another library. If that is not loaded, no such object exists."""
    library = sys.modules.get(module)
    return library is not None and any(isinstance(value, getattr(library, c, ())) for c in classes)


def is_qobj(value: object) -> bool:
    return (qutip := sys.modules.get("qutip")) is not None and isinstance(value, qutip.Qobj)


def is_list(value: Any) -> bool:
    """Tell a list, a tuple or an array of objects, which is how QuTiP returns eigenstates."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and value.ndim > 0
    return isinstance(value, list | tuple)


def first_item(value: Any) -> Any:
    """Return what stands first in nested lists, or else the value itself."""
    return first_item(value[0]) if is_list(value) and len(value) else value


def warn_of_fock_space(value: object, advice: str, *, is_hamiltonian: bool = False) -> None:
    """Warn of a `Qobj` that is read as a matrix of modes, but looks like one of photon numbers."""
    item = first_item(value)
    if is_qobj(item) and (is_hamiltonian or not item.isoper or abs(item.tr() - 1) < _TRACE_ERROR):
        warn(
            f"a Qobj is read here as a matrix of {max(item.shape)} modes, not of levels in Fock "
            f"space. If you mean that, pass its .full(), or .proj().full() for a ket. {advice}"
        )


def is_fock(value: object) -> bool:
    """Tell a `Qobj`, or a list of them."""
    return is_qobj(first_item(value))


def require_no_unit(unit: object, name: str) -> None:
    if not _NO_UNIT.fullmatch(str(unit)):
        raise _unit_error(name, unit)


def is_sparse(value: object) -> bool:
    return (sparse := sys.modules.get("scipy.sparse")) is not None and sparse.issparse(value)


def is_ket(value: Any, name: str) -> bool:
    """Tell whether `value` is a state vector of QuTiP or Qiskit, which stands for its projector."""
    if hasattr(value, "is_cptp"):  # a channel of Qiskit, in any of its forms
        raise TypeError(f"{name} must be an operator or a ket, got a {type(value).__name__}")
    if not is_qobj(value):
        return is_instance(value, "qiskit.quantum_info", "Statevector")
    if value.issuper or value.isoperket or value.isoperbra:
        raise TypeError(f"{name} must be an operator or a ket, got a Qobj of type {value.type}")
    return bool(value.isket or value.isbra) and value.shape != (1, 1)  # QuTiP calls 1 × 1 a ket


def amplitudes(ket: Any) -> Array:
    """Return the components of a ket, or of the ket that belongs to a bra."""
    if not is_qobj(ket):
        return np.asarray(ket)
    return ket.full().ravel() if ket.isket else ket.full().ravel().conj()


def plain(value: Any, name: str, *, is_operator: bool = False) -> Any:
    """Return `value` as numbers, plain arrays and lists of them. Exact numbers stay exact.

    A ket becomes its projector if an operator is expected, and is refused otherwise.
    """
    if type(value) in NUMBER_TYPES or (type(value) is np.ndarray and value.dtype != object):
        return value
    if isinstance(value, list | tuple):
        if NUMBER_TYPES.issuperset(map(type, value)):
            return value
        return [
            plain(item, f"{name}[{i}]", is_operator=is_operator) for i, item in enumerate(value)
        ]
    contents = _contents(value, name, is_operator)
    return value if contents is value else plain(contents, name, is_operator=is_operator)


def _contents(value: Any, name: str, is_operator: bool) -> Any:
    """Remove one layer of wrapping, or return `value` itself if it has none."""
    kind = type(value)
    if is_ket(value, name):
        if not is_operator:
            raise TypeError(f"{name} must hold numbers, got a ket ({kind.__name__})")
        require_room(max(value.shape) if is_qobj(value) else value.dim, name)
        ket = amplitudes(value)
        return _real_if_possible(np.outer(ket, ket.conj()))
    if is_qobj(value):
        require_room(max(value.shape), name)
        return _real_if_possible(value.full())
    if is_sparse(value):
        require_room(max(value.shape[1:], default=0), name)
        return value.toarray()
    if is_instance(value, "xarray", "DataArray", "Variable"):
        require_no_unit(value.attrs.get("units", ""), name)
        return value.data
    if is_instance(value, "xarray", "Dataset", "DataTree"):
        raise TypeError(f"{name} must be one array, got a {kind.__name__}; choose a variable of it")
    if isinstance(value, np.ndarray) and (masked := np.count_nonzero(getattr(value, "mask", 0))):
        raise ValueError(f"{name} has {masked} masked entries")
    if hasattr(kind, "to") and (hasattr(value, "units") or hasattr(value, "unit")):
        return _pure_number(value, name)
    if hasattr(kind, "detach"):
        return _tensor_entries(value, name)
    if hasattr(kind, "__dask_graph__"):  # its own conversion would drop a mask
        return value.compute()
    if hasattr(kind, "cols"):  # mpmath and SymPy; NumPy would read the first as one long row
        return value.tolist()
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype == object else np.asarray(value)
    if hasattr(kind, "__array__") and not isinstance(value, np.generic):
        return np.asanyarray(value)  # what it hands over may have a mask or a unit in turn
    return value


def _pure_number(quantity: Any, name: str) -> Any:
    """Convert a quantity of Pint or Astropy whose unit is a mere factor, such as % or degree.

    A logarithmic unit is refused, because 3 dB means one number as a gain and another as squeezing.
    """
    unit = quantity.units if hasattr(quantity, "units") else quantity.unit

    def magnitude(number: Any) -> Any:
        return number.magnitude if hasattr(number, "magnitude") else number.value

    for target in ("", "rad"):
        with contextlib.suppress(TypeError, ValueError):  # the libraries' errors derive from these
            if magnitude((0.0 * unit).to(target)) == 0:
                return magnitude(quantity.to(target))
    raise _unit_error(name, unit)


def _unit_error(name: str, unit: object) -> TypeError:
    return TypeError(
        f"{name} has the unit {unit}, but must be a pure number. Convert it and pass its "
        "magnitude: angles are in radians, and gains and losses are ratios, not decibels"
    )


def _tensor_entries(tensor: Any, name: str) -> Array:
    """Return the values of a PyTorch tensor, on any device and whether or not it has a gradient."""
    try:
        return tensor.detach().to_dense().numpy(force=True)
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} is a tensor that NumPy cannot hold: {error}") from None


def joined(parts: Any, name: str) -> Array:
    """Return the result of `plain` as one array of machine numbers."""
    try:
        array = np.asarray(parts)
    except ValueError:
        raise ValueError(f"{name} is ragged: its parts differ in shape") from None
    if array.dtype == object:
        array = _rounded(array, name)
    if array.dtype.kind not in "biufc":
        found = type(parts).__name__ if array.ndim == 0 else f"entries of type {array.dtype}"
        advice = "; the functions for states are in bosediv.gaussian" * hasattr(parts, "hbar")
        raise TypeError(f"{name} must be numeric, got {found}{advice}")
    return array


def _rounded(entries: Array, name: str) -> Array:
    """Round an array of exact numbers, such as fractions or SymPy's, to double precision.

    If it holds anything else, it comes back unchanged.
    """
    for item in entries.flat:
        if is_instance(item, "sympy", "Expr"):
            if not item.is_number:
                raise TypeError(f"{name} must be numeric, got the symbolic expression {item}")
        elif not isinstance(item, numbers.Number):
            return entries
    try:
        return _real_if_possible(entries.astype(complex))
    except OverflowError:
        raise ValueError(f"{name} holds a number beyond the range of double precision") from None


def _real_if_possible(array: Array) -> Array:
    return array if array.imag.any() else array.real
