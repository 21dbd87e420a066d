"""Keeps a slow simulator from spending the whole budget on a few wide cases, or being taken for hung."""

import math
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fuzz.engine.bench import Bench
from fuzz.engine.case import Case
from fuzz.generation.plans import WIDEST
from graphsim import ops

NARROW = 16
_BANDS = (NARROW, 40, 80, 160, 300)
_SHORT = 400
_FREE_SECONDS = 1.5
_GROWTH = 4.5  # we assume that a call's time grows at most as this power of the register's size
_CLEARLY_SLOW = 0.2
_CAP_SECONDS = 600.0  # what looked slow may have been the machine


def _band(num_qubits: int) -> int:
    return int(np.searchsorted(_BANDS, num_qubits))


class Pace:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._spent: defaultdict[tuple[int, bool], float] = defaultdict(float)
        self._seconds_per_operation: dict[int, float] = {}
        self._lift_caps()

    def _lift_caps(self) -> None:
        self._tried, self._lifted_at = NARROW, time.monotonic()
        self._widest, self._longest = math.inf, math.inf

    def affordable(self, case: Case, seconds: float, can_go_narrow: bool) -> int:
        """How many of the case's operations are worth running, if one case may take `seconds`."""
        if time.monotonic() - self._lifted_at > _CAP_SECONDS:
            self._lift_caps()
        band, limit = _band(case.num_qubits), min(seconds, self._bench.timeout / 2)
        if can_go_narrow:
            self._feel_ahead(case, limit)
            others = sum(spent for (other, _), spent in self._spent.items() if other < band)
            overdrawn = band and self._spent[band, case.size > _SHORT] > _FREE_SECONDS + others / 6
            if case.num_qubits > self._widest or (overdrawn and seconds < math.inf):
                return 0
        longest = self._longest
        if self._bench.abilities.whole_circuit and seconds < math.inf:
            # One call runs it all, so it cannot be stopped midway. Assume a square law where we have no figure.
            known = max((other for other in self._seconds_per_operation if other <= band), default=0)
            pace = self._seconds_per_operation.get(known, 0) * 4 ** (band - known)
            longest = min(longest, max(100, limit / max(pace, 1e-9)))
        return int(min(longest, case.size))

    def _feel_ahead(self, case: Case, limit: float) -> None:
        """Time the start of the case on ever wider registers, before trusting the simulator with a much wider one."""
        while 2.1 * self._tried < case.num_qubits <= self._widest:
            self._tried *= 2
            start = self._folded(case.first(20), self._tried)
            if not self._bench.trial(start).discrepancy:
                self._learn_width(start, limit)

    def _learn_width(self, case: Case, limit: float) -> None:
        """From the case that has just run."""
        wait = self._bench.last_wait

        def affordable() -> float:
            return max(NARROW, case.num_qubits * (limit / wait) ** (1 / _GROWTH)) if wait > _CLEARLY_SLOW else math.inf

        if affordable() < min(self._widest, WIDEST):
            # Once more: a busy machine must not cost us the wide cases.
            self._bench.trial(case, stop_at=time.monotonic() + 2 * wait)
            wait = min(wait, self._bench.last_wait)
            self._widest = min(self._widest, affordable())

    def record(self, case: Case, seconds: float) -> None:
        band, bench = _band(case.num_qubits), self._bench
        self._spent[band, case.size > _SHORT] += seconds
        self._tried = max(self._tried, case.num_qubits)
        if case.size >= 100:
            before = self._seconds_per_operation.get(band, 0)
            self._seconds_per_operation[band] = max(bench.last_wait / case.size, 0.8 * before)
        if band and (case.size <= 100 or not bench.abilities.whole_circuit):
            self._learn_width(case, bench.timeout / 2)

    def merely_slow(self, case: Case) -> bool:
        """Of a case that ran out of time. A hang is a cliff; slowness also shows at half the size."""
        bench = self._bench
        while True:
            smaller = [self._folded(case, case.num_qubits // 2)] if case.num_qubits > NARROW else []
            smaller += [case.first(case.size // 2)] if case.size > 200 and bench.abilities.whole_circuit else []
            for half in smaller:
                found, narrower = bench.trial(half).discrepancy, half.num_qubits < case.num_qubits
                if found and found.kind == "hang":
                    case = half
                    break
                if not found and bench.last_wait > max(_CLEARLY_SLOW, bench.timeout / (40 if narrower else 6)):
                    self._widest = half.num_qubits if narrower else self._widest
                    self._longest = self._longest if narrower else half.size
                    return True
            else:
                return False

    def _folded(self, case: Case, n: int) -> Case:
        """Much the same work on n qubits."""
        used = case.stream.qubits()
        stream = case.stream.relabel(used, used % n)
        rows = stream.rows
        keep = ((ops.ARITY[stream.codes] < 2) | (rows[:, ops.A] != rows[:, ops.B])) & (rows[:, ops.WHEN] == 0)
        return replace(case, num_qubits=n, stream=self._bench.lowering.lower(stream[keep])[0])
