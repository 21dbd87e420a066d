"""Tasks that compile the Numba kernels, or load them from the cache, before the search's clock starts.

Each kernel is called on trivial input. A bug in a kernel is then unlikely to show here, where it would be an error,
and is left for the search, where it is a finding.
"""

import contextlib

import numpy as np

from graphsim import GraphRegister
from graphsim.algorithm import convert
from graphsim.ops import Stream
from graphsim.reader.scan import scan
from oracle.canonical import Tableau, canonical
from oracle.chp import Chp
from oracle.restriction import restricted
from oracle.stim_adapter import Stim


def compile_graph(_context: object) -> None:
    """Compile the graph simulator."""
    register = GraphRegister(1)
    register._run(Stream.of([]), np.zeros(0, np.int8))
    register.hadamard([])
    register.peek(0)
    register.edges()
    convert.tableau(register._graph)
    scan("")


def compile_references(_context: object) -> None:
    """Compile the tableau simulator, and the kernels that compare states."""
    for reference in (Chp(1, 0), Stim(1, 0)):
        reference.run(Stream.of([]), np.zeros(0, np.int8))
        with contextlib.suppress(ValueError):
            canonical(reference.tableau())
    restricted(Tableau.from_strings(["Z"]), np.array([0])).strings()
