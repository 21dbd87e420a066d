"""Long stretches of a stream, expanded by NumPy on qubits 0 … m-1."""

from collections.abc import Callable

import numpy as np

from fuzz.adapters.synthesis import inverse
from fuzz.generation.plans import Plan
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

Rng = np.random.Generator
_H, _CX, _CZ, _M, _MX = (CODE[name] for name in ("H", "CX", "CZ", "M", "MX"))


def _codes(plan: Plan, length: int, rng: Rng, rate: float) -> Array:
    def usable(codes: tuple[int, ...]) -> list[int]:
        return [code for code in codes if ARITY[code] <= plan.active]

    gates, observers = usable(plan.gates), usable(plan.observers)
    codes = rng.choice(gates or [CODE["I"]], length)
    if observers and rate:
        codes = np.where(rng.random(length) < rate, rng.choice(observers, length), codes)
    # Runs of one operation become instructions with many targets, which may share qubits.
    fresh = rng.random(length) >= rng.choice([0, 0, 0.3, 0.7])
    return codes[np.maximum.accumulate(np.where(fresh, np.arange(length), 0))]


def on_qubits(codes: Array, a: Array, b: Array, m: int, rng: Rng) -> Stream:
    """Rows from columns, with the operands that each operation needs."""
    second = np.where(KIND[codes] == ops.POSTSELECT, rng.integers(2, size=len(codes)), b * (ARITY[codes] == 2))
    rows, terms = Stream.from_columns(codes, a, second).rows, list[int]()
    for row in np.flatnonzero(codes == ops.MPP):
        weight = min(m, int(rng.choice([1, 2, 3, 4, 6, m], p=[0.1, 0.3, 0.25, 0.2, 0.12, 0.03])))
        rows[row, ops.A : ops.B + 1] = len(terms), weight
        terms += (4 * rng.permutation(m)[:weight] + rng.integers(3, size=weight)).tolist()
    return Stream(rows, np.array(terms, np.int32))


def _pairs(m: int, length: int, rng: Rng) -> tuple[Array, Array]:
    a = rng.integers(m, size=length)
    return a, (a + rng.integers(1, max(m, 2), size=length)) % m


def uniform(plan: Plan, length: int, rng: Rng) -> Stream:
    return on_qubits(_codes(plan, length, rng, plan.rate), *_pairs(plan.active, length, rng), plan.active, rng)


def line(plan: Plan, length: int, rng: Rng) -> Stream:
    """Neighbours only, which keeps the state sparse."""
    a = rng.integers(plan.active, size=length)
    b = (a + rng.choice([-1, 1], length)) % plan.active
    return on_qubits(_codes(plan, length, rng, plan.rate), a, b, plan.active, rng)


def star(plan: Plan, length: int, rng: Rng) -> Stream:
    m = plan.active
    hub, leaves = np.split(rng.permutation(m), [1])
    ghz = [Stream.from_columns(_H, hub), Stream.from_columns(_CX, hub, leaves)]
    a, b = _pairs(m, max(1, min(length - m, 2 * m)), rng)
    at_hub = (rng.random(len(a)) < 0.3) & (b != hub)
    return Stream.join([*ghz, on_qubits(_codes(plan, len(a), rng, plan.rate), np.where(at_hub, hub, a), b, m, rng)])


def dense(plan: Plan, length: int, rng: Rng) -> Stream:
    """Layers of gates on random pairs: after about log m of them, every generator is everywhere."""
    m, layers = plan.active, []
    entanglers = [code for code in plan.gates if ARITY[code] == 2 and ops.NAMES[code] not in ("II", "SWAP")]
    turns = [code for code in plan.gates if ARITY[code] == 1] or [_H]
    layers.append(Stream.from_columns(_H, rng.permutation(m)[: (m + 1) // 2]))
    for _ in range(max(min(m.bit_length() + 1, length // 8), length // m)):
        order, half = rng.permutation(m), m // 2
        layers.append(Stream.from_columns(rng.choice([_CX, *entanglers]), order[:half], order[half : 2 * half]))
        layers.append(Stream.from_columns(rng.choice([_H, *turns], half), rng.permutation(m)[:half]))
    return Stream.join([*layers, uniform(plan, min(m, 60), rng)])


def code(plan: Plan, length: int, rng: Rng) -> Stream:
    """The same checks, round after round, each through an ancilla of its own: most outcomes are determined."""
    m, order = plan.active, rng.permutation(plan.active)
    ancillas, data = order[: m // 3], order[m // 3 :]
    checks = []
    for ancilla in ancillas[: max(1, length // 20)]:
        # Pairs of data qubits, so that X checks and Z checks always overlap evenly and commute.
        pairs = 2 * rng.permutation(len(data) // 2)[:2]
        gates = Stream.from_columns(rng.choice([_CX, _CZ]), ancilla, data[np.append(pairs, pairs + 1)])
        checks += [Stream.of([("H", ancilla)]), gates, Stream.of([("H", ancilla), ("M", ancilla)])]
    rounds = []
    for _ in range(3):
        rounds += [
            *checks,
            Stream.from_columns(rng.choice([CODE["X"], CODE["Y"], CODE["Z"]]), rng.choice(data)),
        ]
    return Stream.join(rounds)


def sweep(plan: Plan, _length: int, rng: Rng) -> Stream:
    """Every qubit in one instruction, twice: the second time, all is determined."""
    measurements = [c for c in plan.observers if KIND[c] in (ops.MEASURE, ops.MEASURE_RESET)] or [_M]
    turned = Stream.from_columns(_H, np.flatnonzero(rng.random(plan.active) < rng.choice([0, 0.5, 1])))
    orders = np.append(np.arange(plan.active), rng.permutation(plan.active))
    return Stream.join([turned, Stream.from_columns(rng.choice(measurements), orders)])


def echo(plan: Plan, length: int, rng: Rng) -> Stream:
    """Gates that mix the generators and leave a basis state a basis state; then its determined outcomes."""
    m, third = plan.active, length // 3 + 1
    everything = Stream.from_columns(_M, np.arange(m))
    network = on_qubits(
        rng.choice([_CX, _CX, CODE["X"]] if m > 1 else [CODE["X"]], third), *_pairs(m, third, rng), m, rng
    )
    there = on_qubits(_codes(plan, third, rng, 0), *_pairs(m, third, rng), m, rng)
    back = there[::-1].rows.copy()
    back[:, ops.OP] = [inverse(code) for code in back[:, ops.OP].tolist()]
    return Stream.join([everything[: m * int(rng.integers(2))], network, there, Stream(back), everything])


def recheck(plan: Plan, length: int, rng: Rng) -> Stream:
    """Look at a qubit, act on it once, and look again in the same way: an answer that was cached is now stale."""
    m, count = plan.active, length // 3 + 1
    looks, actions = _codes(plan, count, rng, 1), _codes(plan, count, rng, 0.15)
    a, b = _pairs(m, count, rng)
    swapped = (rng.random(count) < 0.5) & (ARITY[actions] == 2)
    columns = (looks, actions, looks), (a, np.where(swapped, b, a), a), (b, np.where(swapped, a, b), b)
    codes, first, second = (np.column_stack(column).ravel() for column in columns)
    return on_qubits(codes, first, second, m, rng)


BURSTS: dict[str, Callable[[Plan, int, Rng], Stream]] = {
    burst.__name__: burst for burst in (uniform, line, star, dense, code, sweep, echo, recheck)
}
