"""A small CHP-style simulator with one bug, and its adapter. docs/your-simulator.md finds the bug."""

import numpy as np


class Tableau:
    """Rows 0 … n-1 are destabilizers, rows n … 2n-1 stabilizers, and the last is scratch."""

    def __init__(self, n: int, seed: int) -> None:
        self.n, self.rng = n, np.random.default_rng(seed)
        self.x, self.z = np.eye(2 * n + 1, n, dtype=int), np.eye(2 * n + 1, n, -n, dtype=int)
        self.sign = np.zeros(2 * n + 1, int)

    def h(self, a: int) -> None:
        self.sign ^= self.x[:, a] & self.z[:, a]
        self.x[:, a], self.z[:, a] = self.z[:, a].copy(), self.x[:, a].copy()

    def s(self, a: int) -> None:
        self.sign ^= self.x[:, a] & self.z[:, a]
        self.z[:, a] ^= self.x[:, a]

    def cx(self, a: int, b: int) -> None:
        self.sign ^= self.x[:, a] & self.z[:, b] & (self.x[:, b] ^ self.z[:, a])  # the bug: ^ 1 is missing
        self.x[:, b] ^= self.x[:, a]
        self.z[:, a] ^= self.z[:, b]

    def _multiply(self, row: int, by: int) -> None:
        x1, z1, x2, z2 = self.x[by], self.z[by], self.x[row], self.z[row]
        power = (x1 * z1 + x2 * z2 + 2 * z1 * x2 - (x1 ^ x2) * (z1 ^ z2)).sum()
        self.sign[row] ^= self.sign[by] ^ (power % 4 // 2)
        self.x[row], self.z[row] = x1 ^ x2, z1 ^ z2

    def measure(self, a: int) -> int:
        n, rows = self.n, np.flatnonzero(self.x[:-1, a])
        if rows[-1] < n:
            self.x[-1] = self.z[-1] = self.sign[-1] = 0
            for row in rows:
                self._multiply(-1, row + n)
            return int(self.sign[-1])
        pivot = rows[-1]
        for row in rows[:-1]:
            self._multiply(row, pivot)
        self.x[pivot - n], self.z[pivot - n] = self.x[pivot], self.z[pivot]
        self.x[pivot], self.z[pivot], self.sign[pivot] = 0, np.arange(n) == a, self.rng.integers(2)
        return int(self.sign[pivot])


class Adapter:
    gates = ("H", "S", "CX")

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.sim = Tableau(num_qubits, seed)

    def apply(self, gate: str, *qubits: int) -> None:
        getattr(self.sim, gate.lower())(*qubits)

    def measure(self, qubit: int, basis: str) -> int:
        return self.sim.measure(qubit)

    def stabilizers(self) -> list[str]:  # optional
        letters, rows = np.array(list("_XZY"))[self.sim.x + 2 * self.sim.z], range(self.sim.n, 2 * self.sim.n)
        return ["+-"[self.sim.sign[row]] + "".join(letters[row]) for row in rows]
