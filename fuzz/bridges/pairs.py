"""Converts two circuits, of any packages, so that their qubits and their records correspond.

Qubits with a plain number keep it: Qiskit's index before any layout, Cirq's LineQubit, and pytket's q[k]. Others come
after those, in sorted order. The record is the classical bits that are written, in the order of their numbers or of
their names. Within one package, a name means the same on both sides.
"""

from __future__ import annotations

import contextlib
import re
import sys
from typing import Any, Iterable, Iterator, NamedTuple

from . import of_cirq, of_pytket, of_qiskit
from .errors import LINE, Unreadable, blaming_the_bridge
from .formats import QASM_HEADER
from .record import Converted
from .writer import Named

_BRIDGES: tuple[Any, ...] = of_qiskit, of_cirq, of_pytket
# All in stim text that may hold a number which is no qubit.
_NO_QUBITS = re.compile(r"#.*|\[[^\]\n]*\]|\([^)\n]*\)|^\s*(?:REPEAT|MPAD).*|^\s*\w+", re.MULTILINE | re.IGNORECASE)
# An instruction's name and any tag, and then its arguments.
_ARGUMENTS = re.compile(r"^( *\w+(?:\[[^\]\n]*\])?)\([^)\n]*\)", re.MULTILINE)


class _Side(NamedTuple):
    """A circuit of one of the packages."""

    bridge: Any  # None if it was read beforehand
    named: Named

    def shares_names_with(self, other: _Side) -> bool:
        """Tell whether both are known to come from one package."""
        return self.bridge is not None and self.bridge is other.bridge


def read_pair(a: Any, b: Any) -> tuple[Converted, Converted]:
    """Return two circuits as stim text. Each is stim text, or a circuit of stim, Qiskit, Cirq or pytket.

    Raise Unreadable if either is something else, or has no stim text. Its `side` is then 0 for `a` and 1 for `b`.
    """
    circuits = a, b
    texts = {index: text for index, text in enumerate(map(_stim_text, circuits)) if text is not None}
    for index, text in texts.items():
        if QASM_HEADER.match(text):
            with _reading(index):
                raise Unreadable("a string must be stim text. Save OpenQASM as a .qasm file, and pass its Path")
    converted = {index: Converted(text, None, LINE) for index, text in texts.items()}
    if len(texts) == len(circuits):
        return converted[0], converted[1]

    sides = {}
    for index in (0, 1):
        if index not in texts:
            with _reading(index):
                sides[index] = _read(circuits, index)
    readings = {}
    for index, side in sides.items():
        other = sides.get(1 - index)
        with _reading(index):
            readings[index] = side.named.numbered(_qubit_numbers(side, other), _record(side, other))
    highest = [max(reading.inputs.values(), default=-1) for reading in readings.values()]
    first_scratch = 1 + max([*highest, *map(_highest_qubit, texts.values())])
    for index, reading in readings.items():
        with _reading(index):
            converted[index] = reading.converted(first_scratch)
    return converted[0], converted[1]


@contextlib.contextmanager
def _reading(side: int) -> Iterator[None]:
    """Note in an exception which circuit it is about."""
    try:
        with blaming_the_bridge():
            yield
    except Unreadable as error:
        error.side = side
        raise


def read_alone(circuit: Any) -> str | Named:
    """Return what `read_pair` can take in place of a circuit, to pair it with one that is not of its package.

    It holds none of the package's objects, so another process can unpickle it without importing the package.
    """
    text = _stim_text(circuit)
    if text is not None:
        return text
    with blaming_the_bridge():
        side = _read((circuit, None), 0)
        number_of = _qubit_numbers(side, None)
    starts = {number_of[name]: wire for name, wire in side.named.starts.items()}
    ends = {number_of[name]: wire for name, wire in side.named.ends.items()}
    return side.named._replace(starts=starts, ends=ends)


def _read(circuits: tuple[Any, Any], index: int) -> _Side:
    circuit, other = circuits[index], circuits[1 - index]
    if isinstance(circuit, Named):  # it has been read already, as an OpenQASM file is
        return _Side(None, circuit)
    bridge = next((each for each in _BRIDGES if each.is_circuit(circuit)), None)
    if bridge is None:
        raise Unreadable(f"a {type(circuit).__name__} is not stim text, or a circuit of stim, Qiskit, Cirq or pytket")
    if bridge is of_qiskit and of_qiskit.is_circuit(other):
        of_qiskit.require_a_clear_layout(*circuits)
        with_layout = not of_qiskit.is_input_of(circuit, other)
        return _Side(bridge, of_qiskit.read(circuit, with_layout, other_bits=circuits[0].clbits))
    return _Side(bridge, bridge.read(circuit))


def _in_order(names: Iterable[Any]) -> list[Any]:
    return sorted(set(names), key=lambda name: (not isinstance(name, int), name))


def _qubit_numbers(side: _Side, other: _Side | None) -> dict[Any, int]:
    names = set(side.named.starts)
    if other and side.shares_names_with(other):
        theirs = set(other.named.starts)
        if names and theirs and names.isdisjoint(theirs) and not all(isinstance(name, int) for name in names | theirs):
            raise Unreadable(f"the two circuits have no qubit in common. After routing, give {side.bridge.ROUTED}")
        names |= theirs
    numbers = {name: name for name in names if isinstance(name, int)}
    others = _in_order(names.difference(numbers))
    return {**numbers, **{name: number for number, name in enumerate(others, 1 + max(numbers, default=-1))}}


def _record(side: _Side, other: _Side | None) -> list[Any]:
    """Return the bits that make up one side's record."""
    own = set(side.named.bits)
    theirs = set(other.named.bits) if other else own
    is_same_package = other is not None and side.shares_names_with(other)
    if is_same_package and side.bridge is of_cirq:
        # A key that is never measured has no value at all. The records then differ in length.
        if own - theirs and theirs - own:
            raise Unreadable("each of the two circuits has a measurement key that the other lacks")
        return _in_order(own)
    are_comparable = is_same_package or all(isinstance(name, int) for name in own | theirs)
    return _in_order(own | theirs if are_comparable else own)


def _highest_qubit(text: str) -> int:
    return max(map(int, re.findall("[0-9]+", _NO_QUBITS.sub(" ", text))), default=-1)


def _stim_text(circuit: Any) -> str | None:
    """Return stim text as it is, a stim.Circuit with every digit, and None for anything else."""
    if isinstance(circuit, str):
        return circuit
    if not isinstance(circuit, getattr(sys.modules.get("stim"), "Circuit", ())):
        return None
    printed = str(circuit)
    if "(" not in printed:
        return printed
    # `str` keeps six digits. Its lines stay, so that they have the numbers that the user sees.
    arguments = iter(_all_arguments(circuit))
    return _ARGUMENTS.sub(lambda match: f"{match[1]}({', '.join(map(repr, next(arguments)))})", printed)


def _all_arguments(circuit: Any) -> Iterable[list[float]]:
    """Yield the arguments of each instruction that has any, in the order in which they are printed."""
    for item in circuit:
        if hasattr(item, "body_copy"):
            yield from _all_arguments(item.body_copy())
        elif arguments := item.gate_args_copy():
            yield [int(value) if value.is_integer() else value for value in arguments]
