"""Our reading of the stim language: a stim.Circuit as a Program."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import BASES, CODE, KIND, SKIP, Array
from graphsim.reader.program import ELSE_ERROR, ERROR, FLIP, NOISE, PAD, Channel, Program
from graphsim.reader.scan import ANNOTATIONS, scan

MAX_ROWS = 50_000_000  # 800 MB of rows
MAX_NESTING = 100  # stim's parser recurses, and so do we

Row = tuple[int, int, int, int]
_PAULIS = (SKIP, CODE["X"], CODE["Y"], CODE["Z"])
_PAULI_PAIRS = tuple(itertools.product(_PAULIS, repeat=2))
_TO_Z = {ops.X: CODE["H"], ops.Y: CODE["H_YZ"]}
# What a classical bit does to the other target, by gate and by the side that the bit is on.
_FEEDBACK = {("CX", 0): "X", ("CY", 0): "Y", ("CZ", 0): "Z", ("CZ", 1): "Z", ("XCZ", 1): "X", ("YCZ", 1): "Y"}

_NAME_TAG_AND_ARGUMENTS = re.compile(r"\w+(\[[^]]*\])?(\([^)]*\))?")
# Each channel's choices, in the order of its arguments. A single argument is shared evenly among them.
_ONE_PAULI = tuple((pauli,) for pauli in _PAULIS)
_HERALDED_PAULI = tuple((FLIP, pauli) for pauli in _PAULIS)
_CHANNELS = {
    "X_ERROR": _ONE_PAULI[1:2],
    "Y_ERROR": _ONE_PAULI[2:3],
    "Z_ERROR": _ONE_PAULI[3:4],
    "DEPOLARIZE1": _ONE_PAULI[1:],
    "PAULI_CHANNEL_1": _ONE_PAULI[1:],
    "DEPOLARIZE2": _PAULI_PAIRS[1:],
    "PAULI_CHANNEL_2": _PAULI_PAIRS[1:],
    "HERALDED_ERASE": _HERALDED_PAULI,
    "HERALDED_PAULI_CHANNEL_1": _HERALDED_PAULI,
}


class CircuitError(ValueError):
    """A circuit that stim parses, but that cannot be run."""


def read_circuit(circuit: stim.Circuit, max_rows: int = MAX_ROWS) -> Program:
    """Expand a circuit, loops included. Raise CircuitError if it cannot be run, or has over `max_rows` rows."""
    reader = _Reader(max_rows)
    rows = reader.block(circuit, 0)
    return Program(circuit.num_qubits, rows, np.array(reader.terms, np.int32), list(reader.channels), reader.forms)


def _multiply(factors: Sequence[stim.GateTarget]) -> tuple[dict[int, int], bool]:
    """Multiply out a product with repeated qubits, as ({qubit: basis}, negated)."""
    product: dict[int, int] = {}
    power = 0
    for factor in factors:
        qubit, basis = factor.value, BASES.index(factor.pauli_type)
        power += 2 * factor.is_inverted_result_target
        held = product.pop(qubit, None)
        if held is None:
            product[qubit] = basis
        elif held != basis:
            power += 1 if (basis - held) % 3 == 1 else 3
            product[qubit] = 3 - held - basis
    if power & 1:
        text = "*".join(f"{factor.pauli_type}{factor.value}" for factor in factors)
        raise CircuitError(f"the product {text} is not Hermitian")
    return product, bool(power & 2)


def fold_to_z(product: dict[int, int]) -> list[Row]:
    """Return self-inverse gates that turn a Pauli product into Z on its first qubit."""
    first, *others = product
    turns = [(_TO_Z[basis], qubit, 0, 0) for qubit, basis in product.items() if basis != ops.Z]
    return turns + [(CODE["CX"], qubit, first, 0) for qubit in others]


def _channel(name: str, arguments: list[float]) -> Channel:
    choices = _CHANNELS[name]
    probabilities = arguments if len(arguments) > 1 else [arguments[0] / len(choices)] * len(choices)
    return Channel(tuple(probabilities), (*choices, (SKIP,) * len(choices[0])))


def _printed_targets(instruction: stim.CircuitInstruction) -> str:
    """Return the targets as stim prints them, each after a space."""
    return _NAME_TAG_AND_ARGUMENTS.sub("", str(instruction), count=1)


class _Reader:
    """Expands a circuit into rows, and collects the terms and channels that they refer to."""

    def __init__(self, max_rows: int) -> None:
        self.max_rows = max_rows
        self.terms: list[int] = []
        self.channels: dict[Channel, int] = {}
        self.forms: set[str] = set()

    def block(self, circuit: stim.Circuit, depth: int, enclosing: int = 0) -> Array:
        """Expand a circuit or the body of a loop, which follows `enclosing` rows."""
        if depth > MAX_NESTING:
            raise CircuitError(f"REPEAT blocks nest deeper than the limit of {MAX_NESTING}")
        plain, others = scan(str(circuit))
        parts, done, size = [], 0, enclosing + len(plain)
        self._check_size(size)
        for index, position in others:
            item = circuit[index]
            if isinstance(item, stim.CircuitRepeatBlock):
                self.forms.add("loops")
                rows, count = self.block(item.body_copy(), depth + 1, size), item.repeat_count
            else:
                rows, count = self._rows(item, size), 1
            size += len(rows) * count
            self._check_size(size)
            parts += [plain[done:position], np.tile(rows, (count, 1)) if count > 1 and len(rows) else rows]
            done = position
        return np.concatenate([*parts, plain[done:]]) if parts else plain

    def _check_size(self, size: int) -> None:
        if size > self.max_rows:
            raise CircuitError(
                f"the circuit expands to at least {size:,} operations and noise sites; the limit is {self.max_rows:,}"
            )

    def _index(self, channel: Channel) -> int:
        return self.channels.setdefault(channel, len(self.channels))

    def _rows(self, instruction: stim.CircuitInstruction, size: int) -> Array:
        """Expand one instruction, which follows `size` rows."""
        name = instruction.name
        if name in ANNOTATIONS:
            return np.zeros((0, 4), np.int32)
        gate, targets = stim.gate_data(name), _printed_targets(instruction)
        arity = 2 if gate.is_two_qubit_gate else 1
        # A line may hold millions of targets, so its size is checked before each becomes an object.
        self._check_size(size + targets.count(" ") // arity)
        if name in _CHANNELS:
            # Stim allows a ! on the target of a heralded channel, and ignores it.
            qubits = np.fromstring(targets.replace("!", ""), np.int32, sep=" ")
            return self._noise(instruction, qubits.reshape(-1, arity))
        return np.array(list(self._instruction(instruction)), np.int32).reshape(-1, 4)

    def _noise(self, instruction: stim.CircuitInstruction, qubits: Array) -> Array:
        """Return the rows that each draw from a channel fills in. `qubits` has a line for each draw."""
        self.forms.add("noise")
        channel = self._index(_channel(instruction.name, instruction.gate_args_copy()))
        codes = [NOISE, SKIP][: qubits.shape[1]]
        if instruction.name.startswith("HERALDED"):
            codes, qubits = [PAD, NOISE, SKIP], qubits * [0, 1, 1]
        rows = np.zeros((*qubits.shape, 4), np.int32)
        rows[..., ops.OP], rows[..., ops.A] = codes, qubits
        rows[:, codes.index(NOISE), ops.B] = channel
        return rows.reshape(-1, 4)

    def _instruction(self, instruction: stim.CircuitInstruction) -> Iterator[Row]:
        name, arguments = instruction.name, instruction.gate_args_copy()
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            self.forms.add("noise")
            paulis = [target for target in instruction.targets_copy() if not target.is_combiner]
            probability = self._index(Channel(tuple(arguments), ()))
            yield ERROR if name == "E" else ELSE_ERROR, len(paulis), probability, 0
            yield from ((CODE[target.pauli_type], target.value, 0, 0) for target in paulis)
        elif name in ("SPP", "SPP_DAG"):
            self.forms.add(name)
            for group in instruction.target_groups():
                product, negated = _multiply(group)
                if product:
                    fold = fold_to_z(product)
                    root = CODE["S" if negated == (name == "SPP_DAG") else "S_DAG"]
                    yield from (*fold, (root, next(iter(product)), 0, 0), *reversed(fold))
        elif name == "MPAD" or (name in CODE and ops.RECORDED[CODE[name]]):
            measurement_error = arguments and self._index(Channel(tuple(arguments), ((FLIP,), (SKIP,))))
            for group in instruction.target_groups():
                yield from self._measurement(name, group)
                if isinstance(measurement_error, int):
                    self.forms.add("measurement noise")
                    yield NOISE, 0, measurement_error, 0
        elif name in CODE:
            for group in instruction.target_groups():
                yield from self._gate(name, group)
        else:
            raise CircuitError(f"{name} is newer than this version of graphsim")

    def _measurement(self, name: str, group: list[stim.GateTarget]) -> Iterator[Row]:
        if name == "MPAD":
            self.forms.add(name)
            negated = bool(group[0].value)
            yield PAD, 0, 0, 0
        elif name == "MPP":
            product, negated = _multiply(group)
            yield (ops.MPP, len(self.terms), len(product), 0) if product else (PAD, 0, 0, 0)
            self.terms += [4 * qubit + basis for qubit, basis in product.items()]
        else:
            negated = bool(sum(target.is_inverted_result_target for target in group) & 1)
            yield CODE[name], group[0].value, group[-1].value * (len(group) - 1), 0
        if any(target.is_inverted_result_target for target in group):
            self.forms.add("inverted targets")
        if negated:
            yield FLIP, 0, 0, 0

    def _gate(self, name: str, group: list[stim.GateTarget]) -> Iterator[Row]:
        bits = [side for side, target in enumerate(group) if not target.is_qubit_target]
        if not bits:
            yield CODE[name], group[0].value, group[1].value if KIND[CODE[name]] == ops.GATE2 else 0, 0
        elif any((name, side) not in _FEEDBACK for side in bits):
            raise CircuitError(
                f"{name} cannot act on a classical bit: the bit comes first for CX and CY, second for XCZ and YCZ"
            )
        elif any(target.is_measurement_record_target and target.value == 0 for target in group):
            raise CircuitError("rec[-0] names no measurement: the latest one is rec[-1]")
        else:
            self.forms.add("feedback")
            bit = group[bits[0]]
            if len(bits) == 1 and bit.is_measurement_record_target:  # a sweep bit reads as 0
                yield CODE[_FEEDBACK[name, bits[0]]], group[1 - bits[0]].value, 0, -bit.value
