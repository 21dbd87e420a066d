"""GraphRegister, the public class. Pickles name this module, so the class must stay here."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeAlias, overload

import numpy as np
import stim

from graphsim import ops
from graphsim.algorithm import clifford, convert, execute
from graphsim.algorithm.execute import NO_TALLY, direct_step
from graphsim.algorithm.rows import GENERATOR, Graph, OutOfRoom
from graphsim.ops import CODE, FREE, RANDOM, Array, Stream
from graphsim.reader.circuit import read_circuit
from graphsim.reader.program import Program, pieces
from graphsim.register import arguments, draw

Qubits: TypeAlias = int | Sequence[int] | Array

MAX_QUBITS = 2**29 - 1  # a term of a product, 4 * qubit + basis, is held in 31 bits
_PICKLE_FORMAT = 1
_H, _S, _X, _Z, _CZ, _CX = (CODE[name] for name in ("H", "S", "X", "Z", "CZ", "CX"))
_MEASURE, _RESET, _PEEK = (
    {basis: CODE[name] for basis, name in zip(ops.BASES, ops.BY_KIND[kind], strict=True)}
    for kind in (ops.MEASURE, ops.RESET, ops.PEEK)
)
_PRODUCTS = clifford.TIMES[clifford.VOP_OF].tolist()  # one look-up costs less than entering a kernel
_NO_OUTCOMES = np.zeros(0, np.int8)


def _in_basis(codes: dict[str, int], basis: str) -> int:
    try:
        return codes[basis]
    except (KeyError, TypeError):
        return codes[ops.BASES[arguments.basis(basis)]]


class GraphRegister:
    """`n` qubits in |0⟩, held as a graph with one local Clifford operator (VOP) on each vertex.

    Wherever a gate, `measure` or `reset` takes a qubit, it also takes an array of them, and acts
    on each in order. A call with a bad argument raises, and changes nothing. Threads may share a
    register: their calls take turns.

    >>> register = GraphRegister(2)
    >>> register.hadamard(0)
    >>> register.cnot(0, 1)
    >>> register.measure(0, force=1), register.peek(1)
    (1, 1)
    """

    __slots__ = ("_fields", "_graph", "_lock", "_n", "_seeds", "_vops")

    def __init__(self, n: int, seed: int | None = None) -> None:
        n = arguments.integer(n, "the number of qubits", MAX_QUBITS)
        try:
            self._adopt(execute.new_graph(n, self._reseed(seed)))
        except MemoryError:
            raise MemoryError(f"out of memory: {n:,} qubits need {32 * n / 1e6:,.0f} MB before any edge") from None

    def _adopt(self, graph: Graph) -> None:
        self._graph, self._fields, self._n = graph, tuple(graph), graph.n
        self._vops = graph.vop.data
        # A kernel holds the GIL, but returns to Python midway when the pool has to grow.
        self._lock = threading.RLock()

    def _call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            return execute.call(kernel, self._graph, *arguments)

    def _reseed(self, seed: int | None) -> int:
        self._seeds = np.random.SeedSequence(None if seed is None else arguments.integer(seed, "the seed"))
        return int(self._seeds.generate_state(1, np.uint64)[0]) >> 1

    @classmethod
    def from_graph(
        cls,
        n: int,
        edges: Iterable[Sequence[int]] | Array,
        vops: Iterable[str] | None = None,
        *,
        seed: int | None = None,
    ) -> Self:
        """Make the state |G; C⟩. `vops` names a one-qubit gate for each vertex, and defaults to "I"."""
        register = cls(n, seed)
        n = register.num_qubits
        names = ["I"] * n if vops is None else list(vops)
        if len(names) != n:
            raise ValueError(f"{len(names)} VOPs for {n} qubits: give one for each")
        numbers = {name: clifford.VOP_OF[arguments.gate(name, 1)] for name in set(names)}
        pairs = arguments.qubits(edges if isinstance(edges, np.ndarray) else list(edges), n)
        if pairs.size and pairs.shape[1:] != (2,):
            raise ValueError(f"each edge must be a pair of qubits, but the edges have shape {pairs.shape}")
        # An edge may be listed twice, or in both directions.
        keys = np.unique(np.sort(pairs.reshape(-1, 2)) @ np.array([n, 1]))
        register._load(np.column_stack(divmod(keys, max(n, 1))), np.array([numbers[name] for name in names]))
        return register

    @classmethod
    def from_stabilizers(cls, generators: Iterable[str | stim.PauliString], *, seed: int | None = None) -> Self:
        """Make the state with these n independent, commuting generators on n qubits, such as "-XZ_Y"."""
        edges, vops = convert.graph_form(generators)
        register = cls(len(vops), seed)
        register._load(edges, vops)
        return register

    def _load(self, edges: Array, vops: Array) -> None:
        self._graph.vops[:] = clifford.IDENTITY
        self._two(_CZ, edges[:, 0], edges[:, 1])
        self._graph.vops[:] = vops

    # Plain integers take the short way in these three: a call then costs less than a microsecond.

    def _one(self, code: int, q: Any) -> None:
        if type(q) is int and 0 <= q < self._n:
            self._vops[q] = _PRODUCTS[code][self._vops[q]]
        else:
            targets = arguments.qubits(q, self._n).ravel()
            self._call(execute.sweep, code, targets, targets, _NO_OUTCOMES)

    def _two(self, code: int, a: Any, b: Any) -> None:
        if type(a) is int and type(b) is int and 0 <= a < self._n and 0 <= b < self._n and a != b:
            try:
                with self._lock:
                    direct_step()(self._fields, code, a, b, FREE)
            except OutOfRoom:
                self._call(direct_step(), code, a, b, FREE)
        else:
            first, second = arguments.pairs(a, b, self._n)
            self._call(execute.sweep, code, first.ravel(), second.ravel(), _NO_OUTCOMES)

    def _collapse(self, code: int, q: Any, force: Any) -> Any:
        if type(q) is int and 0 <= q < self._n and (force is None or (type(force) is int and 0 <= force <= 1)):
            try:
                with self._lock:
                    return direct_step()(self._fields, code, q, 0, FREE if force is None else force) & 1
            except OutOfRoom:
                pass
        targets = arguments.qubits(q, self._n)
        outcomes, flat = arguments.forced(force, targets.shape), targets.ravel()
        self._call(execute.sweep, code, flat, flat, outcomes)
        return outcomes.view(np.uint8).reshape(targets.shape) if targets.ndim else int(outcomes[0])

    def _run(self, stream: Stream, results: Array, tally: Array = NO_TALLY) -> None:
        self._call(execute.run, stream.rows, stream.terms, results, tally)

    def hadamard(self, q: Qubits) -> None:
        """Apply H."""
        self._one(_H, q)

    def phaserot(self, q: Qubits) -> None:
        """Apply S."""
        self._one(_S, q)

    def bitflip(self, q: Qubits) -> None:
        """Apply X."""
        self._one(_X, q)

    def phaseflip(self, q: Qubits) -> None:
        """Apply Z."""
        self._one(_Z, q)

    def local_op(self, q: Qubits, name: str) -> None:
        """Apply any of the 24 one-qubit Clifford gates, by stim's name."""
        self._one(arguments.gate(name, 1), q)

    def cphase(self, a: Qubits, b: Qubits) -> None:
        """Apply CZ."""
        self._two(_CZ, a, b)

    def cnot(self, control: Qubits, target: Qubits) -> None:
        """Apply CX."""
        self._two(_CX, control, target)

    def apply(self, name: str, *qubits: Qubits) -> None:
        """Apply any one- or two-qubit Clifford gate, by stim's name or alias."""
        code = arguments.gate(name, len(qubits))
        if len(qubits) == 1:
            self._one(code, *qubits)
        else:
            self._two(code, *qubits)

    @overload
    def measure(self, q: int, basis: str = "Z", force: int | None = None) -> int: ...
    @overload
    def measure(self, q: Sequence[int] | Array, basis: str = "Z", force: Qubits | None = None) -> Array: ...
    def measure(self, q: Qubits, basis: str = "Z", force: Qubits | None = None) -> int | Array:
        """Measure, and return 0 for the +1 eigenvalue. `force` decides the outcome if it is random, and only then."""
        return self._collapse(_in_basis(_MEASURE, basis), q, force)

    def reset(self, q: Qubits, basis: str = "Z", force: Qubits | None = None) -> None:
        """Reset to the +1 eigenstate. `force` decides the hidden outcome, which entangled qubits feel."""
        self._collapse(_in_basis(_RESET, basis), q, force)

    def peek(self, q: int, basis: str = "Z") -> int | None:
        """Return the outcome that `measure` would give, or None if it is random. This changes nothing."""
        result = direct_step()(self._fields, _in_basis(_PEEK, basis), arguments.qubit(q, self._n), 0, FREE)
        return None if result & RANDOM else result

    def measure_product(self, product: str | stim.PauliString | Mapping[int, str], force: int | None = None) -> int:
        """Measure a Pauli product, given as "-XZ_Y" with a letter for each qubit, or as {0: "X", 7: "Z"}."""
        if isinstance(product, Mapping):
            negated = 0
            terms = [4 * arguments.qubit(q, self._n) + arguments.basis(basis) for q, basis in product.items()]
        else:
            negated, bases = convert.parse_pauli(product, self._n)
            terms = (4 * np.arange(self._n) + bases)[bases >= 0].tolist()
        result = arguments.forced(force, ())
        if force is not None:
            result ^= negated
        self._run(Stream(np.array([[ops.MPP, 0, len(terms), 0]], np.int32), np.array(terms, np.int32)), result)
        return int(result[0]) & 1 ^ negated

    def do(self, circuit: stim.Circuit) -> list[int]:
        """Run a circuit, noise and feedback included, and return its measurement record.

        >>> GraphRegister(2).do(stim.Circuit("X 0 \\n M 0 \\n CX rec[-1] 1 \\n M 1 !1"))
        [1, 1, 0]
        """
        if not isinstance(circuit, stim.Circuit):
            raise TypeError(f"expected a stim.Circuit, not {type(circuit).__name__}: write stim.Circuit(text)")
        program = read_circuit(circuit)
        if program.num_qubits > self._n and (highest := program.qubits().max(initial=-1)) >= self._n:
            raise IndexError(f"the circuit acts on qubit {highest}, but this register has {self._n} qubits")
        return self._sample(program).tolist()

    def _sample(self, program: Program) -> Array:
        with self._lock:
            shot = program.draw(np.random.default_rng(self._seeds.spawn(1)[0]))
            results = np.full(len(shot.stream), FREE, np.int8)
            for start, piece in pieces(shot.stream, results, 0, len(results)):
                self._run(piece, results[start : start + len(piece)])
        return shot.record(results)

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._n

    def neighbours(self, q: int) -> list[int]:
        """Return the vertices that share an edge with this one, in order."""
        with self._lock:
            return convert.edges(self._graph, np.array([arguments.qubit(q, self._n)]))[:, 1].tolist()

    def edges(self) -> Array:
        """Return every edge once, as the sorted rows of an array with two columns."""
        with self._lock:
            return convert.edges(self._graph)

    def vop(self, q: int) -> str:
        """Return the vertex operator, by the name of that gate."""
        return ops.ONE_QUBIT_GATES[self._graph.vops[arguments.qubit(q, self._n)]]

    def vops(self) -> list[str]:
        """Return the operator of each vertex, by name."""
        return [ops.ONE_QUBIT_GATES[vop] for vop in self._graph.vops.tolist()]

    def stabilizers(self) -> list[str]:
        """Return one generator for each vertex, such as "-XZ_Y", with qubit 0 first."""
        return convert.stabilizers(self._graph)

    def print_stabilizer(self) -> None:
        """Print the generators, one to a line."""
        print("\n".join(self.stabilizers()))

    def print_adj_list(self) -> None:
        """Print each vertex with its VOP and its neighbours."""
        for q, vop in enumerate(self.vops()):
            print(f"vertex {q}: VOP {vop}, neighbours {self.neighbours(q)}")

    def to_networkx(self) -> Any:
        """Return a networkx.Graph whose nodes have the attribute "vop"."""
        try:
            import networkx
        except ImportError:
            raise ImportError("to_networkx() needs NetworkX: pip install networkx") from None
        graph = networkx.Graph()
        graph.add_nodes_from((q, {"vop": vop}) for q, vop in enumerate(self.vops()))
        graph.add_edges_from(self.edges().tolist())
        return graph

    def draw(self, path: str | Path | None = None) -> str:
        """Return the graph and its VOPs as SVG text, which is also written to `path` if one is given."""
        if self._n > draw.MAX_DRAWN:
            raise ValueError(f"cannot draw {self._n} qubits: the limit is {draw.MAX_DRAWN}. Try to_networkx()")
        picture = draw.draw(self.vops(), self.edges().tolist())
        if path is not None:
            Path(path).write_text(picture, encoding="utf-8")
        return picture

    def _repr_svg_(self) -> str | None:
        return self.draw() if self._n <= draw.MAX_DRAWN else None

    def __repr__(self) -> str:
        return f"<GraphRegister of {self._n} qubits>"

    def copy(self, seed: int | None = None) -> Self:
        """Return the same state, with storage and a random number generator of its own."""
        twin = object.__new__(type(self))
        with self._lock:
            twin._adopt(execute.copy_graph(self._graph))
            inherited = int(self._seeds.spawn(1)[0].generate_state(1, np.uint64)[0])
        twin._graph.header[GENERATOR] = twin._reseed(inherited if seed is None else seed)
        return twin

    __copy__ = copy

    def __eq__(self, other: object) -> bool:
        """Whether the two are the same quantum state, whatever their graphs and VOPs."""
        if not isinstance(other, GraphRegister):
            return NotImplemented
        if self._n != other._n:
            return False
        # Each generator of `other` must have the value +1 here. In the frame of its VOPs it is K_v.
        probe = object.__new__(GraphRegister)
        with self._lock:
            probe._adopt(execute.copy_graph(self._graph))
        vops = probe._graph.vops
        with other._lock:
            vops[:] = clifford.TIMES[clifford.INVERSE[other._graph.vops], vops]
            checks = convert.graph_generators(other._graph)
        results = np.ones(self._n, np.int8)
        probe._run(checks, results)
        return not results.any()

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {
                "format": _PICKLE_FORMAT,
                "edges": self.edges(),
                "vops": self._graph.vops.copy(),
                "coin": int(self._graph.header[GENERATOR]),  # the format's name for the generator's state
                "seeds": (self._seeds.entropy, self._seeds.n_children_spawned),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] != _PICKLE_FORMAT:
            raise ValueError(f"this register was pickled in format {state['format']}: upgrade graphsim to load it")
        self._adopt(execute.new_graph(len(state["vops"]), state["coin"]))
        self._seeds = np.random.SeedSequence(state["seeds"][0], n_children_spawned=state["seeds"][1])
        self._load(state["edges"], state["vops"])
