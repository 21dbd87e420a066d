"""The protocol's operations on a simulator's adapter."""

from __future__ import annotations

from typing import Any
from urllib.parse import unquote

from . import ContractError
from .contract import declared, described, is_flat, methods_of, plain, require_parameters

_PARAMETERS = {
    "apply": ("gate", "*qubits"),
    "measure": ("qubit", "basis"),
    "run": ("circuit",),
    "peek": ("qubit", "basis"),
    "postselect": ("qubit", "basis", "outcome"),
    "reset": ("qubit",),
    "stabilizers": (),
    "copy": (),
    "measure_product": ("pauli",),
    "expectation": ("pauli",),
}
_ATTRIBUTES = ("gates", "bases", "max_qubits", "measures_last")
_OF_TEXT_ADAPTERS = ("sample", "detect", "error_model", "transform")


class HostedSimulator:
    """An adapter whose instances each hold one state."""

    def __init__(self, adapter: Any) -> None:
        self._adapter = adapter
        self._current: Any = None
        self._spare: Any = None

    def describe(self) -> dict[str, Any]:
        """Check the adapter against its contract, and return what it declares."""
        require_parameters(self._adapter, "__init__", ("num_qubits", "seed"))
        try:
            instance = self._adapter(1, 0)
        except ImportError:
            raise
        except Exception:
            instance = self._adapter(2, 0)  # failing on one qubit alone is a fault to report, not a broken adapter
        present = methods_of(instance, _PARAMETERS)
        if "apply" in present and "measure" in present:
            methods = [name for name in present if name != "run"]
        elif "run" in present:
            methods = [name for name in present if name in ("run", "stabilizers")]
        else:
            raise ContractError(
                "define apply(self, gate, *qubits) and measure(self, qubit, basis); or run(self, circuit); "
                "or for a sampler, sample(self, circuit, shots, seed); or for a transformer, transform(self, circuit)"
            )
        description = declared(instance, _ATTRIBUTES)
        if (own_gates := getattr(instance, "own_gates", None)) is not None:
            if not hasattr(own_gates, "items") or not all(isinstance(name, str) for name in own_gates):
                raise ContractError('own_gates must map names to stim circuits, such as {"ry90": "SQRT_Y 0"}')
            description["own_gates"] = {name: str(circuit) for name, circuit in own_gates.items()}
        for name in methods:
            counts = _operand_counts(description.get("gates")) if name == "apply" else None
            require_parameters(getattr(instance, name), name, _PARAMETERS[name], counts)
        unused = [f"{name}()" for name in (*present, *methods_of(instance, _OF_TEXT_ADAPTERS)) if name not in methods]
        return {**description, "methods": methods, "unused": unused}

    def perform(self, operation: str) -> Any:
        """Do one operation, and return its answer."""
        verb, *words = operation.split(" ")
        simulator = self._current
        if verb.isupper():
            simulator.apply(verb, *map(int, words))
        elif verb in ("measure", "peek"):
            return plain(getattr(simulator, verb)(int(words[0]), words[1]))
        elif verb == "own":
            simulator.apply(unquote(words[0]), *map(int, words[1:]))
        elif verb in ("measure_product", "expectation"):
            value = getattr(simulator, verb)(words[0])
            return plain(int(value.real) if verb == "expectation" and _is_whole(value) else value)
        elif verb == "postselect":
            simulator.postselect(int(words[0]), words[1], int(words[2]))
        elif verb == "reset":
            simulator.reset(int(words[0]))
        elif verb == "new":
            self._current = self._spare = None  # so that two large states are never held at once
            self._current = self._adapter(int(words[0]), int(words[1]))
        elif verb == "run":
            instructions = [text.split() for text in operation[len("run ") :].split(",") if text]
            record = simulator.run([(unquote(name), [int(q) for q in qubits]) for name, *qubits in instructions])
            return [plain(bit) for bit in record] if is_flat(record) else described(record)
        elif verb == "stabilizers":
            rows = simulator.stabilizers()
            return [str(row) for row in rows] if is_flat(rows) else described(rows)
        elif verb == "copy":
            self._spare = simulator.copy()
            if not hasattr(self._spare, "apply"):
                raise ContractError(f"copy() returned {self._spare!r}: it must return an adapter, like self")
        elif verb == "switch":
            self._current, self._spare = self._spare, simulator
        return None


def _is_whole(value: Any) -> bool:
    """Tell whether a number, which may be a float or complex, is exactly +1, -1 or 0."""
    return hasattr(value, "real") and getattr(value, "ndim", 0) == 0 and value in (1, -1, 0)


def _operand_counts(gates: Any) -> list[int]:
    """Return with how many arguments `apply` must work, as far as the commonest gates tell."""
    names_declared = set(map(str, gates)) if isinstance(gates, list) else set()
    return [count for count, names in ((2, {"H", "S", "X"}), (3, {"CX", "CZ"})) if names & names_declared]
