"""Loads a user's circuits as stim text, which is all that the rest of the harness reads."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fuzz.bridges import SIDES, Converted, Unreadable, read_pair
from fuzz.bridges.formats import QASM_HEADER
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

if TYPE_CHECKING:  # the reader of OpenQASM is imported only for a file that needs it
    from fuzz.bridges.of_qasm_meaning import Meaning

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3")


def load(path: Path) -> CircuitFile:
    """Read a file of stim text or of OpenQASM. Raise UsageError if it cannot be read."""
    content = _read(path)
    if isinstance(content, str):
        return CircuitFile(str(path), content)
    named = content.named()
    return _as_file(str(path), named.numbered({qubit: qubit for qubit in named.starts}, named.bits).converted())


def load_pair(first: Any, second: Any) -> tuple[CircuitFile, CircuitFile]:
    """Read two circuits that are to be compared. Each is a Path, or anything that `read_pair` takes.

    Two calls of `load` would not do: the records must list the same classical bits, and neither circuit's scratch
    qubits may be qubits of the other.
    """
    names = list(SIDES)
    circuits = [first, second]
    model = None  # the first that is OpenQASM
    for side, given in enumerate((first, second)):
        if isinstance(given, Path):
            names[side] = str(given)
            content = _read(given)
            if isinstance(content, str):
                circuits[side] = content
            else:
                model = model or content
                circuits[side] = content.named(like=model)
    try:
        a, b = read_pair(*circuits)
    except Unreadable as error:
        raise UsageError(f"{names[error.side or 0]}: {error}") from None
    return _as_file(names[0], a), _as_file(names[1], b)


def _as_file(name: str, converted: Converted) -> CircuitFile:
    places = None if converted.places is None else tuple(converted.places)
    return CircuitFile(name, converted.text, places, converted.unit)


def _read(path: Path) -> "str | Meaning":
    """Return a file's stim text, or what it does if it is OpenQASM."""
    try:
        text = stimfile.read_text(path)
    except CircuitError as error:
        raise UsageError(str(error)) from None
    if path.suffix.lower() not in _QASM_SUFFIXES and not QASM_HEADER.match(text):  # a pipe's name tells nothing
        return text
    try:
        from fuzz.circuits.qasm.parsing import parse
    except ImportError:
        raise UsageError(
            f"{path}: reading OpenQASM needs the `qasm` extra. Install it with: pip install 'openqasm3[parser]>=1.0.2'"
        ) from None
    from fuzz.bridges.of_qasm_meaning import meaning_of

    try:
        return meaning_of(parse(text))
    except Unreadable as error:
        where = path if error.place is None else f"{path}:{error.place}"
        raise UsageError(f"{where}: {error.reason}") from None
