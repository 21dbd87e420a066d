"""Serving a simulator's adapter: checking its contract, and making the call for each operation of the protocol."""

from __future__ import annotations

from typing import Any
from urllib.parse import unquote

from . import ContractError
from .contract import declared_attributes, describe_value, is_flat, methods_of, outcome_as_json, require_parameters

# Each method that a simulator's adapter may have, with its parameters.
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
_TEXT_METHODS = ("sample", "detect", "error_model", "transform")


class HostedSimulator:
    """A simulator's adapter, of which each instance holds one quantum state."""

    def __init__(self, adapter: Any) -> None:
        self._adapter = adapter
        self._current: Any = None  # the instance that operations act on
        self._spare: Any = None  # the instance that `copy` made, until `switch` exchanges the two

    def describe(self) -> dict[str, Any]:
        """Check the adapter against its contract, and return what it declares, for the answer to `hello`."""
        require_parameters(self._adapter, "__init__", ("num_qubits", "seed"))
        instance = self._small_instance()
        present = methods_of(instance, _PARAMETERS)
        methods = _methods_to_call(present)
        description = declared_attributes(instance, _ATTRIBUTES)
        own_gates = getattr(instance, "own_gates", None)
        if own_gates is not None:
            if not hasattr(own_gates, "items") or not all(isinstance(name, str) for name in own_gates):
                raise ContractError('own_gates must map names to stim circuits, such as {"ry90": "SQRT_Y 0"}')
            description["own_gates"] = {name: str(circuit) for name, circuit in own_gates.items()}
        for name in methods:
            counts = _argument_counts_of_apply(description.get("gates")) if name == "apply" else None
            require_parameters(getattr(instance, name), name, _PARAMETERS[name], counts)
        unused = [f"{name}()" for name in (*present, *methods_of(instance, _TEXT_METHODS)) if name not in methods]
        return {**description, "methods": methods, "unused": unused}

    def _small_instance(self) -> Any:
        """Return an instance to inspect, since an adapter may set its attributes in its constructor."""
        try:
            return self._adapter(1, 0)
        except ImportError:
            raise
        except Exception:
            return self._adapter(2, 0)  # failing only on one qubit is a bug to report, not a broken adapter

    def perform(self, operation: str) -> Any:
        """Make the call for one operation of the protocol, and return its answer."""
        verb, *words = operation.split(" ")
        simulator = self._current
        if verb.isupper():  # the name of a gate
            simulator.apply(verb, *map(int, words))
        elif verb in ("measure", "peek"):
            qubit, basis = words
            return outcome_as_json(getattr(simulator, verb)(int(qubit), basis))
        elif verb == "own":
            name, *qubits = words
            simulator.apply(unquote(name), *map(int, qubits))
        elif verb == "measure_product":
            return outcome_as_json(simulator.measure_product(words[0]))
        elif verb == "expectation":
            value = simulator.expectation(words[0])
            return outcome_as_json(int(value.real) if _is_sign_or_zero(value) else value)
        elif verb == "postselect":
            qubit, basis, outcome = words
            simulator.postselect(int(qubit), basis, int(outcome))
        elif verb == "reset":
            simulator.reset(int(words[0]))
        elif verb == "new":
            num_qubits, seed = words
            self._current = self._spare = None  # so that two large states are never held at once
            self._current = self._adapter(int(num_qubits), int(seed))
        elif verb == "run":
            record = simulator.run(_parse_circuit(operation[len("run ") :]))
            return [outcome_as_json(bit) for bit in record] if is_flat(record) else describe_value(record)
        elif verb == "stabilizers":
            generators = simulator.stabilizers()
            return [str(each) for each in generators] if is_flat(generators) else describe_value(generators)
        elif verb == "copy":
            self._spare = simulator.copy()
            if not hasattr(self._spare, "apply"):
                raise ContractError(f"copy() returned {self._spare!r}: it must return an adapter, like self")
        elif verb == "switch":
            self._current, self._spare = self._spare, simulator
        return None


def _methods_to_call(present: list[str]) -> list[str]:
    """Return which of an adapter's methods are checked. One that can take single operations is never asked to `run`."""
    if "apply" in present and "measure" in present:
        return [name for name in present if name != "run"]
    if "run" in present:
        return [name for name in present if name in ("run", "stabilizers")]
    raise ContractError(
        "define apply(self, gate, *qubits) and measure(self, qubit, basis); or run(self, circuit); "
        "or for a sampler, sample(self, circuit, shots, seed); or for a transformer, transform(self, circuit)"
    )


def _argument_counts_of_apply(gates: Any) -> list[int]:
    """Return the numbers of arguments that `apply` must accept, as far as the commonest gates show."""
    names = set(map(str, gates)) if isinstance(gates, list) else set()
    counts = []
    if names & {"H", "S", "X"}:
        counts.append(2)  # the gate and one qubit
    if names & {"CX", "CZ"}:
        counts.append(3)  # the gate and two qubits
    return counts


def _parse_circuit(text: str) -> list[tuple[str, list[int]]]:
    """Turn "H 0 1,CX 0 1" into the (name, targets) pairs that `run` takes."""
    instructions = [instruction.split() for instruction in text.split(",") if instruction]
    return [(unquote(name), [int(qubit) for qubit in qubits]) for name, *qubits in instructions]


def _is_sign_or_zero(value: Any) -> bool:
    """Return whether a value is a number, perhaps a float or complex, that is exactly +1, -1 or 0."""
    return hasattr(value, "real") and getattr(value, "ndim", 0) == 0 and value in (1, -1, 0)
