"""Long stretches of a stream, expanded by NumPy on qubits 0 … m-1."""

from collections.abc import Callable

import numpy as np

from fuzz.circuits.plans import Plan, Rng, pick
from fuzz.circuits.synthesis import inverse
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

_H, _X, _CX, _CZ, _M = (CODE[name] for name in ("H", "X", "CX", "CZ", "M"))
# The chance that an operation is the same as the last. Such runs become instructions with many targets.
_REPETITION = (0, 0, 0.3, 0.7)
# Products are mostly short. None stands for one on all the qubits.
_PRODUCT_WEIGHTS = (*[1] * 3, *[2] * 9, *[3] * 8, *[4] * 6, *[6] * 3, None)
_AT_THE_HUB = 0.3  # the share of a star's operations that touch its centre
_AFTER_DENSE = 60  # operations on a dense state, once it is built: each is slow in any simulator
_OPERATIONS_PER_CHECK, _CODE_ROUNDS = 20, 3
_OBSERVING_ACTIONS = 0.15  # the share of `recheck`'s actions that are not gates


def _picks(choices: list[int], count: int, rng: Rng) -> Array:
    """Draw as `rng.choice` does, without its checks, which cost more than a short draw."""
    return np.array(choices)[rng.integers(len(choices), size=count)]


def _codes(plan: Plan, length: int, rng: Rng, rate: float) -> Array:
    """Draw operations from the plan's mix, with this share of observers."""

    def usable(codes: tuple[int, ...]) -> list[int]:
        return [code for code in codes if ARITY[code] <= plan.active]

    gates, observers = usable(plan.gates), usable(plan.observers)
    codes = _picks(gates or [CODE["I"]], length, rng)
    if observers and rate:
        codes = np.where(rng.random(length) < rate, _picks(observers, length, rng), codes)
    fresh = rng.random(length) >= pick(_REPETITION, rng)
    return codes[np.maximum.accumulate(np.where(fresh, np.arange(length), 0))]


def on_qubits(codes: Array, a: Array, b: Array, m: int, rng: Rng) -> Stream:
    """Make rows from columns, with the operands that each operation needs."""
    second = np.where(KIND[codes] == ops.POSTSELECT, rng.integers(2, size=len(codes)), b * (ARITY[codes] == 2))
    rows, terms = Stream.from_columns(codes, a, second).rows, list[int]()
    for row in np.flatnonzero(codes == ops.MPP):
        weight = min(m, pick(_PRODUCT_WEIGHTS, rng) or m)
        rows[row, ops.A : ops.B + 1] = len(terms), weight
        terms += (4 * rng.permutation(m)[:weight] + rng.integers(3, size=weight)).tolist()
    return Stream(rows, np.array(terms, np.int32))


def distinct_pairs(m: int, length: int, rng: Rng) -> tuple[Array, Array]:
    """Draw two operands for each row. They differ unless there is only one qubit."""
    a = rng.integers(m, size=length)
    return a, (a + rng.integers(1, max(m, 2), size=length)) % m


def uniform(plan: Plan, length: int, rng: Rng) -> Stream:
    """Put each operation on any qubits."""
    return on_qubits(_codes(plan, length, rng, plan.rate), *distinct_pairs(plan.active, length, rng), plan.active, rng)


def line(plan: Plan, length: int, rng: Rng) -> Stream:
    """Join neighbours only, which keeps the state sparse."""
    a = rng.integers(plan.active, size=length)
    b = (a + _picks([-1, 1], length, rng)) % plan.active
    return on_qubits(_codes(plan, length, rng, plan.rate), a, b, plan.active, rng)


def star(plan: Plan, length: int, rng: Rng) -> Stream:
    """Build a GHZ state, and then favour its centre."""
    m = plan.active
    hub, leaves = np.split(rng.permutation(m), [1])
    ghz = [Stream.from_columns(_H, hub), Stream.from_columns(_CX, hub, leaves)]
    a, b = distinct_pairs(m, max(1, min(length - m, 2 * m)), rng)
    at_hub = (rng.random(len(a)) < _AT_THE_HUB) & (b != hub)
    return Stream.join([*ghz, on_qubits(_codes(plan, len(a), rng, plan.rate), np.where(at_hub, hub, a), b, m, rng)])


def cluster(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Entangle all qubits along a random line. It is a cluster state up to H, which few measurements undo."""
    order = rng.permutation(plan.active)
    controls, targets = order[::2], order[1::2]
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
    entanglers = [code for code in plan.gates if ARITY[code] == 2 and ops.NAMES[code] not in ("II", "SWAP")]
    turns = [code for code in plan.gates if ARITY[code] == 1] or [_H]
    layers.append(Stream.from_columns(_H, rng.permutation(m)[: (m + 1) // 2]))
    for _ in range(max(min(m.bit_length() + 1, length // 8), length // m)):
        order, half = rng.permutation(m), m // 2
        layers.append(Stream.from_columns(pick([_CX, *entanglers], rng), order[:half], order[half : 2 * half]))
        layers.append(Stream.from_columns(_picks([_H, *turns], half, rng), rng.permutation(m)[:half]))
    return Stream.join([*layers, uniform(plan, min(m, _AFTER_DENSE), rng)])


def code(plan: Plan, length: int, rng: Rng) -> Stream:
    """Measure the same checks round after round, each through an ancilla, so that most outcomes are determined."""
    m, order = plan.active, rng.permutation(plan.active)
    ancillas, data = order[: m // 3], order[m // 3 :]
    checks = []
    for ancilla in ancillas[: max(1, length // _OPERATIONS_PER_CHECK)]:
        # Pairs of data qubits, so that X checks and Z checks always overlap evenly and commute.
        pairs = 2 * rng.permutation(len(data) // 2)[:2]
        gates = Stream.from_columns(pick([_CX, _CZ], rng), ancilla, data[np.append(pairs, pairs + 1)])
        checks += [Stream.of([("H", ancilla)]), gates, Stream.of([("H", ancilla), ("M", ancilla)])]
    rounds = []
    for _ in range(_CODE_ROUNDS):
        rounds += [
            *checks,
            Stream.from_columns(rng.choice([CODE["X"], CODE["Y"], CODE["Z"]]), rng.choice(data)),
        ]
    return Stream.join(rounds)


def sweep(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Measure every qubit in one instruction, twice. The second time, all is determined."""
    measurements = [c for c in plan.observers if KIND[c] in (ops.MEASURE, ops.MEASURE_RESET)] or [_M]
    turned = Stream.from_columns(_H, np.flatnonzero(rng.random(plan.active) < rng.choice([0, 0.5, 1])))
    orders = np.append(np.arange(plan.active), rng.permutation(plan.active))
    return Stream.join([turned, Stream.from_columns(rng.choice(measurements), orders)])


def echo(plan: Plan, length: int, rng: Rng) -> Stream:
    """Mix the generators with gates that leave a basis state a basis state, and then measure it."""
    m, third = plan.active, length // 3 + 1
    everything = Stream.from_columns(_M, np.arange(m))
    network = on_qubits(rng.choice([_CX, _CX, _X] if m > 1 else [_X], third), *distinct_pairs(m, third, rng), m, rng)
    there = on_qubits(_codes(plan, third, rng, 0), *distinct_pairs(m, third, rng), m, rng)
    back = there[::-1].rows.copy()
    back[:, ops.OP] = [inverse(code) for code in back[:, ops.OP].tolist()]
    return Stream.join([everything[: m * int(rng.integers(2))], network, there, Stream(back), everything])


def recheck(plan: Plan, length: int, rng: Rng) -> Stream:
    """Look at a qubit, act on it once, and look again in the same way: an answer that was cached is now stale."""
    m, count = plan.active, length // 3 + 1
    looks, actions = _codes(plan, count, rng, 1), _codes(plan, count, rng, _OBSERVING_ACTIONS)
    a, b = distinct_pairs(m, count, rng)
    swapped = (rng.random(count) < 0.5) & (ARITY[actions] == 2)
    columns = (looks, actions, looks), (a, np.where(swapped, b, a), a), (b, np.where(swapped, a, b), b)
    codes, first, second = (np.column_stack(column).ravel() for column in columns)
    return on_qubits(codes, first, second, m, rng)


BURSTS: dict[str, Callable[[Plan, int, Rng], Stream]] = {
    burst.__name__: burst for burst in (uniform, line, star, cluster, dense, code, sweep, echo, recheck)
}
