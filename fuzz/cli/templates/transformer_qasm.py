"""An adapter for a tool that reads and writes OpenQASM 2. Put yours in the place of the loop that cancels pairs."""

from __future__ import annotations

OWN_INVERSES = ("h ", "x ", "y ", "z ", "cx ", "cz ")


class Adapter:
    """Raise an exception for any statement that you do not support. To decline a circuit, `return NotImplemented`."""

    format = "qasm"
    preserves = "operation"  # or "everything", or a weaker promise: "state" or "record"

    def transform(self, circuit: str) -> str:
        """Return OpenQASM 2 that does the same. `circuit` has one statement to a line."""
        kept: list[str] = []
        for line in circuit.splitlines():
            if kept and line == kept[-1] and line.startswith(OWN_INVERSES):
                kept.pop()
            else:
                kept.append(line)
        return "\n".join(kept)
