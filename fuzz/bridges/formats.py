"""The table of formats, and what the bridge for each must supply.

An adapter's `format` says what its `transform` takes and returns. The harness speaks stim text, so a call goes:

    stim text → program.parse → bridge.build → transform → bridge.read_back → Reading.converted → stim text

A bridge is a module that is named in `FORMATS`. Any further modules of its own have names that start with its name,
such as of_qasm_lexer.py, since reproduce.py is given those with it. Importing it must not import its package. It has:

    GATES       The names of the stim instructions that `build` takes. Each becomes one operation of the package.
    ON_REQUEST  Optional: further ones, which are sent only if the adapter's `gates` lists them.
    FEATURES    Which of `program.INVERTED`, `program.FEEDBACK` and `program.LOOPS` `build` takes. Nothing else is sent.
    CIRCUIT     What `transform` must return, in words for an error message, such as "a QuantumCircuit".

    is_circuit(value) -> bool
        Whether a value is of that type.
    build(program: Program) -> circuit
        The package's circuit, on `len(program.qubits)` qubits and `program.num_bits` classical bits.
    source(program: Program) -> list[str]
        Python source, with its imports first, that leaves what `build` returns in the variable `circuit`. Reports
        open with it.
    read_back(circuit, program: Program) -> Reading
        What a circuit does, given that it was made from `build(program)`. It raises `Unreadable` if it cannot tell,
        and `Invalid` if the circuit is wrong whatever it does. Any other exception counts as a bug in the bridge.

A bridge to a package's own objects also has `read(circuit) -> Named`, for a circuit from anywhere: see pairs.py.

A bridge takes a gate's meaning from its matrix: never from its name alone, or from the package's code for Cliffords.
"""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import Any

STIM = "stim"  # the default format, which needs no bridge
FORMATS = {"qiskit": "of_qiskit", "cirq": "of_cirq", "pytket": "of_pytket", "qasm": "of_qasm"}
QASM_HEADER = re.compile(r"(?:\s|//.*\n)*OPENQASM\s")  # tells OpenQASM from stim text


def bridge_for(name: str) -> Any:
    """Return the module for one of `FORMATS`."""
    return importlib.import_module(f".{FORMATS[name]}", __package__)


def files_for(name: str) -> list[Path]:
    """Return the modules that calls.py needs for one of `FORMATS`: the bridge's own, and the shared ones."""
    others = (*(module for module in FORMATS.values() if module != FORMATS[name]), "__init__", "pairs")
    return sorted(path for path in Path(__file__).parent.glob("*.py") if not path.stem.startswith(others))
