"""The bridge for `format = "qasm"`: a transformer takes OpenQASM 2 text, and returns it.

What is sent has only gates of the original qelib1.inc, since strict readers know no others. Each measurement has a
register of its own, because `if` can test only a whole register.

Text is read in two steps. A front end makes the tree of of_qasm_syntax.py: here that is of_qasm_parser.py, and for a
user's files it is the `openqasm3` package. Then of_qasm_meaning.py works out what the tree does.
"""

from __future__ import annotations

import re
from typing import Hashable, Sequence

from .errors import LINE, Invalid, Unreadable
from .of_qasm_meaning import Meaning, meaning_of
from .of_qasm_parser import parse
from .program import FEEDBACK, MEASURE, RESET, Operation, Program, unrolled
from .writer import Reading

_SPELLING = {
    "I": "id",
    "X": "x",
    "Y": "y",
    "Z": "z",
    "H": "h",
    "S": "s",
    "S_DAG": "sdg",
    "SQRT_X": "rx(pi/2)",
    "SQRT_X_DAG": "rx(-pi/2)",
    "SQRT_Y": "ry(pi/2)",
    "SQRT_Y_DAG": "ry(-pi/2)",
    "H_XY": "u3(pi,0,pi/2)",
    "H_YZ": "u2(pi/2,pi/2)",
    "C_XYZ": "u2(0,pi/2)",
    "C_ZYX": "u2(pi/2,pi)",
    "CX": "cx",
    "CY": "cy",
    "CZ": "cz",
    "SWAP": "swap",
    RESET: "reset",
}
ON_REQUEST = ("SWAP",)  # many readers take it, but the first qelib1.inc has no such gate
GATES = tuple(name for name in (*_SPELLING, MEASURE) if name not in ON_REQUEST)
FEATURES = (FEEDBACK,)
CIRCUIT = "OpenQASM 2 text"

_QUBITS = "q"  # the name of the register that is sent
_SENT_NAME = re.compile(r"(?:m_)?(c[0-9]+)(?:_0)?")  # of a classical register. Cirq turns c0 into m_c0_0


def is_circuit(value: object) -> bool:
    """Tell whether a transformer has returned text."""
    return isinstance(value, str)


def build(program: Program) -> str:
    """Return a program as OpenQASM 2."""
    registers = _register_names(program)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    if program.qubits:
        lines.append(f"qreg {_QUBITS}[{len(program.qubits)}];")
    lines += [f"creg {name}[1];" for name in registers]
    lines += [_statement(operation, registers) for operation in unrolled(program.operations)]
    return "\n".join(lines) + "\n"


def source(program: Program) -> list[str]:
    """Return Python source that sets `circuit` to what `build` returns."""
    return ['circuit = """\\', *build(program).splitlines(), '"""']


def read_back(circuit: str, program: Program) -> Reading:
    """Return what a transformer's output does."""
    meaning = meaning_of(parse(circuit))
    return Reading(meaning.writer, dict(zip(_inputs(meaning, program), program.qubits)), _record(meaning, program))


def _register_names(program: Program) -> list[str]:
    """Name a register for each bit. The names have one length, so a package that sorts them keeps their order."""
    digits = len(str(program.num_bits - 1))
    return [f"c{bit:0{digits}}" for bit in range(program.num_bits)]


def _statement(operation: Operation, registers: list[str]) -> str:
    qubits = ",".join(f"{_QUBITS}[{qubit}]" for qubit in operation.qubits)
    if operation.bit is not None:
        return f"measure {qubits} -> {registers[operation.bit]}[0];"
    gate = f"{_SPELLING[operation.name]} {qubits};"
    return gate if operation.control is None else f"if({registers[operation.control]}==1) {gate}"


def _inputs(meaning: Meaning, program: Program) -> Sequence[int]:
    """Return the output's qubits, with those that stand for the input's first. The rest are ancillas."""
    same_register = meaning.quantum_registers.get(_QUBITS, ())
    if len(same_register) >= len(program.qubits):
        return same_register
    if len(meaning.qubits) < len(program.qubits):
        raise Invalid(f"it declares {len(meaning.qubits)} qubit(s), and was given {len(program.qubits)}", None, LINE)
    return meaning.qubits


def _record(meaning: Meaning, program: Program) -> Sequence[Hashable]:
    """Return the output's bits that stand for the input's: by name, or in order if all the names are new."""
    names = _register_names(program)
    sent = set(names)
    by_name = {}
    others: list[int] = []
    for name, bits in meaning.classical_registers.items():
        match = _SENT_NAME.fullmatch(name)
        if match and match[1] in sent and match[1] not in by_name and len(bits) == 1:
            by_name[match[1]] = bits[0]
        else:
            others += bits
    if len(by_name) == len(names) or not others:
        return [by_name.get(name) for name in names]  # a register that was dropped holds 0
    if not by_name and len(others) == len(names):
        return others
    raise Unreadable("its classical bits match those of the input neither by name nor in number", None, LINE)
