"""Our graph simulator, as the lockstep engine drives it."""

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
_METHODS = {"H": "hadamard", "S": "phaserot", "X": "bitflip", "Z": "phaseflip", "CZ": "cphase", "CX": "cnot"}


class _Unseeded(GraphRegister):
    """A register whose every outcome will be forced. Seeding takes longer than a short case does."""

    def _reseed(self, seed: int | None) -> int:
        self._seeds = _UNUSED_SEEDS
        return 0


class GraphRunner:
    """A `GraphRegister`. `held` lists the qubits that the references hold, if not all. Streams number just those."""

    name = "graphsim"

    def __init__(self, case: DrivenCase, held: Array | None, tally: Array, may_lead: bool) -> None:
        self._case, self._held, self._tally = case, held, tally
        self.register = (GraphRegister if may_lead else _Unseeded)(case.num_qubits, case.seed)

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""
        if self._held is not None:
            stream = stream.relabel(np.arange(len(self._held)), self._held)
        if self._case.block:
            self._run_on_all_blocks(stream, results)
        elif self._case.calls:
            for index, (code, a, b, _) in enumerate(stream.rows.tolist()):
                if ops.IS_GATE[code]:
                    self._apply(code, *(a, b)[: ops.ARITY[code]])
                elif code == ops.MPP:
                    product = {term >> 2: BASES[term & 3] for term in stream.product(index).tolist()}
                    results[index] = self._measure_product(product, int(results[index]))
                elif ops.IS_PRODUCT[code]:
                    results[index] = self._measure_product(
                        dict.fromkeys((a, b), BASES[BASIS[code]]), int(results[index])
                    )
                elif ops.HAS_RESULT[code]:
                    results[index] = self._observe(code, a, int(results[index]))
        else:
            self.register._run(stream, results, self._tally)

    def _apply(self, code: int, *qubits: int | Array) -> None:
        name = ops.NAMES[code]
        if name in _METHODS:
            getattr(self.register, _METHODS[name])(*qubits)
        elif name.startswith("C_"):
            self.register.local_op(qubits[0], name)
        else:
            self.register.apply(name, *qubits)

    def _measure_product(self, product: dict[int, str], force: int) -> int:
        return self.register.measure_product(product, None if force == FREE else force) | UNTOLD

    def _observe(self, code: int, qubit: int, force: int) -> int:
        kind, basis = KIND[code], BASES[BASIS[code]]
        foreseen = self.register.peek(qubit, basis)
        if kind == ops.PEEK:
            return RANDOM if foreseen is None else foreseen
        if kind == ops.RESET:
            # It returns no outcome, so the hidden one has to be chosen.
            hidden = (self._case.seed + qubit) & 1 if force == FREE else force
            self.register.reset(qubit, basis, hidden)
            return hidden | RANDOM if foreseen is None else foreseen
        outcome = self.register.measure(qubit, basis, None if force == FREE else force)
        if kind == ops.MEASURE_RESET:
            self.register.reset(qubit, basis)
        return outcome | RANDOM * (foreseen is None)

    def _run_on_all_blocks(self, stream: Stream, results: Array) -> None:
        """Run a stream that has each operation once for every sampled block, the first of which is block 0."""
        assert self._held is not None
        block = self._case.block
        starts, sample = np.arange(0, self._case.num_qubits - block + 1, block), self._held[::block] // block
        for (code, a, b, _), sampled in zip(
            stream.rows[:: len(sample)].tolist(), results.reshape(-1, len(sample)), strict=True
        ):
            if ops.IS_GATE[code]:
                self._apply(code, *(starts + q for q in (a, b)[: ops.ARITY[code]]))
                continue
            sampled[:] = self.register.measure(starts + a, BASES[BASIS[code]])[sample] | UNTOLD
            if KIND[code] == ops.MEASURE_RESET:
                self.register.reset(starts + a, BASES[BASIS[code]])

    def count_use(self, code: int) -> None:
        """Add to the tally an operation on the whole register."""
        if len(self._tally):
            self._tally[execute.USE_AT + execute.USE_SHAPE[1] * code + execute.kind_of_state(self.register._graph)] += 1

    def rebuild(self) -> None:
        """Pass the state through each conversion. Wrong results show in the next comparison."""
        old, n = self.register, self._case.num_qubits
        seed = int(old._seeds.spawn(1)[0].generate_state(1)[0])
        try:
            self._rebuild(old, n, seed)
        except InvalidTableau as error:
            raise AssertionError(f"a conversion gave no state: {error}") from None

    def _rebuild(self, old: GraphRegister, n: int, seed: int) -> None:
        new = GraphRegister.from_stabilizers(canonical(self.tableau()).strings())
        new = GraphRegister.from_graph(n, new.edges(), new.vops(), seed=seed)
        self.register = pickle.loads(pickle.dumps(new))
        # Generator q acts on qubit q, so one of these two Paulis changes the state; both may.
        others = [self.register.copy(), self.register.copy()]
        others[0].bitflip(seed % n)
        others[1].phaseflip(seed % n)
        for other in (self.register, *others):
            same = len({canonical(_tableau(register)).fingerprint() for register in (old, other)}) == 1
            if (old == other) != same:
                raise AssertionError(f"== says {not same} of two registers whose stabilizers say {same}")

    def tableau(self) -> Tableau:
        """Return the state of the qubits that the references hold."""
        if self._held is not None:
            return _tableau(self._held_part(self._held))
        if self._case.calls:
            return Tableau.from_strings(self.register.stabilizers())
        return _tableau(self.register)

    def _held_part(self, held: Array) -> GraphRegister:
        """Return the state of those qubits, once it is sure that nothing ties them to the others."""
        graph, n = self.register._graph, self._case.num_qubits
        if not self._case.block:
            for changes in (graph.vops != HADAMARD, graph.size[:-1]):
                if np.count_nonzero(changes) != np.count_nonzero(changes[held]):
                    qubit = np.setdiff1d(np.flatnonzero(changes), held)[0]
                    raise InvalidTableau(f"qubit {qubit} has changed, though no operation names it")
        starts, ends = convert.edges(graph, held).T
        forward, backward = starts * n + ends, ends * n + starts
        if not np.array_equal(forward, np.sort(backward)) and len(stray := np.flatnonzero(~np.isin(backward, forward))):
            raise InvalidTableau(f"qubit {starts[stray[0]]} has a stray edge to qubit {ends[stray[0]]}")
        part, is_forward = _Unseeded(len(held)), starts <= ends
        part._load(held.searchsorted([starts[is_forward], ends[is_forward]]).T, graph.vops[held])
        return part

    def copy(self) -> Self:
        """Return a simulator in the same state."""
        twin = copy.copy(self)
        twin.register = self.register.copy()
        return twin


def _tableau(register: GraphRegister) -> Tableau:
    return Tableau(*convert.tableau(register._graph))
