"""Keeps a slow simulator from spending the whole budget on a few wide cases, or being taken for hung."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fuzz.engine.bench import Bench
from fuzz.engine.case import Case
from graphsim import ops

_BANDS = (16, 40, 80, 160, 300)
_FREE_SECONDS = 4.0


def _band(num_qubits: int) -> int:
    return int(np.searchsorted(_BANDS, num_qubits))


class Pace:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._spent: defaultdict[int, float] = defaultdict(float)
        self._seconds_per_operation: defaultdict[int, float] = defaultdict(float)
        self._widest, self._longest = math.inf, math.inf

    def fit(self, case: Case, seconds: float, can_go_narrow: bool) -> Case | None:
        """As much of the case as is worth running, if one case may take `seconds`."""
        band = _band(case.num_qubits)
        if case.num_qubits > self._widest and can_go_narrow:
            return None
        rest = sum(self._spent.values()) - self._spent[band]
        if seconds < math.inf and band and can_go_narrow and self._spent[band] > _FREE_SECONDS + rest / 3:
            return None
        longest = self._longest
        if self._bench.abilities.whole_circuit and seconds < math.inf:
            # One call runs it all, so it cannot be stopped midway. Assume the square law where we have no figure.
            known = max((b for b, pace in self._seconds_per_operation.items() if b <= band and pace), default=0)
            pace = self._seconds_per_operation[known] * 4 ** (band - known)
            longest = min(longest, max(60, min(2 * seconds, self._bench.timeout / 2) / max(pace, 1e-9)))
        return case.first(int(min(longest, case.size)))

    def record(self, case: Case, seconds: float) -> None:
        band = _band(case.num_qubits)
        self._spent[band] += seconds
        if case.size >= 50:
            before = self._seconds_per_operation[band]
            self._seconds_per_operation[band] = max(self._bench.last_wait / case.size, 0.8 * before)
        # Twice the qubits may take eight times as long, and that would pass for a hang.
        if not self._bench.abilities.whole_circuit and self._bench.last_wait > self._bench.timeout / 8 and band:
            self._widest = min(
                self._widest, case.num_qubits * (self._bench.timeout / 2 / self._bench.last_wait) ** (1 / 3)
            )

    def merely_slow(self, case: Case) -> bool:
        """Of a case that ran out of time. A hang is a cliff; slowness also shows at half the size."""
        bench = self._bench
        while True:
            smaller = [_folded(case)] if case.num_qubits > _BANDS[0] else []
            smaller += [case.first(case.size // 2)] if case.size > 200 and bench.abilities.whole_circuit else []
            for half in smaller:
                found = bench.trial(half).discrepancy
                if found and found.kind == "hang":
                    case = half
                    break
                if not found and bench.last_wait > bench.timeout / 12:
                    if half.num_qubits < case.num_qubits:
                        self._widest = half.num_qubits
                    else:
                        self._longest = half.size
                    return True
            else:
                return False


def _folded(case: Case) -> Case:
    n, used = case.num_qubits // 2, case.stream.qubits()
    stream = case.stream.relabel(used, used % n)
    distinct = (ops.ARITY[stream.codes] < 2) | (stream.rows[:, ops.A] != stream.rows[:, ops.B])
    measured_twice = ops.RECORDED[stream.codes] & (case.stream.rows[:, ops.A] >= n)
    return replace(case, num_qubits=n, stream=stream[distinct & ~measured_twice & (stream.rows[:, ops.WHEN] == 0)])
