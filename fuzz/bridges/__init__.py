"""Bridges between stim text and the circuits of other packages. Start reading at formats.py.

This package runs in three places: in an adapter's interpreter, in a user's test process, and inside reproduce.py. Each
loads it by its path, under a private name. So it uses only relative imports and the standard library of Python 3.8, and
it imports the package that a bridge is for only once that is needed.
"""

from __future__ import annotations

from typing import Any

from .errors import SIDES, Invalid, Unreadable
from .formats import FORMATS, STIM, bridge_for, files_for
from .record import Converted

__all__ = [
    "FORMATS",
    "SIDES",
    "STIM",
    "Converted",
    "Invalid",
    "Unreadable",
    "bridge_for",
    "files_for",
    "read_alone",
    "read_pair",
]


def read_pair(a: Any, b: Any) -> tuple[Converted, Converted]:
    """Return two circuits of any packages as stim text, as `pairs.read_pair` describes."""
    from . import pairs  # only now, since every command imports this package

    return pairs.read_pair(a, b)


def read_alone(circuit: Any) -> Any:
    """Return what `read_pair` can take in place of a circuit, as `pairs.read_alone` describes."""
    from . import pairs

    return pairs.read_alone(circuit)
