"""Our reading of the stim language: a stim.Circuit as a Program."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import BASES, CODE, KIND, SKIP, Array
from graphsim.program import ELSE_ERROR, ERROR, FLIP, NOISE, PAD, Channel, Program
from graphsim.scan import ANNOTATIONS, scan

MAX_ROWS = 50_000_000
MAX_NESTING = 100

Row = tuple[int, int, int, int]
_PAULIS = (SKIP, CODE["X"], CODE["Y"], CODE["Z"])
_PAULI_PAIRS = tuple(itertools.product(_PAULIS, repeat=2))
_TO_Z = {ops.X: CODE["H"], ops.Y: CODE["H_YZ"]}
# What a classical bit does to the other target, by gate and by the side that the bit is on.
_FEEDBACK = {("CX", 0): "X", ("CY", 0): "Y", ("CZ", 0): "Z", ("CZ", 1): "Z", ("XCZ", 1): "X", ("YCZ", 1): "Y"}


class CircuitError(ValueError):
    """A circuit that stim parses, but that cannot be run."""


def read_circuit(circuit: stim.Circuit, max_rows: int = MAX_ROWS) -> Program:
    reader = _Reader(max_rows)
    rows = reader.block(circuit, 0)
    return Program(circuit.num_qubits, rows, np.array(reader.terms, np.int32), list(reader.channels))


def _multiply(factors: Sequence[stim.GateTarget]) -> tuple[dict[int, int], bool]:
    """A product with repeated qubits as ({qubit: basis}, negated)."""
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
    """Self-inverse gates that turn a Pauli product into Z on its first qubit."""
    first, *others = product
    turns = [(_TO_Z[basis], qubit, 0, 0) for qubit, basis in product.items() if basis != ops.Z]
    return turns + [(CODE["CX"], qubit, first, 0) for qubit in others]


def _channel(name: str, arguments: list[float]) -> Channel:
    one, two = tuple((pauli,) for pauli in _PAULIS), _PAULI_PAIRS
    heralded = tuple((FLIP, pauli) for pauli in _PAULIS)
    chances, choices = {
        "X_ERROR": (arguments, one[1:2]),
        "Y_ERROR": (arguments, one[2:3]),
        "Z_ERROR": (arguments, one[3:4]),
        "DEPOLARIZE1": ([arguments[0] / 3] * 3, one[1:]),
        "PAULI_CHANNEL_1": (arguments, one[1:]),
        "DEPOLARIZE2": ([arguments[0] / 15] * 15, two[1:]),
        "PAULI_CHANNEL_2": (arguments, two[1:]),
        "HERALDED_ERASE": ([arguments[0] / 4] * 4, heralded),
        "HERALDED_PAULI_CHANNEL_1": (arguments, heralded),
    }[name]
    return Channel(tuple(chances), (*choices, (SKIP,) * len(choices[0])))


class _Reader:
    def __init__(self, max_rows: int) -> None:
        self.max_rows = max_rows
        self.terms: list[int] = []
        self.channels: dict[Channel, int] = {}

    def block(self, circuit: stim.Circuit, depth: int, enclosing: int = 0) -> Array:
        if depth > MAX_NESTING:
            raise CircuitError(f"REPEAT blocks nest deeper than the limit of {MAX_NESTING}")
        plain, others = scan(str(circuit))
        parts, done, size = [], 0, enclosing + len(plain)
        self._check_size(size)
        for index, position in others:
            item = circuit[index]
            if isinstance(item, stim.CircuitRepeatBlock):
                rows, count = self.block(item.body_copy(), depth + 1, size), item.repeat_count
            else:
                rows, count = np.array(list(self._instruction(item)), np.int32).reshape(-1, 4), 1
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

    def _instruction(self, instruction: stim.CircuitInstruction) -> Iterator[Row]:
        name, arguments = instruction.name, instruction.gate_args_copy()
        if name in ANNOTATIONS:
            return
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            paulis = [target for target in instruction.targets_copy() if not target.is_combiner]
            chance = self._index(Channel(tuple(arguments), ()))
            yield ERROR if name == "E" else ELSE_ERROR, len(paulis), chance, 0
            yield from ((CODE[target.pauli_type], target.value, 0, 0) for target in paulis)
        elif name in ("SPP", "SPP_DAG"):
            for group in instruction.target_groups():
                product, negated = _multiply(group)
                if product:
                    fold = fold_to_z(product)
                    root = CODE["S" if negated == (name == "SPP_DAG") else "S_DAG"]
                    yield from (*fold, (root, next(iter(product)), 0, 0), *reversed(fold))
        elif name == "MPAD" or (name in CODE and ops.RECORDED[CODE[name]]):
            misread = arguments and self._index(Channel(tuple(arguments), ((FLIP,), (SKIP,))))
            for group in instruction.target_groups():
                yield from self._measurement(name, group)
                if isinstance(misread, int):
                    yield NOISE, 0, misread, 0
        elif name in CODE:
            for group in instruction.target_groups():
                yield from self._gate(name, group)
        elif stim.gate_data(name).is_noisy_gate:
            channel = self._index(_channel(name, arguments))
            for first, *others in instruction.target_groups():
                if name.startswith("HERALDED"):
                    yield PAD, 0, 0, 0
                    others = [first]
                yield NOISE, first.value, channel, 0
                yield from ((SKIP, other.value, 0, 0) for other in others)
        else:
            raise CircuitError(f"{name} is newer than this version of graphsim")

    def _measurement(self, name: str, group: list[stim.GateTarget]) -> Iterator[Row]:
        if name == "MPAD":
            negated = bool(group[0].value)
            yield PAD, 0, 0, 0
        elif name == "MPP":
            product, negated = _multiply(group)
            yield (ops.MPP, len(self.terms), len(product), 0) if product else (PAD, 0, 0, 0)
            self.terms += [4 * qubit + basis for qubit, basis in product.items()]
        else:
            negated = bool(sum(target.is_inverted_result_target for target in group) & 1)
            yield CODE[name], group[0].value, group[-1].value * (len(group) - 1), 0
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
        elif len(bits) == 1 and group[bits[0]].is_measurement_record_target:  # a sweep bit reads as 0
            yield CODE[_FEEDBACK[name, bits[0]]], group[1 - bits[0]].value, 0, -group[bits[0]].value
