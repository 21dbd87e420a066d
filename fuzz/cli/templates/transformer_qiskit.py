"""An adapter for a pass on Qiskit's circuits. Put yours in the place of CommutativeCancellation."""

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import CommutativeCancellation


class Adapter:
    """Raise an exception for any instruction that you do not support. To decline a circuit, `return NotImplemented`."""

    format = "qiskit"
    preserves = "operation"  # or "everything", or a weaker promise: "state" or "record"

    def transform(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit that does the same. If it has a layout, that is taken into account."""
        return PassManager([CommutativeCancellation()]).run(circuit)
