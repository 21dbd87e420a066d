"""Checks on what callers pass in. Kernels check no bounds, so nothing reaches them unchecked."""

import difflib
import operator
from typing import Any

import numpy as np

from graphsim import ops
from graphsim.ops import Array

_GATES = {name: code for name, code in ops.CODE.items() if ops.IS_GATE[code]}


def integer(value: Any, what: str, limit: int | None = None) -> int:
    """Return a count or a seed as a plain int. `what` names it in an error."""
    if type(value) is not int and (isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value)):
        raise TypeError(f"{what} must be an integer, not {value!r}")
    number = operator.index(value)
    if number < 0 or (limit is not None and number > limit):
        raise ValueError(f"{what} must be {'0 or more' if limit is None else f'from 0 to {limit:,}'}, not {number}")
    return number


def qubits(value: Any, num_qubits: int) -> Array:
    """Return one index or many as an int64 array of the same shape."""
    array = np.asarray(value)
    if array.dtype.kind not in "iu" and array.size and type(value) is not int:
        raise TypeError(f"a qubit must be an integer, or an array of integers, not {value!r}")
    if array.size and (array.min() < 0 or array.max() >= num_qubits):
        bad = array[(array < 0) | (array >= num_qubits)].flat[0]
        raise IndexError(f"qubit {bad} is out of range: this register has {num_qubits} qubits, numbered from 0")
    # A read-only or unaligned array is another type to Numba, which would compile the kernels again.
    return np.require(array, np.int64, ["WRITEABLE", "ALIGNED"])


def qubit(value: Any, num_qubits: int) -> int:
    """Return one index as a plain int."""
    if type(value) is int and 0 <= value < num_qubits:
        return value
    if np.ndim(value):
        raise TypeError(f"expected one qubit, not {value!r}")
    return int(qubits(value, num_qubits))


def pairs(first: Any, second: Any, num_qubits: int) -> tuple[Array, Array]:
    """Return the operands of a two-qubit gate as two arrays of one shape."""
    a, b = qubits(first, num_qubits), qubits(second, num_qubits)
    if a.shape != b.shape:
        if a.ndim and b.ndim:
            raise ValueError(f"the operands have shapes {a.shape} and {b.shape}: give equal shapes, or one qubit")
        a, b = (np.array(side) for side in np.broadcast_arrays(a, b))
    if (a == b).any():
        raise ValueError(f"both operands are qubit {a[a == b].flat[0]}: they must differ")
    return a, b


def gate(name: Any, arity: int) -> int:
    """Return the code of the gate with this name, which must act on `arity` qubits."""
    code = _GATES.get(name.upper()) if isinstance(name, str) else None
    if code is None:
        close = difflib.get_close_matches(str(name).upper(), _GATES, 1)
        hint = f"; did you mean {close[0]!r}?" if close else ", such as 'H' or 'CX'"
        raise ValueError(f"unknown gate {name!r}: use stim's name for a one- or two-qubit Clifford gate{hint}")
    if ops.ARITY[code] != arity:
        raise ValueError(f"{name} acts on {ops.ARITY[code]} qubit(s), not {arity}")
    return code


def basis(value: Any) -> int:
    """Return the number of a basis that is given as a letter."""
    if not isinstance(value, str) or value.upper() not in ("X", "Y", "Z"):
        raise ValueError(f"the basis must be 'X', 'Y' or 'Z', not {value!r}")
    return ops.BASES.index(value.upper())


def forced(value: Any, shape: tuple[int, ...]) -> Array:
    """Return the outcomes to force as a flat array, with FREE for none."""
    if value is None:
        return np.full(shape, ops.FREE, np.int8).reshape(-1)
    array = np.asarray(value)
    if array.dtype.kind not in "iub" or array.shape not in ((), shape) or ((array != 0) & (array != 1)).any():
        raise ValueError(f"force must be None, 0 or 1, or one such bit for each qubit, not {value!r}")
    return np.full(shape, array, np.int8).reshape(-1)
