"""Long stretches of a stream, expanded by NumPy on qubits 0 … m-1."""

import functools
from collections.abc import Callable

import numpy as np

from fuzz.circuits.streams.plans import Plan, Rng, below, between, pick, picks
from fuzz.circuits.streams.synthesis import inverse
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

_H, _X, _CX, _CZ, _M = (CODE[name] for name in ("H", "X", "CX", "CZ", "M"))
_MAY_ENTANGLE = (ARITY == 2) & ~np.isin(ops.MAIN_NAMES, ("II", "SWAP"))
_MEASUREMENTS = ops.codes_of(ops.MEASURE, ops.MEASURE_RESET)
_HAS_TWO_QUBITS = (ARITY == 2).astype(np.intp)
_HAS_MORE_TO_DRAW = np.isin(KIND, (ops.POSTSELECT, ops.PRODUCT))  # an outcome, or factors
# The chance that an operation is the same as the last. Such runs become instructions with many targets.
_REPETITION = (0, 0, 0.3, 0.7)
# Products are mostly short. None stands for one on all the qubits.
_PRODUCT_WEIGHTS = (*[1] * 3, *[2] * 9, *[3] * 8, *[4] * 6, *[6] * 3, None)
_AT_THE_HUB = 0.3  # the share of a star's operations that touch its centre
_AFTER_DENSE = 60  # operations on a dense state, once it is built: each is slow in any simulator
_OPERATIONS_PER_CHECK, _CODE_ROUNDS = 20, 3
_OBSERVING_ACTIONS = 0.15  # the share of `recheck`'s actions that are not gates


def _codes(plan: Plan, length: int, rng: Rng, rate: float) -> Array:
    """Draw operations from the plan's mix, with this share of observers."""
    codes = picks(plan.gates if len(plan.gates) else [CODE["I"]], length, rng)
    if len(plan.observers) and rate:
        np.copyto(codes, picks(plan.observers, length, rng), where=rng.random(length) < rate)
    if repetition := pick(_REPETITION, rng):
        is_fresh = rng.random(length) >= repetition
        return codes[np.maximum.accumulate(np.arange(length) * is_fresh)]
    return codes


def on_qubits(codes: Array, a: Array, b: Array, m: int, rng: Rng) -> Stream:
    """Make rows from columns, with the operands that each operation needs."""
    rows, terms = Stream.from_columns(codes, a, b * _HAS_TWO_QUBITS[codes]).rows, list[int]()
    for row in _HAS_MORE_TO_DRAW[codes].nonzero()[0].tolist():
        if codes[row] == ops.MPP:
            weight = min(m, pick(_PRODUCT_WEIGHTS, rng) or m)
            rows[row, ops.A : ops.B + 1] = len(terms), weight
            terms += (4 * rng.permutation(m)[:weight] + below(3, weight, rng)).tolist()
        else:
            rows[row, ops.B] = rng.random() < 0.5
    return Stream(rows, np.array(terms, np.int32))


def distinct_pairs(m: int, length: int, rng: Rng) -> tuple[Array, Array]:
    """Draw two operands for each row. They differ unless there is only one qubit."""
    a = below(m, length, rng)
    return a, (a + 1 + below(m - 1, length, rng)) % m


def uniform(plan: Plan, length: int, rng: Rng) -> Stream:
    """Put each operation on any qubits."""
    return on_qubits(_codes(plan, length, rng, plan.rate), *distinct_pairs(plan.active, length, rng), plan.active, rng)


def line(plan: Plan, length: int, rng: Rng) -> Stream:
    """Join neighbours only, which keeps the state sparse."""
    a = below(plan.active, length, rng)
    b = (a + picks([-1, 1], length, rng)) % plan.active
    return on_qubits(_codes(plan, length, rng, plan.rate), a, b, plan.active, rng)


def star(plan: Plan, length: int, rng: Rng) -> Stream:
    """Build a GHZ state, and then favour its centre."""
    m = plan.active
    order = rng.permutation(m)
    hub, leaves = order[:1], order[1:]
    ghz = [Stream.from_columns(_H, hub), Stream.from_columns(_CX, hub, leaves)]
    a, b = distinct_pairs(m, max(1, min(length - m, 2 * m)), rng)
    at_hub = (rng.random(len(a)) < _AT_THE_HUB) & (b != hub)
    return Stream.join([*ghz, on_qubits(_codes(plan, len(a), rng, plan.rate), np.where(at_hub, hub, a), b, m, rng)])


def cluster(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Entangle all qubits along a random line. It is a cluster state up to H, which few measurements undo."""
    return _cluster_in_order(plan.active).relabel(np.arange(plan.active), rng.permutation(plan.active))


@functools.cache
def _cluster_in_order(m: int) -> Stream:
    controls, targets = np.arange(0, m, 2), np.arange(1, m, 2)
    return Stream.join(
        [
            Stream.from_columns(_H, controls),
            Stream.from_columns(_CX, controls[: len(targets)], targets),
            Stream.from_columns(_CX, controls[1:], targets[: len(controls) - 1]),
        ]
    )


def dense(plan: Plan, length: int, rng: Rng) -> Stream:
    """Apply layers of gates on random pairs. After about log m of them, every generator is everywhere."""
    m, layers = plan.active, []
    entanglers = [_CX, *plan.gates[_MAY_ENTANGLE[plan.gates]].tolist()]
    turns = np.array([_H, *plan.gates[ARITY[plan.gates] == 1].tolist()])
    layers.append(Stream.from_columns(_H, rng.permutation(m)[: (m + 1) // 2]))
    for _ in range(max(min(m.bit_length() + 1, length // 8), length // m)):
        order, half = rng.permutation(m), m // 2
        layers.append(Stream.from_columns(pick(entanglers, rng), order[:half], order[half : 2 * half]))
        layers.append(Stream.from_columns(picks(turns, half, rng), rng.permutation(m)[:half]))
    return Stream.join([*layers, uniform(plan, min(m, _AFTER_DENSE), rng)])


def code(plan: Plan, length: int, rng: Rng) -> Stream:
    """Measure the same checks round after round, each through an ancilla, so that most outcomes are determined."""
    m, order = plan.active, rng.permutation(plan.active)
    ancillas, data = order[: m // 3], order[m // 3 :].tolist()
    checks = []
    for ancilla in ancillas[: max(1, length // _OPERATIONS_PER_CHECK)].tolist():
        # Pairs of data qubits, so that X checks and Z checks always overlap evenly and commute.
        pairs, gate = rng.permutation(len(data) // 2)[:2].tolist(), pick(["CX", "CZ"], rng)
        gates = [(gate, ancilla, data[2 * pair + side]) for side in (0, 1) for pair in pairs]
        checks += [("H", ancilla), *gates, ("H", ancilla), ("M", ancilla)]
    errors = [(pick("XYZ", rng), pick(data, rng)) for _ in range(_CODE_ROUNDS)]
    return Stream.of(operation for error in errors for operation in (*checks, error))


def sweep(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Measure every qubit in one instruction, twice. The second time, all is determined."""
    measurements = [code for code in plan.observers.tolist() if code in _MEASUREMENTS] or [_M]
    turned = Stream.from_columns(_H, np.flatnonzero(rng.random(plan.active) < pick([0, 0.5, 1], rng)))
    orders = np.append(np.arange(plan.active), rng.permutation(plan.active))
    return Stream.join([turned, Stream.from_columns(pick(measurements, rng), orders)])


def echo(plan: Plan, length: int, rng: Rng) -> Stream:
    """Mix the generators with gates that leave a basis state a basis state, and then measure it."""
    m, third = plan.active, length // 3 + 1
    everything = Stream.from_columns(_M, np.arange(m))
    network = on_qubits(picks([_CX, _CX, _X] if m > 1 else [_X], third, rng), *distinct_pairs(m, third, rng), m, rng)
    there = on_qubits(_codes(plan, third, rng, 0), *distinct_pairs(m, third, rng), m, rng)
    back = there[::-1].rows.copy()
    back[:, ops.OP] = [inverse(code) for code in back[:, ops.OP].tolist()]
    return Stream.join([everything[: m * between((0, 1), rng)], network, there, Stream(back), everything])


def recheck(plan: Plan, length: int, rng: Rng) -> Stream:
    """Look at a qubit, act on it once, and look again in the same way: an answer that was cached is now stale."""
    m, count = plan.active, length // 3 + 1
    looks, actions = _codes(plan, count, rng, 1), _codes(plan, count, rng, _OBSERVING_ACTIONS)
    a, b = distinct_pairs(m, count, rng)
    swapped = (rng.random(count) < 0.5) & (ARITY[actions] == 2)
    columns = (looks, actions, looks), (a, np.where(swapped, b, a), a), (b, np.where(swapped, a, b), b)
    codes, first, second = (np.array(column).T.ravel() for column in columns)
    return on_qubits(codes, first, second, m, rng)


BURSTS: dict[str, Callable[[Plan, int, Rng], Stream]] = {
    burst.__name__: burst for burst in (uniform, line, star, cluster, dense, code, sweep, echo, recheck)
}
