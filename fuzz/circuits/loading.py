"""Loads a user's circuit file as stim text, which is all that the rest of the harness reads."""

import re
from pathlib import Path

from fuzz.bridges import Unreadable
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
_QASM_HEADER = re.compile(r"(?:\s|//.*+)*+OPENQASM\s")  # for a pipe, say, whose name tells nothing


def load(path: Path) -> CircuitFile:
    """Read a file of stim text or of OpenQASM. Raise UsageError if it cannot be read."""
    try:
        text = stimfile.read_text(path)
    except CircuitError as error:
        raise UsageError(str(error)) from None
    if path.suffix.lower() in _QASM_SUFFIXES or _QASM_HEADER.match(text):
        return _from_qasm(str(path), text)
    return CircuitFile(str(path), text)


def _from_qasm(name: str, text: str) -> CircuitFile:
    try:
        from fuzz.circuits.qasm.parsing import parse
    except ImportError:
        raise UsageError(
            f"{name}: reading OpenQASM needs the `qasm` extra. Install it with: pip install 'openqasm3[parser]>=1.0.2'"
        ) from None
    from fuzz.bridges.of_qasm_meaning import meaning_of

    try:
        converted = meaning_of(parse(text)).reading().converted()
    except Unreadable as error:
        where = name if error.place is None else f"{name}:{error.place}"
        raise UsageError(f"{where}: {error.reason}") from None
    return CircuitFile(name, converted.text, tuple(converted.places or ()), converted.unit)
