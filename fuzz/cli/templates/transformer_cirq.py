"""An adapter for a transformer of Cirq's circuits. Put yours in the place of merge_single_qubit_gates_to_phxz."""

import cirq


class Adapter:
    """Raise an exception for any operation that you do not support. To decline a circuit, `return NotImplemented`."""

    format = "cirq"
    preserves = "operation"  # or "everything", or a weaker promise: "state" or "record"

    def transform(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """Return a circuit that does the same. After routing, return all three results of `route_circuit`."""
        return cirq.merge_single_qubit_gates_to_phxz(circuit)
