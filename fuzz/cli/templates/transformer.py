"""An adapter for an optimiser, a synthesis method or a converter. Put yours in the place of stim's synthesis."""

from __future__ import annotations

import stim


class Adapter:
    """`circuit` is stim text, with one instruction to a line. Raise an exception for any that you do not support.

    To decline one whole circuit, `return NotImplemented`.
    """

    gates = ("H", "S", "X", "CX", "CZ", "SWAP")  # optional: without it, all of stim's instructions are tried
    preserves = "operation"  # or a weaker promise: "state", "record" or "detectors"

    def transform(self, circuit: str) -> str:
        """Return a circuit that does the same, in stim's language."""
        return str(stim.Circuit(circuit).to_tableau().to_circuit("elimination"))
