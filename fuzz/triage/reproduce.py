"""Running a failing case again: does it fail, how often, and which operation is to blame?"""

import math
import time
from dataclasses import dataclass

import numpy as np

from fuzz.adapters.lowering import Lowering
from fuzz.engine.bench import Bench
from fuzz.engine.case import Case, Discrepancy, Trial
from fuzz.triage.fault import ANYTHING, GROUPS
from graphsim import ops
from graphsim.ops import KIND

_STEADY = 3  # failures in a row with one seed, after which we take a fault to be steady
_MOST_TRIES = 2000
# Whom to suspect first, when a state cannot be looked at. Nearly every such circuit has H and M.
_SUSPECT_FIRST = (
    ops.RESET,
    ops.MEASURE_RESET,
    ops.POSTSELECT,
    ops.PAIR,
    ops.GATE2,
    ops.PEEK,
    ops.GATE1,
    ops.MEASURE,
)


@dataclass(frozen=True)
class Rate:
    failures: int
    tries: int  # each with another seed
    steady: bool  # whether the case's own seed fails every time

    def tries_to_see(self, confidence: float) -> int:
        """How many runs miss the fault with a chance of about exp(-confidence)."""
        low = max(self.failures - math.sqrt(self.failures), 0.5) / max(self.tries, 1)
        return min(math.ceil(confidence / low), 10 * _MOST_TRIES)


class Reproducer:
    def __init__(self, bench: Bench, found: Discrepancy, stop_at: float) -> None:
        self.bench, self.found, self._stop_at = bench, found, stop_at
        self.rate = Rate(1, 1, steady=True)

    def _is_the_failure(self, trial: Trial) -> bool:
        found = trial.discrepancy
        return found is not None and (found.simulator, found.symptom) == (self.found.simulator, self.found.symptom)

    def _once(self, case: Case) -> Trial | None:
        trial = self.bench.trial(case)
        return trial if self._is_the_failure(trial) else None

    def failing(self, case: Case) -> Trial | None:
        """Small cases get several seeds: removing an operation changes which coin falls where."""
        rows, steady = len(case.stream), self.rate.steady
        any_seed = steady and self.bench.subject and self.rate.failures == self.rate.tries
        tries = 1 if rows > 300 else 2 if any_seed else 3 if rows > 40 else 6
        for offset in range(tries if steady else min(self.rate.tries_to_see(5), _MOST_TRIES)):
            if self._is_the_failure(trial := self.bench.trial(case.reseeded(offset))):
                return trial
            if (any_seed and not (trial.results >= ops.RANDOM).any()) or time.monotonic() > self._stop_at:
                break
        return None

    def fails(self, case: Case) -> Case | None:
        """For the shrinker."""
        trial = self.failing(case)
        return self.up_to_the_failure(trial) if trial else None

    def up_to_the_failure(self, trial: Trial) -> Case:
        # A simulator that sees the whole circuit may act on what comes later.
        if self.bench.abilities.whole_circuit or not trial.discrepancy:
            return trial.case
        return trial.case.with_stream(trial.case.stream[: trial.discrepancy.row + 1])

    def measure(self, case: Case, seconds: float) -> Trial | None:
        """Set `rate`, and return a failing run if there was one."""
        stop_at, hangs = time.monotonic() + seconds, self.found.kind == "hang"
        seen = None
        for _ in range(1 if hangs else _STEADY):
            if not (steady := self._once(case)):
                break
            seen = steady
        failures = tries = 0
        while failures < (2 if hangs else 20) and tries < _MOST_TRIES and (not tries or time.monotonic() < stop_at):
            tries += 1
            if trial := self._once(case.reseeded(tries)):
                failures, seen = failures + 1, seen or trial
            if steady and tries >= 20:
                break
        # Three in a row can be luck. If other seeds pass, make sure.
        for _ in range(8 if steady and failures < tries and not hangs and time.monotonic() < stop_at else 0):
            steady = steady and self._once(case)
        self.rate = Rate(failures, tries, bool(steady))
        return seen

    def _own_fault(self, case: Case, code: int, lowering: Lowering) -> bool | None:
        """Does the failure go away if this operation is made from others? None if it cannot be."""
        barred, verdict = set(range(len(ops.NAMES))) - lowering.codes | {code}, None
        for _ in range(3):  # another gate may be faulty too, so try several ways
            other = Lowering(lowering.abilities, barred)
            recipe = other.recipe(code) if code != ops.MPP else []
            if recipe is None or any(row[ops.WHEN] for row in recipe):
                break
            if not self.failing(case.with_stream(other.lower(case.stream)[0])):
                return True
            verdict = False
            fresh = {row[0] for row in recipe if KIND[row[0]] == KIND[code]} - set(case.stream.codes.tolist())
            if not fresh:
                break
            barred |= fresh
        return verdict

    def culprit(self, case: Case, row: int, lowering: Lowering, located: bool) -> tuple[str, bool]:
        """Of a shrunk case, and whether replacing it cured the case. If `located`, it is the one at `row`."""
        codes = [code for code in case.stream.codes[: row + 1].tolist() if code not in (ops.COMPARE, ops.SKIP)]
        if special := [name for name in ("COPY", "REBUILD") if ops.CODE[name] in codes]:
            return special[0], False
        if not codes or case.block:
            return ANYTHING, False
        if located:
            own = self._own_fault(case, codes[-1], lowering)
            return GROUPS[int(KIND[codes[-1]])] if own is False else ops.NAMES[codes[-1]], bool(own)
        suspects = sorted({*codes} - {ops.MPP}, key=lambda code: (_SUSPECT_FIRST.index(KIND[code]), -code))
        verdicts = {code: self._own_fault(case, code, lowering) for code in suspects}
        blamed = [code for code in suspects if verdicts[code]] or [code for code in suspects if verdicts[code] is None]
        return (ops.NAMES[blamed[0]], bool(verdicts[blamed[0]])) if blamed else (ANYTHING, False)


def first_wrong_row(bench: Bench, trial: Trial, found: Discrepancy) -> int:
    """By bisection, from the last comparison that passed."""
    case = trial.case
    passed = np.flatnonzero(case.stream.codes[: found.row] == ops.COMPARE)
    good = int(passed[-1]) if len(passed) and found.symptom == "wrong" and not bench.abilities.whole_circuit else 0
    bad = min(found.row + 1, len(case.stream))
    while bad - good > 1:
        middle = bad - 1 if bad == found.row + 1 else (good + bad) // 2
        good, bad = (good, middle) if bench.trial(case.with_stream(case.stream[:middle])).discrepancy else (middle, bad)
    return bad - 1
