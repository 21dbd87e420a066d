"""The graph simulator as one of the lockstep engine's players.

It runs a stream in one of three ways, as the `DrivenCase` says: in a single call to the kernels, through the public
methods of `GraphRegister` one operation at a time, or through array calls on every block of a huge register.
"""

import copy
import pickle
from typing import Self

import numpy as np

from fuzz.checks.lockstep.trial import DrivenCase
from graphsim import GraphRegister, ops
from graphsim.algorithm import convert, execute
from graphsim.algorithm.clifford import HADAMARD
from graphsim.ops import BASES, BASIS, FREE, KIND, RANDOM, Array, Stream
from oracle.canonical import InvalidTableau, Tableau, canonical
from oracle.stim_adapter import UNTOLD

_UNUSED_SEEDS = np.random.SeedSequence(0)
# The gates for which `GraphRegister` has a method of their own.
_GATE_METHODS = {"H": "hadamard", "S": "phaserot", "X": "bitflip", "Z": "phaseflip", "CZ": "cphase", "CX": "cnot"}


class _Unseeded(GraphRegister):
    """A register whose every outcome will be forced. It is not seeded, which would take longer than a short case."""

    def _reseed(self, seed: int | None) -> int:
        self._seeds = _UNUSED_SEEDS
        return 0


class GraphRunner:
    """Runs streams on a `GraphRegister`, which always has all of the case's qubits.

    `held` lists the qubits that the dense references hold, or is None if they hold all. The streams that come in, and
    the tableaus that go out, number qubits by their places in that list.
    """

    name = "graphsim"

    def __init__(self, case: DrivenCase, held: Array | None, tally: Array, may_lead: bool) -> None:
        self._case = case
        self._held = held
        self._tally = tally
        register_class = GraphRegister if may_lead else _Unseeded
        self.register = register_class(case.num_qubits, case.seed)

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with the simulator's results."""
        if self._held is not None:
            stream = stream.relabel(np.arange(len(self._held)), self._held)
        if self._case.block:
            self._run_on_all_blocks(stream, results)
        elif self._case.calls:
            self._run_through_methods(stream, results)
        else:
            self.register._run(stream, results, self._tally)

    def _run_through_methods(self, stream: Stream, results: Array) -> None:
        for row, (code, a, b, _) in enumerate(stream.rows.tolist()):
            if ops.IS_GATE[code]:
                self._apply(code, *(a, b)[: ops.ARITY[code]])
            elif code == ops.MPP:
                # A term has its qubit in the high bits, and its basis in the lowest two.
                product = {term >> 2: BASES[term & 3] for term in stream.product(row).tolist()}
                results[row] = self._measure_product(product, int(results[row]))
            elif ops.IS_PRODUCT[code]:
                product = dict.fromkeys((a, b), BASES[BASIS[code]])
                results[row] = self._measure_product(product, int(results[row]))
            elif ops.HAS_RESULT[code]:
                results[row] = self._observe(code, a, int(results[row]))

    def _apply(self, code: int, *qubits: int | Array) -> None:
        """Apply a gate through the most specific public method, so that each of those is tested."""
        name = ops.NAMES[code]
        if name in _GATE_METHODS:
            getattr(self.register, _GATE_METHODS[name])(*qubits)
        elif name.startswith("C_"):
            self.register.local_op(qubits[0], name)
        else:
            self.register.apply(name, *qubits)

    def _measure_product(self, product: dict[int, str], force: int) -> int:
        return self.register.measure_product(product, None if force == FREE else force) | UNTOLD

    def _observe(self, code: int, qubit: int, force: int) -> int:
        """Peek at, measure or reset one qubit, and return the result with its RANDOM flag."""
        kind = KIND[code]
        basis = BASES[BASIS[code]]
        determined = self.register.peek(qubit, basis)  # None if the outcome is random
        if kind == ops.PEEK:
            return RANDOM if determined is None else determined
        if kind == ops.RESET:
            # `reset` returns no outcome, but the followers need one. So a leader forces one of its own choice.
            hidden = (self._case.seed + qubit) & 1 if force == FREE else force
            self.register.reset(qubit, basis, hidden)
            return hidden | RANDOM if determined is None else determined
        outcome = self.register.measure(qubit, basis, None if force == FREE else force)
        if kind == ops.MEASURE_RESET:
            self.register.reset(qubit, basis)
        return outcome | RANDOM if determined is None else outcome

    def _run_on_all_blocks(self, stream: Stream, results: Array) -> None:
        """Apply each operation to every block in one array call, and report the outcomes of the sampled blocks.

        The stream repeats each operation once for every sampled block. The first repeat is on block 0, so its qubits
        are the offsets within a block.
        """
        assert self._held is not None
        block = self._case.block
        block_starts = np.arange(0, self._case.num_qubits - block + 1, block)
        sample = self._held[::block] // block
        operations = stream.rows[:: len(sample)].tolist()
        for (code, a, b, _), sampled_results in zip(operations, results.reshape(-1, len(sample)), strict=True):
            if ops.IS_GATE[code]:
                self._apply(code, *(block_starts + offset for offset in (a, b)[: ops.ARITY[code]]))
                continue
            basis = BASES[BASIS[code]]
            sampled_results[:] = self.register.measure(block_starts + a, basis)[sample] | UNTOLD
            if KIND[code] == ops.MEASURE_RESET:
                self.register.reset(block_starts + a, basis)

    def count_use(self, code: int) -> None:
        """Add to the tally an operation on the whole register, under the kind of state that the register is in."""
        if len(self._tally):
            _, kinds_of_state = execute.USE_SHAPE
            self._tally[execute.USE_AT + kinds_of_state * code + execute.kind_of_state(self.register._graph)] += 1

    def rebuild(self) -> None:
        """Pass the state through stabilizers, a graph and a pickle. A wrong conversion shows in the next comparison."""
        old = self.register
        (child_seeds,) = old._seeds.spawn(1)
        seed = int(child_seeds.generate_state(1)[0])
        try:
            new = GraphRegister.from_stabilizers(canonical(self.tableau()).strings())
            new = GraphRegister.from_graph(self._case.num_qubits, new.edges(), new.vops(), seed=seed)
            self.register = pickle.loads(pickle.dumps(new))
            self._check_equality_with(old, qubit=seed % self._case.num_qubits)
        except InvalidTableau as error:
            raise AssertionError(f"a conversion gave no state: {error}") from None

    def _check_equality_with(self, old: GraphRegister, qubit: int) -> None:
        """Check `==` against canonical tableaus: on the rebuilt register, and on copies with a Pauli on one qubit."""
        # No state is stabilized by both X and Z on one qubit, so at least one copy differs.
        after_x, after_z = self.register.copy(), self.register.copy()
        after_x.bitflip(qubit)
        after_z.phaseflip(qubit)
        for other in (self.register, after_x, after_z):
            is_same = canonical(_tableau(old)).fingerprint() == canonical(_tableau(other)).fingerprint()
            if (old == other) != is_same:
                raise AssertionError(f"== says {not is_same} of two registers whose stabilizers say {is_same}")

    def tableau(self) -> Tableau:
        """Return the state of the qubits that the dense references hold."""
        if self._held is not None:
            return _tableau(self._held_part(self._held))
        if self._case.calls:
            return Tableau.from_strings(self.register.stabilizers())
        return _tableau(self.register)

    def _held_part(self, held: Array) -> GraphRegister:
        """Return a register of just the held qubits. Raise InvalidTableau if an edge ties one to another qubit."""
        graph = self.register._graph
        if not self._case.block:
            self._require_idle_qubits_untouched(held)
        starts, ends = convert.edges(graph, held).T
        # An edge between held qubits is listed from both ends. One that is listed from one end only is stray.
        n = self._case.num_qubits
        forward, backward = starts * n + ends, ends * n + starts
        if not np.array_equal(forward, np.sort(backward)):
            stray = np.flatnonzero(~np.isin(backward, forward))
            if len(stray):
                raise InvalidTableau(f"qubit {starts[stray[0]]} has a stray edge to qubit {ends[stray[0]]}")
        is_forward = starts <= ends
        part = _Unseeded(len(held))
        part._load(held.searchsorted([starts[is_forward], ends[is_forward]]).T, graph.vops[held])
        return part

    def _require_idle_qubits_untouched(self, held: Array) -> None:
        """Raise InvalidTableau unless every other qubit is as it started: a Hadamard VOP, and no neighbours."""
        graph = self.register._graph
        for changes in (graph.vops != HADAMARD, graph.size[:-1]):
            if np.count_nonzero(changes) != np.count_nonzero(changes[held]):
                qubit = np.setdiff1d(np.flatnonzero(changes), held)[0]
                raise InvalidTableau(f"qubit {qubit} has changed, though no operation names it")

    def copy(self) -> Self:
        """Return a simulator in the same state."""
        twin = copy.copy(self)
        twin.register = self.register.copy()
        return twin


def _tableau(register: GraphRegister) -> Tableau:
    return Tableau(*convert.tableau(register._graph))
