"""Tasks that compile or load the kernels, on input so trivial that a fault waits for the search."""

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
    """Compile the references."""
    for reference in (Chp(1, 0), Stim(1, 0)):
        reference.run(Stream.of([]), np.zeros(0, np.int8))
        with contextlib.suppress(ValueError):
            canonical(reference.tableau())
    restricted(Tableau.from_strings(["Z"]), np.array([0])).strings()
