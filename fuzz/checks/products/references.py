"""The graph simulator and stim, following one case together."""

import stim

from fuzz.checks.products.case import GATE, OWN, ProductCase, Step
from fuzz.circuits import text
from fuzz.core import uses
from fuzz.core.errors import HarnessError
from graphsim import GraphRegister
from oracle.canonical import Tableau, canonical

_Z = 3  # in a stim.PauliString


class References:
    """Each question goes to both. If they differ, nothing can be said of the subject."""

    def __init__(self, case: ProductCase) -> None:
        self._case, self._graph, self._stim = (
            case,
            GraphRegister(case.num_qubits, seed=0),
            stim.TableauSimulator(seed=0),
        )
        self._stim.set_num_qubits(case.num_qubits)

    def apply(self, step: Step) -> None:
        """Apply a gate."""
        assert step.kind in (GATE, OWN)
        circuit = stim.Circuit(text.as_text(self._case.in_stim(step)))
        self._stim.do(circuit)
        if step.kind == GATE:
            self._graph.apply(step.name, *step.qubits)
        else:
            self._graph.do(circuit)

    def expectation(self, step: Step) -> int:
        """Return +1, -1 or 0."""
        product = step.dense(self._case.num_qubits)
        # A forced outcome that is impossible gives way to the determined one.
        ours = 1 - sum(self._graph.copy().measure_product(product, force) for force in (0, 1))
        return self._agreed(ours, self._stim.peek_observable_expectation(stim.PauliString(product)), product)

    def kind_of_state(self, step: Step) -> int:
        """Return whether a step's qubits are in basis states, superposed or entangled."""
        richest = uses.BASIS
        for qubit in step.qubits:
            if not (axis := self._stim.peek_bloch(qubit)[0]):
                return uses.ENTANGLED
            richest = max(richest, uses.BASIS if axis == _Z else uses.SUPERPOSED)
        return richest

    def force(self, step: Step, outcome: int) -> None:
        """Collapse to an outcome that is random."""
        product = step.dense(self._case.num_qubits)
        self._graph.measure_product(product, outcome)
        self._stim.postselect_observable(stim.PauliString(product), desired_value=bool(outcome))

    def stabilizers(self) -> list[str]:
        """Return the canonical generators."""
        theirs = list(map(str, self._stim.canonical_stabilizers()))
        self._agreed(
            canonical(Tableau.from_strings(self._graph.stabilizers())).strings() == theirs, True, "the last state"
        )
        return theirs

    def _agreed(self, ours: int, theirs: int, about: str) -> int:
        if ours != theirs:
            raise HarnessError(f"an error in graphsim itself: graphsim and stim differ on {about[:80]}")
        return ours
