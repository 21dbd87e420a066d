"""An adapter for a pass on pytket's circuits. Put yours in the place of RemoveRedundancies."""

from pytket import Circuit
from pytket.passes import RemoveRedundancies
from pytket.predicates import CompilationUnit


class Adapter:
    """Raise an exception for any command that you do not support. To decline a circuit, `return NotImplemented`."""

    format = "pytket"
    preserves = "operation"  # or "everything", or a weaker promise: "state" or "record"

    def transform(self, circuit: Circuit) -> CompilationUnit:
        """Return a circuit that does the same. Unlike a Circuit, a CompilationUnit says how qubits were renamed."""
        unit = CompilationUnit(circuit)
        RemoveRedundancies().apply(unit)
        return unit
