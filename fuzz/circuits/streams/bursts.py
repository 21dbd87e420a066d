"""Bursts: stretches of a stream that each follow one pattern, drawn in bulk by NumPy.

Each function in `BURSTS` takes a plan, a rough length and a random number generator, and returns operations on the
qubits from 0 to `plan.active - 1`. Most operations come from the plan's mix. A burst may also use H, X, CX, CZ and M
for its own structure, whether or not the simulator has them, since the stream is lowered afterwards.
"""

import functools
from collections.abc import Callable

import numpy as np

from fuzz.circuits.streams.plans import Plan, Rng, below, pick, picks
from fuzz.circuits.streams.synthesis import inverse
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

_H = CODE["H"]
_X = CODE["X"]
_CX = CODE["CX"]
_M = CODE["M"]
_MEASUREMENTS = ops.codes_of(ops.MEASURE, ops.MEASURE_RESET)

# Tables by operation code.
_MAY_ENTANGLE = (ARITY == 2) & ~np.isin(ops.MAIN_NAMES, ("II", "SWAP"))
_SECOND_OPERAND_MASK = (ARITY == 2).astype(np.intp)
_NEEDS_MORE_DRAWS = np.isin(KIND, (ops.POSTSELECT, ops.PRODUCT))  # for an outcome to force, or for factors

# The probability that an operation is the same as the one before. Such runs become instructions with many targets.
_REPEAT_PROBABILITIES = (0, 0, 0.3, 0.7)
# How many factors a product has: mostly few. None stands for all the qubits.
_PRODUCT_WEIGHTS = (*[1] * 3, *[2] * 9, *[3] * 8, *[4] * 6, *[6] * 3, None)
# The share of a star's operations that are moved to its centre.
_SHARE_AT_THE_HUB = 0.3
# The most operations on a dense state, once it is built. Each is slow in any simulator.
_MOST_AFTER_DENSE = 60
# In a narrow register, a dense burst gets no more than one layer for this many operations of its length.
_OPERATIONS_PER_LAYER = 8
# A code measures each of its checks in this many rounds. At up to seven operations a round, a check takes about 20.
_CODE_ROUNDS = 3
_OPERATIONS_PER_CHECK = 20
# The share of the actions in a `recheck` burst that are observers, and not gates.
_SHARE_OF_OBSERVING_ACTIONS = 0.15


def _draw_codes(plan: Plan, length: int, rng: Rng, rate: float) -> Array:
    """Draw operations from the plan's mix. `rate` is the share of measurements, resets and peeks."""
    codes = picks(plan.gates if len(plan.gates) else [CODE["I"]], length, rng)
    if len(plan.observers) and rate:
        np.copyto(codes, picks(plan.observers, length, rng), where=rng.random(length) < rate)
    if repeat_probability := pick(_REPEAT_PROBABILITIES, rng):
        is_fresh = rng.random(length) >= repeat_probability
        latest_fresh_row = np.maximum.accumulate(np.arange(length) * is_fresh)
        return codes[latest_fresh_row]
    return codes


def on_qubits(codes: Array, a: Array, b: Array, m: int, rng: Rng) -> Stream:
    """Make a stream on `m` qubits from operation codes, first operands `a`, and second operands `b`.

    Only two-qubit operations use `b`. A postselection gets a random outcome, and a product gets random factors.
    """
    rows = Stream.from_columns(codes, a, b * _SECOND_OPERAND_MASK[codes]).rows
    terms: list[int] = []
    (unfinished,) = _NEEDS_MORE_DRAWS[codes].nonzero()
    for row in unfinished.tolist():
        if codes[row] == ops.MPP:
            weight = min(m, pick(_PRODUCT_WEIGHTS, rng) or m)
            qubits = rng.permutation(m)[:weight]
            bases = below(len(ops.BASES), weight, rng)
            rows[row, ops.A : ops.B + 1] = len(terms), weight
            terms += (4 * qubits + bases).tolist()
        else:
            rows[row, ops.B] = rng.random() < 0.5
    return Stream(rows, np.array(terms, np.int32))


def distinct_pairs(m: int, length: int, rng: Rng) -> tuple[Array, Array]:
    """Draw two operands out of `m` qubits, for each of `length` rows. The two differ unless there is only one qubit."""
    first = below(m, length, rng)
    second = (first + 1 + below(m - 1, length, rng)) % m
    return first, second


def _on_any_qubits(codes: Array, num_qubits: int, rng: Rng) -> Stream:
    first, second = distinct_pairs(num_qubits, len(codes), rng)
    return on_qubits(codes, first, second, num_qubits, rng)


def uniform(plan: Plan, length: int, rng: Rng) -> Stream:
    """Put each operation on uniformly chosen qubits."""
    return _on_any_qubits(_draw_codes(plan, length, rng, plan.rate), plan.active, rng)


def line(plan: Plan, length: int, rng: Rng) -> Stream:
    """Put two-qubit operations on neighbours only, which keeps the state sparse."""
    first = below(plan.active, length, rng)
    second = (first + picks([-1, 1], length, rng)) % plan.active
    return on_qubits(_draw_codes(plan, length, rng, plan.rate), first, second, plan.active, rng)


def star(plan: Plan, length: int, rng: Rng) -> Stream:
    """Build a GHZ state from one hub qubit, and then apply random operations that favour the hub."""
    num_qubits = plan.active
    order = rng.permutation(num_qubits)
    hub, leaves = order[:1], order[1:]
    ghz = [Stream.from_columns(_H, hub), Stream.from_columns(_CX, hub, leaves)]

    count = max(1, min(length - num_qubits, 2 * num_qubits))
    first, second = distinct_pairs(num_qubits, count, rng)
    moves_to_hub = (rng.random(count) < _SHARE_AT_THE_HUB) & (second != hub)
    first = np.where(moves_to_hub, hub, first)
    codes = _draw_codes(plan, count, rng, plan.rate)
    return Stream.join([*ghz, on_qubits(codes, first, second, num_qubits, rng)])


def cluster(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Entangle all qubits along a random line. That gives a cluster state up to H, which survives many measurements."""
    return _cluster_in_order(plan.active).relabel(np.arange(plan.active), rng.permutation(plan.active))


@functools.cache
def _cluster_in_order(num_qubits: int) -> Stream:
    """Put each even qubit in |+⟩, and let it control a CX on the qubit above it and on the qubit below it."""
    controls = np.arange(0, num_qubits, 2)
    targets = np.arange(1, num_qubits, 2)
    return Stream.join(
        [
            Stream.from_columns(_H, controls),
            Stream.from_columns(_CX, controls[: len(targets)], targets),
            Stream.from_columns(_CX, controls[1:], targets[: len(controls) - 1]),
        ]
    )


def dense(plan: Plan, length: int, rng: Rng) -> Stream:
    """Apply layers of gates on random pairs, and then a few random operations.

    Each layer can double the weight of a stabilizer. After about log2(qubits) layers, most span much of the register.
    """
    num_qubits = plan.active
    half = num_qubits // 2
    entanglers = [_CX, *plan.gates[_MAY_ENTANGLE[plan.gates]].tolist()]
    one_qubit_gates = np.array([_H, *plan.gates[ARITY[plan.gates] == 1].tolist()])
    depth_to_spread = min(num_qubits.bit_length() + 1, length // _OPERATIONS_PER_LAYER)
    depth_to_fill_length = length // num_qubits

    layers = [Stream.from_columns(_H, rng.permutation(num_qubits)[: num_qubits - half])]
    for _ in range(max(depth_to_spread, depth_to_fill_length)):
        order = rng.permutation(num_qubits)
        layers.append(Stream.from_columns(pick(entanglers, rng), order[:half], order[half : 2 * half]))
        layers.append(Stream.from_columns(picks(one_qubit_gates, half, rng), rng.permutation(num_qubits)[:half]))
    return Stream.join([*layers, uniform(plan, min(num_qubits, _MOST_AFTER_DENSE), rng)])


def code(plan: Plan, length: int, rng: Rng) -> Stream:
    """Measure the same parity checks through ancillas, round after round, with a Pauli error after each round.

    The checks commute, so every outcome after the first round is determined if the ancillas start in basis states.
    """
    order = rng.permutation(plan.active)
    num_ancillas = plan.active // 3
    ancillas = order[:num_ancillas].tolist()
    data = order[num_ancillas:].tolist()

    one_round: list[ops.Operation] = []
    for ancilla in ancillas[: max(1, length // _OPERATIONS_PER_CHECK)]:
        # A check covers whole pairs of data qubits, so that X checks and Z checks always overlap evenly and commute.
        pairs = rng.permutation(len(data) // 2)[:2].tolist()
        gate = pick(["CX", "CZ"], rng)
        gates = [(gate, ancilla, data[2 * pair + side]) for side in (0, 1) for pair in pairs]
        one_round += [("H", ancilla), *gates, ("H", ancilla), ("M", ancilla)]

    operations: list[ops.Operation] = []
    for _ in range(_CODE_ROUNDS):
        error = (pick("XYZ", rng), pick(data, rng))
        operations += [*one_round, error]
    return Stream.of(operations)


def sweep(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Apply H to none, half or all of the qubits, and measure every qubit twice. The second outcomes are determined."""
    measurements = [code for code in plan.observers.tolist() if code in _MEASUREMENTS] or [_M]
    gets_h = rng.random(plan.active) < pick([0, 0.5, 1], rng)
    in_order_then_shuffled = np.append(np.arange(plan.active), rng.permutation(plan.active))
    return Stream.join(
        [
            Stream.from_columns(_H, np.flatnonzero(gets_h)),
            Stream.from_columns(pick(measurements, rng), in_order_then_shuffled),
        ]
    )


def echo(plan: Plan, length: int, rng: Rng) -> Stream:
    """Apply a network of CX and X, then random gates, then their inverses, and measure every qubit.

    That takes a basis state to a basis state, but mixes the generators that describe it. So the outcomes are
    determined, and the simulator has to work them out. Half of these bursts measure first, to start from such a state.
    """
    num_qubits = plan.active
    third = length // 3 + 1
    network_gates = [_CX, _CX, _X] if num_qubits > 1 else [_X]
    network = _on_any_qubits(picks(network_gates, third, rng), num_qubits, rng)
    there = _on_any_qubits(_draw_codes(plan, third, rng, rate=0), num_qubits, rng)
    back = there[::-1].rows.copy()
    back[:, ops.OP] = [inverse(code) for code in back[:, ops.OP].tolist()]

    measure_all = Stream.from_columns(_M, np.arange(num_qubits))
    parts = [network, there, Stream(back), measure_all]
    if pick((False, True), rng):
        parts.insert(0, measure_all)
    return Stream.join(parts)


def recheck(plan: Plan, length: int, rng: Rng) -> Stream:
    """Observe a qubit, act on it once, and observe it again in the same way. An answer that was cached is now stale."""
    count = length // 3 + 1
    looks = _draw_codes(plan, count, rng, rate=1)
    actions = _draw_codes(plan, count, rng, rate=_SHARE_OF_OBSERVING_ACTIONS)
    qubit, partner = distinct_pairs(plan.active, count, rng)
    # The observed qubit may be either operand of a two-qubit action.
    is_swapped = (rng.random(count) < 0.5) & (ARITY[actions] == 2)
    codes = _interleave(looks, actions, looks)
    first = _interleave(qubit, np.where(is_swapped, partner, qubit), qubit)
    second = _interleave(partner, np.where(is_swapped, qubit, partner), partner)
    return on_qubits(codes, first, second, plan.active, rng)


def _interleave(*arrays: Array) -> Array:
    """Return the first entry of each array, then the second of each, and so on."""
    return np.array(arrays).T.ravel()


BURSTS: dict[str, Callable[[Plan, int, Rng], Stream]] = {
    burst.__name__: burst for burst in (uniform, line, star, cluster, dense, code, sweep, echo, recheck)
}
