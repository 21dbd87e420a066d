"""The gates that an OpenQASM program need not define, each as a function from its angles to its matrix.

A gate's first qubit is the most significant. Global phases are those of version 3 and its stdgates.inc, where `ctrl @`
makes them matter. Version 2 has no way to tell them.
"""

from __future__ import annotations

import cmath
import math
from typing import Callable, NamedTuple, Sequence

from .matrices import Matrix, product


class Standard(NamedTuple):
    """A gate of the library."""

    num_angles: int
    num_qubits: int
    matrix: Callable[..., Matrix]


def scaled(factor: complex, matrix: Matrix) -> Matrix:
    """Return a matrix times a number."""
    return tuple(tuple(factor * entry for entry in row) for row in matrix)


def added(first: Matrix, second: Matrix) -> Matrix:
    """Return the sum of two matrices."""
    return tuple(tuple(a + b for a, b in zip(*rows)) for rows in zip(first, second))


def inverse(unitary: Matrix) -> Matrix:
    """Return the conjugate transpose."""
    return tuple(tuple(entry.conjugate() for entry in column) for column in zip(*unitary))


def identity(size: int) -> Matrix:
    """Return the identity with so many rows."""
    return tuple(tuple(complex(row == column) for column in range(size)) for row in range(size))


def controlled(matrix: Matrix, controls: Sequence[bool] = (True,)) -> Matrix:
    """Return a gate that acts only if each of some qubits, which come before its own, has the given value."""
    for value in reversed(controls):
        idle = identity(len(matrix))
        matrix = _either(idle, matrix) if value else _either(matrix, idle)
    return matrix


def _either(if_zero: Matrix, if_one: Matrix) -> Matrix:
    """Return the gate in which a new first qubit chooses between two gates."""
    zeros = (0j,) * len(if_zero)
    return tuple([row + zeros for row in if_zero] + [zeros + row for row in if_one])


_I = identity(2)
_X: Matrix = ((0, 1), (1, 0))
_Y: Matrix = ((0, -1j), (1j, 0))
_Z: Matrix = ((1, 0), (0, -1))
_H = scaled(math.sqrt(0.5), added(_X, _Z))
_S: Matrix = ((1, 0), (0, 1j))
_SX = scaled(0.5, ((1 + 1j, 1 - 1j), (1 - 1j, 1 + 1j)))
_CX = controlled(_X)
_SWAP: Matrix = ((1, 0, 0, 0), (0, 0, 1, 0), (0, 1, 0, 0), (0, 0, 0, 1))
_ISWAP: Matrix = ((1, 0, 0, 0), (0, 0, 1j, 0), (0, 1j, 0, 0), (0, 0, 0, 1))


def _pair(first: Matrix, second: Matrix) -> Matrix:
    return product([(first, [0]), (second, [1])], 2)


def _rotation(pauli: Matrix, angle: float) -> Matrix:
    """Return exp(-i·angle·P/2)."""
    return added(scaled(math.cos(angle / 2), identity(len(pauli))), scaled(-1j * math.sin(angle / 2), pauli))


def _phase(angle: float) -> Matrix:
    return (1, 0), (0, cmath.exp(1j * angle))


def _u(theta: float, phi: float, lam: float, phase: float = 0.0) -> Matrix:
    """Return the general one-qubit gate, whose first entry has the given phase."""
    return scaled(cmath.exp(1j * phase), _in_turn(_phase(lam), _rotation(_Y, theta), _phase(phi)))


def _u3(theta: float, phi: float, lam: float) -> Matrix:
    return _u(theta, phi, lam, -(phi + lam) / 2)


def _r(theta: float, phi: float) -> Matrix:
    """Return a rotation by theta, about the axis that lies at phi from X towards Y."""
    return _rotation(added(scaled(math.cos(phi), _X), scaled(math.sin(phi), _Y)), theta)


def _rxxyyzz(*angles: float) -> Matrix:
    return _in_turn(*[_rotation(_pair(pauli, pauli), angle) for pauli, angle in zip((_X, _Y, _Z), angles)])


def _in_turn(*gates: Matrix) -> Matrix:
    num_qubits = len(gates[0]).bit_length() - 1
    return product([(gate, range(num_qubits)) for gate in gates], num_qubits)


def _fixed(matrix: Matrix, controls: int = 0) -> Standard:
    return Standard(0, len(matrix).bit_length() - 1 + controls, lambda: controlled(matrix, [True] * controls))


def _about(pauli: Matrix, controls: int = 0) -> Standard:
    num_qubits = len(pauli).bit_length() - 1 + controls
    return Standard(1, num_qubits, lambda angle: controlled(_rotation(pauli, angle), [True] * controls))


BUILT_IN = {
    "U": Standard(3, 1, lambda theta, phi, lam: _u(theta, phi, lam, theta / 2)),
    "CX": _fixed(_CX),
    "gphase": Standard(1, 0, lambda angle: ((cmath.exp(1j * angle),),)),
}

# Each standard include gives all of these. Exporters disagree on what qelib1.inc holds, and Cirq uses its gates with
# stdgates.inc too.
_COMMON = {
    "id": _fixed(_I),
    "x": _fixed(_X),
    "y": _fixed(_Y),
    "z": _fixed(_Z),
    "h": _fixed(_H),
    "s": _fixed(_S),
    "sdg": _fixed(inverse(_S)),
    "t": _fixed(_phase(math.pi / 4)),
    "tdg": _fixed(_phase(-math.pi / 4)),
    "sx": _fixed(_SX),
    "sxdg": _fixed(inverse(_SX)),
    "rx": _about(_X),
    "ry": _about(_Y),
    "rz": _about(_Z),
    "r": Standard(2, 1, _r),
    **dict.fromkeys(["p", "phase", "u1"], Standard(1, 1, _phase)),
    **dict.fromkeys(["u0", "delay"], Standard(1, 1, lambda duration: _I)),
    "u2": Standard(2, 1, lambda phi, lam: _u3(math.pi / 2, phi, lam)),
    "u3": Standard(3, 1, _u3),
    "u": Standard(3, 1, _u),
    "cx": _fixed(_CX),
    "cy": _fixed(_Y, controls=1),
    "cz": _fixed(_Z, controls=1),
    "ch": _fixed(_H, controls=1),
    "cs": _fixed(_S, controls=1),
    "csdg": _fixed(inverse(_S), controls=1),
    "csx": _fixed(_SX, controls=1),
    "crx": _about(_X, controls=1),
    "cry": _about(_Y, controls=1),
    "crz": _about(_Z, controls=1),
    **dict.fromkeys(["cp", "cphase", "cu1"], Standard(1, 2, lambda angle: controlled(_phase(angle)))),
    "cu3": Standard(3, 2, lambda *angles: controlled(_u(*angles))),
    "cu": Standard(4, 2, lambda *angles: controlled(_u(*angles))),
    "swap": _fixed(_SWAP),
    "iswap": _fixed(_ISWAP),
    "dcx": _fixed(_in_turn(_SWAP, _CX)),
    "ecr": _fixed(scaled(math.sqrt(0.5), added(_pair(_X, _I), scaled(-1, _pair(_Y, _X))))),
    "rxx": _about(_pair(_X, _X)),
    "ryy": _about(_pair(_Y, _Y)),
    "rzz": _about(_pair(_Z, _Z)),
    "rzx": _about(_pair(_Z, _X)),
    "ccx": _fixed(_X, controls=2),
    "ccz": _fixed(_Z, controls=2),
    "cswap": _fixed(_SWAP, controls=1),
    "rccx": _fixed(_either(_Z, _Y), controls=1),
    "c3x": _fixed(_X, controls=3),
    "c3sqrtx": _fixed(_SX, controls=3),
    "rc3x": _fixed(scaled(1j, _either(_Z, _Y)), controls=2),
    "c4x": _fixed(_X, controls=4),
}

# What pytket writes for Quantinuum's machines.
_QUANTINUUM = {
    "Rz": _COMMON["rz"],
    "U1q": _COMMON["r"],
    "RZZ": _COMMON["rzz"],
    "ZZ": _fixed(_rotation(_pair(_Z, _Z), math.pi / 2)),
    "Rxxyyzz": Standard(3, 2, _rxxyyzz),
}

INCLUDES = {"qelib1.inc": _COMMON, "stdgates.inc": _COMMON, "hqslib1.inc": {**_COMMON, **_QUANTINUUM}}
