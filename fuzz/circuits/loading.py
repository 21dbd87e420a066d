"""Loads a user's circuit file as stim text, which is all that the rest of the harness reads."""

from pathlib import Path

from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError


def load(path: Path) -> CircuitFile:
    """Read a circuit file. Raise UsageError if it cannot be read."""
    try:
        return CircuitFile(str(path), stimfile.read_text(path))
    except CircuitError as error:
        raise UsageError(str(error)) from None
