"""Serving the adapter of a sampler or a transformer: checking its contract, calling it, and packing its shots."""

from __future__ import annotations

import inspect
import sys
from typing import Any

from . import ContractError
from .bridging import BridgedTransformer, NoText
from .contract import declared_attributes, describe_value, methods_of, require_parameters

# Each method that such an adapter may have, with its parameters.
_PARAMETERS = {
    "sample": ("circuit", "shots", "seed"),
    "detect": ("circuit", "shots", "seed"),
    "error_model": ("circuit",),
    "transform": ("circuit",),
}
_ATTRIBUTES = ("gates", "max_qubits", "preserves")
# Methods of a simulator that are reported as unused here. Names that a helper method might well have are left out.
_SIMULATOR_METHODS = ("stabilizers", "measure_product", "expectation", "peek", "postselect")


class HostedText:
    """An adapter that takes circuits as text. One instance of it serves all calls."""

    def __init__(self, adapter: Any) -> None:
        require_parameters(adapter, "__init__", ())
        self._instance = adapter()
        self._methods = {name: getattr(self._instance, name) for name in methods_of(self._instance, _PARAMETERS)}
        self._is_bridged = "transform" in self._methods and BridgedTransformer.suits(self._instance)
        if self._is_bridged:
            self._methods["transform"] = BridgedTransformer(self._instance).transform

    @staticmethod
    def suits(adapter: Any) -> bool:
        """Return whether a class is an adapter of this kind.

        A simulator may have a helper named `sample`, and a sampler one named `run`. A class with methods of both
        kinds is a simulator if its constructor takes (num_qubits, seed).
        """
        if not methods_of(adapter, _PARAMETERS):
            return False
        try:
            inspect.signature(adapter).bind(1, 0)
        except (TypeError, ValueError):
            return True
        return not methods_of(adapter, ("apply", "run"))

    def describe(self) -> dict[str, Any]:
        """Check the adapter against its contract, and return what it declares, for the answer to `hello`."""
        methods = list(self._methods)
        for name in methods:
            require_parameters(getattr(self._instance, name), name, _PARAMETERS[name])
        unused = [f"{name}()" for name in methods_of(self._instance, _SIMULATOR_METHODS)]
        if getattr(self._instance, "own_gates", None):
            unused.append("own_gates")
        if not self._is_bridged and BridgedTransformer.suits(self._instance):
            unused.append("format")
        attributes = (*_ATTRIBUTES, "format") if self._is_bridged else _ATTRIBUTES
        return {**declared_attributes(self._instance, attributes), "methods": methods, "unused": unused}

    def perform(self, operation: str) -> Any:
        """Make the call for one operation of the protocol, and return its answer."""
        verb = operation.partition(" ")[0]
        # The circuit comes last, and has spaces in it. Any numbers before it are the shots and the seed.
        _, *numbers, circuit = operation.split(" ", len(_PARAMETERS[verb]))
        result = self._methods[verb](circuit.replace("|", "\n") + "\n", *map(int, numbers))
        if result is NotImplemented:
            return {"declined": True}
        if numbers:
            return _shots_as_answer(result, verb)
        if not isinstance(result, (str, NoText)):
            raise ContractError(
                f"{verb}() returned a {type(result).__name__}: it must return text, so call str() on it"
            )
        return result


def _shots_as_answer(table: Any, method: str) -> dict[str, Any]:
    """Return the answer for a table of shots. NumPy is used only if the adapter has already imported it."""
    rule = "it must return a 2-D array or nested lists of 0s and 1s, with a row for each shot"
    try:
        rows, columns, payload = _pack_array(table) if "numpy" in sys.modules else _pack_lists(table)
    except (TypeError, ValueError) as error:
        raise ContractError(f"{method}() returned {error}: {rule}") from None
    return {"rows": rows, "columns": columns, "bytes": len(payload), "payload": payload}


def _pack_array(table: Any) -> tuple[int, int, Any]:
    """Return (rows, columns, the bits in stim's b8 format). A ValueError describes a table that cannot be packed."""
    numpy = sys.modules["numpy"]
    is_list_of_rows = isinstance(table, (list, tuple)) and len(table) > 0 and hasattr(table[0], "__len__")
    if is_list_of_rows and len({len(row) for row in table}) > 1:
        raise ValueError("rows of different lengths")
    bits = numpy.asarray(table)
    if bits.ndim != 2:
        raise ValueError(f"a {type(table).__name__} of shape {bits.shape}")
    if bits.dtype.kind not in "biu" and bits.size:  # Boolean, signed or unsigned
        raise ValueError(f"values of type {bits.dtype}")
    if bits.dtype.kind != "b":
        if bits.size and not 0 <= bits.min() <= bits.max() <= 1:
            raise ValueError(f"values from {bits.min()} to {bits.max()}")
        bits = bits.astype(bool)
    rows, columns = bits.shape
    packed = numpy.packbits(numpy.ascontiguousarray(bits), axis=1, bitorder="little")
    return rows, columns, packed.reshape(-1).data


def _pack_lists(table: Any) -> tuple[int, int, bytes]:
    """Do what `_pack_array` does, without NumPy."""
    try:
        rows = [bytes(iter(row)) for row in table]
    except (TypeError, ValueError):
        raise ValueError(describe_value(table)) from None
    columns = len(rows[0]) if rows else 0
    if any(len(row) != columns for row in rows):
        raise ValueError("rows of different lengths")
    if any(row.strip(b"\0\1") for row in rows):
        raise ValueError("values other than 0 and 1")
    # Each row is read as a binary number, with its first bit as the lowest digit.
    digits = bytes.maketrans(b"\0\1", b"01")
    numbers = (int(b"0" + row[::-1].translate(digits), 2) for row in rows)
    return len(rows), columns, b"".join(number.to_bytes((columns + 7) // 8, "little") for number in numbers)
